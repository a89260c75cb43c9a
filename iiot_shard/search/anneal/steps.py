"""Compiled: annealing steps on one plan. A step changes one or two shards, and only those are recomputed."""

from math import inf, log

from iiot_shard.arrays import Floats, Ints
from iiot_shard.compiled import Record, borrowed, inner, kernel, part
from iiot_shard.model.risk import weigh_risk
from iiot_shard.model.rounds.margins import add_margin
from iiot_shard.model.rounds.timing import time_round
from iiot_shard.model.traffic import weigh_load
from iiot_shard.scenario.settings import MIN_SHARD_SIZE
from iiot_shard.search.anneal.bench import GUESSED, LEAD, LUCK, SPARED, STRUCK, TOTAL, TRIAL, WEIGHED, Bench
from iiot_shard.search.anneal.block_sizes import needed_block
from iiot_shard.search.anneal.energy import (
    RULE_PRICE,
    count_excess,
    loss_energy,
    risk_energy,
    shard_cost,
    shard_hazard,
    weigh_distance,
    weigh_losses,
    weigh_relay,
    weigh_tolls,
)
from iiot_shard.search.anneal.guesses import guess_round, guess_shard, rank_by_speed
from iiot_shard.search.anneal.proposals import elect, fraction, propose

# A step is given up if it could not pass with this many times the mean error in its favour. So many steps
# are worked out whatever is expected of them: the first, which show the error, and a share of the rest.
SLACK, FIRST_STEPS, BOLD_SHARE = 4.0, 8, 0.02
MEMORY = 200  # steps, over which an error is averaged
RETIME = 0.03  # a shard is timed again if the block that it needs is this far from the one it was timed with


@inner
def take_steps(given: Bench, all_draws: Floats) -> None:
    """Try one step for each row of `all_draws`, once stock has been taken."""
    bench, draws = borrowed((given, all_draws))
    for row in range(len(draws)):
        draw = draws[row]
        bench.prices[0].unsafe_steps += bench.prices[0].hazard > 1
        if propose(bench, draw):
            if (
                _worth_weighing(bench, draw)
                and _seat_trials(bench)
                and _worth_timing(bench, draw)
                and _passes_timed(bench)
            ):
                _keep(bench)
            else:
                _undo(bench)


@kernel
def take_stock(given: Bench) -> None:
    """Count the plan's moves, risk and losses, and cost its shards at the present prices."""
    bench = borrowed(given)
    layout, prices, total = bench.layout, bench.prices[0], bench.lost[TOTAL]
    prices.hazard = prices.moves = prices.unsafe_steps = prices.loss = 0
    for node in range(len(layout.shard_of)):
        prices.moves += layout.votes[node] and 0 <= bench.placement.ties[node].home != layout.shard_of[node]
    for index in range(len(layout.shards)):
        shard = layout.shards[index]
        shard.anchor = bench.tables.nodes[shard.leader].site
        count_excess(bench, layout.members[shard.start :], shard)
        _weigh_ways(bench, layout.members[shard.start :], shard, index)
        shard.cost = shard_cost(bench.tables.constants[0], prices, shard)
        prices.hazard += shard_hazard(prices, shard)
    for outage in range(len(total)):
        for half in (SPARED, STRUCK):
            total[outage, half] = 0.0
            for index in range(len(layout.shards)):
                total[outage, half] += bench.lost[index, outage, half]
            prices.loss += loss_energy(prices, total[outage, half])


@part
def _weigh_ways(bench: Bench, members: Ints, shard: Record, row: int) -> None:
    weigh_relay(bench, members, shard)
    weigh_distance(bench, members, shard)
    weigh_tolls(bench, members, shard)
    weigh_losses(bench, members, shard, row)


@part
def _worth_weighing(bench: Bench, draw: Floats) -> bool:
    """Guess the changed shards, and say whether the step could pass. Most steps end here."""
    step, prices = bench.step[0], bench.prices[0]
    if step.moves > max(prices.max_moves, prices.moves):
        return False
    step.loss, step.mends = prices.loss, prices.loss > 0
    for side in range(step.sides):
        if not guess_shard(bench, side):
            return False
        step.mends |= bench.trial[side].excess > 0
    step.allowance = -prices.temperature * log(draw[LUCK] + 1e-300)
    step.allowance += prices.move_price * (prices.moves - step.moves)
    step.allowance += RULE_PRICE * (max(prices.moves, prices.max_moves) - max(step.moves, prices.max_moves))
    _price_trials(bench)
    return bool(step.mends) or _within(bench, draw, _slack(bench, GUESSED) + _slack(bench, WEIGHED))


@part
def _price_trials(bench: Bench) -> None:
    """Cost the trial shards, and fill in the step's hazard and rise."""
    step, prices = bench.step[0], bench.prices[0]
    step.hazard, step.rise = prices.hazard, prices.loss_price * (step.loss - prices.loss)
    for side in range(step.sides):
        old, new = bench.layout.shards[bench.sides[side].shard], bench.trial[side]
        new.cost = shard_cost(bench.tables.constants[0], prices, new)
        step.hazard += shard_hazard(prices, new) - shard_hazard(prices, old)
        step.rise += new.cost - old.cost
    step.rise += prices.hazard_price * (risk_energy(step.hazard) - risk_energy(prices.hazard))


