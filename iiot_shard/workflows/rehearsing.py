"""One shard of a pick on real Fabric, beside what the model and the simulator say of it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import isfinite
from pathlib import Path

import numpy as np

from iiot_shard.arrays import Flags
from iiot_shard.defaults import SEED
from iiot_shard.errors import InputError
from iiot_shard.fabric import stage
from iiot_shard.fabric.alone import Alone, shard_alone
from iiot_shard.fabric.channels import Channel, channels, require_endorsers
from iiot_shard.fabric.failover import simulated_failover_ms
from iiot_shard.fabric.programs import EXTRA, find_programs, require_extra
from iiot_shard.model.evaluator import Evaluator, ShardFigures
from iiot_shard.model.latency import percentiles
from iiot_shard.model.outages import Outages
from iiot_shard.report.formats.page import render_page
from iiot_shard.results.folder import folder_of, open_run, write_files
from iiot_shard.results.rehearsal import (
    BUSY_PROCESSOR,
    REHEARSALS,
    Compared,
    Rehearsal,
    Side,
    fingerprint,
    rehearsals_to_json,
)
from iiot_shard.results.run import Run
from iiot_shard.scenario.findings import counted, listing, quote
from iiot_shard.scenario.scenario import Outage, Scenario
from iiot_shard.simulation.options import require_number, require_whole
from iiot_shard.workflows.finishing import log_notes

MAX_MEMBERS = 40
MAX_BLOCK_BYTES = 50e6
MAX_CYCLE_MS = 30_000
BUSY_CLIENT = 0.8
"""From this share of its one core, the process that relays and submits holds the orderers up."""


def rehearse(
    run: Run | str | Path,
    shard: str | None = None,
    *,
    fabric_bin: str | Path | None = None,
    stop_leader: bool = False,
    load: float | None = None,
    seconds: float = 15,
    load_seconds: float | None = None,
    seed: int = SEED,
    port: int | None = None,
    cut: str | None = None,
) -> Rehearsal:
    """Run the named shard, or the one that limits TP. A run folder gets the result, and a new report.

    p50 and p99 are taken for `load_seconds`, at `load` times the shard's predicted throughput or else at its
    peak traffic. Throughput is taken for `seconds`. `port` is the first of the loopback ports to use.
    With peers, the site `cut` is cut off at the end.
    """
    load_seconds = seconds if load_seconds is None else load_seconds
    require_number("seconds", seconds, 1, 600)
    require_number("load_seconds", load_seconds, 1, 600)
    require_whole("seed", seed, 0)
    if load is not None:
        require_number("load", load, 0.001, 3)
    if port is not None:
        require_whole("port", port, 1)
    stored = run if isinstance(run, Run) else open_run(run)
    scenario, figures = stored.scenario, Evaluator(stored.scenario).shard_figures(stored.plan)
    index = _choose(figures, shard)
    planned, channel = figures[index], channels(scenario, stored.plan)[index]
    _require_small(planned.name, channel)
    require_endorsers(planned.name, channel, scenario)
    alone = shard_alone(scenario, stored.plan, index, planned.load_tx_per_s)
    cut_off = None if cut is None else _cut_off(alone.scenario, cut, stop_leader)
    programs = find_programs(fabric_bin, peers=bool(channel.peers))
    require_extra(*EXTRA)

    evaluator = Evaluator(alone.scenario)
    tp = evaluator.score(alone.plan).objectives.tp
    offered = load * tp if load else scenario.peak * planned.load_tx_per_s or tp / 2
    p50_ms, p99_ms = percentiles(evaluator, alone.plan, offered)
    failover_ms = simulated_failover_ms(alone, channel) if stop_leader else None

    started = f"{planned.size} orderers" + f" and {counted(len(channel.peers), 'peer')}" * bool(channel.peers)
    log_notes([f"Starting {started}. This takes over {seconds + load_seconds + 5:.0f} s."])
    script = stage.Script(offered, load_seconds, seconds, stop_leader, seed, port, cut_off)
    seen = stage.play(programs, channel, alone, script)
    names = [scenario.node_ids[node] for node in channel.members]
    busiest = min(1, max(max(e.machine_share, e.orderer_cores, e.peer_cores) for e in seen.efforts))
    client_cores = max(effort.own_cores for effort in seen.efforts)
    rehearsal = Rehearsal(
        pick=fingerprint(stored.front[stored.pick_index]),
        shard=planned.name,
        members=planned.size,
        fabric_version=programs.version,
        seconds=seconds,
        tp=Compared(predicted=tp, measured=seen.tx_per_s),
        offered_tx_per_s=offered,
        p50_ms=_compared(p50_ms, seen, 50),
        p99_ms=_compared(p99_ms, seen, 99),
        failover_ms=Compared(predicted=failover_ms, measured=seen.failover_ms) if stop_leader else None,
        leaders=tuple(names[view % planned.size] for view in seen.views),
        planned_leader=planned.leader,
        view_changes=seen.view_changes,
        processor_share=max(busiest, client_cores),
        processor_bound=busiest >= BUSY_PROCESSOR or client_cores >= BUSY_CLIENT,
        notes=tuple(_notes(scenario, channel, script, seen)),
        peers=len(channel.peers),
        refused=seen.refused,
        block_sources=tuple((names[peer], names[source]) for peer, source in seen.block_sources.items()),
        sides=() if cut_off is None or seen.sides is None else _sides(alone, str(cut), cut_off, seen.sides),
    )
    if not isinstance(run, Run):
        _store(rehearsal, folder_of(run))
    return rehearsal


def _choose(figures: Sequence[ShardFigures], name: str | None) -> int:
    names = [shard.name for shard in figures]
    if name is not None and str(name) not in names:
        raise InputError(f"--shard: the pick has no shard {quote(str(name))}. Give one of {listing(names)}.")
    return (
        int(np.argmax([shard.utilisation for shard in figures])) if name is None else names.index(str(name))
    )


def _require_small(name: str, channel: Channel) -> None:
    timeouts = channel.timeouts
    for found, most, what in (
        (timeouts.members, MAX_MEMBERS, "members"),
        (timeouts.block_txs * channel.tx_bytes, MAX_BLOCK_BYTES, "bytes in a block"),
        (timeouts.round_ms + timeouts.batch_wait_ms, MAX_CYCLE_MS, "ms between blocks"),
    ):
        if found > most:
            raise InputError(
                f"Shard {quote(name)} has up to {found:,.0f} {what}, and a rehearsal takes at most "
                f"{most:,.0f}. Name another shard with --shard."
            )


def _cut_off(alone: Scenario, site: str, stop_leader: bool) -> Flags:
    if alone.peers is None:
        raise InputError(
            "--cut follows transactions to their peers. Add [peers] to the scenario, and plan again."
        )
    if stop_leader:
        raise InputError("--cut and --stop-leader each end a rehearsal. Give one of them.")
    sites = [alone.sites[index] for index in np.unique(alone.site_of)]
    if len(sites) == 1:
        raise InputError(
            f"--cut: the whole shard is at {quote(sites[0])}, so no cut divides it. Leave --cut out."
        )
    if site not in sites:
        raise InputError(f"--cut: the shard has no node at {quote(site)}. Give one of {listing(sites)}.")
    return np.asarray(alone.site_of == alone.sites.index(site))


def _sides(alone: Alone, site: str, cut_off: Flags, counts: Sequence[tuple[int, int]]) -> tuple[Side, ...]:
    # A side's fate is read from its traffic, so each node is given some.
    scenario = replace(alone.scenario, tx_per_s=np.ones(alone.scenario.size))
    going, _ = Outages(scenario, [Outage(site, "isolate", np.flatnonzero(cut_off))]).traffic(alone.plan)
    return tuple(
        Side(name=name, goes_on=bool(going[part, 0]), submitted=counts[part][0], committed=counts[part][1])
        for part, name in enumerate((f"without {site}", f"at {site}, cut off"))
    )


def _compared(predicted_ms: float, seen: stage.Observed, percent: int) -> Compared:
    times = seen.latencies_ms
    measured = float(np.percentile(times, percent, method="higher")) if len(times) else np.inf
    return Compared(
        predicted=predicted_ms if isfinite(predicted_ms) else None,
        measured=measured if isfinite(measured) else None,
    )


def _notes(scenario: Scenario, channel: Channel, script: stage.Script, seen: stage.Observed) -> Iterator[str]:
    count, unfinished = len(seen.latencies_ms), int(np.isinf(seen.latencies_ms).sum())
    if script.offered_tx_per_s > seen.tx_per_s:
        yield "The load was more than the shard commits, so p50 and p99 grow with the time that it lasts."
    if seen.refused:
        yield f"The Gateways refused {seen.refused:,} transactions of that load. p50 and p99 are of the rest."
    if unfinished:
        yield f"{unfinished:,} of its {count:,} transactions were not final by the end."
    if count < 100:
        yield f"p99 rests on {count} transactions. Give a longer --load-seconds for a firmer one."
    if script.stop_leader and seen.failover_ms is None:
        yield (
            "The leader was not stopped, since it had lost the lead already."
            if seen.view_changes
            else "No block followed after the leader was stopped, though there was time for several attempts."
        )
    if script.stop_leader and not seen.view_changes and seen.views[-1] > 1:
        yield (
            "The first change of leader failed, which the simulator does not foresee. Fabric loses a new "
            "leader's first block if it reaches a follower that is still entering the new view."
        )
    if (slowest := scenario.verify_per_s[list(channel.members)].min()) < seen.verify_per_s / 2:
        yield (
            f"The plan's slowest member has a verify_per_s of {slowest:,.0f}. Here every orderer had this "
            "machine's processor, which is faster, so the real devices may do worse than measured."
        )
    peers = [peer.node for peer in channel.peers]
    if seen.peer_per_s and (slowest := scenario.peer_per_s[peers].min()) < seen.peer_per_s / 2:
        yield (
            f"The plan's slowest peer has a peer_per_s of {slowest:,.0f}. Here every peer had this machine's "
            "processor, which is faster."
        )
    if scenario.protocol.engine != "fabric":
        yield 'The plan was made for the engine "pbft", so its throughput, p50 and p99 are not Fabric\'s.'
    if seen.tx_bytes > 1.01 * scenario.protocol.tx_bytes:
        yield (
            f"Transactions had {seen.tx_bytes:,.0f} bytes, the least with their signatures. The prediction "
            f"is for the scenario's {scenario.protocol.tx_bytes:,.0f}."
        )
    left_out = {
        "the links' capacities": scenario.has_capacities,
        "block readers": scenario.protocol.block_readers,
        "silent members": scenario.adversary.silent_per_shard,
    }
    if listed := " and ".join(what for what, given in left_out.items() if given):
        yield f"Both columns leave out {listed}, so the plan's own figures for this shard may be worse."


def _store(rehearsal: Rehearsal, folder: Path) -> None:
    # Read again: another pick or rehearsal may have been written while this one ran.
    run = open_run(folder)
    if rehearsal.pick != fingerprint(run.front[run.pick_index]):
        log_notes([f"{folder} has another pick by now, so the rehearsal is not stored."])
        return
    by_shard = {each.shard: each for each in (*run.rehearsals, rehearsal)}
    run = replace(
        run, stored_rehearsals=tuple(by_shard[name] for name in run.plan.shard_names if name in by_shard)
    )
    try:
        write_files(
            folder,
            {str(REHEARSALS): rehearsals_to_json(run.rehearsals), "report.html": render_page(run).encode()},
        )
    except InputError as error:
        log_notes([f"The rehearsal is not stored. {error}"])
