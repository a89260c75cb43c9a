"""Whether to deploy the pick, and if not, what is missing. The terminal and the report both say this."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from iiot_shard.model.collisions import collisions
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.figures import cost_text, sip_text, td_text, tp_text
from iiot_shard.model.latency import steady_up_to
from iiot_shard.model.limits import CONFIDENCE, Margin, limits_of, margins, meets_limits, merit
from iiot_shard.model.plan import Objectives
from iiot_shard.model.rules import find_breaches
from iiot_shard.results.check import PeakCheck, StressRow
from iiot_shard.results.losses import loss_warning
from iiot_shard.results.messages import margin_text
from iiot_shard.results.picker import root_shortfalls, rule_of
from iiot_shard.results.run import Run
from iiot_shard.scenario.findings import counted
from iiot_shard.scenario.made_up import made_up_text
from iiot_shard.scenario.settings import Adversary

AGREEMENT, LINK_AGREEMENT = 0.02, 0.05  # a wider gap between model and simulation gets a warning
SAME = 0.005  # a check that finds so much less than the model's TP has found the same
STEADY = 0.95  # of TP; batch waits that swamp a member below this get a warning
BREACHES_SHOWN = 5
LONG_PAUSE_MS = 30_000  # a failover that no limit bounds gets a warning from here on
ROUNDING = 1 + 1e-9  # The simulation adds the same times up in another order.


@dataclass(frozen=True)
class Verdict:
    """The decision on a run's pick."""

    deploy: bool
    """Whether every limit and rule holds in the model and in the simulation, on the user's own values."""
    headline: str
    missing: tuple[str, ...]
    """What stands in the way, a sentence or two each. Empty just when `deploy` is true."""
    warnings: tuple[str, ...]
    """What else to know. Lines to add to the scenario follow a warning's first line, indented."""
    draft: bool
    """Whether some inputs are made up."""
    one_shard: str | None
    """Says that sharding is not needed, if that is so. It comes before all else."""


def verdict(run: Run) -> Verdict:
    """Judge the pick by the model, the rules, the check and the inputs."""
    scenario, number = run.scenario, run.pick_index + 1
    missed = [_shortfall_text(margin) for margin in root_shortfalls(run.objectives, scenario)]
    causes = collisions(scenario) if missed else []
    broken, failed = _breaches(run), missed_in_check(run)
    invented = [made_up_text(scenario.made_up)] if scenario.made_up else []
    unsafe, unchecked = _no_safety_limit(run), [] if missed or broken else _not_checked(run)
    name, parts = "your design" if run.own_design else f"plan {number}", _summary(run)
    plan = f"{name}, with {', '.join(parts[:-1])} and {parts[-1]},"
    if missed and run.rule:
        cap = run.migration.max_moves if run.migration else None
        within = "" if cap is None else f" within {counted(cap, 'move')}"
        headline = f"no plan{within} meets the limits. The nearest is plan {number}"
    elif missed or broken:
        headline = f"{plan} {'misses the limits' if missed else 'breaks the rules'}"
    elif failed:
        headline = f"{plan} meets the limits in the model but not in simulation"
    elif invented:
        headline = f"{plan} rests on made-up values"
    elif unsafe or unchecked:
        headline = f"{plan} {'has no limit on its risk' if unsafe else 'is not confirmed by simulation'}"
    else:
        headline = f"deploy {name}: {', '.join(parts)}"
    headline = f"Draft: {headline}" if invented else headline[0].upper() + headline[1:]
    missing = (*causes, *missed, *broken, *failed, *invented, *unsafe, *unchecked)
    return Verdict(not missing, headline, missing, _warnings(run), bool(invented), _one_shard(run))


def checked_tp(run: Run) -> float:
    """The pick's throughput: the model's, or the check's if that is clearly lower."""
    row, tp = _as_planned(run), run.objectives.tp
    return row.simulated_tp if row and row.simulated_tp and row.simulated_tp < (1 - SAME) * tp else tp


def _summary(run: Run) -> list[str]:
    """What the headline says of the pick. Throughput comes last."""
    scenario, parts = run.scenario, [counted(run.plan.shards, "shard")]
    if run.rule and run.rule.name == "cheapest":
        parts.append(counted(int(run.plan.sizes.sum()), "member"))
        if scenario.has_costs:
            parts.append(f"a cost of {cost_text(float(scenario.cost[run.plan.voting].sum()))}")
    alone = scenario.protocol.engine == "fabric" and not scenario.peers
    return [*parts, tp_text(checked_tp(run)) + " for the ordering service alone" * alone]


