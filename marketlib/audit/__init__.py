"""An independent check of a result, from the case's tables and the result's tables alone.

Nothing here imports the formulation or the network model, so a mistake in those cannot hide itself.
"""

import warnings
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from marketlib.audit import (
    commitment,
    constraints,
    crossings,
    grid,
    money,
    real_time,
    reports,
    requirements,
    statements,
    storage,
    units,
)
from marketlib.audit.fleet import Fleet
from marketlib.audit.links import Links
from marketlib.audit.records import Finding, Records


def audit(result: Any) -> pd.DataFrame:
    """A row for each check: whether it passed, its worst error, the error allowed, and where.

    `result` is a cleared market, or a day that went on to real time.
    """
    if hasattr(result, "day_ahead"):
        fleet = Fleet(Records(real_time.by_interval(result)))
        own = chain(real_time.checks(fleet, result), statements.checks(fleet, result))
        return _table(chain(_operation(fleet), own), "interval")
    fleet = Fleet(Records(result))
    return _table(chain(_operation(fleet), money.checks(fleet)), "period")


def audit_realised(realised: real_time.Realised, offered_cost: float) -> pd.DataFrame:
    """The same for a day that an experiment dispatched in the case's periods, but never settled."""
    fleet = Fleet(Records(realised))
    return _table(chain(_operation(fleet), money.cost_check(fleet, offered_cost)), "period")


def record_audit(summary: dict[str, Any], checks: pd.DataFrame) -> None:
    """Put the verdict in the summary. A failure is its first warning, and a Python warning too."""
    summary["audit"] = "passed" if checks["passed"].all() else "failed"
    if summary["audit"] == "failed":
        failed = ", ".join(checks["check"][~checks["passed"]])
        text = f"Do not rely on this result: it failed the audit of {failed}. See the audit table."
        summary["warnings"].insert(0, text)
        warnings.warn(text, stacklevel=5)


def _operation(fleet: Fleet) -> Iterable[Finding]:
    crossing = crossings.crossings_of(fleet)
    ties = Links(fleet.records, "tie", crossing.taken if crossing else 0.0)
    return chain(
        grid.checks(fleet, ties),
        *(part.checks(fleet) for part in (units, commitment, storage)),
        requirements.checks(fleet, crossing),
        crossings.checks(crossing, ties) if crossing else (),
        constraints.checks(fleet),
        reports.checks(fleet),
    )


def _table(findings: Iterable[Finding], step: str) -> pd.DataFrame:
    rows = []
    for finding in findings:
        error = np.atleast_2d(finding.error)
        if np.isnan(worst := float(error.max(initial=0.0))):
            error, worst = np.where(np.isnan(error), np.inf, error), np.inf
        passed = worst <= finding.tolerance
        where = ""
        if not passed:
            period, place = divmod(int(error.argmax()), error.shape[1])
            where = str(finding.places[place])
            if finding.error.ndim == 2:
                where = f"{step} {period + 1}, {where}"
        rows.append((finding.check, passed, worst, finding.tolerance, where))
    return pd.DataFrame(rows, columns=["check", "passed", "worst_error", "tolerance", "where"])
