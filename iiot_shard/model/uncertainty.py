"""How a plan fares when its inputs are estimates: its figures in many draws of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri

from iiot_shard.arrays import Flags, Floats
from iiot_shard.model.draws import DRAW, score_draws, score_many_draws
from iiot_shard.model.evaluator import Evaluator, any_failure, seated
from iiot_shard.model.further import Further
from iiot_shard.model.limits import CONFIDENCE, OFFERED, bounded_by, limits_of
from iiot_shard.model.merging import Merged, Scored
from iiot_shard.model.plan import Plan
from iiot_shard.model.shared_risk import SharedRisks
from iiot_shard.model.tables import Layout, lay_out, relay_space
from iiot_shard.scenario.settings import Uncertainty

INPUTS = ("verify_per_s", "tx_per_s", "latency", "risk")
USUAL = Uncertainty.model_validate(dict.fromkeys(INPUTS, 0.2))
CHUNK = 50
FRESH = 0  # the seed of the draws that are reported; the search uses others
MOST_DRAWS, FEWEST_DRAWS, NODE_DRAWS = 1000, 400, 400_000  # reported draws, fewer in a large fleet
KNOT_STEP, MOST_KNOTS = 0.5, 16  # between the logs of the risk factors at which shared risks are solved


@dataclass(frozen=True)
class Spread:
    """A plan over the draws. `low` and `high` figures are those that a share `confidence` of them reach."""

    holds: float
    tp_low: float
    td_high_ms: float
    sip_high: float
    missed: Mapping[str, float]
    """For each limit, the share of the draws that miss it."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Each figure in each draw, and for each limit the draws that keep it."""

    figures: Mapping[str, Floats]
    kept: Mapping[str, Flags]
    confidence: float

    def keeping(self, but: str = "") -> Flags:
        """The draws that keep every limit, or all but one."""
        return np.asarray(np.all([kept for key, kept in self.kept.items() if key != but], axis=0))

    def spread(self) -> Spread:
        """The summary."""
        low, high = 1 - self.confidence, self.confidence
        return Spread(
            holds=float(self.keeping().mean()),
            tp_low=float(np.quantile(self.figures["tp"], low)),
            td_high_ms=float(np.quantile(self.figures["td_ms"], high)),
            sip_high=float(np.quantile(self.figures["sip"], high)),
            missed={key: float(1 - kept.mean()) for key, kept in self.kept.items()},
        )


