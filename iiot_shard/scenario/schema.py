"""Every key of scenario.toml, described once. The tables of docs/scenario.md follow from it."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, create_model, model_validator

from iiot_shard.scenario.bounds import MAX_CAPS, MAX_NAME_CHARS, MAX_NODES, MAX_OUTAGES
from iiot_shard.scenario.findings import quote
from iiot_shard.scenario.formats.headers import stated_unit
from iiot_shard.scenario.formats.quantities import BANDWIDTH, TRAFFIC, Quantity
from iiot_shard.scenario.node_numbers import NODE_NUMBERS, NodeNumber
from iiot_shard.scenario.settings import (
    ENDORSEMENT_BYTES,
    FABRIC_TX_BYTES,
    MAX_ENDORSEMENTS,
    MIN_SHARD_SIZE,
    Adversary,
    AssignmentColumns,
    Files,
    Growth,
    Limits,
    Milliseconds,
    PickRuleName,
    Probability,
    Protocol,
    Section,
    Share,
    Uncertainty,
    Years,
    reads,
)


def _unit_of(kind: Quantity) -> AfterValidator:
    def check(unit: str) -> str:
        if stated_unit(unit, kind) is None:
            raise ValueError(
                f"{quote(unit)} is no unit of {kind.noun}. Write one such as {quote(kind.unit or '%')}."
            )
        return unit

    return AfterValidator(check)


def _for_each_number(key: Callable[[NodeNumber], tuple[Any, Any]], base: type[Section] = Section) -> Any:
    """A section with a key for each number of a node. `key` gives its type and its field."""
    fields: dict[str, Any] = {name: key(number) for name, number in NODE_NUMBERS.items()}
    return create_model("Numbers", __base__=base, **fields)


def _value_key(number: NodeNumber) -> tuple[Any, Any]:
    return Annotated[float, reads(number.kind)] | None, Field(default=None, description=number.meaning)


def _unit_key(number: NodeNumber) -> tuple[Any, Any]:
    example = f'Such as "{number.other_unit}".'
    return Annotated[str, _unit_of(number.kind)] | None, Field(default=None, description=example)


def _header_key(number: NodeNumber) -> tuple[Any, Any]:
    return str, Field(default=number.name, description=f"Header of `{number.name}`.")


def _for_all_values(risks: object) -> object:
    """`site = 1e-4` is short for `site = { "*" = 1e-4 }`."""
    return risks if isinstance(risks, dict) else {"*": risks}


def _with_our_columns(values: object) -> object:
    """`[values.risk]` may say `Low = 0.001`, since its column is the one that the number is for."""
    if not isinstance(values, dict):
        return values
    return {
        column: {label: own if isinstance(own, dict) else {column: own} for label, own in entries.items()}
        if column in NodeValues.model_fields and isinstance(entries, dict)
        else entries
        for column, entries in values.items()
    }


def _as_text(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float) else value


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Text = Annotated[str, Field(max_length=MAX_NAME_CHARS), BeforeValidator(_as_text)]
Values = Annotated[tuple[Text, ...], BeforeValidator(_as_list)]
Match = dict[str, Values]
"""Nodes that have, in every one of these columns, one of the given values."""
Selection = Annotated[tuple[Match | Text, ...], BeforeValidator(_as_list)]


class Network(Section):
    """Latency within a site, and how to read `links` or `latency_matrix`."""

    local_latency_ms: Milliseconds = Field(
        default=0.3, description="Added between any two different nodes, one way."
    )
    latency_attribute: str | None = Field(
        default=None,
        description='Link attribute that holds the latency in a graph file; "" to use coordinates only.',
    )
    latency_unit: Literal["ns", "us", "ms", "s", "km"] | None = Field(
        default=None,
        description=("Unit of latencies that have none in their cell, header or title. A km takes 5 us."),
    )
    latency_kind: Literal["one-way", "round-trip"] | None = Field(
        default=None,
        description="Round trips are halved. A matrix needs this key; links are one-way without it.",
    )
    measured: bool | None = Field(
        default=None,
        description="Whether the rows of a links table are pings between pairs. Without it, "
        "its headers decide.",
    )
    site_attribute: str | None = Field(
        default=None,
        description="Attribute that names the sites of a graph file. Without it: label, name, else id.",
    )
    site_delay_attribute: str | None = Field(
        default=None,
        description="Site attribute of a graph file, such as a switching delay. Half goes to each link.",
    )
    default_latency_ms: Milliseconds | None = Field(
        default=None, description="Latency of a link that has none, and no coordinates at one of its ends."
    )
    bandwidth_attribute: str | None = Field(
        default=None,
        description="Link attribute that holds the bandwidth in a graph file. Without it, `bandwidth_mbps`.",
    )
    bandwidth_unit: Annotated[str, _unit_of(BANDWIDTH)] | None = Field(
        default=None, description='Unit of link bandwidths that have none, such as "Mbit/s" or "bit/s".'
    )
    usable_share: Share = Field(
        default=1, gt=0, description="Part of each link's bandwidth that the ledger may use."
    )


class Workload(Section):
    """The traffic beside the flows table."""

    cross_share: Probability = Field(
        default=0, description="Part of each node's `tx_per_s` that also touches a partner node."
    )
    peak: float = Field(
        default=1, ge=1, le=1e6, description="The busiest traffic, as a multiple of the offered traffic."
    )
    growth: Growth = Field(default=0, description="Growth of all traffic, each year.")
    keep_years: Years | None = Field(
        default=None, description="Age at which blocks leave the members' disks. Without it, they stay."
    )


class NodeValues(_for_each_number(_value_key)):  # type: ignore[misc]
    """Numbers for the nodes that have one value in a column."""


class Defaults(NodeValues):
    """Values for absent columns and empty cells of the nodes table."""

    site: Text | None = Field(default=None, description="Site of a node.")
    group: Text | None = Field(default=None, description="Group of a node.")


class Units(_for_each_number(_unit_key)):  # type: ignore[misc]
    """The unit of bare numbers in a column whose header gives none. With "1" they are read as they stand."""

    flows: Annotated[str, _unit_of(TRAFFIC)] | None = Field(
        default=None, description="Unit of the rates in the flows table."
    )


class LinkColumns(Section):
    """Your headers in the links table."""

    source: str = Field(default="source", description="Header of one end.")
    target: str = Field(default="target", description="Header of the other end.")
    latency_ms: str = Field(default="latency_ms", description='Header of the latency; "" if there is none.')
    bandwidth_mbps: str = Field(
        default="bandwidth_mbps", description='Header of the bandwidth in each direction; "" to read none.'
    )
    status: str | None = Field(
        default=None,
        description='Header of a status such as up or planned; "" to read none. Found without it.',
    )
    loss: str | None = Field(
        default=None, description='Header of the packet loss; "" to read none. Found without it.'
    )


class SiteColumns(Section):
    """Your headers in the sites table."""

    site: str = Field(default="site", description="Header of the names.")
    latitude: str = Field(default="latitude", description="Header of the degrees north.")
    longitude: str = Field(default="longitude", description="Header of the degrees east.")


class FlowColumns(Section):
    """Your headers in the flows table."""

    source: str = Field(default="source", description="Header of the sending node or site.")
    target: str = Field(default="target", description="Header of the receiving node or site.")
    tx_per_s: str = Field(default="tx_per_s", description="Header of the rate.")


class Columns(_for_each_number(_header_key, AssignmentColumns)):  # type: ignore[misc]
    """Your headers in the nodes table and in assignments, as `ours = "yours"`. With "", none is read."""

    site: str = Field(default="site", description="Header of the sites.")
    group: str = Field(default="group", description="Header of the groups.")
    latitude: str = Field(default="latitude", description="Header of the degrees north of a node's site.")
    longitude: str = Field(default="longitude", description="Header of the degrees east.")
    id_within: str = Field(
        default="",
        description="Header of a column within which ids are unique. A node is then `north/PLC-1`.",
    )
    sites: SiteColumns = SiteColumns()
    links: LinkColumns = LinkColumns()
    flows: FlowColumns = FlowColumns()


class RowFilter(Section):
    """Which rows of the links table, or links of a graph file, count."""

    keep: Match = Field(
        default={}, description="Keep only rows that have one of the values in every column given."
    )
    drop: Match = Field(default={}, description="Drop rows that have one of the values in any column given.")


class Filter(RowFilter):
    """Which rows of the nodes table count. Dropped rows are not checked, and their traffic is gone."""

    one_row_per_id: bool = Field(
        default=False, description="Keep only the first of the rows that share an id."
    )
    links: RowFilter = RowFilter()


class CapRule(Section):
    """A bound on the members of one shard that share a value of a node column. Empty cells are exempt."""

    column: str = Field(description="Any column of the nodes table, by our name or your header.")
    max_members: int | None = Field(
        default=None, ge=1, le=MAX_NODES, description="Most members with one value."
    )
    max_share: Annotated[Probability, Field(gt=0)] | None = Field(
        default=None, description="Largest part of a shard with one value."
    )

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.max_members is None and self.max_share is None:
            raise ValueError("the cap has no bound. Add max_members or max_share.")
        return self


class Each(Section):
    """One set of nodes for each value of a column."""

    each: str


class PlacementRules(Section):
    """What every plan must keep to."""

    min_shards: int = Field(default=1, ge=1, le=MAX_NODES, description="Fewest shards.")
    max_shards: int | None = Field(default=None, ge=1, le=MAX_NODES, description="Most shards.")
    min_shard_size: int = Field(
        default=MIN_SHARD_SIZE, ge=MIN_SHARD_SIZE, le=MAX_NODES, description="Fewest members of a shard."
    )
    max_shard_size: int | None = Field(
        default=None, ge=MIN_SHARD_SIZE, le=MAX_NODES, description="Most members of a shard."
    )
    together: tuple[Each | Selection, ...] = Field(
        default=(), description="Sets of nodes that each share one shard."
    )
    apart: tuple[Each | Selection, ...] = Field(
        default=(), description="Sets of nodes of which no two share a shard."
    )
    keep_within: Annotated[tuple[Each | Selection, ...], BeforeValidator(_as_list)] = Field(
        default=(), description="Sets of nodes whose records only members of the same set may store."
    )
    no_lead: Selection = Field(default=(), description="Nodes that may not lead.")
    clients: Selection = Field(default=(), description="Nodes that send transactions and never vote.")
    may_be_client: Selection = Field(
        default=(), description="Nodes that the search may make members or clients. All others vote."
    )
    leave_out: Selection = Field(
        default=(), description="Nodes that join no shard. Their traffic passes to the others at their site."
    )
    cap: Annotated[tuple[CapRule, ...], BeforeValidator(_as_list)] = Field(default=(), max_length=MAX_CAPS)


class OutageRule(Section):
    """A failure to plan for. Each `[[outages]]` entry has one of these keys."""

    isolate: Each | Selection | None = Field(default=None, description="Nodes that reach only each other.")
    down: Each | Selection | None = Field(default=None, description="Nodes that stop.")
    cut: tuple[Text, Text] | Literal["each"] | None = Field(
        default=None, description='The two ends of a link that fails, or "each" for every link in turn.'
    )
    lose: Values | None = Field(
        default=None,
        description='Sites that stop together with their routers, or "each" for every site in turn.',
    )

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise ValueError(
                "give one of isolate, down, lose and cut. Start each outage with a line [[outages]]."
            )
        return self


class Pick(Section):
    """What the plan should be best at."""

    rule: PickRuleName | None = Field(
        default=None,
        description='"max-throughput" (without it), "cheapest", "lowest-delay", "safest" or "knee".',
    )


class PeerRules(Section):
    """Fabric's peers. With this section, the figures run from a submission to its commit at a peer."""

    on: Selection | None = Field(default=None, description="Members that also run a peer. Without it, all.")
    endorsements: int = Field(
        default=1, ge=1, le=MAX_ENDORSEMENTS, description="How many organisations must endorse a transaction."
    )
    organisation: str = Field(default="msp_id", description="The column that names the organisations.")


