"""Real Fabric with peers, driven through the Gateway, with constants from `measure` alone.

python benchmarks/peers.py --fabric-bin DIR [accuracy] [overload] [cut] [replan]

All four take about 10 minutes. Run the first two on an idle machine. The shards are synthetic.
"""

import argparse
import asyncio
import csv
import os
import platform
import re
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from measure import print_table
from rehearsals import cell, within

import iiot_shard as api
from iiot_shard.fabric.channels import channels
from iiot_shard.fabric.programs import find_programs
from iiot_shard.fabric.stage.performance import Performance, perform
from iiot_shard.fabric.stage.relay import Network
from iiot_shard.model.plan import ScoredPlan
from iiot_shard.results.progress import SearchSettings

TP_TARGET, LATENCY_TARGET = 0.15, 0.25
OVERLOAD, OVERLOAD_S = 1.3, 60


@dataclass(frozen=True)
class Shard:
    """Each letter of `sites` is a member, and the first leads. `peers` has its peer's organisation."""

    sites: str
    peers: str
    endorsements: int
    delay_ms: float
    uplink_mbps: float
    block_txs: int

    def __str__(self) -> str:
        network = f"{self.delay_ms:g} ms, {self.uplink_mbps:g} Mbit/s"
        return f"{self.sites}, {self.peers}, {self.endorsements}, {network}, {self.block_txs} txs"


SHARDS = (
    Shard("ABCD", "-1-2", 1, 25, 5, 16),
    Shard("AABB", "1-2-", 2, 35, 8, 18),
    Shard("ABCD", "-123", 2, 70, 40, 8),
    Shard("AABBC", "--1-2", 1, 12, 4, 12),
)
CUTS = (
    # The leader is cut off, and the rest has a quorum and both organisations.
    (Shard("ABBC", "11-2", 2, 15, 20, 10), "A"),
    # The rest has a quorum, but peers of one organisation only.
    (Shard("AAAB", "-1-2", 2, 15, 20, 10), "B"),
)
REPLANNED = Shard("ABCD", "12--", 2, 5, 50, 10)
SHARD_COLUMN = "Sites, peers, endorsements, delay, uplink, block"


