"""The only code that talks to the solvers. It knows nothing of markets."""

from marketlib.solver.face import Face, Quantities
from marketlib.solver.highs import TimeLimitError
from marketlib.solver.integer import within_gap
from marketlib.solver.program import Program

__all__ = ["Face", "Program", "Quantities", "TimeLimitError", "within_gap"]
