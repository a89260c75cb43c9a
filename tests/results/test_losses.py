import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from iiot_shard import Limits, Plan, load_scenario
from iiot_shard.model.outages import Outages
from iiot_shard.model.rules import find_breaches
from iiot_shard.results.losses import loss_warning, losses
from iiot_shard.scenario.scenario import SharedRisk
from tests.model.test_outages import brute_parts, brute_survival, brute_traffic, random_case

RING = ("north", "south", "east", "west")


def fleet(folder, sites, each, links, toml=""):
    """Like servers, `each` at every site."""
    rows = (f"{site}-{number},{site},8000,1000,0.002,5\n" for site in sites for number in range(each))
    (folder / "nodes.csv").write_text("id,site,verify_per_s,uplink_mbps,risk,tx_per_s\n" + "".join(rows))
    (folder / "links.csv").write_text(
        "source,target,latency_ms\n" + "".join(f"{a},{b},15\n" for a, b in links)
    )
    text = f'nodes = "nodes.csv"\nlinks = "links.csv"\n{toml}\n[limits]\nmax_sip = 1e-3\n'
    (folder / "scenario.toml").write_text(text)
    return load_scenario(folder)


def plan_of(shard_of):
    shards, leaders = np.unique(shard_of, return_index=True)
    return Plan(np.array(shard_of), leaders, np.full(len(shards), 100))


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_the_table_equals_brute_force(seed):
    scenario, plan = random_case(seed)
    found = losses(scenario, plan)
    splitting = [o for o in scenario.outages if o.link and sum(map(bool, brute_parts(scenario, o))) == 2]
    assert [loss.kind for loss in found].count("link") == len(splitting)
    assert {loss.name for loss in found} >= set(scenario.sites)
    for loss in found:
        pieces = brute_parts(scenario, loss.outage)
        going = sum(brute_traffic(scenario, plan, part)[0] for part in pieces)
        assert loss.own_share + loss.stopped_share == pytest.approx(1 - going / scenario.offered_tx_per_s)
        assert loss.survival == pytest.approx(brute_survival(scenario, plan, [loss.outage]))
        for shard, name in enumerate(plan.shard_names):
            members = set(plan.members(shard).tolist())
            quorate = any(2 * len(members & part) > len(members) + (len(members) - 1) // 3 for part in pieces)
            assert (name in loss.stopped_shards) == (not quorate)


def test_a_site_is_lost_with_its_routers(tmp_path):
    # The hub holds one member of four, so the shard would outlive its nodes, but not its routers.
    scenario = fleet(tmp_path, RING, 1, [("north", site) for site in RING[1:]])
    worst = losses(scenario, plan_of([0] * 4))[0]
    assert (worst.name, worst.own_share, worst.stopped_share) == ("north", 0.25, 0.75)


def test_a_site_that_only_routes_can_be_lost_and_planned_for(tmp_path):
    star = RING[:2], 4, [("hub", site) for site in RING[:2]]
    mixed, local = plan_of([0, 1] * 4), plan_of([0] * 4 + [1] * 4)
    warning, lines = loss_warning(fleet(tmp_path, *star), mixed).split("\n", 1)
    assert "Losing site hub stops shards 1 and 2, and 100.0% of all traffic" in warning
    advised = Outages(fleet(tmp_path, *star, toml=lines))
    assert (advised.survival(mixed), advised.survival(local)) == (0, 1)


def test_a_site_with_a_shared_risk_is_in_sip_and_gets_no_warning(tmp_path):
    links, local = [RING[:2]], plan_of([0] * 4 + [1] * 4)
    assert "takes the shard" in loss_warning(fleet(tmp_path, RING[:2], 4, links), local)
    assert (
        loss_warning(fleet(tmp_path, RING[:2], 4, links, '[shared_risks]\nsite = { "*" = 1e-5 }'), local)
        is None
    )
    renamed = fleet(tmp_path, RING[:2], 4, links)
    hall = SharedRisk("hall", ("b", "a"), 1 - renamed.site_of, np.array([1e-5, 1e-5]))
    assert loss_warning(replace(renamed, shared_risks=(hall,)), local) is None
    partly = fleet(tmp_path, RING[:2], 4, links, "[shared_risks]\nsite = { north = 1e-5 }")
    assert "Site south holds 4 of the 4" in loss_warning(partly, local)


def test_one_site_holds_a_shard(tmp_path):
    ring = RING, 4, list(zip(RING, np.roll(RING, 1), strict=True))
    crowded, spread = plan_of(np.roll(np.arange(16) // 4, 1)), plan_of(np.arange(16) % 4)
    scenario = fleet(tmp_path, *ring)
    warning, lines = loss_warning(scenario, crowded).split("\n", 1)
    assert "Losing site north stops shard 1," in warning
    assert "Site north holds 3 of the 4 members of shard 1" in warning and "takes the shard" in warning
    assert loss_warning(scenario, spread) is None

    advised = fleet(tmp_path, *ring, toml=lines)
    assert (Outages(advised).survival(spread), find_breaches(advised, spread)) == (1, ())
    assert Outages(advised).survival(crowded) < float(re.search(r"min_survival = (\S+)", warning)[1])
    assert len(find_breaches(advised, crowded)) == 4
    assert "Losing" not in loss_warning(replace(advised, limits=Limits(min_survival=0.5)), crowded)


def test_wan_cut_stops_shard(tmp_path):
    warning = loss_warning(fleet(tmp_path, RING[:2], 2, [RING[:2]]), plan_of([0] * 4))
    assert "Losing site north stops shard 1," in warning
    assert "The loss of site south, or of link north to south also stops" in warning
    assert "four sites" in warning and "rules.cap" not in warning


def test_a_links_name_is_quoted_in_the_lines(tmp_path):
    sites = ("Köln\\1", "it's")
    links = [sites, (sites[0], "c"), (sites[1], "d")]
    warning = loss_warning(fleet(tmp_path, (*sites, "c", "d"), 2, links), plan_of([0, 1] * 4))
    assert tomllib.loads(warning.split("\n", 1)[1]) == {"outages": [{"cut": list(sites)}]}
