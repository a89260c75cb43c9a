"""The settings that stay with a scenario once its files are read."""

from typing import Annotated, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from iiot_shard.scenario.formats.quantities import (
    COST,
    GROWTH,
    LATENCY,
    PROBABILITY,
    SHARE,
    SIGMA,
    SIZE,
    TRAFFIC,
    YEARS,
    Quantity,
    parse_setting,
)

MIN_SHARD_SIZE = 4
MAX_ENDORSEMENTS = 100
FABRIC_TX_BYTES = 3200
ENGINE_DEFAULTS = {
    "fabric": {"tx_bytes": FABRIC_TX_BYTES, "vote_bytes": 320, "round_overhead_ms": 12, "submit_to": "all"},
}
"""Where an engine's defaults differ from those of `Protocol`. docs/model.md gives their sources."""
ENDORSEMENT_BYTES = 776
"""What each further endorsement adds to Fabric's default `tx_bytes`: a certificate and a signature."""
PickRuleName = Literal["max-throughput", "cheapest", "lowest-delay", "safest", "knee"]


def reads(kind: Quantity, *, bounded: bool = True) -> BeforeValidator:
    """Lets a key hold a number of this kind, bare or as text with a unit."""

    def read(value: object) -> object:
        if isinstance(value, str):
            return parse_setting(value, kind)
        return kind.check(value, str(value)) if bounded and isinstance(value, int | float) else value

    return BeforeValidator(read)


Probability = Annotated[float, reads(PROBABILITY)]
Share = Annotated[float, reads(SHARE)]
Sigma = Annotated[float, reads(SIGMA)]
Bytes = Annotated[float, reads(SIZE, bounded=False)]
Milliseconds = Annotated[float, reads(LATENCY)]
Deadline = Annotated[float, Field(gt=0), reads(LATENCY, bounded=False)]
Rate = Annotated[float, Field(ge=0), reads(TRAFFIC, bounded=False)]
Growth = Annotated[float, reads(GROWTH)]
Years = Annotated[float, Field(gt=0), reads(YEARS)]


