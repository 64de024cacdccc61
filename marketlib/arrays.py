"""Array types and the few idioms that the library uses throughout."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Matrix = Any  # a scipy.sparse array
SMALL_MW = 1e-6  # less than this is rounding


def totals(groups: ArrayLike, count: int, weights: ArrayLike = 1.0) -> Matrix:
    """The matrix that adds up weighted items by group: item i goes to row `groups[i]`."""
    rows = np.asarray(groups, dtype=int)
    values = np.broadcast_to(np.asarray(weights, dtype=float), rows.shape)
    matrix = sp.csr_array((values, (rows, np.arange(len(rows)))), shape=(count, len(rows)))
    matrix.eliminate_zeros()
    return matrix


def positions(names: pd.Series | pd.Index, wanted: pd.Series) -> Array:
    """Where each wanted name stands among `names`."""
    if wanted.empty:
        return np.zeros(0, dtype=int)
    codes, distinct = wanted.factorize()
    return np.asarray(pd.Index(names).get_indexer(pd.Index(distinct))[codes])


def sums(groups: ArrayLike, values: ArrayLike, count: int) -> Array:
    """The sum of the values in each of `count` groups."""
    return np.bincount(np.asarray(groups, dtype=int), np.asarray(values, dtype=float), count).astype(float)
