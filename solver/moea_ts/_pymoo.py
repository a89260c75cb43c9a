"""Reading a pymoo problem, without importing pymoo."""

from typing import Any, Protocol, runtime_checkable

import numpy as np

from moea_ts._types import Floats

_EQUALITY_TOLERANCE = 1e-4
"""pymoo's own."""
_WIDTHS = {"F": "n_obj", "G": "n_ieq_constr", "H": "n_eq_constr"}


@runtime_checkable
class PymooProblem(Protocol):
    """What marks a `pymoo.core.problem.Problem`."""

    n_var: int
    n_ieq_constr: int
    xl: Any
    xu: Any

    def evaluate(self, *arguments: Any, **options: Any) -> Any: ...


class PymooFunction:
    """The problem as bounds, and a function to its objectives and constraint values."""

    def __init__(self, problem: PymooProblem) -> None:
        if getattr(problem, "vars", None):
            raise ValueError(
                "A pymoo problem with named `vars` is not supported. Give it n_var, xl and xu, "
                "and mark its integer variables with integers=."
            )
        self._problem = problem
        self._type = np.dtype(getattr(problem, "vtype", None) or float)
        self.lower, self.upper, self.integers = problem.xl, problem.xu, self._type.kind in "biu"

    def __call__(self, variables: Floats) -> tuple[Floats, Floats]:
        typed = variables.astype(self._type) if self.integers else variables
        objectives, below, equal = self._evaluate(typed)
        return objectives, np.hstack([below, np.abs(equal) - _EQUALITY_TOLERANCE])

    def _evaluate(self, variables: Floats) -> list[Floats]:
        """F, G and H, with a row for each solution.

        pymoo takes a list for columns, and reshapes whatever has the right size. That mixes the values of
        different solutions if the problem gives a list of rows, or an array of columns.
        """
        problem: Any = self._problem
        count = len(variables)
        if count == 1 or getattr(problem, "elementwise", False) or not hasattr(problem, "_evaluate"):
            return list(problem.evaluate(variables, return_values_of=list(_WIDTHS)))
        if count in (getattr(problem, width, 0) for width in _WIDTHS.values()):
            # A square does not show which way it lies, and one row cannot be mixed.
            rows = [self._evaluate(row[None]) for row in variables]
            return [np.vstack(part) for part in zip(*rows, strict=True)]
        own, was_set = problem._evaluate, "_evaluate" in vars(problem)

        def restore() -> None:
            vars(problem).pop("_evaluate", None)
            vars(problem).update({"_evaluate": own} if was_set else {})

        def upright(x: Floats, out: dict[str, Any], *arguments: Any, **options: Any) -> None:
            restore()  # At once, since the problem may pickle itself for its own workers.
            own(x, out, *arguments, **options)
            for name in _WIDTHS:
                if isinstance(out.get(name), list | tuple) and len(out[name]) == count:
                    out[name] = np.asarray(out[name])
                elif (
                    isinstance(out.get(name), np.ndarray)
                    and out[name].shape[1:] == (count,) != out[name].shape[:1]
                ):
                    out[name] = out[name].T

        vars(problem)["_evaluate"] = upright
        try:
            return list(problem.evaluate(variables, return_values_of=list(_WIDTHS)))
        finally:
            restore()