def _shortfall_text(margin: Margin) -> str:
    if margin.key == CONFIDENCE:
        return (
            f"It meets the limits in {margin.value:.1%} of the draws of the estimated inputs, "
            f"and the confidence asked for is {margin.limit:.1%}."
        )
    return f"Its {margin.figure.short} is {margin_text(margin)}."


def _breaches(run: Run) -> list[str]:
    found = [breach.message for breach in find_breaches(run.scenario, run.plan)]
    return [f"It breaks {counted(len(found), 'rule')}. {' '.join(found[:BREACHES_SHOWN])}"] if found else []


def _no_safety_limit(run: Run) -> list[str]:
    limit = run.scenario.limits.max_sip
    if limit is not None and limit < 1:
        return []
    return [
        f"{'No max_sip is set' if limit is None else 'max_sip is 1'}, so nothing keeps the pick safe: "
        f"its sip is {sip_text(run.objectives.sip)}. Set a limit under [limits] or with --max-sip."
    ]


def _as_planned(run: Run) -> StressRow | None:
    return next((row for row in run.check.rows if row.case == "as_planned"), None) if run.check else None


def _not_checked(run: Run) -> list[str]:
    row = _as_planned(run)
    if row is None:
        return ["It was not simulated. `iiot-shard pick RUN --out RUN` does that, without a new search."]
    if row.simulated_td_ms is None or row.simulated_tp is None:
        return [f"The simulation gave no figures. {row.note}".strip()]
    peak = run.check.peak if run.check else None
    if run.scenario.limits.max_p99_ms and not (peak and peak.duration_s):
        return [f"The deadline was not simulated. {peak.note if peak else ''}".strip()]
    return []


def _peaks(run: Run) -> list[PeakCheck]:
    peaks = (run.check.peak, run.check.planned_peak) if run.check else ()
    return [peak for peak in peaks if peak and peak.duration_s]


def worse_in_check(run: Run) -> list[tuple[Margin, Margin]]:
    """Each limit that the model keeps and the simulation does not: the model's margin, and the one seen."""
    row = _as_planned(run)
    simulated = {"td_ms": row.simulated_td_ms, "tp": row.simulated_tp} if row else {}
    simulated["p99_ms"] = max((peak.p99_high_ms or peak.p99_ms or 0 for peak in _peaks(run)), default=0)
    pairs = (
        (margin, Margin(margin.key, margin.limit, value))
        for margin in margins(run.objectives, run.scenario)
        if margin.met and (value := simulated.get(margin.figure.key)) is not None
    )
    return [(margin, seen) for margin, seen in pairs if seen.ratio > ROUNDING]


def missed_in_check(run: Run) -> list[str]:
    """All that fails in the simulation of a pick that the model accepts."""
    found = [
        f"In simulation it falls behind at the peak of {tp_text(peak.offered_tx_per_s)}."
        for peak in _peaks(run)
        if run.meets_limits and (peak.overloaded or peak.p99_ms is None)
    ]
    for margin, seen in worse_in_check(run):
        verb = "may be up to" if seen.figure.key == "p99_ms" else "is"
        remedy = _with_reserve(run, margin, seen.ratio / margin.ratio)
        found.append(f"In simulation its {seen.figure.short} {verb} {margin_text(seen)}. {remedy}")
    return found


def _with_reserve(run: Run, margin: Margin, factor: float) -> str:
    """The way to a plan that would keep this limit even if the simulation found it so many times worse."""
    roomy = [
        (merit(scored.objectives, rule_of(run.scenario, run.rule).best), -index)
        for index, scored in enumerate(run.front)
        if meets_limits(scored.objectives, run.scenario)
        and index + 1 not in (run.check.passed_over if run.check else ())
        and any(
            m.key == margin.key and m.ratio * factor <= 1 for m in margins(scored.objectives, run.scenario)
        )
    ]
    if not roomy:
        return (
            "For a reserve, plan with a tighter limit. Then `pick` that plan by its number, under this one."
        )
    number = 1 - max(roomy)[1]
    return (
        f"Plan {number}, with {tp_text(run.front[number - 1].objectives.tp)}, has that much in reserve: "
        f"check it with `iiot-shard pick RUN --plan {number} --out RUN`."
    )