def reported_draws(evaluator: Evaluator) -> int:
    """How many draws stand behind the `holds` of a pick."""
    return int(np.clip(NODE_DRAWS // (~evaluator.scenario.never_votes).sum(), FEWEST_DRAWS, MOST_DRAWS))


def with_spread(evaluator: Evaluator, scored: Scored, draws: int | None = None, seed: int = FRESH) -> Scored:
    """The plan with `holds` and `tp_low`, if the scenario says that its inputs are estimates."""
    uncertainty = evaluator.scenario.uncertainty
    return (
        scored
        if uncertainty is None
        else marked(scored, sample(evaluator, scored.plan, uncertainty, draws=draws, seed=seed))
    )


def marked(scored: Scored, spread: Spread | None) -> Scored:
    """The plan with the `holds` and `tp_low` of a spread, or without any."""
    holds, tp_low = (spread.holds, spread.tp_low) if spread else (None, None)
    return replace(scored, objectives=scored.objectives.having(holds=holds, tp_low=tp_low))


def sample(
    evaluator: Evaluator, plan: Plan, uncertainty: Uncertainty, *, draws: int | None = None, seed: int = FRESH
) -> Spread:
    """The plan over some draws, by default as many as a pick is confirmed on."""
    return draw(evaluator, plan, uncertainty, draws or reported_draws(evaluator), seed).spread()


def sensitivity(
    evaluator: Evaluator, plan: Plan, uncertainty: Uncertainty, draws: int = 100
) -> dict[str, Spread]:
    """The plan's spread when one input alone is off, for each that is an estimate."""
    evaluator, plan = _merged(evaluator, plan)
    exact = dict.fromkeys(INPUTS, 0.0)
    return {
        name: sample(evaluator, plan, uncertainty.model_copy(update=exact | {name: sigma}), draws=draws)
        for name in INPUTS
        if (sigma := getattr(uncertainty, name))
    }


def draw(evaluator: Evaluator, plan: Plan, uncertainty: Uncertainty, count: int, seed: int) -> Draws:
    """Score the plan on `count` draws. Every plan of a scenario meets the same ones for the same seed.

    The two factors that the whole fleet shares are spread evenly over their range, which steadies `holds`.
    """
    evaluator, plan = _merged(evaluator, plan)
    scenario, stated, rng = evaluator.scenario, evaluator.tables, np.random.default_rng([seed, count])
    limits: dict[str, float | Floats] = {
        key: limit for key, limit in limits_of(scenario).items() if key != CONFIDENCE
    }
    drawn = evaluator.editable()
    nodes, layout = drawn.tables.nodes, lay_out(drawn.tables, plan)
    shared = ndtri((rng.permuted(np.tile(np.arange(count), (2, 1)), axis=1) + rng.random((2, count))) / count)
    # The summed traffic of merged clients is taken as lognormal too, with the sum's mean and variance.
    sigma = np.sqrt(np.log1p(np.expm1(uncertainty.tx_per_s**2) / stated.nodes["weight"]))
    draws, further = np.zeros(count, DRAW), Further(drawn, plan, layout, 0.0, p99=True, closely=False)
    figures = {key: draws[key] for key in ("sip", "td_ms", "tp", "lmn")}
    wanted = [figure for figure in map(bounded_by, limits) if figure.key not in figures]
    figures |= {f.key: np.full(count, f.measure(scenario, plan) if f.measure else 0, float) for f in wanted}
    draws["latency"], draws["risk"] = np.exp(shared.T * (uncertainty.latency, uncertainty.risk)).T
    relay, ends = relay_space(stated, plan.shards), np.empty((4, len(stated.flow_start) - 1))
    # What the kernel does not give is worked out here, from the tables of each draw.
    moving = [figure for figure in wanted if not figure.measure]
    chunk = 1 if moving else CHUNK
    score = score_many_draws if scenario.uncertainty else score_draws
    for first in range(0, count, chunk):
        some = draws[first : first + chunk]
        noise = rng.standard_normal((len(some), 2, len(nodes)))
        slowness = np.exp(uncertainty.verify_per_s * noise[:, 0])
        traffic = np.exp(sigma * noise[:, 1] + (uncertainty.tx_per_s**2 - sigma**2) / 2)
        score(stated, drawn.tables, layout, relay, slowness, traffic, ends, some)
        drawn.offered_tx_per_s = scenario.offered_tx_per_s * some["traffic"][0]
        further.redrawn(some["tp"][0])
        for figure in moving:
            found = further.figure(figure.key)
            figures[figure.key][first] = figure.absent if found is None else found
    if evaluator.shared_risks:
        figures["sip"], figures["lmn"] = _with_shared_risks(evaluator.shared_risks, layout, draws["risk"])
    figures["tp"] *= _sustained_share(evaluator, plan)
    limits[OFFERED] *= draws["traffic"]
    kept = {key: bounded_by(key).keeps(figures[bounded_by(key).key], limit) for key, limit in limits.items()}
    return Draws(figures, kept, uncertainty.confidence)


def _sustained_share(evaluator: Evaluator, plan: Plan) -> float:
    """The part of the TP of full blocks that the plan's batch waits leave it, at the stated inputs."""
    if plan.batch_wait_ms is None:
        return 1.0
    layout = evaluator.laid_out(plan)
    tp = evaluator.objectives(layout, evaluator.weigh(layout, shared=False)).tp
    return Further(evaluator, plan, layout, tp, p99=True).sustained / tp


def _with_shared_risks(risks: SharedRisks, layout: Layout, factors: Floats) -> tuple[Floats, Floats]:
    """SIP and LMN with all risks times each factor. They are smooth in it, so a few exact values suffice."""
    shards, places = seated(layout), np.log(factors)
    knots = np.linspace(places.min(), places.max(), min(ceil(np.ptp(places) / KNOT_STEP), MOST_KNOTS) + 1)
    exact = np.array(
        [
            (
                any_failure(np.array([risks.failure(members, factor) for members in shards])),
                max(risks.exposure(members, factor) for members in shards),
            )
            for factor in np.exp(knots).tolist()
        ]
    )
    if len(knots) == 1:
        sip, lmn = exact.T.repeat(len(factors), axis=1)
    else:
        sip, lmn = np.exp(PchipInterpolator(knots, np.log(np.maximum(exact, 1e-300)))(places).T)
    return sip, lmn


def _merged(evaluator: Evaluator, plan: Plan) -> tuple[Evaluator, Plan]:
    scenario = evaluator.scenario
    if scenario.weight is not None or not scenario.rules.clients:
        return evaluator, plan
    merged = Merged(scenario, 2 * plan.shard_of.astype(np.int64) + plan.voting)
    return (
        (evaluator, plan)
        if merged.scenario is scenario or plan.voting[scenario.never_votes].any()
        else (Evaluator(merged.scenario), merged.condense(plan))
    )
