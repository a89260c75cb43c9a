"""An orderer's costs on this device, from a channel of four with small blocks and one with large blocks."""

import numpy as np

from iiot_shard.defaults import SEED
from iiot_shard.errors import InputError
from iiot_shard.fabric.configtx import Channel
from iiot_shard.fabric.programs import Programs
from iiot_shard.fabric.stage.performance import Network, Throughput, perform
from iiot_shard.model.quorums import quorum
from iiot_shard.model.timeouts import POOL_BLOCKS, Timeouts

MEMBERS = 4
SMALL_BLOCK, LARGE_BLOCK = 5, 200
DELAY_MS = 20
"""Between any two orderers, so that they take turns on the processor as they would on a network."""
HOPS = 3
"""The block, the prepare votes and the commit votes."""
BATCH_WAIT_MS = 200
SLOWEST_ROUND_MS = 10_000
"""The device's speed is not known yet, so the timeouts allow for a very slow one."""


def measure_costs(
    programs: Programs, tx_bytes: float, seconds: float, first_port: int | None
) -> tuple[float, float, float]:
    """verify_per_s, round_overhead_ms, and the share of the processor that other programs took meanwhile."""
    small, large = (
        _run(programs, size, tx_bytes, seconds, first_port) for size in (SMALL_BLOCK, LARGE_BLOCK)
    )
    return *costs_of(small, large), max(small.effort.others_share, large.effort.others_share)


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
    programs: Programs, block_txs: int, tx_bytes: float, seconds: float, first_port: int | None
) -> Throughput:
    network = Network(
        np.full(MEMBERS, np.inf), DELAY_MS * (1 - np.eye(MEMBERS)), np.ones(MEMBERS), to_all=True
    )
    timeouts = Timeouts(MEMBERS, block_txs, POOL_BLOCKS * block_txs, BATCH_WAIT_MS, SLOWEST_ROUND_MS)
    channel = Channel("measure", tuple(range(MEMBERS)), timeouts, tx_bytes)
    return perform(programs, channel, network, lambda shard: shard.throughput(seconds), SEED, first_port)
