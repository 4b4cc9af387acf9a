"""Keeps a gap in one quantity from passing unseen into a result that does not otherwise depend on it."""

import numpy as np

from analysis.arrays import Floats


def with_gaps_of(values: Floats | float, *others: Floats | float) -> Floats:
    """Return the values, undefined wherever one of the others is.

    >>> with_gaps_of(1.0, np.array([5.0, np.nan]))
    array([ 1., nan])
    """
    return np.asarray(values + 0 * sum(others))
