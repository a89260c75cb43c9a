"""A plan whose blocks are only as full as the traffic makes them."""

from math import exp, inf
from typing import NamedTuple, Protocol

import numpy as np

from iiot_shard.arrays import Floats
from iiot_shard.model import kernels
from iiot_shard.model.latency.blocks import CYCLE, DRAWS, FILLS
from iiot_shard.model.latency.journeys import GRID, QUEUE, START, Routing, find_percentiles, new_space
from iiot_shard.model.latency.peers import PeerTimes
from iiot_shard.model.latency.waits import note_delays, raise_waits, set_cycles
from iiot_shard.model.plan import Objectives, Plan
from iiot_shard.model.tables import Layout, Tables
from iiot_shard.scenario.scenario import Scenario

RESERVE = 1.1  # Waits use up the deadline only so far that a prediction this many times too low keeps it.
MEMBER_SIGMAS, DEADLINE_SIGMAS = 2.5, 1.5  # of uncertain inputs, that the waits allow for
SUSTAINED = 0.98  # of the TP of full blocks: a plan that is steady up to this keeps that figure
_HALVINGS = _STEPS = 4
_LINK_PASSES, _JAM_PASSES = 3, 8
_JAMMED = 0.98  # of a link's time
_ZOOMS = 8
_SCANNED = 200  # loads
_IDLE_MS = 1e15  # between two rounds, so that each finds idle members
_FULL = 1 + 1e-9


class Scorer(Protocol):
    """What this package needs of the `Evaluator`, which builds on it."""

    scenario: Scenario
    tables: Tables
    offered_tx_per_s: float

    def laid_out(self, plan: Plan) -> Layout: ...
    def weigh(self, layout: Layout, shared: bool = True) -> float: ...
    def objectives(self, layout: Layout, outside_ms: float) -> Objectives: ...
    def traffic(self, plan: Layout) -> Floats: ...


class _Tried(NamedTuple):
    """Batch waits, with their p99 at today's peak and the worse of that and the planned peak's."""

    waits_ms: Floats
    today_ms: float
    worst_ms: float


def aimed_deadline_ms(scenario: Scenario) -> float:
    """The deadline less the margins for the prediction's error and for estimated inputs."""
    uncertainty = scenario.uncertainty
    sigma = max(uncertainty.verify_per_s, uncertainty.latency) if uncertainty else 0.0
    return (scenario.limits.max_p99_ms or inf) / RESERVE / exp(DEADLINE_SIGMAS * sigma)


