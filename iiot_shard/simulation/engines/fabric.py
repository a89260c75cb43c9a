"""The SmartBFT orderers of Hyperledger Fabric 3. See docs/model.md."""

from math import isnan

from simpy import Event

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.plan import Plan
from iiot_shard.model.rounds.fabric import DEFAULT_WAIT_MS
from iiot_shard.model.timeouts import shard_timeouts
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.simulation.batcher import Steps
from iiot_shard.simulation.messages import Block, NewView, ViewChange
from iiot_shard.simulation.replica import Replica

ONE_CHECK = 0.5  # of the work on a transaction: it is checked when it is submitted, and again in a proposal
PREPARE, COMMIT = 0.69, 1.31  # of the mean vote's size: only a commit is signed


class Member(Replica):
    """One orderer."""

    copies_to_absent = False
    empty_blocks = False
    paced = False

    @staticmethod
    def batch_wait_ms(planned_ms: float) -> float:
        """As exported: there is always a batch timer, of at least a millisecond."""
        return DEFAULT_WAIT_MS if isnan(planned_ms) else max(planned_ms, 1)

    @staticmethod
    def timeouts_ms(scenario: Scenario, plan: Plan) -> list[tuple[float, float]]:
        """As exported. The missing heartbeat gives a stopped leader away before any request's timer does."""
        return [
            (each.heartbeat_ms, each.view_change_ms) for each in shard_timeouts(Evaluator(scenario), plan)
        ]

    def lead(self) -> Steps:
        """Check the block, and only then send it."""
        block = yield from self.cut_block()
        yield self._check_block(block)
        self._serve_readers(block)
        self.send_block(block)

    def vote_on(self, block: Block) -> Steps:
        """Prepares carry no signature, and a member does not check its own commit."""
        vote_bytes, follows = self.shard.vote_bytes, not self.leads
        if follows:
            yield self._check_block(block)
        yield from self.gather("prepare", block, PREPARE * vote_bytes, 0)
        yield from self.gather("commit", block, COMMIT * vote_bytes, self.shard.quorum - 1)
        if follows:
            self._serve_readers(block)

    def _check_block(self, block: Block) -> Event:
        """As many new submissions arrive meanwhile, and are checked whenever the processor is free."""
        self.spend(ONE_CHECK * block.txs)
        return self.check(ONE_CHECK * block.txs)

    def _serve_readers(self, block: Block) -> None:
        if readers := self.shard.setup.readers:
            self.upload(readers * block.txs * self.shard.tx_bytes)

    def view_change_bytes(self, call: ViewChange) -> tuple[float, float]:
        """The call itself is as small as a prepare. The new leader alone gets the blocks."""
        return PREPARE * self.shard.vote_bytes, self._view_data_bytes(call)

    def new_view_bytes(self, opening: NewView) -> float:
        """The new leader passes on all that a quorum has sent it."""
        return sum(map(self._view_data_bytes, list(opening.calls.values())[: self.shard.quorum]))

    def _view_data_bytes(self, call: ViewChange) -> float:
        """A member's whole last block with its signatures, and the block that it has prepared."""
        shard, last = self.shard, self.chain[: call.height][-1:]
        txs = sum(held.block.txs for held in (*last, call.prepared) if held)
        return txs * shard.tx_bytes + shard.quorum * COMMIT * shard.vote_bytes
