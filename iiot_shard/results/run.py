"""Everything that one run found."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from html import escape
from typing import Any, Literal

from iiot_shard.model.figures import FIGURES
from iiot_shard.model.limits import meets_limits
from iiot_shard.model.plan import Objectives, Plan, ScoredPlan
from iiot_shard.results.advice import Advice
from iiot_shard.results.assignment_rows import assignment_header, assignment_rows
from iiot_shard.results.baselines import Baseline
from iiot_shard.results.check import PickCheck
from iiot_shard.results.migration import Migration, count_moves
from iiot_shard.results.picker import PickRule
from iiot_shard.results.progress import Generation, SearchSettings, SearchState
from iiot_shard.results.rehearsal import Rehearsal, fingerprint
from iiot_shard.scenario.findings import counted, printable
from iiot_shard.scenario.scenario import Scenario

Status = Literal["finished", "time-limit", "interrupted"]


@dataclass(frozen=True, eq=False)
class Run:
    """A front and its pick. Users see the plan at index i as plan number i + 1."""

    scenario: Scenario
    """With the limits that the pick was made under."""
    front: tuple[ScoredPlan, ...]
    pick_index: int
    rule: PickRule | None
    """None where the user chose the plan by its number."""
    settings: SearchSettings
    version: str
    commands: tuple[str, ...] = ()
    """The command lines that made this run, in order. Empty for a run made from Python."""
    status: Status = "finished"
    baselines: tuple[Baseline, ...] = ()
    history: tuple[Generation, ...] = ()
    check: PickCheck | None = None
    migration: Migration | None = None
    search_state: SearchState | None = field(default=None, repr=False)
    advice: Advice | None = None
    stored_rehearsals: tuple[Rehearsal, ...] = field(default=(), repr=False)
    """Those in the run folder, whichever pick they were made for."""
    own_design: bool = False
    """Whether the one plan is the user's own, as `evaluate --run` took it, and no search was made."""

    @property
    def rehearsals(self) -> tuple[Rehearsal, ...]:
        """The picked plan's shards that have been run on real Fabric orderers."""
        return tuple(r for r in self.stored_rehearsals if r.pick == fingerprint(self.front[self.pick_index]))

    @property
    def plan(self) -> Plan:
        """The picked plan."""
        return self.front[self.pick_index].plan

    @property
    def objectives(self) -> Objectives:
        """The picked plan's objectives."""
        return self.front[self.pick_index].objectives

    @property
    def meets_limits(self) -> bool:
        """Whether the pick keeps every limit and carries the offered traffic."""
        return meets_limits(self.objectives, self.scenario)

    def front_table(self) -> list[dict[str, Any]]:
        """A record for each plan of the front: its number, its shards and its figures."""
        return [
            {
                "plan": index + 1,
                "shards": scored.plan.shards,
                **scored.objectives.figures(),
                "meets_limits": meets_limits(scored.objectives, self.scenario),
                "picked": index == self.pick_index,
            }
            | ({"moves": count_moves(self.migration.current, scored.plan)} if self.migration else {})
            for index, scored in enumerate(self.front)
        ]

    def shard_table(self) -> list[dict[str, Any]]:
        """A record for each shard of the pick."""
        # Opening a run must not load the compiled model.
        from iiot_shard.model.evaluator import Evaluator

        return [asdict(shard) for shard in Evaluator(self.scenario).shard_figures(self.plan)]

    def assignment_table(self) -> list[dict[str, Any]]:
        """A record for each node, as in assignment.csv."""
        header = assignment_header(self.plan)
        return [
            {key: None if cell == "" else cell for key, cell in zip(header, row, strict=True)}
            for row in assignment_rows(self.scenario, self.plan)
        ]

    def __repr__(self) -> str:
        title, rows = self._summary()
        width = max(len(name) for name, _ in rows)
        return "\n".join([title, *(f"  {name:{width}}  {text}" for name, text in rows)])

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        cells = "".join(f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>" for name, text in rows)
        return f"<table><caption>{escape(title)}</caption>{cells}</table>"

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        title = (
            f"Run of {printable(self.scenario.name)} ({self.status}): plan {self.pick_index + 1} of "
            f"{len(self.front)}, with {counted(self.plan.shards, 'shard')} "
            f"for {counted(self.scenario.size, 'node')}"
        )
        figures = [(figure, self.objectives.figure(key)) for key, figure in FIGURES.items()]
        rows = [(figure.name, figure.text(value)) for figure, value in figures if value is not None]
        return title, [*rows, ("Meets the limits", "yes" if self.meets_limits else "no")]


@dataclass(frozen=True)
class Impossible:
    """A combination of a sweep's values for which no run can be made."""

    label: str
    varied: Mapping[str, str]
    reason: str
