"""What a unit is worth. Each function takes a unit without spaces, and gives its factor or None.

Factors are decimals, so that 7% is exactly 0.07.
"""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal

Units = Callable[[str], Decimal | None]


def _table(spellings: Mapping[str, str]) -> dict[str, Decimal]:
    return {word: Decimal(factor) for factor, words in spellings.items() for word in words.split()}


_SECOND = "s sec secs second seconds sek sekunde sekunden seconde secondes segundo segundos secondo secondi"
_SECONDS = _table(
    {
        "1": f"{_SECOND} seg \u0441 \u0441\u0435\u043a 秒",
        "0.001": "ms msec millisecond",
        "60": "min mins minute minutes minuten minuto minutos minuti мин 分 分钟",
        "3600": "h hr hrs hour hours std stunde stunden heure heures hora horas ora uur ч час 小时 時間",
        "86400": "d day days tag tage jour jours dia día dias días giorno dag сутки день 天 日",
        "604800": "wk week weeks woche semaine semana",
        "2629800": "mo month months monat mois mes",
        "7889400": "quarter quartal",
        "31557600": "a y yr year years annum jahr an année año ano anno jaar год 年",
    }
)
_MILLISECONDS = _table(
    {
        factor: " ".join(prefix + word for prefix in prefixes.split(" ") for word in _SECOND.split()) + others
        for factor, prefixes, others in (
            ("1e-6", "n nano", " nanos 纳秒"),
            ("1e-3", "u micro mikro", " micros мкс 微秒"),
            ("1", "m milli mili", " millis мс 毫秒 ミリ秒"),
            ("1e3", "", " \u0441 \u0441\u0435\u043a 秒"),
        )
    }
)
_PREFIXES = _table(
    {
        "1e3": "k kilo к",
        "1e6": "m mega м",
        "1e9": "g giga gig \u0433",
        "1e12": "t tera",
        "1024": "ki kibi",
        "1048576": "mi mebi",
        "1073741824": "gi gibi",
    }
) | {"": Decimal(1)}
_MULTIPLES = _table(
    {"1e3": "k thousand thousands x1000 \xd71000 000s tsd tausend", "1e6": "million millions mio"}
)
_SHARES = _table(
    {
        "0.01": "% pct percent percentage prozent pourcent pourcentage porcentaje",
        "0.001": "‰ permille promille",
        "1e-6": "ppm",
    }
)
_ADVERBS = {"hourly": "/h", "daily": "/d", "weekly": "/wk", "monthly": "/mo", "annual": "/y", "yearly": "/y"}
_SHORT_RATES = {"tps": "/s", "tpm": "/min", "tph": "/h", "hz": "/s", "qps": "/s", "rps": "/s", "s-1": "/s"}

_PER = r"(?:/|per|pro|par|por|je|every|each|a|al|в|每)"
_PERIOD = re.compile(rf"{_PER}([1-9][0-9]{{0,3}})?({'|'.join(_SECONDS)})")
_THINGS = "tx txs txn txns trx transaction transactions msg msgs message messages op ops sig sigs signatures"
_THINGS += " check checks verify verifies verifications event events reading readings req requests 1"
_COUNT = re.compile(rf"({'|'.join(_MULTIPLES)})?(?:{'|'.join(_THINGS.split())})?")
_DATA = re.compile(
    rf"({'|'.join(_PREFIXES)})(?:(?P<bits>bits?|бит)|(?P<bytes>bytes?|octets?|o|(?-i:B))|b)(?P<rest>.*)", re.I
)
_SIGNS = {"€": "eur", "euro": "eur", "euros": "eur", "$": "usd", "us$": "usd", "£": "gbp", "₹": "inr"}
_CODES = "eur usd gbp chf jpy cny rmb inr krw rub brl mxn cad aud nzd sgd hkd sek nok dkk pln czk huf zar aed"
CURRENCY = "|".join([*_CODES.split(), "euros?", r"(?:us|[acrs])?\$", "[€£¥₹₩₽₺元円]", "kr", "zł", "kč"])
_MONEY = re.compile(rf"({CURRENCY})?({'|'.join(_MULTIPLES)})?({CURRENCY})?")
_ETHERNET = re.compile(r"([kmgt]|gig)(?:b?e)?|(g?)base-?[a-z][a-z0-9-]{0,5}")


def period_s(text: str) -> Decimal | None:
    """The seconds of `/min`, `perhour`, `every10s` or `daily`."""
    match = _PERIOD.fullmatch(_ADVERBS.get(text, text))
    return _SECONDS[match[2]] * int(match[1] or 1) if match else None


def _with_period(unit: str) -> list[tuple[str, Decimal]]:
    """Each way to read a unit as something followed by a period."""
    return [(unit[:cut], period) for cut in range(len(unit)) if (period := period_s(unit[cut:]))]


