from dataclasses import replace

import numpy as np
import pytest

from iiot_shard.advice.changes import proposals
from iiot_shard.model.control import to_break
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.plan import Plan
from iiot_shard.model.rules import find_breaches
from iiot_shard.scenario.scenario import Rules, SharedRisk
from iiot_shard.scenario.settings import Limits, Protocol
from tests.synthetic import make_plan, make_scenario


def of_kind(kind, scenario, plan):
    return next((proposal for proposal in proposals(scenario, plan) if proposal.kind == kind), None)


def figures(proposal):
    return Evaluator(proposal.scenario).score(proposal.start, False).objectives


def test_uplinks_are_named_where_readers_fill_them():
    fields = {"uplink_mbps": np.full(4, 1000.0), "verify_per_s": np.full(4, 20_000.0), "sites": 1}
    quiet = make_scenario(4, protocol=Protocol(engine="fabric", tx_bytes=250), **fields)
    read, plan = (
        replace(quiet, protocol=quiet.protocol.model_copy(update={"block_readers": 500})),
        make_plan(quiet, 1),
    )
    plan = replace(plan, block_txs=np.array([1000]))
    assert of_kind("uplink", quiet, plan) is None
    wider = of_kind("uplink", read, plan)
    assert "4 members" in wider.action
    assert figures(wider).tp > 1.7 * Evaluator(read).score(plan, False).objectives.tp


def test_the_proposed_disks_last_long_enough():
    scenario = make_scenario(12, disk_gb=np.where(np.arange(12) < 3, 50.0, 1e6), limits=Limits(min_years=5))
    plan = make_plan(scenario, 2)
    larger = of_kind("disk", scenario, plan)
    assert "3 members (n0, n1, n2)" in larger.action
    assert Evaluator(scenario).lifetime(plan).years < 5 <= figures(larger).figure("years") < 7


def test_a_member_of_a_fourth_company_keeps_one_from_taking_the_shard():
    company = SharedRisk("company", ("a", "b", "c"), np.arange(6) % 3, np.full(3, 1e-3))
    scenario = make_scenario(6, risk=np.zeros(6), shared_risks=(company,), limits=Limits(max_sip=1e-4))
    further = of_kind("member", scenario, make_plan(scenario, 1))
    assert "of a further company" in further.action and figures(further).sip < 1e-4
    assert to_break(further.scenario, further.start)["company"].count == 2


def test_a_new_server_has_the_models_hardware_and_the_sites_owner():
    site = np.arange(8) // 4
    shared = tuple(
        SharedRisk(name, ("a", "b", "c"), of, np.full(3, 1e-4))
        for name, of in (("company", site), ("vendor", np.arange(8) % 3))
    )
    scenario = make_scenario(
        8,
        sites=2,
        site_of=site,
        verify_per_s=np.where(np.arange(8) == 5, 9e4, 1e3),
        cost=np.arange(8.0),
        disk_gb=100 + np.arange(8.0),
        shared_risks=shared,
        rules=Rules(keep_within=((0, 1, 2, 3),)),
    )
    server = of_kind("server", scenario, Plan(site, np.array([0, 5]), np.array([1, 500])))
    new = server.scenario
    assert (new.site_of[8], new.cost[8], new.disk_gb[8], new.tx_per_s[8]) == (0, 5, 105, 0)
    assert [risk.value_of[8] for risk in new.shared_risks] == [0, 2]
    assert not find_breaches(new, server.start) and figures(server).figure("cost") == pytest.approx(33)
