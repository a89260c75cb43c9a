"""The run under an offered load: all shards on one clock, with single transactions and their relay."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil, inf, isnan, sqrt
from typing import NamedTuple

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.errors import InputError
from iiot_shard.model.outages import DOWN
from iiot_shard.model.quorums import quorum
from iiot_shard.model.timers import WAITS_PER_TIMEOUT
from iiot_shard.simulation.cut_figures import cut_figures
from iiot_shard.simulation.measuring import describe, malicious_ids, mean_delay_ms, waits_ms
from iiot_shard.simulation.mempools import Exchange
from iiot_shard.simulation.network import Network
from iiot_shard.simulation.options import Cut, Load
from iiot_shard.simulation.outcome import LoadFigures, SimulatedShard, Simulation
from iiot_shard.simulation.partition import Partition, make_partition
from iiot_shard.simulation.shard import Shard
from iiot_shard.simulation.shard_setup import ShardSetup
from iiot_shard.simulation.submissions import Submissions
from iiot_shard.simulation.testbed import Faults, Testbed, require_affordable
from iiot_shard.simulation.traffic import Transactions

INTERVALS = 50  # the default duration, in block intervals of the slowest shard
LEAST_INTERVALS = 10
WARM_UP = 0.2  # of the duration, left out of rates
COOL_DOWN = 0.1  # of the duration: its last blocks never fill, and so sit out their whole batch wait
SAMPLES = 20
SIGMAS = 2.54  # Student's t for 99 %, one-sided, with that many samples
MAX_TRANSACTIONS = 10_000_000
UNPACED_WAIT = 10  # block intervals that a leader without pacing waits for a full block


class Played(NamedTuple):
    """A shard after its run, with the transactions of its mempool and when each entered it."""

    shard: Shard
    ids: Ints
    entered_ms: Floats


Player = Callable[[Testbed, Sequence[ShardSetup], Faults, Network, Submissions, float, float], list[Played]]
"""Runs shards for a duration, and then until all is final or the end has come."""


def with_batching(testbed: Testbed, setups: Sequence[ShardSetup], paced: bool) -> list[ShardSetup]:
    """The shards with the batch waits that the plan, the engine or a run without pacing gives them."""
    plan, engine = testbed.plan, testbed.engine
    planned = np.full(plan.shards, np.nan) if plan.batch_wait_ms is None else plan.batch_wait_ms
    waits = np.array([engine.batch_wait_ms(wait_ms) for wait_ms in planned.tolist()])
    if not paced:
        waits = np.full(plan.shards, UNPACED_WAIT * max(setup.interval_ms for setup in setups))
    least_ms = testbed.scenario.protocol.min_block_interval_ms if engine.paced else 0.0
    return [
        setup if isnan(wait_ms) else replace(setup, batch_wait_ms=wait_ms, pace_ms=least_ms)
        for setup, wait_ms in zip(setups, waits.tolist(), strict=True)
    ]


def cycles_ms(testbed: Testbed, setups: Sequence[ShardSetup], tx_per_s: float) -> tuple[Floats, float]:
    """To size a run: each shard's least time between blocks, roughly, and the longest of any shard."""
    least, longest = [], max(setup.interval_ms for setup in setups)
    for setup, share in zip(setups, testbed.traffic.load.tolist(), strict=True):
        cycle_ms = setup.pace_ms
        if setup.batch_wait_ms is not None:
            needed = quorum(len(setup.seats))
            latency_ms = np.sort(testbed.paths.delay_ms[setup.sites[0], setup.sites])[needed - 1]
            empty_ms = 2 * latency_ms + needed * np.sort(setup.check_ms)[needed - 1]
            empty_ms += testbed.scenario.protocol.round_overhead_ms
            fill_ms = 1000 * setup.block_txs / (share * tx_per_s) if share else inf
            cycle_ms = max(cycle_ms, min(empty_ms + setup.batch_wait_ms, max(fill_ms, setup.interval_ms)))
        least.append(cycle_ms)
        longest = max(longest, cycle_ms if share else 0)
    return np.array(least), float(longest)


