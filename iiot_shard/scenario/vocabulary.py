"""The words that people use in headers and cells, in the languages that we have met. Data alone.

Words are written without accents or spaces. Within a list, the likelier word comes first.
"""

from dataclasses import dataclass

from iiot_shard.scenario.formats.quantities import (
    BANDWIDTH,
    COST,
    DISK,
    LATENCY,
    LATITUDE,
    LONGITUDE,
    PROBABILITY,
    SPEED,
    TRAFFIC,
    Quantity,
)


@dataclass(frozen=True, eq=False)
class Role:
    """What a column can be to us, and the words of a header that speak for and against it."""

    name: str
    strong: str
    weak: str = ""
    against: str = ""
    kind: Quantity | None = None
    better: str = ""
    worse: str = ""
    """Words that decide between two columns that both fit. Of the worse, the first is the worst."""


_OF_OTHERS = "owner contact user customer order invoice article employee person manager company tenant parent"
_SPREAD = "jitter stddev stdev std mdev dev deviation variance var sigma"
_TYPICAL = "median p50 avg average mean mittel mittelwert moyenne media"
_EXTREME = "min minimum best p10 p25 last max maximum worst wrst peak p99 99 p95 95 p90 90 p75"
_RADIO = "channel kanal power dbm mhz ghz rssi frequency"

