"""Evaluated solutions, one a row."""

from dataclasses import dataclass

import numpy as np

from moea_ts._types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Solutions:
    variables: Floats
    objectives: Floats
    violations: Floats

    def __len__(self) -> int:
        return len(self.variables)

    def take(self, rows: Ints | Bools) -> "Solutions":
        return Solutions(self.variables[rows], self.objectives[rows], self.violations[rows])

    def copy(self) -> "Solutions":
        return self.take(np.arange(len(self)))

    def join(self, *others: "Solutions") -> "Solutions":
        parts = (self, *others)
        return Solutions(
            np.concatenate([part.variables for part in parts]),
            np.concatenate([part.objectives for part in parts]),
            np.concatenate([part.violations for part in parts]),
        )

    def replace(self, slots: Ints, takers: Ints, children: "Solutions") -> Bools:
        """Put the children `takers` into `slots`, and mark them among all children."""
        self.variables[slots] = children.variables[takers]
        self.objectives[slots] = children.objectives[takers]
        self.violations[slots] = children.violations[takers]
        stayed = np.zeros(len(children), dtype=np.bool_)
        stayed[takers] = True
        return stayed
