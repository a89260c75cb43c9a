"""The parts of a rehearsal that need no orderer."""

import asyncio
from functools import partial

import numpy as np
import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils

from iiot_shard.fabric.stage.costs import costs_of
from iiot_shard.fabric.stage.effort import Effort
from iiot_shard.fabric.stage.envelopes import Signer
from iiot_shard.fabric.stage.keys import Organization
from iiot_shard.fabric.stage.performance import Throughput
from iiot_shard.fabric.stage.relay import Uplink


class Unhurried(asyncio.SelectorEventLoop):
    """A loop whose clock jumps to each timer, and gets there `late_s` late."""

    def __init__(self, late_s):
        super().__init__()
        self.now, self.late_s, self.timers = 0.0, late_s, []

    def time(self):
        return self.now

    def call_at(self, when, callback, *args):
        self.timers.append((when, partial(callback, *args)))

    def run_timers(self):
        while self.timers:
            self.timers.sort(key=lambda timer: timer[0])
            when, callback = self.timers.pop(0)
            self.now = max(self.now, when + self.late_s)
            callback()


def arrivals(mbps, messages, late_s=0.0):
    loop, arrived = Unhurried(late_s), {}

    async def send():
        uplink = Uplink(mbps)
        for number, (flow, size) in enumerate(messages):
            uplink.send(flow, size, 0.02, lambda number=number: arrived.setdefault(number, loop.time()))

    loop.run_until_complete(send())
    loop.run_timers()
    loop.close()
    return arrived


@pytest.mark.parametrize("late_s", [0, 0.005])
def test_copies_share_an_uplink_and_a_vote_does_not_wait_for_them(late_s):
    arrived = arrivals(8, [("a", 100_000), ("b", 100_000), ("c", 100_000), ("d", 100)], late_s)
    copies = [arrived[copy] for copy in range(3)]
    assert min(copies) > 0.3 and max(copies) == pytest.approx(0.32 + late_s, abs=0.001)
    assert arrived[3] < 0.035 + late_s


@pytest.mark.parametrize("mbps", [1, np.inf])
def test_a_flow_keeps_its_order(mbps):
    assert list(arrivals(mbps, [("a", size) for size in (9000, 0, 1, 5000, 0)])) == [0, 1, 2, 3, 4]


def test_transactions_have_the_planned_size_and_a_signature_that_fabric_takes():
    organization = Organization("Org1")
    signer = Signer(organization, "shard-1", 3200)
    for envelope in (signer.transaction() for _ in range(20)):
        assert envelope.ByteSize() == pytest.approx(3200, abs=10)
        key = organization.user.certificate.public_key()
        key.verify(envelope.signature, envelope.payload, ec.ECDSA(hashes.SHA256()))
        assert utils.decode_dss_signature(envelope.signature)[1] < 2**255


def test_costs_are_recovered_from_two_block_sizes():
    def run(block_txs, blocks):
        round_ms = 25 + 3 * 20 + 0.5 * (block_txs + 2)
        effort = Effort(0, 0, 0, np.full(4, blocks * (11 + 0.5 * block_txs) / 1e3), 0)
        return Throughput(0, block_txs * blocks, np.full(blocks, round_ms), effort)

    assert costs_of(run(5, 80), run(200, 20)) == pytest.approx((2000, 25))
