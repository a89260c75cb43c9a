"""`keep_within` and the rule on peers, in breaches, in counting and in the integer program."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from iiot_shard import InputError
from iiot_shard.model.plan import Plan
from iiot_shard.model.rules import find_breaches, leaving_tx_per_s, shard_count_range
from iiot_shard.scenario.scenario import Peers, Rules
from iiot_shard.search.rule_starts import any_membership, keep_rules
from tests import reference
from tests.search.test_rule_starts import cap, keeping
from tests.synthetic import make_plan, make_scenario, with_random_clients


def random_case(seed):
    """Eleven nodes, of which 0 is a client, and 1 and 2 may be."""
    rng = np.random.default_rng(seed)
    order = [0, 1, 2, *(3 + rng.permutation(8)).tolist()]
    first = [*order[3 : rng.integers(6, 9)], *np.flatnonzero(rng.random(3) < 0.5).tolist()]
    second = [[], sorted(set(order) - set(first)), order[rng.integers(3) :], order[:1]][
        rng.choice(4, p=[0.3, 0.3, 0.3, 0.1])
    ]
    rules = Rules(
        clients=(0,),
        may_be_client=(1, 2),
        keep_within=tuple(tuple(nodes) for nodes in (first, second) if nodes),
        together=((0, 4),) * (seed % 3 == 0),
        apart=((1, 5),) * (seed % 4 == 0),
        caps=(cap("vendor", rng.integers(0, 4, 11), max_share=0.5),) * (seed % 5 == 0),
    )
    peers = Peers(rng.random(11) < 0.7, 2, "msp_id", ("a", "b", "c"), rng.integers(3, size=11))
    return make_scenario(11, seed, rules=rules, peers=peers if seed % 2 else None)


def sound(scenario, shard_of, voting):
    """For rows of memberships with shards 0 and 1. Written apart from the product."""
    kept, peers = keeping(scenario.rules, shard_of, voting), scenario.peers
    for shard in (0, 1):
        here = shard_of == shard
        for nodes in scenario.rules.keep_within:
            kept &= ~(here[:, nodes].any(axis=1) & np.delete(here & voting, nodes, axis=1).any(axis=1))
        if peers:
            have = sum(
                (here & voting & peers.on & (peers.organisation_of == o)).any(axis=1) for o in range(3)
            )
            kept &= (have >= peers.endorsements) | ~here.any(axis=1)
    return kept


def test_a_plan_is_found_or_disproved_just_as_trying_all_has_it():
    labels, outcomes = np.array(list(product((0, 1), repeat=11))), []
    for seed in range(100):
        scenario, rng = random_case(seed), np.random.default_rng(seed)
        roles = (
            np.tile([False, *some, *[True] * 8], (len(labels), 1))
            for some in product((False, True), repeat=2)
        )
        exists = any(sound(scenario, labels, voting).any() for voting in roles)
        try:
            found = any_membership(scenario, rng)
        except InputError as error:
            assert not exists
            outcomes.append("proof" if "No plan exists" in str(error) else "counting")
            continue
        mended = keep_rules(scenario, make_plan(scenario, found.shard_of.max() + 1, seed), rng)
        for membership in (found, mended):
            assert sound(scenario, membership.shard_of[None], ~membership.is_client[None])[0]
        outcomes.append("plan")
    assert min(map(outcomes.count, ("proof", "counting", "plan"))) >= 3


def test_breaches_are_those_of_a_plain_check():
    verdicts = []
    for seed in range(300):
        scenario, rng = random_case(seed), np.random.default_rng(seed)
        shard_of = np.isin(np.arange(11), scenario.rules.keep_within[0]) ^ (rng.random(11) < 0.05)
        is_client = rng.random(11) < [1, 0.3, 0.3, *[0] * 8]
        leaders = np.array([np.argmax((shard_of == s) & ~is_client) for s in (0, 1)])
        plan = Plan(shard_of.astype(int), leaders, np.array([10, 10]), is_client=is_client)
        verdicts.append(sound(scenario, plan.shard_of[None], ~is_client[None])[0])
        assert (not find_breaches(scenario, plan)) == verdicts[-1]
    assert 20 < sum(verdicts) < 280


def test_a_large_plan_is_mended_and_its_clients_sent_home():
    region = np.arange(400) % 3
    rules = Rules(
        clients=tuple(range(60, 400)),
        may_be_client=tuple(range(60)),
        keep_within=tuple(tuple(np.flatnonzero(region == r).tolist()) for r in range(3)),
    )
    scenario = make_scenario(400, rules=rules)
    start = Plan(np.arange(400) % 5, np.arange(5), np.full(5, 10), is_client=scenario.never_votes)
    found = keep_rules(scenario, start, np.random.default_rng(0))
    assert [len(set(region[found.shard_of == shard])) for shard in range(5)] == [1] * 5
    assert shard_count_range(scenario) == range(3, 16)
    with pytest.raises(InputError, match=r"within EU need a shard of their own.*only 2 may vote"):
        shard_count_range(
            replace(scenario, rules=replace(rules, keep_within=((0, 1, 99),), keep_within_names=("EU",)))
        )


@pytest.mark.parametrize("seed", range(6))
def test_what_leaves_is_summed_over_all_pairs_of_nodes(seed):
    sets = (tuple(range(12)), tuple(range(4, 20)))
    scenario = make_scenario(20, seed, flows=12, rules=Rules(keep_within=sets))
    plan = replace(
        make_plan(scenario, 3), shard_of=np.digitize(np.arange(20), [4, 12]), leaders=np.array([0, 4, 12])
    )
    plan, rates = with_random_clients(plan, seed), reference.traffic(scenario)
    expected = sum(
        rates[a, b]
        for a, b in product(range(20), repeat=2)
        if any(a in nodes and not set(plan.members(plan.shard_of[b])) <= set(nodes) for nodes in sets)
    )
    assert leaving_tx_per_s(scenario, plan) == pytest.approx(expected) and expected > 0
