"""What the check of a picked plan finds. Run folders store it as it is."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

Case = Literal["as_planned", "one_silent", "f_silent", "failed_leader"]


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class StressRow(_Stored):
    """TD and TP in one situation, by the model and as simulated. None where there is no such figure."""

    case: Case
    model_td_ms: float | None
    model_tp: float | None
    simulated_td_ms: float | None
    simulated_tp: float | None
    note: str = ""


class PeakCheck(_Stored):
    """The time from submission to finality, simulated at the peak traffic with Poisson arrivals."""

    offered_tx_per_s: float
    duration_s: float | None = None
    """None if it was not simulated; the note then says why."""
    p50_ms: float | None = None
    p99_ms: float | None = None
    """Also None if that many transactions never became final."""
    p99_high_ms: float | None = None
    """What the p99 of an endless run is below, with a confidence of about 99 %."""
    overloaded: bool = False
    note: str = ""


class PickCheck(_Stored):
    """The simulation beside the model, and the plan under stress."""

    rows: tuple[StressRow, ...]
    peak: PeakCheck | None = None
    """None in a run that an earlier version stored."""
    planned_peak: PeakCheck | None = None
    """At the peak of the last year that the plan must last, if the traffic grows until then."""
    passed_over: tuple[int, ...] = ()
    """The numbers of plans that the rule would have preferred, and that failed their checks."""
    sip_risks_doubled: float
    malicious_nodes: int
    """The number of malicious nodes that the risks lead one to expect, rounded up."""
    sip_random_placement: float
    """SIP if that many nodes fall at random, whatever their risks."""
    weakest_shard: str
    nodes_to_break: int
    """How many nodes an attacker who knows the plan must take to break the weakest shard."""
