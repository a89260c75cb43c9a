"""The compiled replay against SimPy, message for message."""

import pkgutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from iiot_shard.scenario.settings import Protocol
from iiot_shard.simulation import engines
from iiot_shard.simulation.options import Load
from iiot_shard.simulation.replay import players
from iiot_shard.workflows.evaluation import evaluate
from tests.simulation.cases import random_case, run

PROTOCOLS = st.builds(
    Protocol,
    engine=st.sampled_from([module.name for module in pkgutil.iter_modules(engines.__path__)]),
    tx_bytes=st.just(250),
    round_overhead_ms=st.sampled_from([0, 7]),
    submit_to=st.sampled_from(["leader", "all"]),
    min_block_interval_ms=st.sampled_from([0, 60]),
    block_readers=st.sampled_from([0, 2]),
)


def both(scenario, plan, silent, share, **options):
    model = evaluate(scenario, plan)
    absent = [np.setdiff1d(plan.members(0), plan.leaders)[0]] if silent else []
    intervals_ms, tx_per_s = [shard.interval_ms for shard in model.shards], share * model.objectives.tp
    if options:
        options = {"load": Load(tx_per_s=tx_per_s, duration_s=0.011 * max(intervals_ms), **options)}
    sent, replayed = (
        run(scenario, plan, intervals_ms, tx_per_s, silent=absent, replayed=way, **options)
        for way in (False, True)
    )
    if sent.view_changes:
        reject()
    assert [s.round_ms for s in replayed.shards] == pytest.approx([s.round_ms for s in sent.shards], rel=1e-9)
    assert (replayed.td_ms, replayed.tp) == pytest.approx((sent.td_ms, sent.tp), rel=1e-9)
    return sent, replayed


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.booleans(), st.booleans(), PROTOCOLS)
def test_full_blocks_take_the_same_time(seed, links, silent, protocol):
    both(*random_case(seed, links, protocol=protocol), silent, 1)


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.booleans(),
    st.booleans(),
    PROTOCOLS,
    st.sampled_from([np.nan, 0, 13, 150]),
    st.sampled_from([0.02, 0.6]),
)
def test_each_transaction_takes_the_same_time(seed, links, silent, protocol, wait_ms, share):
    scenario, plan = random_case(seed, links, protocol=protocol)
    plan = replace(plan, batch_wait_ms=np.full(plan.shards, wait_ms, float))
    sent, replayed = (found.load for found in both(scenario, plan, silent, share, paced=True))
    assert (replayed.p50_ms, replayed.p99_ms) == pytest.approx((sent.p50_ms, sent.p99_ms), rel=1e-9)
    assert (replayed.backlog, replayed.overloaded) == (sent.backlog, sent.overloaded)


@pytest.mark.parametrize("links", [False, True])
@pytest.mark.parametrize("options", [{}, {"paced": True}])
def test_tables_that_start_too_small_grow(monkeypatch, links, options):
    calls, replay = [], players.replay
    monkeypatch.setattr(players, "FIRST_ROOM", 1)
    monkeypatch.setattr(players, "FIRST_HEIGHTS", 4)
    monkeypatch.setattr(players, "replay", lambda state: calls.append(state) or replay(state))
    both(*random_case(1, links), False, 0.6 if options else 1, **options)
    assert max(state.tallies.shape[1] for state in calls) > 1 and calls[-1].blocks.shape[1] > 4
