import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from iiot_shard import InputError
from iiot_shard.model.collisions import collisions
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.plan import Plan
from iiot_shard.model.rules import find_breaches, shard_count_range
from iiot_shard.scenario.scenario import Outage, Rules, SharedRisk
from iiot_shard.scenario.settings import Limits, Protocol
from iiot_shard.search.rule_starts import any_membership
from tests.model.test_shared_risk import with_columns
from tests.search.test_rule_starts import cap
from tests.synthetic import make_scenario

COMPANY = np.arange(24) % 3
FREE = Rules(may_be_client=tuple(range(24)))


def capped(share, **fields):
    return make_scenario(24, rules=replace(FREE, caps=(cap("company", COMPANY, max_share=share),)), **fields)


def test_three_companies_cannot_each_stay_under_a_third():
    assert shard_count_range(capped(0.34))
    with pytest.raises(InputError, match="3 values of company, and the cap on company needs 4"):
        shard_count_range(capped(0.33))


def test_a_plant_of_one_company_cannot_go_on_under_a_cap():
    fields = {
        "outages": (Outage("plant cut off", "isolate", np.flatnonzero(COMPANY == 0)),),
        "limits": Limits(min_survival=0.9),
    }
    (text,) = collisions(capped(0.34, **fields))
    assert "with plant cut off, the part that is cut off has 1 value of company" in text and "needs 3" in text
    assert not collisions(capped(0.75, **fields))


@pytest.mark.parametrize(
    ("fields", "key", "least", "beyond"),
    [
        ({"cost": np.arange(24.0) + 1}, "max_cost", 10, 9.9),
        (
            {"shared_risks": (SharedRisk("company", ("a", "b", "c"), COMPANY, np.array([1, 2, 3]) / 1e3),)},
            "max_sip",
            1e-3,
            9e-4,
        ),
        # Six shards hold 600 GB, and 24 tx/s of 250 bytes are 189.3 GB a year.
        ({"disk_gb": np.full(24, 100.0), "tx_per_s": np.ones(24), "flows": 0}, "min_years", 3.16, 3.17),
        ({"protocol": Protocol(engine="fabric")}, "max_failover_ms", 3600, 3500),
    ],
)
def test_a_limit_is_named_just_beyond_what_counting_allows(fields, key, least, beyond):
    scenario = make_scenario(24, rules=FREE, **fields)
    assert not collisions(replace(scenario, limits=Limits(**{key: least})))
    (text,) = collisions(replace(scenario, limits=Limits(**{key: beyond})))
    assert text.startswith(f"No plan meets {key}")


@pytest.mark.parametrize("seed", range(30))
def test_limits_that_a_plan_meets_are_never_said_to_collide(seed):
    rng = np.random.default_rng(seed)
    rules = Rules(
        may_be_client=tuple(range(4 * (seed % 4))),
        keep_within=(tuple(range(6)), tuple(range(6, 12)))[: seed % 3],
        caps=(cap("vendor", np.arange(12) % 3, max_share=0.5),) * (seed % 2),
    )
    outages = (Outage("some", "isolate", np.arange(seed % 7)),)
    fields = {"cost": rng.uniform(1, 2, 12), "disk_gb": rng.uniform(90, 100, 12), "risk": np.zeros(12)}
    scenario = with_columns(
        make_scenario(12, seed, rules=rules, outages=outages, **fields), (3, 5), 1e-4, seed, False
    )
    found = any_membership(scenario, rng)
    shards = found.shard_of.max() + 1
    leaders = np.array([np.argmax((found.shard_of == s) & ~found.is_client) for s in range(shards)])
    plan = Plan(found.shard_of, leaders, np.full(shards, 100), is_client=found.is_client)
    figure = Evaluator(scenario).score(plan, False).objectives.figure
    limits = Limits(
        max_sip=figure("sip"),
        max_cost=figure("cost"),
        min_years=figure("years") * (1 - 1e-9),
        min_survival=figure("survival"),
    )
    assert not find_breaches(scenario, plan) and not collisions(replace(scenario, limits=limits))


def test_counting_needs_no_compiled_code():
    code = (
        "import sys, iiot_shard.model.collisions, iiot_shard.model.control; sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
