"""Long steps of one variable that have paid off, kept to be tried again on others.

Local optima often lie at even distances. Once a population has gathered in one of them, no difference
between its members is long enough to reach the next, but a step that did so before still is.
"""

import numpy as np

from moea_ts._types import Floats

_OCTAVES = 5
_JITTER = 0.02


class Echoes:
    """One step, as a share of a variable's range, for each halving of that range."""

    def __init__(self) -> None:
        self._lengths = 0.7 * 0.5 ** np.arange(_OCTAVES)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Most steps repeat a kept one closely, and a few loosely, so that the kept ones get more exact."""
        signed = np.append(self._lengths, -self._lengths)[rng.integers(2 * _OCTAVES, size=count)]
        return np.asarray(signed * (1 + _JITTER * rng.normal(size=count) * rng.random(count) ** 2))

    def keep(self, steps: Floats, gains: Floats) -> None:
        """Keep, in each octave, the one of these steps that gained most."""
        lengths = np.abs(steps[gains.argsort(kind="stable")])
        for length in lengths[(lengths > 0.5**_OCTAVES) & (lengths < 1)]:
            self._lengths[int(-np.log2(length))] = length
