"""Compiled: annealing steps on one plan. A step changes one or two shards, and only those are recomputed."""

from math import inf, log

from iiot_shard.arrays import Floats, Ints
from iiot_shard.compiled import Record, inner, part
from iiot_shard.model.risk import weigh_risk
from iiot_shard.model.rounds.margins import add_margin
from iiot_shard.model.rounds.timing import NO, YES, time_round
from iiot_shard.model.traffic import weigh_load
from iiot_shard.scenario.settings import MIN_SHARD_SIZE
from iiot_shard.search.anneal.block_sizes import largest_block, needed_block
from iiot_shard.search.anneal.bounds import OUTAGES, SPEED, energy_of, is_missed, ratio_of, term_of
from iiot_shard.search.anneal.guesses import guess_round, guess_shard, guess_totals, rank_by_speed
from iiot_shard.search.anneal.proposals import elect, fraction, propose
from iiot_shard.search.anneal.shard_costs import shard_figure, weigh_nodes
from iiot_shard.search.anneal.shared_risks import estimate_failure
from iiot_shard.search.anneal.workspace import (
    GUESSED,
    LEAD,
    LUCK,
    PLAN,
    STOPPED,
    STRANDED,
    TRIAL,
    WEIGHED,
    Workspace,
)
from iiot_shard.search.tuning import BOLD_SHARE, MEMORY, MISS_STEP, RETIME, RULE_PRICE, SLACK


@part
def take_step(space: Workspace, draw: Floats) -> bool:
    """Try one step, once stock has been taken. True if it is kept."""
    for row in range(len(space.bounds)):
        space.bounds[row].missed_steps += is_missed(space.bounds[row])
    if not propose(space, draw):
        return False
    if (
        _worth_weighing(space, draw)
        and _seat_trials(space)
        and _worth_timing(space, draw)
        and _passes_timed(space)
    ):
        _keep(space)
        return True
    _undo(space)
    return False


@part
def take_stock(space: Workspace) -> None:
    """Work out every row's value, energy and ratio anew, at the present prices."""
    shards, fixed, rates, lost = space.layout.shards, space.tables.constants[0], space.rates[0], space.lost
    for number in range(lost.shape[1]):
        lost[PLAN, number, STOPPED] = lost[PLAN, number, STRANDED] = 0.0
    for index in range(len(shards)):
        shard, members = shards[index], space.layout.members[shards[index].start :]
        shard.anchor = space.tables.nodes[shard.leader].site
        if len(space.placement.shared):
            _weigh_failure(space, members, shard)
        weigh_nodes(space, members, shard, index, index)
        for number in range(lost.shape[1]):
            for kind in (STOPPED, STRANDED):
                lost[PLAN, number, kind] += lost[index, number, kind]
    space.step[0].sides = 0
    for row in range(len(space.bounds)):
        bound = space.bounds[row]
        bound.value = bound.ratio = bound.missed_steps = 0
        for index in range(len(shards)):
            if not shards[index].held:
                figure = shard_figure(bound.source, fixed, rates, shards[index], space.totals[index, row])
                if not bound.each:
                    space.terms[index, row] = term_of(bound, figure)
                bound.value += space.terms[index, row]
                bound.ratio = (
                    ratio_of(bound, bound.value)
                    if bound.summed
                    else max(bound.ratio, ratio_of(bound, figure))
                )
        if bound.source == SPEED:
            bound.ratio = rates.shortfall * bound.scale
            bound.value = log(bound.ratio)
        elif bound.source == OUTAGES:
            bound.value = _losses(space, bound.limit, NO)
            bound.ratio = 1 + bound.value
        bound.energy = energy_of(bound, bound.value)


