"""The three-state core of MOEA/TS. It knows slots and objective values, and never sees a solution."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from moea_ts._brood import Brood, State
from moea_ts._checks import objective_table, violation_column
from moea_ts._settings import Settings, as_settings
from moea_ts._types import Floats, Ints

if TYPE_CHECKING:
    from moea_ts._selection import Selection

_SNAPSHOT_FORMAT = 1
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


class Engine:
    """MOEA/TS for any representation: the caller keeps the solutions, breeds them and evaluates them.

    Row i of `objectives` belongs to slot i. Every objective is minimised. A violation of 0 is feasible,
    and a smaller violation beats a larger one whatever the objectives.
    """

    def __init__(
        self,
        objectives: ArrayLike,
        violations: ArrayLike | None = None,
        *,
        rng: np.random.Generator,
        settings: Settings | str = "default",
    ) -> None:
        self._objectives = objective_table(objectives)
        if len(self._objectives) < 2:
            raise ValueError(
                f"A population needs at least 2 members, and objectives has {len(self._objectives)}."
            )
        if not isinstance(rng, np.random.Generator):
            raise ValueError(f"rng is {rng!r}. Give a generator, such as numpy.random.default_rng(1).")
        self._violations = violation_column(violations, len(self._objectives))
        self._rng = rng
        self._settings = as_settings(settings)
        self._state = State.CONVERGENCE
        self._generations_in_state = 0
        self._brood: Brood | None = None
        self._selection: Selection | None = None

    @property
    def state(self) -> State:
        """The state of the next generation."""
        return self._state

    @property
    def objectives(self) -> Floats:
        """A copy of each slot's objective values."""
        return self._objectives.copy()

    @property
    def violations(self) -> Floats:
        """A copy of each slot's constraint violation."""
        return self._violations.copy()

    def ask(self) -> Brood:
        """Choose the parents and elites of N children. Until `tell`, every call gives the same brood."""
        if self._brood is None:
            parents, elites = self._select().choose(self._state, self._rng)
            if self._settings.random_elites:
                elites = self._rng.integers(len(parents), size=elites.shape)
            self._brood = Brood(self._state, parents, elites)
        return self._brood

    def tell(self, objectives: ArrayLike, violations: ArrayLike | None = None) -> Ints:
        """Insert the brood's children in order, and return the slot that each took, or -1.

        Apply the slots in order: a later child may take the slot of an earlier one.
        A generation may be cut short by telling only its first children.
        """
        if self._brood is None:
            raise ValueError("tell() needs a brood. Call ask() first.")
        size, columns = self._objectives.shape
        children = objective_table(objectives, columns=columns)
        if len(children) > size:
            raise ValueError(f"objectives has {len(children)} rows, but the brood has only {size} children.")
        excess = violation_column(violations, len(children))
        slots = self._select().insert(self._state, self._brood.parents, children, excess)
        taken, takers = last_takers(slots)
        self._objectives[taken], self._violations[taken] = children[takers], excess[takers]
        self._brood = self._selection = None
        self._switch(int(np.count_nonzero(slots >= 0)), len(children))
        return slots

    def snapshot(self) -> dict[str, Any]:
        """Return everything that `restore` needs, the random state included, as data fit for JSON."""
        brood = self._brood
        return {
            "format": _SNAPSHOT_FORMAT,
            "settings": asdict(self._settings),
            "objectives": self._objectives.tolist(),
            "violations": self._violations.tolist(),
            "state": int(self._state),
            "generations_in_state": self._generations_in_state,
            "brood": None if brood is None else [brood.parents.tolist(), brood.elites.tolist()],
            "rng": _plain(self._rng.bit_generator.state),
        }

    @classmethod
    def restore(cls, data: Mapping[str, Any]) -> "Engine":
        """Rebuild an engine that continues bit for bit, with a generator of its own."""
        try:
            if data["format"] != _SNAPSHOT_FORMAT:
                raise ValueError(
                    f"it has format {data['format']!r}, and this version reads {_SNAPSHOT_FORMAT}"
                )
            settings = Settings(**data["settings"])
            engine = cls(
                data["objectives"], data["violations"], rng=_generator(data["rng"]), settings=settings
            )
            engine._state = State(data["state"])
            engine._generations_in_state = int(data["generations_in_state"])
            if data["brood"] is not None:
                engine._brood = _restored_brood(engine._state, data["brood"], len(engine._objectives))
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise ValueError(
                f"This is not a usable engine snapshot ({type(error).__name__}: {error})."
            ) from None
        return engine

    def _select(self) -> "Selection":
        # Imported here, so that importing the package does not load numba.
        if self._selection is None:
            if self._settings.selection == "paper":
                from moea_ts._paper import PaperSelection

                self._selection = PaperSelection(self._objectives, self._violations, self._settings)
            else:
                from moea_ts._shifted import ShiftedSelection

                self._selection = ShiftedSelection(self._objectives, self._violations, self._settings)
        return self._selection

    def _switch(self, replaced: int, children: int) -> None:
        """Move on when the population is stable in this state (algorithm 6), or patience runs out."""
        settings = self._settings
        self._generations_in_state += 1
        stable = replaced <= settings.threshold * children
        tired = settings.patience is not None and self._generations_in_state >= settings.patience
        if settings.concurrent and (stable or tired):
            self._state = State(self._state % 3 + 1)
            if self._state is State.DIVERSITY and not settings.repulsion:
                self._state = State.COORDINATION
            self._generations_in_state = 0


def last_takers(slots: Ints) -> tuple[Ints, Ints]:
    """Return the slots that were taken, and the child that took each last."""
    # The last place catches the -1 of the children that took no slot.
    takers = np.full(slots.max(initial=-1) + 2, -1)
    takers[slots] = np.arange(len(slots))
    taken = (takers[:-1] >= 0).nonzero()[0]
    return taken, takers[taken]


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def _generator(state: Mapping[str, Any]) -> np.random.Generator:
    if state["bit_generator"] not in _BIT_GENERATORS:
        raise ValueError(f"unknown bit generator {state['bit_generator']!r}")
    bits = getattr(np.random, state["bit_generator"])()
    bits.state = state
    return np.random.Generator(bits)


def _restored_brood(state: State, data: list[Any], size: int) -> Brood:
    parents, elites = (np.array(part, dtype=np.int64) for part in data)
    # The kernels do not check their indices.
    inside = all(((part >= 0) & (part < size)).all() for part in (parents, elites))
    if parents.shape != (size,) or elites.ndim != 2 or len(elites) != size or not inside:
        raise ValueError("its brood does not fit its population")
    return Brood(state, parents, elites)