class ScenarioFile(Section):
    """The keys above the first section. Paths start at the folder of scenario.toml."""

    name: Text | None = Field(
        default=None, description="Shown in reports. Without it, the name of the folder."
    )
    nodes: str = Field(description="The nodes table.")
    links: str | None = Field(
        default=None,
        description="A table of links or pings, or a graph file such as GraphML.",
    )
    latency_matrix: str | None = Field(
        default=None, description="Measured latencies between sites, in place of `links`."
    )
    sites: str | None = Field(default=None, description="A table of the sites' coordinates.")
    flows: str | None = Field(default=None, description="The flows table.")
    values: Annotated[dict[str, dict[str, NodeValues]], BeforeValidator(_with_our_columns)] = Field(
        default={}, description="For a column, and each of its values, the numbers of the nodes that have it."
    )
    groups: dict[str, Probability] = Field(
        default={}, description="For each group, the probability that it is compromised whole in one epoch."
    )
    shared_risks: dict[str, Annotated[dict[str, Probability], BeforeValidator(_for_all_values)]] = Field(
        default={},
        max_length=MAX_CAPS,
        description='For a column, the probability that each value is compromised whole. "*" is all others.',
    )
    network: Network = Network()
    protocol: Protocol = Protocol()
    workload: Workload = Workload()
    limits: Limits = Limits()
    pick: Pick = Pick()
    peers: PeerRules | None = None
    adversary: Adversary = Adversary()
    defaults: Defaults = Defaults()
    units: Units = Units()
    columns: Columns = Columns()
    filter: Filter = Filter()
    files: Files = Files()
    rules: PlacementRules = PlacementRules()
    outages: Annotated[tuple[OutageRule, ...], BeforeValidator(_as_list)] = Field(
        default=(), max_length=MAX_OUTAGES
    )
    uncertainty: Uncertainty | None = None

    @model_validator(mode="before")
    @classmethod
    def _room_for_endorsements(cls, given: Any) -> object:
        match given:
            case {"protocol": {"engine": "fabric"} as protocol, "peers": {"endorsements": int(count)}}:
                more = ENDORSEMENT_BYTES * (count - 1) * (1 < count <= MAX_ENDORSEMENTS)
                return given | {"protocol": {"tx_bytes": FABRIC_TX_BYTES + more} | protocol}
        return given

    @property
    def has_network(self) -> bool:
        """Whether a file beside the nodes table says where the sites are."""
        return (self.links, self.latency_matrix, self.sites) != (None, None, None)