@part
def _worth_weighing(space: Workspace, draw: Floats) -> bool:
    """Guess the changed shards, and say whether the step could pass. Most steps end here."""
    step = space.step[0]
    step.unforeseen = False
    for side in range(step.sides):
        if not guess_shard(space, side):
            return False
        guess_totals(space, side)
        step.unforeseen |= space.trial[side].excess > 0
        step.unforeseen |= len(space.placement.shared) > 0 and space.sides[side].reseated > 0
    for row in range(len(space.bounds)):
        bound = space.bounds[row]
        bound.trial_value = bound.value
        step.unforeseen |= bound.source == OUTAGES and bound.value > 0
    step.allowance = -space.rates[0].temperature * log(draw[LUCK] + 1e-300)
    _price_trials(space)
    return bool(step.unforeseen) or _within(
        space, draw, _slack(space.errors[GUESSED]) + _slack(space.errors[WEIGHED])
    )


@part
def _price_trials(space: Workspace) -> None:
    """Fill in the trial shards' terms, each row's value and energy after the step, and the step's rise."""
    step, fixed, rates = space.step[0], space.tables.constants[0], space.rates[0]
    step.rise = 0.0
    for side in range(step.sides):
        step.rise += RULE_PRICE * (
            space.trial[side].excess - space.layout.shards[space.sides[side].shard].excess
        )
    for row in range(len(space.bounds)):
        bound = space.bounds[row]
        if bound.source != OUTAGES:
            value = bound.value
            for side in range(step.sides):
                new, at = space.trial[side], TRIAL + side
                if not bound.each:
                    figure = shard_figure(bound.source, fixed, rates, new, space.totals[at, row])
                    space.terms[at, row] = term_of(bound, figure)
                value += space.terms[at, row] - space.terms[space.sides[side].shard, row]
            # Rounding must not take a sum below 0.
            bound.trial_value = value if bound.source == SPEED else max(value, 1e-12 * bound.value)
        bound.trial_energy = energy_of(bound, bound.trial_value)
        step.rise += bound.trial_energy - bound.energy


@part
def _within(space: Workspace, draw: Floats, slack: float) -> bool:
    return fraction(draw[LEAD] * 64) < BOLD_SHARE or not space.step[0].rise - slack > space.step[0].allowance


@inner
def _slack(error: Record) -> float:
    return SLACK * error.mean if error.count >= 2 * SLACK else inf


@inner
def _learn(error: Record, gain: float) -> None:
    error.count = min(error.count + 1, MEMORY)
    error.mean += ((gain if gain > 0 else 0.0) - error.mean) / error.count


@part
def _seat_trials(space: Workspace) -> bool:
    """List each changed shard's members, then its clients. False if a shard has no room for them."""
    layout, step, fits = space.layout, space.step[0], True
    for side in range(step.sides):
        index, members, count = space.sides[side].shard, space.seats[side], 0
        old, new = layout.shards[index], space.trial[side]
        for votes in (True, False):
            new.size = count
            for i in range(old.headcount):
                members[count] = node = layout.members[old.start + i]
                count += (layout.shard_of[node] == index) & (layout.votes[node] == votes)
            for i in range(step.changes):
                change = space.changes[i]
                members[count] = change.node
                count += change.shard != change.target == index and layout.votes[change.node] == votes
        new.headcount = count
        fits &= new.size >= MIN_SHARD_SIZE and count <= old.room
    return bool(fits)


@part
def _worth_timing(space: Workspace, draw: Floats) -> bool:
    """Weigh all of the changed shards but their rounds, and say whether the step could still pass."""
    tables, step, guessed = space.tables, space.step[0], space.step[0].rise
    for side in range(step.sides):
        new, members = space.trial[side], space.seats[side]
        if step.leader < 0:
            if space.sides[side].reseated:
                elect(space, side, draw)
                guess_round(space, side)
                _weigh_failure(space, members, new)
            weigh_load(
                tables.nodes,
                tables.flows,
                tables.flow_start,
                tables.constants[0],
                members,
                new,
                space.layout.counts,
            )
        weigh_nodes(space, members, new, space.sides[side].shard, TRIAL + side)
    for row in range(len(space.bounds)):
        if space.bounds[row].source == OUTAGES:
            space.bounds[row].trial_value = _losses(space, space.bounds[row].limit, NO)
    _price_trials(space)
    if not step.unforeseen:
        _learn(space.errors[GUESSED], guessed - step.rise)
    return _within(space, draw, _slack(space.errors[WEIGHED]))