def _one_shard(run: Run) -> str | None:
    def suffices(found: Objectives) -> bool:
        beside = margins(found, run.scenario)
        return len(beside) == len(limits_of(run.scenario)) and all(margin.met for margin in beside)

    named = [(f"plan {number}", scored) for number, scored in enumerate(run.front, start=1)]
    named += [('the baseline "No sharding"', b) for b in run.baselines if b.kind == "unsharded"]
    single = [(name, s) for name, s in named if s.plan.shards == 1 and suffices(s.objectives)]
    for name, scored in sorted(single, key=lambda item: (item[0][:4] != "plan", -item[1].objectives.tp)):
        if not find_breaches(run.scenario, scored.plan):
            needed = tp_text(run.scenario.peak * run.scenario.offered_tx_per_s)
            return (
                f"Sharding is not needed: one shard ({name}) meets every limit, and carries "
                f"{tp_text(scored.objectives.tp)} where the peak is {needed}."
            )
    return None


def _warnings(run: Run) -> tuple[str, ...]:
    found = []
    if run.status != "finished" and run.migration:
        found.append("The search was stopped early, so fewer moves or a better plan may well exist.")
    elif run.status != "finished":
        how = "at its time limit" if run.status == "time-limit" else "on an interrupt"
        found.append(
            f"The search stopped {how} after {len(run.history)} of {run.settings.generations} generations. "
            "`plan --resume` goes on from there."
        )
    if run.check and (passed := [str(number) for number in run.check.passed_over]):
        plans = "plan" if len(passed) == 1 else "plans"
        found.append(f"The model prefers {plans} {', '.join(passed)}, which did not hold up in simulation.")
    row, model = _as_planned(run), run.objectives
    td_ms, tp = (row.simulated_td_ms, row.simulated_tp) if row else (None, None)
    gap = LINK_AGREEMENT if run.scenario.has_capacities else AGREEMENT
    if td_ms and tp and (td_ms > model.td_ms * (1 + gap) or tp < model.tp * (1 - gap)):
        found.append(
            f"The simulation is slower than the model: {tp_text(tp)} and {td_text(td_ms)}, not "
            f"{tp_text(model.tp)} and {td_text(model.td_ms)}. Go by the simulation."
        )
    pause_ms = model.figure("failover_ms") or 0
    if pause_ms > LONG_PAUSE_MS and not run.scenario.limits.max_failover_ms:
        found.append(
            f"When a leader stops, a shard can commit nothing for {pause_ms / 1e3:,.0f} s, as timeouts grow "
            "with the blocks. For smaller blocks, set max_failover_ms under [limits]."
        )
    return (*found, *_lower_throughput(run), *filter(None, [loss_warning(run.scenario, run.plan)]))


def _lower_throughput(run: Run) -> Iterator[str]:
    """Everyday conditions in which the pick carries less than its TP."""
    scenario, plan, tp = run.scenario, run.plan, run.objectives.tp
    if plan.batch_wait_ms is not None and (steady := steady_up_to(Evaluator(scenario), plan)) < STEADY * tp:
        yield (
            f"With its batch waits the plan is steady up to {tp_text(steady)}, not its TP of {tp_text(tp)}: "
            "above that, votes swamp a slow member or a link. Longer waits lift this, and raise the p99."
        )
    if scenario.peers:
        protocol = scenario.protocol.model_copy(update={"block_readers": scenario.protocol.block_readers + 1})
        unlucky = Evaluator(replace(scenario, protocol=protocol)).score(plan, p99=False).objectives.tp
        if unlucky < STEADY * tp:
            yield (
                "Each peer takes its blocks from an orderer that it draws when it starts, and TP is for the "
                f"average draw. With one peer more on an orderer, it may fall to {tp_text(unlucky)}."
            )
    if scenario.protocol.engine == "fabric" and scenario.adversary.silent_per_shard:
        all_up = Evaluator(replace(scenario, adversary=Adversary())).score(plan, p99=False).objectives.tp
        if all_up < (1 - AGREEMENT) * tp:
            yield (
                f"With all members up the plan carries only {tp_text(all_up)}, as the leaders then send more "
                "copies of each block. Plan without silent_per_shard too."
            )
