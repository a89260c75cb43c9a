"""MOEA/TS on vectors in a box, by ask and tell."""

import secrets
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from moea_ts._checks import objective_table, violation_column, whole_number
from moea_ts._ranking import non_dominated
from moea_ts._settings import Settings, as_settings
from moea_ts._solutions import Solutions
from moea_ts._space import Space
from moea_ts._types import Floats, Ints

if TYPE_CHECKING:
    from moea_ts._search import Search

OnError = Literal["raise", "skip"]


@dataclass(frozen=True, eq=False)
class Result:
    """Solutions, one a row, and the number of evaluations that it took to find them."""

    variables: Floats
    objectives: Floats
    violations: Floats
    evaluations: int
    failures: int = 0
    """How many of the evaluations failed, and were skipped."""
    seed: int | None = None
    """The seed that repeats the run."""


class Optimizer:
    """The caller owns the loop: `ask` for a generation, evaluate it, and `tell` the values.

    The same arguments and values give the same generations. An optimiser can be pickled at any point.
    """

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        population: int = 100,
        seed: int | None = None,
        settings: Settings | str = "default",
        integers: ArrayLike = False,
        initial: ArrayLike | None = None,
        on_error: OnError = "raise",
    ) -> None:
        if on_error not in ("raise", "skip"):
            raise ValueError(f"on_error is {on_error!r}. Choose 'raise' or 'skip'.")
        self._space = space = Space(lower, upper, integers)
        self._size = whole_number(population, "population", 2)
        self._settings, self._skip = as_settings(settings), on_error == "skip"
        self._seed = secrets.randbits(32) if seed is None else whole_number(seed, "seed", 0)
        self._rng = np.random.default_rng(self._seed)
        self._waiting = (
            np.zeros((0, len(space.lower))) if initial is None else space.check(initial, "initial")
        )
        """The starting solutions that have not been asked for yet."""
        self._members: Solutions | None = None
        self._search: Search | None = None
        """It begins when the population is full."""
        self._asked: Floats | None = None
        self._lent: Floats | None = None
        """The array that the caller got, kept to see whether it is edited."""
        self._evaluations = self._failures = 0

    @property
    def evaluations(self) -> int:
        """The number of solutions told so far."""
        return self._evaluations

    def ask(self) -> Floats:
        """Return the next (population, n) solutions to evaluate. Until `tell`, every call gives the same.

        With integers only, there are fewer rows, and at last none, when nearly every point has been tried.
        """
        if self._asked is None:
            if self._search is None:
                proposals = self._rng.uniform(*self._space.reach, (self._size, len(self._space.lower)))
            else:
                proposals = self._search.breed()
            given, self._waiting = self._waiting[: self._size], self._waiting[self._size :]
            proposals[: len(given)] = given
            self._asked = self._space.settle(proposals, self._rng)
        self._lent = self._asked.copy()
        return self._lent

    def tell(
        self,
        objectives: ArrayLike,
        violations: ArrayLike | None = None,
        *,
        variables: ArrayLike | None = None,
    ) -> None:
        """Give the values of the asked solutions, in order.

        If you edited, dropped or reordered any, pass the solutions that you evaluated as `variables`.
        """
        if self._asked is None or self._lent is None:
            raise ValueError("tell() needs a generation. Call ask() first.")
        if variables is None and not np.array_equal(self._lent, self._asked):
            raise ValueError(
                "The array from ask() was edited. Pass the solutions that these values belong to: "
                "tell(objectives, variables=x)."
            )
        rows = self._asked if variables is None else self._space.check(variables, "variables")
        if len(rows) > self._size:
            raise ValueError(f"variables has {len(rows)} rows, but a generation holds {self._size} at most.")
        columns = None if self._members is None else self._members.objectives.shape[1]
        table = objective_table(objectives, columns=columns, finite=not self._skip)
        excess = violation_column(violations, len(table), finite=not self._skip)
        if variables is None and self._search is not None and len(table) < len(rows):
            warnings.warn(
                f"tell() got values for {len(table)} of {len(rows)} solutions, and cannot know for which. "
                "They are counted but not used. Name the solutions: tell(objectives, variables=x).",
                stacklevel=2,
            )
        elif len(table) != len(rows):
            raise ValueError(f"objectives has {len(table)} rows, but there are {len(rows)} solutions.")
        else:
            self._absorb(Solutions(rows, table, excess))
        self._evaluations += len(table)
        self._asked = self._lent = None

    def members(self) -> Result:
        """Return the whole population."""
        return self._result(self._population().copy())

    def result(self) -> Result:
        """Return the non-dominated feasible members or, if none is feasible, those that violate least."""
        members = self._population()
        best = members.take(members.violations == members.violations.min())
        return self._result(best.take(non_dominated(best.objectives)))

    def _absorb(self, told: Solutions) -> None:
        assert self._asked is not None
        self._space.remember(told.variables)
        places: Ints = np.arange(len(told))
        if self._skip:
            places = places[np.isfinite(told.objectives).all(axis=1) & np.isfinite(told.violations)]
        self._failures += len(told) - len(places)
        sound = told if len(places) == len(told) else told.take(places)
        if self._search is not None:
            self._search.absorb(sound, places if len(told) == len(self._asked) else None)
        elif len(sound):
            self._gather(sound if self._members is None else self._members.join(sound))

    def _gather(self, found: Solutions) -> None:
        """Keep the first solutions until there are enough to begin. Any more are the first children."""
        # Imported here, so that importing the package does not load numba.
        from moea_ts._search import Search

        first = np.arange(len(found)) < self._size
        self._members = found.take(first)
        if len(found) >= self._size:
            self._search = Search(self._members, *self._space.reach, self._settings, self._rng)
            if len(found) > self._size:
                self._search.breed()
                self._search.absorb(found.take(~first), None)

    def _population(self) -> Solutions:
        if self._members is None:
            raise ValueError(
                f"There are no members: all {self._failures} evaluations failed."
                if self._failures
                else "There are no members yet. Call ask() and tell() first."
            )
        return self._members

    def _result(self, rows: Solutions) -> Result:
        return Result(
            rows.variables, rows.objectives, rows.violations, self._evaluations, self._failures, self._seed
        )
