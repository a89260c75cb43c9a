"""Small synthetic scenarios, drawn at random over all that a scenario can say."""

import csv
from pathlib import Path

import numpy as np

KINDS = {  # verify_per_s, uplinks in Mbit/s, risk and cost
    "server": (14_000, (1000,), 0.003, 6000),
    "gateway": (3500, (50, 100), 0.006, 1200),
    "sensor": (350, (10,), 0.008, 100),
}
COMPANIES, VENDORS = 5, 5


def write_scenario(folder: Path, seed: int, *, released: bool = False, most_nodes: int = 90) -> Path:
    """Write the scenario of a seed. If `released`, it keeps to the keys that version 0.1.0 knows."""
    rng, later = np.random.default_rng(seed).spawn(2)
    plants, lines = int(rng.integers(1, 5)), int(rng.integers(1, 3))
    sites = [f"p{plant}l{line}" for plant in range(plants) for line in range(lines)]
    fabric, clients = rng.random() < 0.6, rng.random() < 0.6
    nodes = _nodes(rng, sites, int(rng.integers(24, most_nodes + 1)))
    folder.mkdir(parents=True, exist_ok=True)
    keys = {"nodes": '"nodes.csv"'} | {f"groups.v{v}": rng.choice([1e-5, 1e-4]) for v in range(VENDORS)}
    if len(sites) > 1:
        keys["links"] = _table(folder / "links.csv", _links(rng, sites))
    if rng.random() < 0.4:
        ends = rng.choice(sites, (3, 2))
        flows = [{"source": a, "target": b, "tx_per_s": round(rng.uniform(1, 15), 1)} for a, b in ends]
        keys["flows"] = _table(folder / "flows.csv", flows)
    keys |= {
        "protocol.engine": '"fabric"' if fabric else '"pbft"',
        "workload.cross_share": rng.choice([0, 0.03, 0.1, 0.3]),
        "workload.peak": rng.choice([1, 2, 3]),
        "limits.max_sip": rng.choice([1e-2, 3e-3, 1e-3]),
    }
    if clients:
        keys["rules.clients"] = '{ kind = "sensor" }'
    keys |= _some(
        rng,
        (0.6, {"limits.max_td_ms": rng.choice([100, 200, 400])}),
        (0.5, {"limits.max_p99_ms": rng.choice([250, 400, 800, 2000])}),
        (0.4, {"rules.may_be_client": '{ kind = "gateway" }'}),
        (0.25, {"rules.cap": '[{ column = "group", max_share = "50%" }]'}),
        (0.2, {"rules.apart": '[["n0", "n1"]]'}),
        (0.3 * (plants > 1), {"outages": '[{ isolate = { each = "plant" } }]', "limits.min_survival": 0.5}),
        (0.15, {"uncertainty": '{ verify_per_s = "10%", tx_per_s = "10%", latency = "10%" }'}),
        (0.15, {"adversary.silent_per_shard": 1}),
        (0.15, {"protocol.submit_to": '"leader"' if fabric else '"all"'}),
        (0.15, {"protocol.block_readers": 1} if fabric else {"protocol.min_block_interval_ms": 50}),
        (0.2, {"protocol.tx_bytes": rng.choice([500, 1500])}),
    )
    if not released:
        keys |= _later_keys(later, nodes, plants, fabric and "protocol.submit_to" not in keys)
    _table(folder / "nodes.csv", nodes)
    path = folder / "scenario.toml"
    path.write_text("# Synthetic.\n" + "".join(f"{key} = {value}\n" for key, value in keys.items()))
    return path


def _some(rng: np.random.Generator, *options: tuple[float, dict]) -> dict:
    """The keys of each option, with its probability."""
    return {key: value for chance, keys in options if rng.random() < chance for key, value in keys.items()}


def _nodes(rng: np.random.Generator, sites: list[str], count: int) -> list[dict]:
    rows = []
    for number in range(count):
        kind = "server" if number < 8 else rng.choice(list(KINDS), p=[0.2, 0.45, 0.35])
        verify_per_s, uplinks, risk, _ = KINDS[kind]
        site = sites[number % len(sites)]
        rows.append(
            {
                "id": f"n{number}",
                "site": site,
                "verify_per_s": round(verify_per_s * rng.uniform(0.6, 1.4)),
                "uplink_mbps": rng.choice(uplinks),
                "risk": round(risk * rng.uniform(0.2, 1.8), 4),
                "tx_per_s": round(rng.uniform(0.2, 3), 2),
                "group": f"v{rng.integers(VENDORS)}",
                "kind": kind,
                "plant": site[:2],
            }
        )
    return rows


def _links(rng: np.random.Generator, sites: list[str]) -> list[dict]:
    """A tree: each line hangs on its plant, and each plant on an earlier one."""
    limited, rows = rng.random() < 0.5, []
    for index, site in enumerate(sites[1:], start=1):
        far = site.endswith("l0")
        other = rng.choice([s for s in sites[:index] if s.endswith("l0")]) if far else f"{site[:2]}l0"
        latency_ms = round(rng.uniform(3, 25) if far else rng.uniform(0.3, 2), 2)
        mbps = rng.choice([20, 50, 200, 1000]) if far and limited else ""
        rows.append({"source": other, "target": site, "latency_ms": latency_ms, "bandwidth_mbps": mbps})
    return rows


def _later_keys(rng: np.random.Generator, nodes: list[dict], plants: int, may_have_peers: bool) -> dict:
    """Costs, shared risks, growth and disks, regions, failover and peers. Adds their columns to the nodes."""
    for row in nodes:
        row["company"] = f"c{rng.integers(COMPANIES)}"
        row["region"] = "east" if row["plant"] < "p2" else "west"
        row["cost"] = round(KINDS[row["kind"]][3] * rng.uniform(0.7, 1.3))
        row["disk_gb"] = rng.choice([16_000, 64_000] if row["kind"] == "server" else [8000, 32_000])
    peers = {"peers.endorsements": rng.choice([1, 2]), "peers.organisation": '"company"'}
    return _some(
        rng,
        (0.2, {"pick.rule": '"cheapest"'}),
        (0.15, {"limits.max_cost": round(0.9 * sum(row["cost"] for row in nodes))}),
        (0.35, {"shared_risks.company": '{ "*" = 3e-5 }', "shared_risks.site": '{ "*" = 1e-5 }'}),
        (0.3, {"workload.growth": rng.choice([0.1, 0.25]), "limits.min_years": 3}),
        (0.3 * (plants > 2), {"rules.keep_within": '[{ region = "east" }]'}),
        (0.2, {"limits.max_failover_ms": rng.choice([6000, 15_000])}),
        (0.4 * may_have_peers, peers | _some(rng, (0.5, {"peers.on": '{ kind = "server" }'}))),
    )


def _table(path: Path, rows: list[dict]) -> str:
    """Write a table, and return its name as TOML."""
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return f'"{path.name}"'