@part
def _weigh_failure(space: Workspace, members: Ints, shard: Record) -> None:
    nodes, placement, layout = space.tables.nodes, space.placement, space.layout
    if len(placement.shared):
        estimate_failure(
            nodes, placement.shared, placement.shared_risk, members, shard, layout.counts, layout.work[0]
        )
    else:
        weigh_risk(nodes, members, shard, layout.work)


@part
def _losses(space: Workspace, most: float, keep: bool) -> float:
    """The penalty for each part that loses more than `most` after the step. With `keep`, it is made."""
    lost, penalty = space.lost, 0.0
    for number in range(lost.shape[1]):
        stopped, stranded = lost[PLAN, number, STOPPED], lost[PLAN, number, STRANDED]
        for side in range(space.step[0].sides):
            old, new = lost[space.sides[side].shard, number], lost[TRIAL + side, number]
            stopped, stranded = (
                stopped + new[STOPPED] - old[STOPPED],
                stranded + new[STRANDED] - old[STRANDED],
            )
            if keep:
                old[STOPPED], old[STRANDED] = new[STOPPED], new[STRANDED]
                lost[PLAN, number, STOPPED], lost[PLAN, number, STRANDED] = stopped, stranded
        penalty += MISS_STEP + stopped - most + stranded if stopped > most else 0.0
    return penalty


@part
def _passes_timed(space: Workspace) -> bool:
    """Time each reseated shard at the block it seems to need, and again if that turns out to be far off.

    The step is given up as soon as it cannot pass, however well the other shard turns out.
    """
    tables, fixed, rates, step = space.tables, space.tables.constants[0], space.rates[0], space.step[0]
    expected, hopeful = step.rise, True
    for attempt in range(2):
        for side in range(step.sides):
            new, own = space.trial[side], space.sides[side]
            block = needed_block(fixed, new, rates.rate, largest_block(fixed, rates, new))
            changed = own.reseated or fixed.endorsements  # Clients submit through the members' peers.
            if hopeful and ((changed and not attempt) or abs(block - new.block) > RETIME * block):
                new.block = block
                time_round(tables, space.layout, own.shard, space.seats[side], new, NO)
                add_margin(tables.nodes, fixed, space.seats[side], new)
                _price_trials(space)
                untimed = not attempt and side + 1 < step.sides
                hopeful = step.rise - (_slack(space.errors[WEIGHED]) if untimed else 0.0) <= step.allowance
    if space.sides[0].reseated or space.sides[1].reseated:
        _learn(space.errors[WEIGHED], expected - step.rise)
    return bool(step.rise <= step.allowance)


@part
def _keep(space: Workspace) -> None:
    _losses(space, inf, YES)
    for row in range(len(space.bounds)):
        bound = space.bounds[row]
        bound.value, bound.energy = bound.trial_value, bound.trial_energy
    for side in range(space.step[0].sides):
        new, index = space.trial[side], space.sides[side].shard
        rank_by_speed(space, side, new.size)
        space.layout.shards[index] = new
        for i in range(new.size):
            space.by_speed[new.start + i] = space.ranked[side, i]
        for i in range(new.headcount):
            space.layout.members[new.start + i] = space.seats[side, i]
        for row in range(len(space.bounds)):
            space.terms[index, row] = space.terms[TRIAL + side, row]
            space.totals[index, row] = space.totals[TRIAL + side, row]


@part
def _undo(space: Workspace) -> None:
    for i in range(space.step[0].changes - 1, -1, -1):
        change = space.changes[i]
        space.layout.shard_of[change.node], space.layout.votes[change.node] = change.shard, change.votes
