"""The energy and reserve market: one formulation, and the steps from a case to prices and money."""
