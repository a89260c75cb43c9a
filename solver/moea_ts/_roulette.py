"""Choosing among options by how well each has done."""

import numpy as np

from moea_ts._types import Bools, Floats, Ints

_LEAST_WEIGHT = 0.1
_MEMORY = 0.9


class Roulette:
    """Draws among options, and favours those that have done well of late. None ever dies out."""

    def __init__(self, options: int) -> None:
        self.success = np.full(options, 0.2)
        self._drawn: Ints = np.zeros(0, dtype=np.int64)

    def draw(self, count: int, rng: np.random.Generator) -> Ints:
        weights = (self.success / self.success.max() + _LEAST_WEIGHT).cumsum()
        self._drawn = drawn = np.asarray(weights.searchsorted(rng.random(count) * weights[-1]))
        return drawn

    def learn(self, rewards: Floats | Bools) -> None:
        """Take the reward of each of the first of the last draws, if they have had none yet."""
        drawn, self._drawn = self._drawn[: len(rewards)], self._drawn[:0]
        if len(drawn):
            tried = np.bincount(drawn, minlength=len(self.success))
            won = np.bincount(drawn, rewards, minlength=len(self.success))
            self.success = _MEMORY * self.success + (1 - _MEMORY) * (won + 0.1) / (tried + 1)
