"""How a plan fares when its inputs are estimates: its figures in many draws of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from iiot_shard.arrays import Flags, Floats
from iiot_shard.model.draws import DRAW, score_draws
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.limits import CONFIDENCE, OFFERED, bounded_by, limits_of
from iiot_shard.model.merging import Merged, Scored
from iiot_shard.model.plan import Plan
from iiot_shard.model.quorums import quorum
from iiot_shard.model.tables import lay_out, relay_space
from iiot_shard.scenario.settings import Uncertainty

INPUTS = ("verify_per_s", "tx_per_s", "latency", "risk")
USUAL = Uncertainty.model_validate(dict.fromkeys(INPUTS, 0.2))
CHUNK = 50
FRESH = 0  # the seed of the draws that are reported; the search uses others
MOST_DRAWS, FEWEST_DRAWS, NODE_DRAWS = 1000, 400, 400_000  # reported draws, fewer in a large fleet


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
    drawn, survival = (
        evaluator.editable(),
        _survival_by_origin(evaluator, plan) if "min_survival" in limits else None,
    )
    nodes, layout = drawn.tables.nodes, lay_out(drawn.tables, plan)
    shared = ndtri((rng.permuted(np.tile(np.arange(count), (2, 1)), axis=1) + rng.random((2, count))) / count)
    # The summed traffic of merged clients is taken as lognormal too, with the sum's mean and variance.
    sigma = np.sqrt(np.log1p(np.expm1(uncertainty.tx_per_s**2) / stated.nodes["weight"]))
    draws, further = np.zeros(count, DRAW), {key: np.empty(count) for key in ("survival", "p99_ms")}
    draws["latency"], draws["risk"] = np.exp(shared.T * (uncertainty.latency, uncertainty.risk)).T
    relay, ends = relay_space(stated, plan.shards), np.empty((4, len(stated.flow_start) - 1))
    # Survival and p99 are worked out here, from the tables of each draw. The rest needs no pause.
    chunk = 1 if limits.keys() & {"min_survival", "max_p99_ms"} else CHUNK
    for first in range(0, count, chunk):
        some = draws[first : first + chunk]
        noise = rng.standard_normal((len(some), 2, len(nodes)))
        slowness = np.exp(uncertainty.verify_per_s * noise[:, 0])
        traffic = np.exp(sigma * noise[:, 1] + (uncertainty.tx_per_s**2 - sigma**2) / 2)
        score_draws(stated, drawn.tables, layout, relay, slowness, traffic, ends, some)
        if survival:
            further["survival"][first] = survival(nodes["origin"])
        if "max_p99_ms" in limits:
            drawn.offered_tx_per_s = scenario.offered_tx_per_s * some["traffic"][0]
            further["p99_ms"][first] = drawn.p99_ms(plan, layout, some["tp"][0])
    figures = {key: draws[key] for key in ("sip", "td_ms", "tp", "lmn")} | further
    limits[OFFERED] *= draws["traffic"]
    kept = {}
    for key, limit in limits.items():
        figure = bounded_by(key)
        values = (
            figures[figure.key] if figure.measure is None else np.full(count, figure.measure(scenario, plan))
        )
        kept[key] = values >= limit if figure.maximised else values <= limit
    return Draws(figures, kept, uncertainty.confidence)


def _survival_by_origin(evaluator: Evaluator, plan: Plan) -> Callable[[Floats], float]:
    """The plan's survival for any traffic. Whose traffic stops does not depend on how much it is."""
    outages = evaluator.outages
    lacking = outages.split(plan)[0] < np.array([quorum(size) for size in plan.sizes.tolist()])
    inside = np.array([outages.part_of == part for part in (0, 1)])
    stopped = inside & lacking[:, :, plan.shard_of]
    hit = stopped.any(axis=2)
    rows = np.array([stopped[hit], inside[hit]], float)

    def survival(origin: Floats) -> float:
        lost, sent = rows @ origin
        return float(1 - (lost / np.maximum(sent, 1e-300)).max(initial=0))

    return survival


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
