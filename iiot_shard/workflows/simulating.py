"""Running a plan in the simulator."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.defaults import BLOCKS, SEED
from iiot_shard.errors import InputError
from iiot_shard.model.evaluator import Evaluator, ShardFigures
from iiot_shard.model.plan import Plan
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.simulation.attacks import place
from iiot_shard.simulation.full_blocks import run_full_blocks
from iiot_shard.simulation.offered_load import run_offered_load
from iiot_shard.simulation.options import Attack, Conditions, Cut, Load, require_whole
from iiot_shard.simulation.outcome import Simulation
from iiot_shard.simulation.replay.loads import Trials
from iiot_shard.simulation.testbed import Faults, Testbed
from iiot_shard.workflows.evaluation import as_scenario, evaluate


def simulate(
    scenario: Scenario | str | Path,
    assignment: Plan | str | Path,
    *,
    seed: int = SEED,
    blocks: int | None = None,
    load: Load | None = None,
    attack: Attack | None = None,
    conditions: Conditions | None = None,
    cut: Cut | None = None,
) -> Simulation:
    """Run a plan message by message: for `blocks` full blocks a shard (20 by default), or under a `load`.

    Without an `attack` the scenario's own `[adversary]` acts, so the run measures what `evaluate` computes.
    A `cut` needs a load, and has the scenario's own traffic if none is given.
    """
    load = load or (Load() if cut else None)
    require_whole("seed", seed, 0)
    if blocks is not None:
        require_whole("blocks", blocks, 1)
        if load:
            raise InputError("A run under a load lasts for a duration, not for blocks. Leave the blocks out.")
    scenario = as_scenario(scenario)
    model = evaluate(scenario, assignment)
    plan, figures = model.plan, model.shards
    placing, running = generators(seed)
    if attack:
        malicious = place(scenario, plan, attack, np.array([shard.utilisation for shard in figures]), placing)
        faults = Faults(malicious, attack.behaviour, attack.slowdown)
    else:
        faults = Faults(flagged(scenario, Evaluator(scenario).silent_members(plan)))
    testbed = Testbed(scenario, plan, conditions or Conditions())
    tp, intervals_ms = model.objectives.tp, block_intervals(figures)
    if load:
        tx_per_s = load.tx_per_s or (load.share_of_tp or 0) * tp or scenario.offered_tx_per_s
        load, setups = (
            replace(load, tx_per_s=tx_per_s, share_of_tp=None),
            testbed.shards(intervals_ms, tx_per_s),
        )
        found = run_offered_load(testbed, setups, faults, load, running, cut=cut)
    else:
        found = run_full_blocks(
            testbed, testbed.shards(intervals_ms, tp), faults, tp, blocks or BLOCKS, running
        )
        if not attack and testbed.conditions == Conditions():
            found = Trials(testbed, intervals_ms, faults).corrected(found, tp, generators(seed)[1])
    return replace(found, notes=(*model.notes, *found.notes), model=model.objectives)


def generators(seed: int) -> list[np.random.Generator]:
    """One for placing an attack, and one for the run."""
    return np.random.default_rng(seed).spawn(2)


def block_intervals(figures: Sequence[ShardFigures]) -> Floats:
    """Each shard's planned interval, in ms."""
    return np.array([shard.interval_ms for shard in figures])


def flagged(scenario: Scenario, nodes: Ints) -> Flags:
    """These nodes, as a flag for each node."""
    return np.isin(np.arange(scenario.size), nodes)