DEVICE_WORDS = (
    "hostname host node device fqdn asset validator peer orderer equipment machine server gateway "
    "gerat geraet knoten rechner appareil equipement hote dispositivo equipo nodo apparaat "
    "устройство узел хост 设备 主机 节点 機器 ホスト"
)
ID = Role(
    "id",
    f"{DEVICE_WORDS} name bezeichnung nom nombre nome naam имя название 名称 名前",
    "id tag label serial seriennummer inventarnummer uuid ip ipv4 mac",
    f"{_OF_OTHERS} type typ model role class category kind status state group site location vendor provider "
    "manufacturer product os version count number port service rack cluster domain interface description",
    better="name hostname",
)
SITE = Role(
    "site",
    "site location plant works dc datacenter datacentre facility factory station substation "
    "campus branch pop "
    "standort werk ort usine emplacement lieu sitio ubicacion planta sede sito stabilimento "
    "locatie vestiging "
    "площадка расположение 站点 位置 地点 工厂 拠点 場所",
    "loc place zone region city building hall area office town stadt gebaude halle ville ciudad citta",
    f"{_OF_OTHERS} time timezone zeitzone url web dns provider type status latitude longitude voltage power",
)
VERIFY = Role(
    "verify_per_s",
    "verify verifies verification signatures sigs checks ecdsa signaturen prufungen firmas",
    "sig",
    "date last status health",
    SPEED,
)
UPLINK = Role(
    "uplink_mbps",
    "uplink upload upstream bandwidth portspeed linkspeed nicspeed interfacespeed ifspeed networkspeed "
    "bandbreite anbindung bandepassante debit anchodebanda subida banda bandbreedte 带宽 上行 帯域",
    "speed bw nic throughput geschwindigkeit velocidad vitesse скорость",
    f"{_RADIO} download downlink downstream down rx descendant bajada 下行 cpu clock fan memory "
    "disk used usage "
    "utilization utilisation uplinkport switch vlan count id",
    BANDWIDTH,
    better="uplink upload upstream up montant subida",
)
SCORE = Role(
    "score",
    "cvss riskscore risklevel riskclass riskrating severity criticality risikostufe "
    "risikoklasse kritikalitat "
    "threatlevel securityscore trustscore vulnerabilities cves",
    "score rating",
)
RISK = Role(
    "risk",
    "risk compromise risiko risque riesgo rischio risco risico риск 风险 リスク",
    "probability wahrscheinlichkeit",
    f"{SCORE.strong} score level rating class index rank stufe klasse niveau nivel punkte owner",
    PROBABILITY,
)
TX = Role(
    "tx_per_s",
    "tps tpm transactions txs txn transaktionen transacciones transazioni transacties транзакции 交易",
    "tx traffic messages msgs msg readings events rate meldungen nachrichten",
    f"{_RADIO} bytes bits packets errors drops size baud error loss failure commit refresh id hash fee",
    TRAFFIC,
)
SHARD = Role("shard", "shard committee subnet", "channel", f"mask ip cidr bandwidth width {_RADIO[14:]}")
PRICE = Role(
    "cost",
    "cost price opex capex tco rent kosten preis cout prix coste costo precio prezzo custo prijs "
    "стоимость цена 成本 价格 費用",
    "fee budget spend",
    "center centre centro stelle kostenstelle code id account currency path route ospf metric date",
    COST,
    better="total tco annual yearly year yr",
)
ROOM = Role(
    "disk_gb",
    "disk storage ssd hdd nvme festplatte speicherplatz disque stockage disco almacenamiento диск 磁盘",
    "drive",
    "used usage belegt utilise usado type count model iops speed id serial ram read write percent pct",
    DISK,
    better="free available avail frei libre",
)
PEER = Role("peer_per_s", "peerpers peertps peerspeed", kind=SPEED)
COMPANY = Role(
    "company",
    "company organisation organization org operator owner tenant msp mspid firma unternehmen betreiber "
    "entreprise societe empresa azienda bedrijf компания 公司",
    against="email mail phone contact address url dir",
)
VENDOR = Role(
    "vendor",
    "vendor manufacturer maker make brand oem provider hersteller fabricant marque fabricante produttore "
    "fabrikant производитель 厂商 メーカー",
    against="email mail phone contact url serial part number",
)
FIRMWARE = Role(
    "firmware",
    "firmware fw bios os operatingsystem osimage betriebssystem micrologiciel прошивка 固件",
    "platform kernel",
    "date updated status",
)
REGION = Role(
    "region", "region country jurisdiction land pays pais paese regione regio регион страна 区域 国家"
)
SHARED = {COMPANY: 1e-5, VENDOR: 1e-5, FIRMWARE: 1e-5, REGION: 1e-6, SITE: 1e-5}
"""What the nodes of a fleet may have in common, with the probability that `new` makes up for each value."""
CLASS = Role(
    "class",
    "role kind category type class model hardware inventorygroup rolle "
    "typ kategorie modell modele tipo modelo modello "
    "categorie categoria тип модель 类型 型号",
    "platform product",
    "interface connection port link os asset_tag",
)
WORKING = "active enabled online up operational inservice ready monitored aktiv actif activo"
NOT_WORKING = "decommissioned retired disabled inactive offline deleted archived planned stillgelegt inaktiv"
"""Headers of a column of yes and no."""
YES = "true yes y 1 x ja oui si"
NO = "false no n 0 nein non"
NOT = "not no non nicht pas"
STATUS = Role(
    "status",
    "status state lifecycle zustand statut etat estado stato статус состояние 状态 状態",
    f"{WORKING} {NOT_WORKING} availability",
    "date time since province mbps gbps kw percent",
)
VOTING_POWER = Role("voting power", "votingpower stake staked stimmgewicht voteweight votes", "weight tokens")
ADDRESS = Role("address", "ip ipv4 ipv6 mac fqdn serial firmware")
DETAIL = Role(
    "detail", "port interface service protocol cve plugin package software timestamp time disk slot"
)
"""What makes a table have several rows for one device."""
LATITUDES = Role("latitude", "latitude lat breitengrad breite latitud широта 纬度", kind=LATITUDE)
LONGITUDES = Role("longitude", "longitude lon lng long langengrad longitud долгота 经度", kind=LONGITUDE)

ROUND_TRIP = (
    "rtt rtd roundtrip twoway 2way ping pings umlaufzeit paketumlaufzeit allerretour idayvuelta idaevolta "
    "andataeritorno hinundzuruck 往返 往復"
)
ONE_WAY = "oneway owd 1way einweg"
DELAY = Role(
    "latency_ms",
    f"latency latencies delay {ONE_WAY} {ROUND_TRIP} latenz laufzeit verzogerung latence delai "
    "latencia retardo "
    "latenza ritardo vertraging задержка 延迟 时延 遅延",
    f"{_TYPICAL} responsetime antwortzeit",
    f"{_SPREAD} loss lost count sent received timeout interval timestamp ttl status id size uptime",
    LATENCY,
    better=_TYPICAL,
    worse=_EXTREME,
)
CAPACITY = Role(
    "bandwidth_mbps",
    f"capacity commitrate cir kapazitat capacite capacidad {UPLINK.strong}",
    UPLINK.weak,
    f"{_RADIO} used usage utilization utilisation cost unit units",
    BANDWIDTH,
    better="raw",
)
LOSS = Role(
    "loss", "loss lost verlust perte perdida perdita потери 丢包", against="db optical path insertion"
)
RECEIVED = Role("received", "received rcvd recv replies empfangen")
TIME = Role("time", "timestamp time datetime zeit zeitpunkt ts seq sample", against="ms us response trip")
DISTANCE = Role("distance", "distance dist length km entfernung distancia longueur")

