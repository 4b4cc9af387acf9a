"""A series whose rows each stand for a stretch of time, as those of a weather file do."""

from collections.abc import Mapping

import numpy as np

from analysis.arrays import Floats, typical_step
from analysis.errors import InputError
from analysis.models.cases import TIME
from analysis.models.variables import Variable

PERIOD = Variable("day", "The time that the energies cover")


def durations(series: Mapping[str, Floats]) -> Floats:
    """Return the seconds for which each row holds: until the next row, and a usual step for the last.

    >>> durations({TIME: np.array([0.0, 60.0, 120.0, 300.0])})
    array([ 60.,  60., 180.,  60.])
    """
    for name, values in series.items():
        if (gaps := np.flatnonzero(~np.isfinite(values))).size:
            raise InputError(f"row {gaps[0] + 1} of the series has no {name}, so its totals would fall short. Fill it.")
    steps = np.diff(series[TIME])
    if (steps < 0).any() or not steps.any():
        raise InputError("the series needs two or more times, in rising order. Check its time column.")
    return np.append(steps, typical_step(series[TIME]))