@part
def _within(bench: Bench, draw: Floats, slack: float) -> bool:
    return fraction(draw[LEAD] * 64) < BOLD_SHARE or not bench.step[0].rise - slack > bench.step[0].allowance


@part
def _slack(bench: Bench, stage: int) -> float:
    return SLACK * bench.errors[stage].mean if bench.errors[stage].count >= FIRST_STEPS else inf


@inner
def _learn(error: Record, gain: float) -> None:
    error.count = min(error.count + 1, MEMORY)
    error.mean += ((gain if gain > 0 else 0.0) - error.mean) / error.count


@part
def _seat_trials(bench: Bench) -> bool:
    """List each changed shard's members, then its clients. False if a shard has no room for them."""
    layout, step, fits = bench.layout, bench.step[0], True
    for side in range(step.sides):
        index, members, count = bench.sides[side].shard, bench.seats[side], 0
        old, new = layout.shards[index], bench.trial[side]
        for votes in (True, False):
            new.size = count
            for i in range(old.headcount):
                members[count] = node = layout.members[old.start + i]
                count += (layout.shard_of[node] == index) & (layout.votes[node] == votes)
            for i in range(step.changes):
                change = bench.changes[i]
                members[count] = change.node
                count += change.shard != change.target == index and layout.votes[change.node] == votes
        new.headcount = count
        fits &= new.size >= MIN_SHARD_SIZE and count <= old.room
    return bool(fits)


@part
def _worth_timing(bench: Bench, draw: Floats) -> bool:
    """Weigh the changed shards, and say whether the step could still pass."""
    step = bench.step[0]
    for side in range(step.sides):
        _weigh_trial(bench, side, draw)
    step.loss, guessed = _sum_losses(bench, False), step.rise
    _price_trials(bench)
    if not step.mends:
        _learn(bench.errors[GUESSED], guessed - step.rise)
    return _within(bench, draw, _slack(bench, WEIGHED))


@part
def _weigh_trial(bench: Bench, side: int, draw: Floats) -> None:
    """Fill in all of a changed shard but its round."""
    tables, layout, new, members = bench.tables, bench.layout, bench.trial[side], bench.seats[side]
    if bench.step[0].leader < 0:
        if bench.sides[side].reseated:
            elect(bench, side, draw)
            guess_round(bench, side)
            weigh_risk(tables.nodes, members, new, layout.work)
        weigh_load(
            tables.nodes, tables.flows, tables.flow_start, tables.constants[0], members, new, layout.counts
        )
    if bench.sides[side].reseated:
        count_excess(bench, members, new)
    _weigh_ways(bench, members, new, TRIAL + side)


@part
def _sum_losses(bench: Bench, keep: bool) -> float:
    """The plan's energy for its losses in outages, after the step. With `keep`, they become the plan's."""
    lost, energy = bench.lost, 0.0
    for outage in range(lost.shape[1]):
        for half in (SPARED, STRUCK):
            total = lost[TOTAL, outage, half]
            for side in range(bench.step[0].sides):
                index = bench.sides[side].shard
                total += lost[TRIAL + side, outage, half] - lost[index, outage, half]
                if keep:
                    lost[TOTAL, outage, half], lost[index, outage, half] = (
                        total,
                        lost[TRIAL + side, outage, half],
                    )
            energy += loss_energy(bench.prices[0], total)
    return energy


@part
def _passes_timed(bench: Bench) -> bool:
    """Time each reseated shard at the block it seems to need, and again if that turns out to be far off.

    The step is given up as soon as it cannot pass, however well the other shard turns out.
    """
    tables, fixed, prices, step = bench.tables, bench.tables.constants[0], bench.prices[0], bench.step[0]
    expected, hopeful = step.rise, True
    for attempt in range(2):
        for side in range(step.sides):
            new, own = bench.trial[side], bench.sides[side]
            block = needed_block(fixed, new, prices.rate)
            if hopeful and ((own.reseated and not attempt) or abs(block - new.block) > RETIME * block):
                new.block, before = block, new.cost
                time_round(tables, bench.layout, own.shard, bench.seats[side], new, False)
                add_margin(tables.nodes, fixed, bench.seats[side], new)
                new.cost = shard_cost(fixed, prices, new)
                step.rise += new.cost - before
                untimed = not attempt and side + 1 < step.sides
                hopeful = step.rise - (_slack(bench, WEIGHED) if untimed else 0.0) <= step.allowance
    if bench.sides[0].reseated or bench.sides[1].reseated:
        _learn(bench.errors[WEIGHED], expected - step.rise)
    return bool(step.rise <= step.allowance)


@part
def _keep(bench: Bench) -> None:
    step, prices = bench.step[0], bench.prices[0]
    prices.hazard, prices.moves, prices.loss = step.hazard, step.moves, _sum_losses(bench, True)
    for side in range(step.sides):
        new = bench.trial[side]
        rank_by_speed(bench, side, new.size)
        for i in range(new.size):
            bench.by_speed[new.start + i] = bench.ranked[side, i]
        bench.layout.shards[bench.sides[side].shard] = new
        for i in range(new.headcount):
            bench.layout.members[new.start + i] = bench.seats[side, i]


@part
def _undo(bench: Bench) -> None:
    for i in range(bench.step[0].changes - 1, -1, -1):
        change = bench.changes[i]
        bench.layout.shard_of[change.node], bench.layout.votes[change.node] = change.shard, change.votes