def multiple(unit: str) -> Decimal | None:
    """`k`, `thousands`."""
    return _MULTIPLES.get(unit.casefold())


def duration_ms(unit: str) -> Decimal | None:
    """From nanoseconds to seconds. Minutes are left out, since in a header `min` is the minimum."""
    return _MILLISECONDS.get(unit.casefold().replace("μ", "u"))


def duration_years(unit: str) -> Decimal | None:
    """`years`, `months`, `d`."""
    seconds = _SECONDS.get(unit.casefold())
    return seconds and seconds / _SECONDS["year"]


def rate_per_s(unit: str) -> Decimal | None:
    """`/s`, `tx/min`, `per hour`, `ktps`, `Hz`, `k`."""
    unit = re.sub(f"(?:{'|'.join(_SHORT_RATES)})$", lambda short: _SHORT_RATES[short[0]], unit.casefold())
    for count, period in _with_period(unit):
        if match := _COUNT.fullmatch(count):
            return _MULTIPLES.get(match[1], Decimal(1)) / period
    return multiple(unit)


def bandwidth_mbps(unit: str) -> Decimal | None:
    """`Gbit/s`, `kbps`, `MBytes/sec`, and Ethernet's `G`, `GE` and `BASE-T`. A capital B counts bytes."""
    if ethernet := _ETHERNET.fullmatch(unit.casefold()):
        return _PREFIXES[ethernet[1] or ethernet[2] or "m"] / 10**6
    match = _DATA.fullmatch(unit)
    if match is None:
        return None
    rest = match["rest"].casefold()
    # MBPS in capitals is how people write Mbps, and 100MB is as often bits as bytes.
    in_bytes = match["bytes"] and match["rest"] != "PS"
    if rest == "ps" or period_s(rest) == 1 or (not rest and not in_bytes and (match[1] or match["bits"])):
        return _PREFIXES[match[1].casefold()] * (8 if in_bytes else 1) / 10**6
    return None


def size_bytes(unit: str) -> Decimal | None:
    """`B`, `kB`, `KiB`, `bit`. Nobody counts a message in `kb` and means bits."""
    match = _DATA.fullmatch(unit)
    if match is None or match["rest"]:
        return None
    return _PREFIXES[match[1].casefold()] / (8 if match["bits"] else 1)


def size_gb(unit: str) -> Decimal | None:
    """`TB`, `GiB`, `Go`, and the bare `T` of a disk's label."""
    factor = size_bytes(unit + "B" * (unit.casefold() in ("m", "g", "t", "mi", "gi", "ti")))
    return factor and factor / 10**9


def money(unit: str) -> Decimal | None:
    """`€`, `kUSD`, `EUR/month`. Nothing is converted, so all costs need one currency and one period."""
    parts = money_parts(unit)
    return parts and parts[0]


def money_parts(unit: str) -> tuple[Decimal, str, Decimal | None] | None:
    """The multiple, the currency and the period of an amount. The last two may be absent."""
    unit = unit.casefold()
    for amount, period in ((unit, None), *_with_period(unit)):
        if match := _MONEY.fullmatch(amount):
            currency = match[1] or match[3] or ""
            return _MULTIPLES.get(match[2], Decimal(1)), _SIGNS.get(currency, currency), period
    return None


def share(unit: str) -> Decimal | None:
    """`%`, `ppm`."""
    return _SHARES.get(unit.casefold())


def probability(unit: str) -> Decimal | None:
    """A share, maybe of a period, as in `% per year`. That period is then the epoch."""
    shares = (_SHARES.get(head) if head else Decimal(1) for head, _ in _with_period(unit.casefold()))
    return share(unit) or next(filter(None, shares), None)


def degrees(unit: str) -> Decimal | None:
    """`°`, and the compass letters."""
    sign = {"": 1, "n": 1, "e": 1, "s": -1, "w": -1}.get(re.sub("^(°|degrees|deg)", "", unit.casefold()))
    return Decimal(sign) if sign and unit else None


def no_unit(unit: str) -> Decimal | None:
    """For a plain count."""
    return None


_OTHER_UNITS = re.compile(
    r"dbm?|dbi|[kmg]hz|[kmg]?w|k?wh|m?v|m?a|km|mi|miles|kg|rpm|[km]?baud|k?pps|ticks?|cycles|hops|eur|usd|[€$£]|°[cf]"
)


def is_unit(text: str) -> bool:
    """Whether this is a unit of anything, known to the planner or not."""
    readers = (duration_ms, rate_per_s, bandwidth_mbps, size_bytes, share)
    folded = text.casefold()
    return any(read(text) for read in readers) or bool(_OTHER_UNITS.fullmatch(folded) or _with_period(folded))
