"""The only code that talks to the solvers. It knows nothing of markets."""

from marketlib.solver.decomposed import Decomposed
from marketlib.solver.effort import Best, Effort, TimeLimitError, within_gap
from marketlib.solver.face import Face, Quantities
from marketlib.solver.polytope import SolverError
from marketlib.solver.program import Program
from marketlib.solver.search import for_bounding

__all__ = [
    "Best",
    "Decomposed",
    "Effort",
    "Face",
    "Program",
    "Quantities",
    "SolverError",
    "TimeLimitError",
    "for_bounding",
    "within_gap",
]