def play(
    testbed: Testbed,
    setups: Sequence[ShardSetup],
    faults: Faults,
    network: Network,
    submissions: Submissions,
    duration_ms: float,
    end_ms: float,
) -> list[Played]:
    """The `Player` that sends every message in SimPy."""
    exchange = Exchange(testbed, network, submissions)
    for setup, mempool in zip(setups, exchange.mempools, strict=True):
        exchange.shards.append(testbed.start(setup, network, mempool, faults)[0])
    pairs = list(zip(exchange.shards, exchange.mempools, strict=True))
    for until_ms in np.linspace(duration_ms, end_ms, 5 * SAMPLES + 1).tolist():
        network.env.run(until_ms)
        if all(sum(e.txs for e in shard.ledger.final()) == len(mempool.ids) for shard, mempool in pairs):
            break
    return [Played(shard, m.ids[: (count := m.arrived())], m.entered_ms[:count]) for shard, m in pairs]


def run_offered_load(
    testbed: Testbed,
    setups: Sequence[ShardSetup],
    faults: Faults,
    load: Load,
    rng: np.random.Generator,
    *,
    cut: Cut | None = None,
    player: Player = play,
) -> Simulation:
    """Submit for the load's duration, then go on until all is final, for a limited time."""
    scenario = testbed.scenario
    tx_per_s, setups = load.tx_per_s or scenario.offered_tx_per_s, with_batching(testbed, setups, load.paced)
    least_ms, cycle_ms = cycles_ms(testbed, setups, tx_per_s)
    partition = make_partition(scenario, setups, cut, cycle_ms) if cut else None
    duration_ms = _duration_ms(setups, load, cycle_ms, partition)
    patience_ms = max(max(WAITS_PER_TIMEOUT * s.patience_ms, s.timeout_ms) + s.idle_ms for s in setups)
    end_ms = duration_ms + max(duration_ms, 3 * patience_ms)
    blocks = np.array([setup.messages_per_block for setup in setups]) / least_ms
    _check_size(float(blocks.sum()) * end_ms if player is play else 0, tx_per_s, duration_ms)

    transactions = testbed.traffic.draw(tx_per_s, duration_ms, load.arrivals, rng)
    if partition:
        down = partition.covers(transactions.submitted_ms) & (partition.part_of[transactions.source] == DOWN)
        transactions = Transactions(*(column[~down] for column in transactions))
    if scenario.has_capacities:
        setups = [replace(s, phase_ms=rng.random() * ms) for s, ms in zip(setups, least_ms, strict=True)]
    peers = testbed.peers
    endorsed = peers.endorse(transactions, tx_per_s, partition, rng) if peers else transactions
    submissions = Submissions(testbed, endorsed, least_ms, partition)
    network = testbed.network(rng, tx_per_s, partition, parcels=True)
    played = player(testbed, setups, faults, network, submissions, duration_ms, end_ms)

    submitted_ms = transactions.submitted_ms
    moments = commit_moments(submissions, played, "everywhere_ms")
    for index, (shard, ids, _) in enumerate(played if peers else ()):
        assert peers
        committed_ms = peers.deliver(index, shard, tx_per_s, rng)
        block = np.repeat(np.arange(len(committed_ms)), [entry.txs for entry in shard.ledger.final()] or 0)
        done = ids[: len(block)]
        second = submissions.source[done] != index
        column = peers.column(index, np.where(second, transactions.target[done], transactions.source[done]))
        moments[second.astype(np.int64), done] = committed_ms[block, column]
    final_ms = moments.max(axis=0)
    shards = [
        _measure(testbed, one, share * tx_per_s, duration_ms, jammed)
        for one, share, jammed in zip(
            played,
            testbed.traffic.load.tolist(),
            _jammed(submissions, played, submitted_ms, duration_ms),
            strict=True,
        )
    ]
    samples = np.linspace(0, duration_ms, SAMPLES + 1)[1:]
    backlog = _count_by(np.sort(submitted_ms), samples) - _count_by(np.sort(final_ms), samples)
    cool_down = COOL_DOWN if any(setup.batch_wait_ms for setup in setups) else 0
    counted = submitted_ms <= (1 - cool_down) * duration_ms
    p50, p95, p99, p99_high = _percentiles(submitted_ms[counted], final_ms[counted])
    figures = LoadFigures(
        offered_tx_per_s=float(tx_per_s),
        duration_s=duration_ms / 1000,
        submitted=len(final_ms),
        unfinished=int(np.isinf(final_ms).sum()),
        p50_ms=p50,
        p95_ms=p95,
        p99_ms=p99,
        p99_high_ms=p99_high,
        backlog=tuple(backlog.tolist()),
        overloaded=any(shard.overloaded for shard in shards),
    )
    first_ms = commit_moments(submissions, played, "first_ms") if partition else np.empty(0)
    return Simulation(
        td_ms=mean_delay_ms(testbed, shards, [one.shard.leader for one in played]),
        tp=_rate(final_ms, duration_ms),
        malicious=malicious_ids(testbed, faults.malicious),
        shards=tuple(shards),
        load=figures,
        cut=cut_figures(testbed.plan, partition, transactions, first_ms, final_ms) if partition else None,
        messages=network.messages,
    )


