"""The populations of a run on real vectors: the engine's own and, once a constraint bites, two scouts."""

from typing import Any

import numpy as np

from moea_ts._breeder import Breeder
from moea_ts._brood import Brood
from moea_ts._engine import Engine, last_takers
from moea_ts._hops import Hops
from moea_ts._roulette import Roulette
from moea_ts._scouts import EdgeScout, Scout
from moea_ts._settings import Settings
from moea_ts._solutions import Solutions
from moea_ts._types import Bools, Floats, Ints

_HOME_REWARD = 0.5
"""A population earns 1 for a child that joins the main one, and this for a child that joins itself."""


class Search:
    """Every child is offered to every population. Those whose children do well get to breed more."""

    def __init__(
        self, members: Solutions, lower: Floats, upper: Floats, settings: Settings, rng: np.random.Generator
    ) -> None:
        self.members, self._settings, self._rng = members, settings, rng
        self._engine = Engine(members.objectives, members.violations, rng=rng, settings=settings)
        self._equip(lower, upper)
        self._scouts: list[Scout] = []
        self._shares = Roulette(3)
        self._homes: Ints = np.zeros(len(members), dtype=np.int64)
        """The population that bred each child: 0 for the main one, and then the scouts."""
        self._send_scouts(members)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An optimiser pickled before there were hops goes on with them, and learns its operators afresh."""
        vars(self).update(state)
        if "_hops" not in state:
            self._equip(state["_breeder"]._lower, state["_breeder"]._upper)

    def breed(self) -> Floats:
        """Begin a generation, and return its N children."""
        children = self._cross()
        if self._hops is not None:
            # The edge scout never comes to rest, so only the other has a say.
            hopped = self._hops.breed(self.members, self._rng, [scout.members for scout in self._scouts[:1]])
            self._bred = len(children) - len(hopped)
            children[self._bred :] = hopped
        return children

    def absorb(self, children: Solutions, places: Ints | None) -> None:
        """End the generation. `places` gives each child's row in the brood, if they were all bred there."""
        slots = self._engine.tell(children.objectives, children.violations)
        stayed = self.members.replace(*last_takers(slots), children)
        kept = np.array([stayed, *(scout.offer(children) for scout in self._scouts)])
        if places is not None:
            self._learn(children, kept, places)
        self._send_scouts(children)

    def _equip(self, lower: Floats, upper: Floats) -> None:
        self._breeder = Breeder(lower, upper, self._settings)
        self._hops = Hops(self.members, lower, upper) if self._settings.variation == "mixed" else None
        self._bred = len(self.members)
        """How many of the children come from the brood. The rest are the hops'."""

    def _cross(self) -> Floats:
        brood, size, rng = self._engine.ask(), len(self.members), self._rng
        if not self._scouts:
            return self._breeder.breed(brood, self.members, rng)
        parents, elites = brood.parents.copy(), brood.elites.copy()
        self._homes = self._shares.draw(size, rng)
        for home, scout in enumerate(self._scouts, 1):
            rows = self._homes == home
            own_parents, own_elites = scout.choose(brood.state, self.members, rng)
            parents[rows], elites[rows] = own_parents[rows] + home * size, own_elites[rows] + home * size
        everyone = self.members.join(*(scout.members for scout in self._scouts))
        return self._breeder.breed(Brood(brood.state, parents, elites), everyone, rng)

    def _learn(self, children: Solutions, kept: Bools, places: Ints) -> None:
        count = int(places.searchsorted(self._bred))
        if self._hops is not None and count < len(places):
            self._hops.learn(children.take(places >= self._bred), places[count:] - self._bred, self.members)
        places, rows = places[:count], np.arange(count)
        in_main, at_home = kept[0, :count], kept[self._homes[places], rows]
        stayed = rows[in_main | at_home]
        self._breeder.learn(self._bred, places[stayed], children.objectives[stayed])
        if self._scouts:
            rewards = np.zeros(self._bred)
            rewards[places] = in_main + _HOME_REWARD * at_home
            self._shares.learn(rewards)

    def _send_scouts(self, seen: Solutions) -> None:
        if not self._scouts and self._settings.selection == "shifted" and seen.violations.any():
            self._scouts = [kind(self.members, self._settings) for kind in (Scout, EdgeScout)]
