from dataclasses import replace

import numpy as np
import pytest

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.merging import Merged
from iiot_shard.model.plan import alike
from iiot_shard.scenario.scenario import Outage, Rules
from iiot_shard.search.anneal.local_search import LocalSearch
from iiot_shard.search.starts import start_plan
from tests.synthetic import make_scenario, with_bandwidths


@pytest.mark.parametrize("seed", range(4))
def test_a_merged_plan_has_the_figures_of_the_plan_that_it_expands_to(seed):
    rng = np.random.default_rng(seed)
    clients = rng.permutation(900)[:880].tolist()
    rules = Rules(clients=tuple(clients), together=(tuple(clients[:2]),), keep_within=(tuple(range(500)),))
    outages = (Outage("some", "isolate", np.arange(0, 900, 7)), Outage("others", "down", np.arange(30)))
    whole = with_bandwidths(make_scenario(900, seed, sites=4, flows=300, rules=rules, outages=outages), seed)
    merged = Merged(whole)
    assert merged.scenario.size < 150
    evaluator = Evaluator(merged.scenario)
    plan = start_plan(LocalSearch(evaluator), 3, "dealt", rng)
    expanded = merged.expand(plan)
    expected = Evaluator(whole).score(expanded, False).objectives.figures()
    for key, value in evaluator.score(plan, False).objectives.figures().items():
        assert (value or 0) == pytest.approx(expected[key] or 0, rel=1e-9)
    assert np.array_equal(merged.condense(expanded).shard_of, plan.shard_of)
    assert np.array_equal(np.isin(merged.unit_of, merged.scenario.rules.keep_within[0]), np.arange(900) < 500)
    assert np.count_nonzero(merged.unit_of == merged.unit_of[clients[0]]) == 1


def test_nodes_are_alike_if_every_plan_treats_them_the_same():
    plan = start_plan(LocalSearch(Evaluator(make_scenario(8))), 2, "dealt", np.random.default_rng(0))
    first = replace(plan, shard_of=np.array([1, 1, 1, 1, 0, 0, 0, 0]))
    second = replace(plan, shard_of=np.array([0, 1, 1, 1, 1, 1, 1, 0]), is_client=np.arange(8) == 2)
    assert alike([first, second]).tolist() == [0, 1, 2, 1, 3, 3, 3, 4]
