"""Runs measured on Fabric 3.1.5 orderers, as scenarios. docs/accuracy.md describes them.

`python -m tests.fabric_runs` prints how far the engine is from them.
"""

import csv
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
from scipy.optimize import least_squares

from iiot_shard import Load, simulate
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.latency import percentiles
from iiot_shard.model.plan import Plan
from iiot_shard.scenario.settings import Adversary, Protocol
from tests.synthetic import make_scenario

UNLIMITED_MBPS = 1e6


@dataclass(frozen=True)
class Recorded:
    """One configuration, with its repeats that the shared processor did not bound."""

    rows: list[dict]

    def __getitem__(self, column):
        return float(np.mean([float(row[column] or 0) for row in self.rows]))

    def plan(self):
        size = int(self["members"])
        block, wait = np.array([int(self["block_txs"])]), np.array([self["batch_interval_ms"]])
        return Plan(np.zeros(size, int), np.array([0]), block, batch_wait_ms=wait)

    def scenario(self, verify_per_s, round_overhead_ms):
        """Clients had no delay and no uplink, as if all traffic began at the leader."""
        row, size = self.rows[0], int(self["members"])
        sites, site_of = np.unique(list(row["sites"]), return_inverse=True)
        sites, apart_ms = [f"site-{i}" for i in range(len(sites))], self["far_ms"] - self["near_ms"]
        topology = nx.complete_graph(sites)
        nx.set_edge_attributes(topology, apart_ms, "latency_ms")
        via_members = row["clients_send_to"] == "all-via-members"
        protocol = Protocol(
            engine="fabric",
            tx_bytes=self["envelope_bytes"],
            round_overhead_ms=float(round_overhead_ms),
            submit_to="all" if via_members else "leader",
            block_readers=int(self["readers_on_leader_uplink"]),
        )
        return make_scenario(
            size,
            sites=len(sites),
            flows=0,
            cross_share=0.0,
            site_of=site_of,
            topology=topology,
            site_latency_ms=apart_ms * (1 - np.eye(len(sites))),
            local_latency_ms=self["near_ms"],
            verify_per_s=np.full(size, float(verify_per_s)),
            uplink_mbps=np.full(size, self["uplink_mbps"] or UNLIMITED_MBPS),
            tx_per_s=np.ones(size) if via_members else np.eye(size)[0],
            protocol=protocol,
            adversary=Adversary(silent_per_shard=int(self["members_down"])),
        )

    def tp_error(self, constants):
        return Evaluator(self.scenario(*constants)).score(self.plan()).objectives.tp / self["tx_per_s"] - 1

    def simulated_errors(self, constants):
        load = Load(tx_per_s=self["offered_tx_per_s"], duration_s=60)
        found = simulate(self.scenario(*constants), self.plan(), load=load).load
        return found.p50_ms / self["p50_ms"] - 1, found.p99_ms / self["p99_ms"] - 1

    def predicted_errors(self, constants):
        p50, p99 = percentiles(Evaluator(self.scenario(*constants)), self.plan(), self["offered_tx_per_s"])
        return p50 / self["p50_ms"] - 1, p99 / self["p99_ms"] - 1


def _read():
    configurations = {}
    with Path(__file__).with_suffix(".csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            if row["cpu_bound"] == "0":
                configurations.setdefault(row["config"], []).append(row)
    return {name: Recorded(rows) for name, rows in configurations.items()}


RUNS = _read()
SATURATED = [name for name in RUNS if name[0] == "s"]
OTHER_CLIENTS = [name for name in RUNS if name[0] == "c"]
OWN_CORE = [name for name in RUNS if name[0] == "d"]
# p11 sends to one follower alone, which no `submit_to` describes. p12 is offered more than it can carry.
POISSON = [name for name in RUNS if name[0] == "p" and name not in ("p11", "p12")]


def fit(names):
    """The `verify_per_s` and `round_overhead_ms` that match these runs' throughput best."""

    def errors(constants):
        return [RUNS[name].tp_error(constants) for name in names]

    return least_squares(errors, [3000, 10], bounds=(1, np.inf), x_scale=[1000, 10], ftol=1e-3).x


def held_out_errors():
    """Each half of the saturated runs, predicted with the constants of the other half."""
    halves = SATURATED[::2], SATURATED[1::2]
    fits = fit(halves[1]), fit(halves[0])
    return {name: RUNS[name].tp_error(c) for half, c in zip(halves, fits, strict=True) for name in half}


def main():
    constants = fit(SATURATED)
    print("verify_per_s = {:,.0f}, round_overhead_ms = {:.1f}".format(*constants))
    groups = {"TP, held-out half": held_out_errors()}
    for label, names in (("TP, other clients", OTHER_CLIENTS), ("TP, leader's own core", OWN_CORE)):
        groups[label] = {name: RUNS[name].tp_error(constants) for name in names}
    for label, errors in (("simulated", Recorded.simulated_errors), ("predicted", Recorded.predicted_errors)):
        found = {name: errors(RUNS[name], constants) for name in POISSON}
        for place, percentile in enumerate(("p50", "p99")):
            groups[f"{percentile}, {label}"] = {name: pair[place] for name, pair in found.items()}
    for label, errors in groups.items():
        each = ", ".join(f"{name} {error:+.0%}" for name, error in sorted(errors.items()))
        print(f"{label}: mean size {np.abs(list(errors.values())).mean():.1%}; {each}")


if __name__ == "__main__":
    main()
