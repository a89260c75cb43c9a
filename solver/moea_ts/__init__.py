"""MOEA/TS, a many-objective evolutionary algorithm with three states (doi:10.1038/s41598-024-70145-8).

`minimize` solves a problem over real or integer vectors, `Optimizer` does so by ask and tell, and
`Engine` serves any other representation.
"""

from moea_ts._brood import Brood, State
from moea_ts._engine import Engine
from moea_ts._minimize import minimize
from moea_ts._optimizer import Optimizer, Result
from moea_ts._ranking import importance
from moea_ts._settings import Settings

__all__ = ["Brood", "Engine", "Optimizer", "Result", "Settings", "State", "importance", "minimize"]