def write_scenario(
    folder: Path, shard: Shard, constants: str, further: Sequence[Mapping[str, str]] = (), rules: str = ""
) -> Path:
    """Members at one site are 1 ms apart, and originate equal parts of the traffic."""
    sites = sorted(set(shard.sites))
    rows = [
        {"id": f"n{n}", "site": site, "peer": "no" if peer == "-" else "yes", "msp_id": f"Org{peer}"}
        | dict(further[n] if further else {})
        for n, (site, peer) in enumerate(zip(shard.sites, shard.peers, strict=True))
    ]
    with (folder / "nodes.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    links = (f"{a},{b},{shard.delay_ms - 1}\n" for a in sites for b in sites if a < b)
    (folder / "links.csv").write_text("source,target,latency_ms\n" + "".join(links))
    (folder / "scenario.toml").write_text(
        f'nodes = "nodes.csv"\nlinks = "links.csv"\nnetwork.local_latency_ms = 1\n{constants}\n{rules}\n'
        f"defaults.uplink_mbps = {shard.uplink_mbps}\ndefaults.risk = 0.01\ndefaults.tx_per_s = 1\n"
        f'protocol.engine = "fabric"\nprotocol.min_block_txs = 1\n'
        f"protocol.max_block_txs = {shard.block_txs}\n"
        f'peers.on = {{ peer = "yes" }}\npeers.endorsements = {shard.endorsements}\n'
    )
    return folder / "scenario.toml"


def write_assignment(folder: Path, shard: Shard) -> Path:
    """All members in one shard."""
    rows = (f"n{n},1,{'replica' if n else 'leader'},{shard.block_txs},10\n" for n in range(len(shard.sites)))
    (folder / "today.csv").write_text("id,shard,role,block_txs,batch_wait_ms\n" + "".join(rows))
    return folder / "today.csv"


def run_of(shard: Shard, constants: str) -> api.Run:
    """A run whose pick is this one shard."""
    with tempfile.TemporaryDirectory() as name:
        scenario = api.load_scenario(write_scenario(Path(name), shard, constants))
        found = api.evaluate(scenario, write_assignment(Path(name), shard))
    return api.Run(scenario, (ScoredPlan(found.plan, found.objectives),), 0, None, SearchSettings(), "")


def accuracy(flags: argparse.Namespace, constants: str) -> None:
    """TP, and p50 and p99 at half of it."""
    rehearse = partial(api.rehearse, fabric_bin=flags.fabric_bin, load=0.5, load_seconds=2.5 * flags.seconds)
    done = {SHARDS[n]: rehearse(run_of(SHARDS[n], constants), seconds=flags.seconds) for n in flags.shards}
    print_table(
        (SHARD_COLUMN, "TP, tx/s", "p50, ms", "p99, ms", "Peers take blocks from", "Processor"),
        [
            (
                *(shard, cell(r.tp, digits=1), cell(r.p50_ms), cell(r.p99_ms)),
                " ".join(source for _, source in r.block_sources),
                f"{r.processor_share:.0%}{', the bound' * r.processor_bound}",
            )
            for shard, r in done.items()
        ],
    )
    print(
        f"TP is {within([r.tp for r in done.values()], TP_TARGET)} shards, p50 "
        f"{within([r.p50_ms for r in done.values()], LATENCY_TARGET)}, and p99 "
        f"{within([r.p99_ms for r in done.values()], LATENCY_TARGET)}.\n"
    )


def overload(flags: argparse.Namespace, constants: str) -> None:
    """On the shard whose leader also runs a Gateway, so that submissions and blocks share an uplink."""
    run = run_of(SHARDS[1], constants)
    over = api.rehearse(run, fabric_bin=flags.fabric_bin, load=flags.load, load_seconds=OVERLOAD_S, seconds=3)
    p99 = f"{over.p99_ms.measured / 1e3:.1f} s" if over.p99_ms.measured else "never final"
    print(
        f"The second shard was offered {over.offered_tx_per_s:.1f} tx/s, {flags.load:.0%} of its predicted "
        f"TP, for {OVERLOAD_S} s; it commits {over.tp.measured:.1f}. It had {over.view_changes} view "
        f"changes. The Gateways refused {over.refused:,} transactions. The p99 of the rest was {p99}.",
        *(note for note in over.notes if "not final" in note),
        end="\n\n",
    )


def cut(flags: argparse.Namespace, constants: str) -> None:
    """Which side commits when one site is cut off."""
    rows = []
    for shard, site in CUTS:
        done = api.rehearse(
            run_of(shard, constants),
            fabric_bin=flags.fabric_bin,
            cut=site,
            load=0.1,
            load_seconds=1,
            seconds=5,
        )
        rows += [
            (shard, s.name, "goes on" if s.goes_on else "stops", f"{s.committed} of {s.submitted}", s.agrees)
            for s in done.sides
        ]
    print_table((SHARD_COLUMN, "Side", "`survival`", "Committed", "Agrees"), rows)


def replan(flags: argparse.Namespace, constants: str) -> None:
    """The leader n0 and its peer give way to n4, of a new organisation, which is to lead."""
    after = replace(REPLANNED, sites=REPLANNED.sites + "A", peers=REPLANNED.peers + "3")
    rules = (
        f'rules.{"leave_out" if flags.departed else "clients"} = ["n0"]\nrules.no_lead = ["n1", "n2", "n3"]'
    )
    today = run_of(REPLANNED, constants)
    (channel,) = channels(today.scenario, today.plan)
    # All traffic starts at n1, whose peer stays.
    delays_ms, n1 = after.delay_ms * (1 - np.eye(5)), np.eye(5)[1]
    network = Network(np.full(5, after.uplink_mbps), delays_ms, n1, gateway=np.ones(5, int))

    async def scenes(shard: Performance) -> None:
        cluster, client, work = shard.cluster, shard.client, shard.cluster.folder / "replan"
        cluster.add_node(2, with_peer=True)
        for service in (cluster.orderers[-1], cluster.peers[-1]):
            await shard.relay.serve(service)
        work.mkdir()
        scenario = write_scenario(work, after, constants, cluster.rows, rules)
        plan = partial(api.replan, scenario, write_assignment(work, REPLANNED), work / "run", check=False)
        run = await asyncio.to_thread(plan, effort=0.1)
        await asyncio.to_thread(api.export_fabric, work / "run", cluster.folder)
        offered: list[float] = []
        earlier, offering = len(client.finals), client.start(shard.offer(2, offered))
        stops = await make_steps(shard)
        offering.cancel()
        await shard.until(lambda: not client.pending, 30)
        during = len(client.finals) - earlier
        times_ms = (await shard.latencies(5, 4)).times_ms
        leaders = [f"n{each.place}" for each in cluster.orderers[1:] if says_it_leads(each.log)]
        print(
            f"The re-plan's steps were applied to a running channel, with {stops} restarts of an orderer. "
            f"{during} of {len(offered)} transactions were committed meanwhile, and "
            f"{np.isfinite(times_ms).sum()} of {len(times_ms)} afterwards, endorsed by the new peer too. The "
            f"planned leader is {run.scenario.node_ids[run.plan.leaders[0]]}, and by the members' own logs "
            f"{' and '.join(leaders) or 'nobody'} leads.\n"
        )

    perform(find_programs(flags.fabric_bin, peers=True), channel, network, scenes, 1, None)


async def make_steps(shard: Performance) -> int:
    """Run steps.sh, and do what it asks of the operator. Returns how often it asked for a stop."""
    cluster, asked = shard.cluster, []
    script = cluster.start_script("steps.sh", *shard.client.chaincode, stdin=subprocess.PIPE)
    while script.poll() is None:
        await shard.until(lambda: False, 0.2)
        said = (cluster.folder / "script.log").read_text()
        for verb, kind, place in re.findall(r"(\w+) the (\w+?)s? of n(\d).*Enter", said)[len(asked) :]:
            asked.append(verb)
            service = next(s for s in cluster.services if (s.log.stem, s.place) == (kind, int(place)))
            if verb == "Stop":
                service.stop()
            else:
                service.start()
                await asyncio.to_thread(service.await_start, np.inf)
            os.write(script.stdin.fileno(), b"\n")
    if script.returncode:
        raise SystemExit((cluster.folder / "script.log").read_text())
    return asked.count("Stop")


def says_it_leads(log: Path) -> bool:
    """By the last role that an orderer has logged, which the export's tool does not read."""
    return re.findall(rb"Changing to (\w+) role", log.read_bytes())[-1] == b"leader"


ITEMS: dict[str, Callable[[argparse.Namespace, str], None]] = {
    item.__name__: item for item in (accuracy, overload, cut, replan)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("items", nargs="*", metavar="ITEM", help=f"of {', '.join(ITEMS)}; by default all")
    parser.add_argument("--fabric-bin", type=Path, required=True)
    parser.add_argument(
        "--seconds", type=float, default=10, help="of full blocks; the load lasts 2.5 times that"
    )
    parser.add_argument("--shards", type=int, nargs="*", default=range(len(SHARDS)), help="numbers, from 0")
    parser.add_argument("--load", type=float, default=OVERLOAD, help="the overload, as a multiple of TP")
    parser.add_argument("--departed", action="store_true", help="the replaced member leaves the inventory")
    parser.add_argument(
        "--measured",
        type=float,
        nargs=3,
        metavar=("VERIFY", "PEER", "OVERHEAD"),
        help="verify_per_s, peer_per_s and round_overhead_ms from an earlier `measure`",
    )
    flags = parser.parse_args()
    if unknown := set(flags.items) - ITEMS.keys():
        parser.error(f"no such item: {', '.join(unknown)}")
    if not flags.measured:
        device = api.measure(fabric_bin=flags.fabric_bin, seconds=6)
        flags.measured = device.verify_per_s, device.peer_per_s, device.round_overhead_ms
        print(
            f"Fabric {device.fabric_version} on {os.cpu_count()} cores ({platform.machine()}).",
            *device.warnings,
        )
    lines = "verify_per_s = {:.0f}\npeer_per_s = {:.0f}\nround_overhead_ms = {:.1f}".format(
        *flags.measured
    ).split("\n")
    print("`measure` gave `{}`, `{}` and `{}`.\n".format(*lines), flush=True)
    for name in flags.items or ITEMS:
        ITEMS[name](flags, "defaults.{}\ndefaults.{}\nprotocol.{}".format(*lines))


if __name__ == "__main__":
    main()
