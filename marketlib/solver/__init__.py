"""The only code that talks to the solvers. It knows nothing of markets."""

from marketlib.solver.decomposed import Decomposed
from marketlib.solver.optimal_set import OptimalSet, Quantities
from marketlib.solver.polytope import SolverError
from marketlib.solver.program import Program
from marketlib.solver.search import for_bounding
from marketlib.solver.stop_rule import Best, StopRule, TimeLimitError, within_gap

__all__ = [
    "Best",
    "Decomposed",
    "OptimalSet",
    "Program",
    "Quantities",
    "SolverError",
    "StopRule",
    "TimeLimitError",
    "for_bounding",
    "within_gap",
]