class LoadedPlan:
    """Times each shard at a few fills, once, and then answers for any waits and any load.

    `layout` is timed at the plan's `tp`, and is not changed. An instance serves one thread.
    """

    def __init__(self, evaluator: Scorer, layout: Layout, tp: float) -> None:
        tables, shards = evaluator.tables, layout.shards
        self._scenario, self._tp = evaluator.scenario, tp
        self._peak = evaluator.offered_tx_per_s * evaluator.scenario.peak
        self._planned = evaluator.offered_tx_per_s * evaluator.scenario.planned_peak
        fixed, mix, leaders = tables.constants[0], evaluator.traffic(layout), shards["leader"].copy()
        self._default_ms = fixed["default_wait_ms"]
        queues = np.zeros(len(layout.links), QUEUE)
        self._peers = PeerTimes(self._scenario, tables, layout) if self._scenario.peers else None
        starts = np.zeros(len(tables.nodes), START)
        starts["door"] = self._peers.door_of if self._peers else np.arange(len(starts))
        self._routing = Routing(
            tables.nodes, layout.shard_of, leaders, mix, tables.latency_ms, tables.route, queues, starts
        )

        self._cycles = cycles = np.zeros(len(shards), CYCLE)
        cycles["block"], cycles["load"] = block, load = shards["block"], np.maximum(shards["load"], 1e-12)
        fills = np.outer(block, FILLS)
        cycles["work_ms"] = shards["votes_ms"][:, None] + fills * shards["slowest_ms"][:, None]
        cycles["uplink_ms"] = shards["least_ms"] * (shards["least_ms"] > fixed["min_interval_ms"])
        cycles["stream_ms"], cycles["stream_votes_ms"] = shards["stream_ms"], shards["stream_votes_ms"]
        cycles["least_ms"], cycles["empty_blocks"] = fixed["min_interval_ms"], fixed["empty_blocks"]
        relayed = (mix.sum(axis=1) - mix.diagonal()) / load
        cycles["relay_ms"] = relayed * fixed["tx_bytes"] * tables.nodes["byte_ms"][leaders]
        batches = np.maximum(mix * (block / load)[:, None], block)
        lumps = mix * (1 - block / batches)
        cycles["lumpy"] = np.minimum((lumps.sum(axis=0) - lumps.diagonal()) / load, 0.99)
        cycles["pace_ms"] = shards["interval_ms"]
        # A leader relays after its commit, and its next block may have to wait for that.
        spare_ms = (
            fixed["overhead_ms"] + block * fixed["checks_before_send"] * tables.nodes["check_ms"][leaders]
        )
        held_ms = np.maximum(block * cycles["relay_ms"] - spare_ms, 0.0)
        self._relaying_tp = float((1e3 * block / (load * (shards["round_ms"] + held_ms))).min())

        links, uses = layout.links, layout.uses
        byte_ms = tables.link_byte_ms
        self._votes_ms = uses["pairs"] * (fixed["prepare_bytes"] + fixed["commit_bytes"]) * byte_ms
        self._data_ms = (links["steady"] + fixed["tx_bytes"] * load @ uses["copies"]) * byte_ms

        constants = tables.constants.copy()
        constants["min_interval_ms"], constants["submit_to_all"] = _IDLE_MS, False
        self._tables = tables._replace(constants=constants)
        self._layout = layout._replace(shards=shards.copy(), links=links.copy(), uses=uses.copy())
        timed = self._layout.shards
        for knot in range(len(FILLS)):
            timed["block"] = np.maximum(fills[:, knot], 1e-9)
            kernels.time_at(self._tables, self._layout, 0.0, True, True)
            cycles["round_ms"][:, knot], cycles["final_ms"][:, knot] = timed["round_ms"], timed["final_ms"]
        if self._peers:
            cycles["final_ms"] += fills * self._peers.validating_ms[:, None]
            cycles["peer_ms"] = shards["peer_ms"]
        # The leader's own submissions are a steady stream beside its blocks.
        cycles["send_ms"], cycles["own_ms"] = timed["send_ms"], shards["send_ms"] - timed["send_ms"]

    def percentiles(self, waits_ms: Floats | None, tx_per_s: float) -> tuple[float, float]:
        """The p50 and p99 at this load; infinite if the plan does not carry it with these waits."""
        if tx_per_s >= self._tp or self._run_at(waits_ms, tx_per_s, uplinks=False) > _FULL:
            return inf, inf
        cycles, routing = self._cycles, self._routing
        if len(self._data_ms):
            uses = self._layout.uses
            routing.links["busy"] = np.minimum(uses["busy"].sum(axis=0), 1)
            routing.links["wait_ms"] = (uses["wait_ms"] + uses["remaining_ms"]).max(axis=0)
        usual_ms = cycles["load"] @ (cycles["cycle_ms"] + cycles["final_ms"][:, 1] + cycles["final_delay_ms"])
        if self._peers:
            self._peers.fill_in(cycles, routing.starts)
            usual_ms += routing.nodes["origin"] @ routing.starts["ahead_ms"]
        step_ms = 4 * float(usual_ms) / GRID
        for _ in range(_ZOOMS):
            median, high = find_percentiles(cycles, routing, DRAWS, step_ms, new_space(len(cycles)))
            if GRID / 4 <= high < inf:
                break
            step_ms *= 3 if high == inf else 1.5 * high / GRID
        return median * step_ms, high * step_ms

    def choose_waits(self) -> tuple[Floats, float]:
        """Each shard's batch wait, and the p99 with them at today's peak.

        They keep the plan steady up to its TP if the deadline allows, and else as far as it does. The
        deadline is to hold at today's peak and at the planned one, if the plan carries that.
        """
        peak = self._planned if self._planned < self._tp else self._peak
        deadline_ms, least_ms = self._shortest(peak)

        def tried(top: float) -> _Tried:
            return self._tried(self._raised(least_ms.copy(), top, 1.0), peak)

        best = tried(self._tp)
        if best.worst_ms > deadline_ms and peak < self._tp:
            best, low, high = min(tried(peak), best, key=lambda found: found.worst_ms), peak, self._tp
            for _ in range(_HALVINGS if best.worst_ms <= deadline_ms else 1):
                found = tried(middle := (low + high) / 2)
                if found.worst_ms <= max(deadline_ms, best.worst_ms):
                    best, low = found, middle
                else:
                    high = middle
        return best.waits_ms, best.today_ms

    def lateness(self) -> float:
        """The worse p99 of both peaks with the shortest waits, over the deadline that the waits aim at."""
        deadline_ms, least_ms = self._shortest(self._planned)
        return self._tried(least_ms, self._planned).worst_ms / deadline_ms

    def _tried(self, waits_ms: Floats, peak: float) -> _Tried:
        waits_ms = np.ceil(waits_ms)
        p99_ms = [self.percentiles(waits_ms, load)[1] for load in sorted({self._peak, peak})]
        return _Tried(waits_ms, p99_ms[0], max(p99_ms))

    def _shortest(self, peak: float) -> tuple[float, Floats]:
        """The deadline less its margins, and the shortest waits that no load up to this one swamps."""
        uncertainty, waits_ms = self._scenario.uncertainty, np.ones(len(self._cycles))
        slower = exp(MEMBER_SIGMAS * uncertainty.verify_per_s) if uncertainty else 1.0
        for load in {self._peak, peak}:
            self._raised(waits_ms, min(load, self._tp), slower)
        return aimed_deadline_ms(self._scenario), waits_ms

    def sustained(self, waits_ms: Floats) -> float:
        """The TP with these waits: less than that of full blocks where they swamp a member or a link sooner.

        So it is where relays hold a leader's blocks up. Waits that fail at today's peak lower nothing: their
        p99 is infinite.
        """

        def steady(tx_per_s: float) -> bool:
            return self._run_at(waits_ms, tx_per_s, uplinks=True) <= _FULL

        tp = self._relaying_tp if self._relaying_tp < SUSTAINED * self._tp else self._tp
        loads = np.linspace(self._peak, SUSTAINED * tp, _STEPS + 1).tolist()
        first = next((step for step, load in enumerate(loads) if not steady(load)), 0)
        if not first or loads[0] >= loads[-1]:
            return tp
        low, high = loads[first - 1 : first + 1]
        for _ in range(_STEPS + 1):
            low, high = ((low + high) / 2, high) if steady((low + high) / 2) else (low, (low + high) / 2)
        return float(low)

    def steady_up_to(self, waits_ms: Floats | None) -> float:
        """The load up to which these waits swamp nothing; 0 if they do on an idle ledger."""
        for step in range(_SCANNED):
            if self._run_at(waits_ms, self._tp * max(step, 1e-3) / _SCANNED, uplinks=True) > _FULL:
                return self._tp * max(step - 1, 0) / _SCANNED
        return self._tp

    def _raised(self, waits_ms: Floats, tx_per_s: float, slower: float) -> Floats:
        raise_waits(self._cycles, tx_per_s / 1e3, slower, self._votes_ms, self._data_ms, waits_ms)
        return waits_ms

    def _run_at(self, waits_ms: Floats | None, tx_per_s: float, *, uplinks: bool) -> float:
        """Fill in the cycles for a load. Returns the share of its time that the busiest member or link works.

        Votes that queue on an uplink make no member late: the others either do without them, or wait.
        """
        cycles, rate = self._cycles, max(tx_per_s / 1e3, 1e-12)
        given = (
            self._default_ms if waits_ms is None else np.where(np.isnan(waits_ms), self._default_ms, waits_ms)
        )
        cycles["wait_ms"] = given
        cycles["delay_ms"] = cycles["final_delay_ms"] = 0.0
        busiest = set_cycles(cycles, rate, uplinks)
        if not len(self._data_ms):
            return busiest
        for _ in range(_LINK_PASSES):  # Waits at links lengthen the cycles, which changes the waits.
            busiest = self._cross_links(rate, uplinks, new_waits=True)
        for _ in range(_JAM_PASSES):
            votes = 1 / cycles["cycle_ms"] @ self._votes_ms
            taken = rate * self._data_ms + votes
            if taken.max() <= _FULL:
                break
            # Votes pile up on a full link. If the rounds need them, they slow down until it has room.
            excess = np.maximum(taken - _JAMMED, 0) / np.maximum(votes + _JAMMED - taken, 1e-3)
            self._layout.uses["wait_ms"] += np.outer(cycles["cycle_ms"] / 3, np.minimum(excess, 1))
            spread_ms = cycles["scatter"] * cycles["final_delay_ms"]  # A standing queue adds none.
            busiest = self._cross_links(rate, uplinks, new_waits=False)
            cycles["scatter"] = np.minimum(spread_ms / (cycles["final_delay_ms"] + 1e-9), cycles["scatter"])
        return max(busiest, float(taken.max()))

    def _cross_links(self, rate: float, uplinks: bool, *, new_waits: bool) -> float:
        """Time each shard at its mean fill, with the waits at links, and fill in the cycles again."""
        cycles, layout = self._cycles, self._layout
        layout.shards["block"] = cycles["rate"] * cycles["cycle_ms"]
        kernels.time_at(self._tables, layout, rate if new_waits else -1.0, True, True)
        note_delays(cycles, layout.shards, layout.uses)
        return set_cycles(cycles, rate, uplinks)