SOURCE = "source src from origin orig sender von quelle origen origine desde de van da 源"
TARGET = (
    "target dst dest destination to receiver nach ziel destino destinazione cible vers hasta naar 目标 目的"
)
END_WORDS = ((SOURCE, TARGET), ("a 1 local start near u", "b z 2 remote end far v"))
"""Words for the two ends of a link. Those of the second pair need a word of `ENDS` beside them, or none."""
ENDS = (
    f"{SITE.strong} side end termination endpoint point seite city region node device host router switch name"
)

IN_SERVICE = (
    "active up online on inservice inuse deployed running operational production live ok enabled connected "
    "installed commissioned true yes y aktiv inbetrieb ja actif enservice oui activo activa enservicio si "
    "attivo ativo actief success reachable alive ready healthy available monitored managed"
)
OUT_OF_SERVICE = (
    "planned down offline off inactive disabled decommissioning decommissioned deprovisioning provisioning "
    "retired endoflife eol repair inrepair failed staged staging inventory spare stock instock storage "
    "archived disposed "
    "broken lost stolen "
    "ordered pending reserved obsolete removed disconnected shutdown admindown administrativelydown "
    "notconnect outofservice underconstruction future cancelled terminated false no n timeout "
    "unreachable dead scrapped sold unhealthy unavailable notready aurebut reforme enstock verschrottet "
    "geplant inaktiv ausserbetrieb stillgelegt defekt ausgemustert gestort ausgefallen lager nein "
    "planifie prevu inactif horsservice horsligne enpanne non planificado inactivo inactiva baja caido "
    "fueradeservicio retirado pianificato dismesso inattivo guasto gepland 停用 离线"
)
NOT_MEASURED = frozenset(
    {"-", "--", "\u2013", "\u2014", "x", "*", "?", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "lost"}
    | {"timeout", "timed out", "request timed out", "unreachable", "failed", "no reply", "u", "-1", "-1.0"}
)
NO_LIMIT = frozenset({"inf", "infinity", "∞", "unlimited", "no limit"})
TOTALS = (
    "total totals subtotal grandtotal sum summe zwischensumme gesamt gesamtsumme insgesamt average mean "
    "mittelwert durchschnitt soustotal somme suma totale totaal итого всего 合计 小计 总计 合計 小計"
)
COMPANY_FORMS = (
    "ag gmbh kg co inc incorporated corp corporation company ltd limited llc plc sa sas sarl "
    "spa srl bv nv ab "
    "oy se kk pty group holding"
)
OTHER_LISTS = "employee salary student invoice order customer quantity qty article sku bestellung menge"
"""Headers of lists that have names and places, and no devices."""
RISK_WORDS = (
    "verylow negligible minimal",
    "low niedrig gering faible bajo baja basso laag низкий 低",
    "medium moderate med mid mittel moyen medio media средний 中",
    "high hoch eleve alto alta hoog высокий 高",
    "veryhigh critical severe kritisch critique critico sehrhoch",
)
"""From the least risk to the most."""
DEVICES = {
    "sensor": "sensor meter camera actuator transmitter drive vfd rtu ied plc sps hmi printer scanner phone "
    "thermostat tag beacon capteur zahler aktor",
    "network": "switch router firewall accesspoint ap patchpanel panel pdu ups modem",
    "gateway": "gateway gw controller raspberry pi passerelle",
    "pc": "pc ipc workstation desktop laptop computer edge nuc",
    "server": "server srv vm hypervisor historian serveur servidor",
}
"""Kinds of device, by the words of a role or a model."""