def _duration_ms(
    setups: Sequence[ShardSetup], load: Load, cycle_ms: float, partition: Partition | None
) -> float:
    if load.duration_s is None:
        # After a repair, the load goes on for as long as the cut has lasted.
        return max(INTERVALS * cycle_ms, 2 * partition.end_ms - partition.start_ms if partition else 0)
    duration_ms = 1000 * load.duration_s
    if duration_ms < (least_ms := LEAST_INTERVALS * max(setup.interval_ms for setup in setups)):
        raise InputError(
            f"duration_s: {load.duration_s:g} is less than {LEAST_INTERVALS} block intervals of the "
            f"slowest shard, too short to measure. Give at least {ceil(least_ms) / 1000:.12g}."
        )
    if partition and duration_ms < partition.end_ms:
        raise InputError(
            f"duration_s: {load.duration_s:g} ends before the cut does. "
            f"Give at least {ceil(partition.end_ms) / 1000:.12g}, or a shorter cut."
        )
    return duration_ms


def _check_size(messages: float, tx_per_s: float, duration_ms: float) -> None:
    what = f"Simulating {duration_ms / 1000:,.7g} s at {tx_per_s:,.0f} tx/s"
    require_affordable(messages, what, "Give a shorter duration, or simulate full blocks.")
    if (count := tx_per_s * duration_ms / 1000) > MAX_TRANSACTIONS:
        raise InputError(
            f"{what} would take {count:,.0f} transactions, and the simulator holds {MAX_TRANSACTIONS:,}. "
            "Give a shorter duration or a lower load."
        )


def commit_moments(submissions: Submissions, played: Sequence[Played], moment: str) -> Floats:
    """A moment of each transaction's block in its own shard, and in its second; 0 if it has no second."""
    moments = np.array(
        [np.full(len(submissions.source), inf), np.where(submissions.source == submissions.target, 0, inf)]
    )
    for index, (shard, ids, _) in enumerate(played):
        here_ms = _moments(shard, moment)
        done = ids[: len(here_ms)]
        moments[(submissions.source[done] != index).astype(np.int64), done] = here_ms
    return moments


def _moments(shard: Shard, moment: str) -> Floats:
    """That moment for each place of the mempool, as far as it became final."""
    final = shard.ledger.final()
    return np.repeat([getattr(e, moment) for e in final], np.array([e.txs for e in final], np.int64))


def _measure(
    testbed: Testbed, played: Played, offered_tx_per_s: float, duration_ms: float, jammed: bool
) -> SimulatedShard:
    shard, setup, final_ms = played.shard, played.shard.setup, _moments(played.shard, "everywhere_ms")
    stalled = waits_ms(testbed, shard)[-1] >= WAITS_PER_TIMEOUT * setup.patience_ms + setup.idle_ms
    moments = np.linspace(0, duration_ms, 20 * SAMPLES)
    backlog = _count_by(played.entered_ms, moments) - _count_by(final_ms, moments)
    _, second, _, fourth = (part.mean() for part in np.split(backlog, 4))
    # A queue of random arrivals may grow for a while by chance, so growth alone is no overload.
    overloaded = fourth > second and (stalled or offered_tx_per_s > _capacity(shard, duration_ms))
    tx_per_s = _rate(final_ms, duration_ms)
    return replace(
        describe(testbed, shard, shard.ledger.final(), tx_per_s, stalled),
        utilisation=tx_per_s * setup.interval_ms / (1000 * setup.block_txs),
        backlog=int(backlog[-1]),
        overloaded=bool(overloaded) or jammed or _lags(shard, duration_ms),
    )