class Section(BaseModel):
    """A table of scenario.toml."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_default=True,
        defer_build=True,
        # Bounded text is also checked to be valid Unicode, which a command line need not be.
        str_max_length=100_000,
    )

    @field_validator("*", mode="before")
    @classmethod
    def _not_a_flag(cls, value: object, info: ValidationInfo) -> object:
        # pydantic would read true as the number 1.
        if isinstance(value, bool) and cls.model_fields[str(info.field_name)].annotation not in (
            bool,
            bool | None,
        ):
            raise ValueError(f"{str(value).lower()} is not allowed here. Write a value, or remove the key.")
        return value


class Protocol(Section):
    """The consensus engine, message sizes and the range of block sizes."""

    engine: Literal["pbft", "fabric"] = Field(
        default="pbft", description='How a round is timed: "pbft", or "fabric" for the orderers of Fabric 3.'
    )
    round_overhead_ms: Milliseconds = Field(
        default=0,
        description="Fixed cost of a round, such as logging and signing.",
    )
    submit_to: Literal["leader", "all"] = Field(
        default="leader",
        description='Whom a transaction is sent to: the "leader", or "all" members.',
    )
    tx_bytes: Bytes = Field(default=250, ge=1e-3, le=1e9, description="Size of one transaction, in bytes.")
    stored_bytes: Bytes | None = Field(
        default=None,
        ge=1e-3,
        le=1e9,
        description="What a transaction adds to a member's disk. Without it, `tx_bytes`.",
    )
    vote_bytes: Bytes = Field(
        default=200, ge=0, le=1e9, description="Size of one prepare or commit vote, in bytes."
    )
    block_readers: int = Field(
        default=0, ge=0, le=1000, description="Fabric peers that fetch every block from each member."
    )
    min_block_interval_ms: Milliseconds = Field(
        default=0, description="Shortest time between two blocks of a shard."
    )
    min_block_txs: int = Field(
        default=10, ge=1, le=10**9, description="Smallest block size that a plan may use."
    )
    max_block_txs: int = Field(
        default=5000, ge=1, le=10**9, description="Largest block size that a plan may use."
    )

    @model_validator(mode="before")
    @classmethod
    def _engine_defaults(cls, given: object) -> object:
        return ENGINE_DEFAULTS.get(str(given.get("engine")), {}) | given if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_block_txs > self.max_block_txs:
            raise ValueError(
                f"min_block_txs ({self.min_block_txs}) is above max_block_txs ({self.max_block_txs}). "
                "Lower the first or raise the second."
            )
        return self


class Limits(Section):
    """What the picked plan must meet. It must also carry the traffic at its peak."""

    max_sip: Probability | None = Field(
        default=None, gt=0, description="Highest shard invalidation probability."
    )
    max_td_ms: Deadline | None = Field(default=None, description="Highest transmission delay.")
    min_tp: Rate | None = Field(default=None, description="Lowest throughput, in transactions a second.")
    max_lmn: Probability | None = Field(default=None, gt=0, description="Highest load of malicious nodes.")
    min_survival: Share | None = Field(
        default=None, description="Lowest share of a part's traffic that goes on in any of the `[[outages]]`."
    )
    max_p99_ms: Deadline | None = Field(
        default=None,
        description="Deadline for 99 of 100 transactions, from submission to finality, at the peak traffic.",
    )
    max_cost: Annotated[float, Field(gt=0), reads(COST)] | None = Field(
        default=None, description="Highest cost of all members together."
    )
    min_years: Years | None = Field(
        default=None, description="Fewest years until a disk is full, or the traffic outgrows the plan."
    )
    max_failover_ms: Deadline | None = Field(
        default=None, description="Longest time that a shard commits nothing when its leader stops."
    )


class Uncertainty(Section):
    """How far off the inputs may be. Each error is the sigma of a lognormal factor whose median is 1."""

    verify_per_s: Sigma = Field(default=0, description="Error of the checking speed, drawn for each node.")
    tx_per_s: Sigma = Field(default=0, description="Error of all that a node sends, drawn for each node.")
    latency: Sigma = Field(default=0, description="Error of the latencies, one factor for the whole network.")
    risk: Sigma = Field(default=0, description="Error of the risks, one factor for all nodes and groups.")
    confidence: Share = Field(
        default=0.9, gt=0, lt=1, description="Share of the draws in which the pick must meet every limit."
    )


class Adversary(Section):
    """The attack that TD and TP are computed under."""

    silent_per_shard: Annotated[int, Field(ge=0, le=10**9)] | Literal["f"] = Field(
        default=0,
        description='Most useful replicas of each shard that stay silent: a number (capped at f) or "f".',
    )


class Sheets(Section):
    """The sheet to read where a table is in a workbook. Without it, the sheet that has the columns."""

    nodes: str | None = Field(default=None, description="Sheet of the nodes table.")
    links: str | None = Field(default=None, description="Sheet of the links table or the latency matrix.")
    sites: str | None = Field(default=None, description="Sheet of the sites table.")
    flows: str | None = Field(default=None, description="Sheet of the flows table.")
    assignment: str | None = Field(default=None, description="Sheet of an assignment.")


class Files(Section):
    """What a file cannot say about itself. Needed only when a message asks for it."""

    encoding: str | None = Field(
        default=None,
        description='Code page of the files that are neither UTF-8 nor UTF-16, such as "cp1251".',
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="Decimal mark of numbers such as 1,234 that can be read in two ways."
    )
    sheets: Sheets = Sheets()
    profiles: tuple[str, ...] = Field(
        default=(), description="The profiles of a configtx.yaml that run today. By default all BFT ones."
    )

    @field_validator("encoding")
    @classmethod
    def _known(cls, encoding: str | None) -> str | None:
        try:
            if "a,1".encode(encoding or "ascii") != b"a,1":
                raise LookupError(encoding)
        except (LookupError, ValueError):
            raise ValueError('this is not a code page. Write a name such as "cp1252" or "gb18030".') from None
        return encoding


class AssignmentColumns(Section):
    """The user's headers in an assignment file."""

    id: str = Field(default="id", description="Header of the node ids.")
    node: str = Field(
        default="node", description="Header of the node ids in an assignment, if it is not that of `id`."
    )
    shard: str = Field(default="shard", description="Header of the shard names in an assignment.")
    role: str = Field(default="role", description="Header of the roles in an assignment.")
    block_txs: str = Field(default="block_txs", description="Header of the block sizes in an assignment.")
    batch_wait_ms: str = Field(
        default="batch_wait_ms", description="Header of the batch waits in an assignment."
    )
