"""The costs of an orderer and a peer on this device, each from channels of four that are kept busy."""

from dataclasses import dataclass

import numpy as np

from iiot_shard.defaults import SEED
from iiot_shard.errors import InputError
from iiot_shard.fabric.channels import Channel, ShardPeer
from iiot_shard.fabric.programs import Programs
from iiot_shard.fabric.stage.performance import Throughput, perform
from iiot_shard.fabric.stage.relay import Network
from iiot_shard.model.quorums import quorum
from iiot_shard.model.timeouts import POOL_BLOCKS, Timeouts

MEMBERS = 4
SMALL_BLOCK, LARGE_BLOCK, PEER_BLOCK = 5, 200, 20
DELAY_MS = 20
"""Between any two orderers, so that they take turns on the processor as they would on a network."""
HOPS = 3
"""The block, the prepare votes and the commit votes."""
BATCH_WAIT_MS = 200
SLOWEST_ROUND_MS = 10_000
"""The device's speed is not known yet, so the timeouts allow for a very slow one."""


@dataclass(frozen=True)
class Costs:
    """What `measure` finds."""

    verify_per_s: float
    round_overhead_ms: float
    peer_per_s: float | None
    """None without the program peer."""
    others_share: float
    """Of the processor, the most that other programs took meanwhile."""


def measure_costs(programs: Programs, tx_bytes: float, seconds: float, first_port: int | None) -> Costs:
    """From a channel with small blocks, one with large blocks, and one with a single peer."""
    runs = [_run(programs, size, tx_bytes, seconds, first_port) for size in (SMALL_BLOCK, LARGE_BLOCK)]
    of_orderers, peer_per_s = costs_of(*runs), None
    if programs.for_peers:
        peer = ShardPeer(0, 0, 10 * PEER_BLOCK)
        runs.append(run := _run(programs, PEER_BLOCK, tx_bytes, seconds, first_port, (peer,)))
        peer_per_s = run.tx_per_s / run.effort.peer_cores
    return Costs(*of_orderers, peer_per_s, max(run.effort.others_share for run in runs))


def costs_of(small: Throughput, large: Throughput) -> tuple[float, float]:
    """A transaction costs what it adds to a block's processor time. The overhead is the rest of a round."""
    (few, few_ms), (many, many_ms) = (
        (run.txs / len(run.intervals_ms), 1e3 * run.effort.orderer_s.mean() / len(run.intervals_ms))
        for run in (small, large)
    )
    if many <= few or many_ms <= few_ms:
        raise InputError("The measurement was too short or too disturbed to tell. Give more --seconds.")
    tx_ms = float((many_ms - few_ms) / (many - few))
    explained_ms = HOPS * DELAY_MS + (few + quorum(MEMBERS) - 1) * tx_ms
    return 1e3 / tx_ms, max(0.0, float(small.intervals_ms.mean()) - explained_ms)


def _run(
    programs: Programs,
    block_txs: int,
    tx_bytes: float,
    seconds: float,
    first_port: int | None,
    peers: tuple[ShardPeer, ...] = (),
) -> Throughput:
    network = Network(
        np.full(MEMBERS, np.inf),
        DELAY_MS * (1 - np.eye(MEMBERS)),
        np.ones(MEMBERS),
        gateway=np.zeros(MEMBERS, int),
    )
    timeouts = Timeouts(MEMBERS, block_txs, POOL_BLOCKS * block_txs, BATCH_WAIT_MS, SLOWEST_ROUND_MS)
    channel = Channel("measure", tuple(range(MEMBERS)), timeouts, tx_bytes, peers)
    return perform(programs, channel, network, lambda shard: shard.throughput(seconds), SEED, first_port)