def _capacity(shard: Shard, duration_ms: float) -> float:
    """What full blocks would hold at the pace of the run's second half, without the waits for a batch."""
    setup, late = (
        shard.setup,
        [e for e in shard.ledger.final() if duration_ms / 2 <= e.first_ms <= duration_ms],
    )
    if setup.batch_wait_ms is None:
        cycle_ms = (late[-1].first_ms - late[0].first_ms) / (len(late) - 1) if len(late) > 1 else inf
    else:
        cycle_ms = float(np.mean([max(e.round_ms, setup.pace_ms) for e in late])) if late else inf
    return 1000 * setup.block_txs / cycle_ms


def _lags(shard: Shard, duration_ms: float) -> bool:
    """Whether the last member to commit falls ever further behind the first."""
    entries = [entry for entry in shard.ledger.entries if entry.first_ms < duration_ms]
    first_ms, last_ms = np.array([(e.first_ms, e.everywhere_ms) for e in entries]).reshape(-1, 2).T
    return _grows(shard, first_ms, last_ms, duration_ms)


def _jammed(
    submissions: Submissions, played: Sequence[Played], sent_ms: Floats, duration_ms: float
) -> list[bool]:
    """For each shard, whether the submissions or the relays to it spend ever longer on their way."""
    shard_of = np.array([submissions.source, submissions.target])
    shard_of[1, shard_of[0] == shard_of[1]] = len(played)
    left_ms = np.array([sent_ms, commit_moments(submissions, played, "first_ms")[0]])
    entered_ms = np.full(shard_of.shape, inf)
    for index, (_, ids, moments) in enumerate(played):
        entered_ms[(submissions.source[ids] != index).astype(np.int64), ids] = moments
    jammed = [False] * len(played)
    for shards, from_ms, until_ms in zip(shard_of, left_ms, entered_ms, strict=True):
        sent = np.flatnonzero((from_ms < duration_ms) & (shards < len(played)))
        sent = sent[np.argsort(shards[sent], kind="stable")]
        for index, ids in enumerate(np.split(sent, np.searchsorted(shards[sent], range(1, len(played))))):
            jammed[index] |= _grows(played[index].shard, from_ms[ids], until_ms[ids], duration_ms)
    return jammed


def _grows(shard: Shard, from_ms: Floats, until_ms: Floats, duration_ms: float) -> bool:
    """Whether some delays rise from each quarter of the run to the next, by more than chance would."""
    quarter = 4 * from_ms // duration_ms
    delay_ms = np.where(until_ms < inf, until_ms, shard.network.env.now) - from_ms
    parts = [delay_ms[quarter == number] for number in (1, 2, 3)]
    if not all(map(len, parts)):
        return False
    second, third, fourth = (float(part.mean()) for part in parts)
    return 1.2 * second < third < fourth and fourth > 1.5 * second + shard.setup.patience_ms


def _count_by(sorted_ms: Floats, moments: Floats) -> Ints:
    return np.searchsorted(sorted_ms, moments, side="right")


def _rate(final_ms: Floats, duration_ms: float) -> float:
    counted = np.count_nonzero((final_ms > WARM_UP * duration_ms) & (final_ms <= duration_ms))
    return float(1000 * counted / ((1 - WARM_UP) * duration_ms))


def _percentiles(submitted_ms: Floats, final_ms: Floats) -> list[float | None]:
    """The p50, p95 and p99, and an upper confidence bound on the p99.

    Late transactions come in clusters, so the scatter of their share is taken from slices of the run.
    """
    if not len(waits := final_ms - submitted_ms):
        return [None] * 4
    values = np.quantile(waits, (0.5, 0.95, 0.99), method="inverted_cdf")
    slices = (SAMPLES * submitted_ms / (1.001 * submitted_ms.max() or 1)).astype(np.int64)
    late = np.bincount(slices, (waits > values[2]) - 0.01, SAMPLES)
    scatter = max(late.std(ddof=1) * sqrt(SAMPLES), sqrt(0.0099 * len(waits))) / len(waits)
    high = np.quantile(waits, min(0.99 + SIGMAS * scatter, 1.0), method="inverted_cdf")
    return [float(value) if value < inf else None for value in (*values, high)]
