"""The flags and the output of `simulate`."""

from dataclasses import asdict
from typing import Any, cast, get_args

from iiot_shard.cli.options import print_json, warn
from iiot_shard.cli.terminal.tables import SHARDS_SHOWN, print_table
from iiot_shard.errors import InputError
from iiot_shard.results.messages import counted, td_text, tp_text
from iiot_shard.scenario.findings import listing
from iiot_shard.simulation.options import Attack, Cut, Load, Placement
from iiot_shard.simulation.outcome import CutFigures, LoadFigures, SimulatedShard, Simulation


def read_load(text: str | None, details: dict[str, Any]) -> Load | None:
    """The load that --load and its companions name."""
    if text is None:
        _refuse(details, "--load")
        return None
    if text == "offered":
        return Load(**details)
    try:
        rate = float(text.removesuffix("%"))
    except ValueError:
        raise InputError(f"--load: {text!r} is not a rate. Write 5000, 90% or offered.") from None
    return Load(share_of_tp=rate / 100, **details) if text.endswith("%") else Load(tx_per_s=rate, **details)


def read_attack(placement: str | None, details: dict[str, Any]) -> Attack | None:
    """The attack that --attack and its companions name."""
    if "slowdown" in details and details.get("behaviour") != "slow":
        _refuse({"slowdown": None}, "--behaviour slow")
    if placement is None:
        _refuse(details, "--attack")
        return None
    if placement != "column" and (placement in get_args(Placement) or "names" not in details):
        return Attack(cast(Any, placement), **details)
    return Attack("column", column=placement, **details)


def read_cut(name: str | None, link: tuple[str, str] | None, details: dict[str, Any]) -> Cut | None:
    """The cut that --cut or --cut-link and their companions name."""
    if name is not None and link:
        raise InputError("--cut and --cut-link each name what fails. Leave one out.")
    if (what := link or name) is None:
        _refuse({f"cut_{key}": None for key in details}, "--cut or --cut-link")
        return None
    return Cut(what, **details)


def _refuse(details: dict[str, Any], needed: str) -> None:
    for key in details:
        flag = {"names": "name", "paced": "unpaced"}.get(key, key.replace("_", "-"))
        raise InputError(f"--{flag} has no effect without {needed}. Add that, or leave it out.")


def print_simulation(name: str, found: Simulation, as_json: bool) -> None:
    """What was measured, beside the model's figures."""
    warn(found.notes)
    if as_json:
        data = asdict(found)
        totals = {key: getattr(found, key) for key in ("view_changes", "stalls", "conflicting_commits")}
        print_json(data | totals | {"shards": len(found.shards), "per_shard": data["shards"]})
        return
    model = found.model
    assert model
    mode = "full blocks"
    if found.load:
        mode = f"{tp_text(found.load.offered_tx_per_s)} offered for {found.load.duration_s:.3g} s"
    print(f"{name}: {counted(len(found.shards), 'shard')}, {mode}, {counted(found.messages, 'message')}.")
    if found.malicious:
        print(f"{counted(len(found.malicious), 'malicious node')}: {listing(found.malicious)}.\n")
    else:
        print("No node is malicious.\n")
    rows = [
        ("", "Simulated", "Model, full blocks" if found.load else "Model, as planned"),
        ("Throughput (TP)", tp_text(found.tp), tp_text(model.tp)),
        ("Transmission delay (TD)", _time(found.td_ms), _time(model.td_ms)),
    ]
    print_table(rows, "<>>")
    if found.load:
        _print_load(found.load)
    if found.cut:
        _print_cut(found.cut, found.conflicting_commits)
    _print_shards(found.shards)
    print(
        f"\n{counted(found.stalls, 'stall')}, {counted(found.view_changes, 'view change')}, "
        f"{counted(found.conflicting_commits, 'conflicting commit')}."
    )
    for health, meaning in _TROUBLE.items():
        if names := [shard.name for shard in found.shards if shard.health == health]:
            print(f"{meaning} in {'shard' if len(names) == 1 else 'shards'} {listing(names)}.")


_TROUBLE = {
    "forked": "Honest members committed different blocks",
    "stalled": "Commits had stopped at the end of the run",
    "captured": "No honest member is left",
}


def _print_load(load: LoadFigures) -> None:
    print(f"\nSubmit to final: p50 {_time(load.p50_ms)}, p95 {_time(load.p95_ms)}, p99 {_time(load.p99_ms)}.")
    halfway, end = load.backlog[len(load.backlog) // 2 - 1], load.backlog[-1]
    verdict = "It grows: the plan does not carry this load" if load.overloaded else "It stays bounded"
    print(f"Backlog: {halfway:,} transactions halfway, {end:,} at the end. {verdict}.")
    if load.unfinished:
        print(f"{load.unfinished:,} of {load.submitted:,} transactions did not become final.")


def _print_cut(cut: CutFigures, conflicts: int) -> None:
    down = f" {counted(cut.nodes_down, 'node')} stopped." if cut.nodes_down else ""
    print(f"\nOutage: {cut.name}, at {cut.start_s:.3g} s and for {cut.duration_s:.3g} s.{down}")
    rows = [
        (
            part.name,
            f"{part.nodes:,}",
            f"{part.submitted:,}",
            "-" if part.went_on is None else f"{part.went_on:.1%}",
            "-" if part.longest_wait_ms is None else td_text(part.longest_wait_ms),
            f"{part.relays_held:,}",
        )
        for part in cut.parts
    ]
    print_table([("Part", "Nodes", "Submitted", "Went on", "Longest wait", "Relays held"), *rows], "<>>>>>")
    if stopped := cut.stopped_shards:
        print(
            f"Nothing new was committed in {'shard' if len(stopped) == 1 else 'shards'} {listing(stopped)}."
        )
    if cut.recovery_ms is None:
        print("What had piled up was not all final when the run ended.")
    else:
        print(f"What had piled up was final everywhere {td_text(cut.recovery_ms)} after the repair.")
    if not conflicts:
        print("Nothing forked: no two honest members committed different blocks.")


def _print_shards(shards: tuple[SimulatedShard, ...]) -> None:

    worst = sorted(shards, key=lambda shard: (shard.health == "live", -shard.stalls, -shard.utilisation))
    rows = [
        (
            shard.name,
            str(shard.size),
            str(shard.malicious),
            shard.leader,
            _time(shard.round_ms),
            f"{shard.utilisation:.0%}",
            str(shard.view_changes),
            _time(shard.longest_wait_ms) if shard.health == "live" else "-",
            "overloaded" if shard.overloaded and shard.health == "live" else shard.health,
        )
        for shard in (shards if len(shards) <= SHARDS_SHOWN else worst[:10])
    ]
    print()
    header = "Shard", "Size", "Malicious", "Leader", "Round", "Full", "View changes", "Longest wait", "State"
    print_table([header, *rows], "<>><>>>><")
    if len(rows) < len(shards):
        print(f"  The {len(rows)} most troubled or fullest of {len(shards):,} shards.")


def _time(ms: float | None) -> str:

    return "none" if ms is None else td_text(ms)
