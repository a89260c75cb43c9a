"""The SmartBFT orderers of Hyperledger Fabric 3. See docs/model.md."""

from iiot_shard.model.rounds.engine import Engine
from iiot_shard.scenario.settings import Protocol

DEFAULT_WAIT_MS = 10
"""For a plan without batch waits. Fabric starts this timer at a commit, so a long one only adds delay."""


def engine(protocol: Protocol) -> Engine:
    """The leader checks before it sends. Half of the work on a transaction is done when it is submitted."""
    return Engine(
        checks_before_send=0.5,
        checks_during_send=0,
        follower_checks=0.5,
        prepare_bytes=0.69 * protocol.vote_bytes,
        commit_bytes=1.31 * protocol.vote_bytes,
        prepare_checks=0,
        commit_checks=1,
        checks_own_vote=False,
        copies_to_silent=False,
        readers=protocol.block_readers,
        min_interval_ms=0,
        empty_blocks=False,
        default_wait_ms=DEFAULT_WAIT_MS,
    )
