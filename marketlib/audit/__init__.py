"""An independent check of a result, from the case's tables and the result's tables alone.

Nothing here imports the formulation or the network model, so a mistake in those cannot hide itself.
"""

from itertools import chain

import numpy as np
import pandas as pd

from marketlib.audit import commitment, grid, money, requirements, storage, units
from marketlib.audit.evidence import Evidence, Published
from marketlib.audit.fleet import Fleet


def audit(result: Published) -> pd.DataFrame:
    """A row for each check: whether it passed, its worst error, the error allowed, and where the worst one is."""
    evidence = Evidence(result)
    fleet = Fleet(evidence)
    rows = []
    for finding in chain(
        grid.checks(evidence), *(part.checks(fleet) for part in (units, commitment, storage, requirements, money))
    ):
        error = np.nan_to_num(np.atleast_2d(finding.error), nan=np.inf, posinf=np.inf)
        worst = float(error.max(initial=0.0))
        passed = worst <= finding.tolerance
        period, place = divmod(int(error.argmax()), error.shape[1]) if not passed else (0, 0)
        where = "" if passed else f"period {period + 1}, " * (finding.error.ndim == 2) + str(finding.places[place])
        rows.append((finding.check, passed, worst, finding.tolerance, where))
    return pd.DataFrame(rows, columns=["check", "passed", "worst_error", "tolerance", "where"])
