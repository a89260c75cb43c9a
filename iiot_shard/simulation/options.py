"""What a simulation may be asked for: a load, an attack, a cut and the state of the network."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

from iiot_shard.defaults import SLOWDOWN
from iiot_shard.errors import InputError

Arrivals = Literal["poisson", "periodic"]
Placement = Literal["risk", "random", "sites", "group", "column", "nodes", "targeted"]
Behaviour = Literal["silent", "slow", "equivocate"]


@dataclass(frozen=True, kw_only=True)
class Load:
    """Transactions offered in the scenario's traffic mix, in place of full blocks."""

    tx_per_s: float | None = None
    """By default the scenario's own traffic."""
    share_of_tp: float | None = None
    """In place of a rate: a multiple of the model's TP, such as 0.9."""
    arrivals: Arrivals = "poisson"
    duration_s: float | None = None
    """How long transactions are submitted. By default 50 block intervals of the slowest shard."""
    paced: bool = True
    """If false, each leader proposes whenever it has a full block, whatever the plan's timing."""

    def __post_init__(self) -> None:
        _require_choice("arrivals", self.arrivals, get_args(Arrivals))
        if self.tx_per_s is not None and self.share_of_tp is not None:
            raise InputError("A load is a rate or a share of TP, not both. Leave one out.")
        if (rate := self.share_of_tp if self.tx_per_s is None else self.tx_per_s) is not None:
            require_number("load", rate, 1e-9, 1e12)
        if self.duration_s is not None:
            require_number("duration_s", self.duration_s, 1e-3, 1e12)


@dataclass(frozen=True)
class Attack:
    """Which nodes are malicious, and what they do. It replaces the scenario's `[adversary]`."""

    placement: Placement
    behaviour: Behaviour = "silent"
    count: int | None = None
    """How many nodes fall: for "random", "targeted" and "sites"."""
    names: tuple[str, ...] = ()
    """The nodes, groups, sites or values that fall: for "nodes", "group", "sites" and "column"."""
    slowdown: float = SLOWDOWN
    """How many times longer a slow node takes to check and to send."""
    column: str | None = None
    """For "column": the column of the nodes whose values are named, such as "company"."""

    def __post_init__(self) -> None:
        _require_choice("attack", self.placement, get_args(Placement))
        _require_choice("behaviour", self.behaviour, get_args(Behaviour))
        require_number("slowdown", self.slowdown, 1, 1e6)
        if self.count is not None:
            require_whole("count", self.count, 0)
        object.__setattr__(self, "names", (self.names,) if isinstance(self.names, str) else tuple(self.names))
        given = {"a count": self.count is not None, "a name": bool(self.names)}
        if (self.placement == "column") != bool(self.column):
            raise InputError("The attack 'column' needs a column, and no other attack takes one.")
        takes = _TAKES[self.placement]
        for what in given:
            if given[what] and what not in takes:
                raise InputError(f"The attack {self.placement!r} has no use for {what}. Leave it out.")
        if takes and not any(given.values()):
            raise InputError(f"The attack {self.placement!r} needs {' or '.join(takes)}. Give one.")


_TAKES: dict[Placement, tuple[str, ...]] = {
    "risk": (),
    "random": ("a count",),
    "sites": ("a count", "a name"),
    "group": ("a name",),
    "column": ("a name",),
    "nodes": ("a name",),
    "targeted": ("a count",),
}


@dataclass(frozen=True)
class Cut:
    """An outage that begins during a run under a load, and is then repaired."""

    what: str | tuple[str, str]
    """The name of one of the scenario's outages, a site to cut off, or the two ends of a link."""
    start_s: float | None = None
    """By default after ten block intervals."""
    duration_s: float | None = None
    """By default five timeouts."""

    def __post_init__(self) -> None:
        if not isinstance(self.what, str):
            ends = tuple(self.what) if isinstance(self.what, tuple | list) else ()
            if len(ends) != 2 or not all(isinstance(end, str) for end in ends):
                raise InputError(f"cut: {self.what!r} is not allowed. Give a name, or a link's two ends.")
            object.__setattr__(self, "what", ends)
        if self.start_s is not None:
            require_number("The cut's start", self.start_s, 0, 1e9)
        if self.duration_s is not None:
            require_number("The cut's duration", self.duration_s, 1e-3, 1e9)


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """How unreliable the network is, and how patient the members are."""

    jitter_ms: float = 0.0
    """The mean of an exponential delay added to each copy of a message."""
    loss: float = 0.0
    """The probability that a copy is lost and has to be sent again."""
    timeout_ms: float | None = None
    """How long a member waits for a block before it asks for a new leader. By default ten usual waits."""

    def __post_init__(self) -> None:
        require_number("jitter_ms", self.jitter_ms, 0, 1e6)
        require_number("loss", self.loss, 0, 0.9)
        if self.timeout_ms is not None:
            require_number("timeout_ms", self.timeout_ms, 1, 1e9)


def require_whole(name: str, value: object, least: int) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name}: {value!r} is not allowed. Give a whole number of at least {least}.")


def require_number(name: str, value: object, least: float, most: float) -> None:
    """Refuse anything but a number in this range."""
    if isinstance(value, bool) or not isinstance(value, Real) or value < least or not value <= most:
        raise InputError(f"{name}: {value!r} is not allowed. Give a number from {least:g} to {most:g}.")


def _require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name}: {value!r} is not known. Give one of {', '.join(choices)}.")
