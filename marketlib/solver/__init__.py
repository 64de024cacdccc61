"""The only code that talks to the solvers. It knows nothing of markets."""

from marketlib.solver.face import Face, Quantities
from marketlib.solver.program import Program

__all__ = ["Face", "Program", "Quantities"]
