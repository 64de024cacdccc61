"""The clock times of a case's periods."""

import numpy as np

from marketlib.arrays import Array
from marketlib.case.settings import Settings


def day_numbers(settings: Settings, periods: int) -> Array:
    """The day in which each period begins, counted from 0."""
    return np.floor(np.arange(periods) * settings.period_minutes / 1440 + 1e-9).astype(int)
