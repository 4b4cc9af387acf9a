"""The rate at which a logged scale falls or a meter's count rises: the least-squares slope over the window.

The slope is a function of five means, so the engine finds its uncertainty like any other's.
A fixed error of the scale drops out, and an error of its gain carries over.
"""

from functools import partial

import numpy as np

from analysis.arrays import Floats
from analysis.balances.worksheet import Name, Worksheet
from analysis.errors import refuse_where
from analysis.gaps import with_gaps_of
from analysis.uncertainty.estimate import Estimate

_MOST_MISFIT = 0.1  # the scatter about the line, as a share of the readings' own
_POWERS = ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))  # of time and reading


def add_trend(sheet: Worksheet, name: str, unit: str, reading: str, time: str) -> Name:
    means = [
        sheet.add(f"{name}_{i}{j}", "", "", partial(_product, i, j), time, reading, per_sample=True) for i, j in _POWERS
    ]
    misfit = sheet.add(f"{name}_misfit", "", "", _misfit, *means)
    sheet.check("fuel_trend", lambda share: _is_straight(reading, share), misfit)
    return sheet.add(name, unit, "", _slope, *means[:4])


def _product(time_power: int, reading_power: int, time: Floats, reading: Floats) -> Floats:
    """Missing wherever either factor is, so that all the means are over the same samples."""
    return with_gaps_of(time**time_power * reading**reading_power, time, reading)


def _slope(t: Floats, y: Floats, tt: Floats, ty: Floats) -> Floats:
    spread = refuse_where(tt <= t**2, tt - t**2, lambda: "a single reading has no rate of change.")
    return (ty - t * y) / spread


def _misfit(t: Floats, y: Floats, tt: Floats, ty: Floats, yy: Floats) -> Floats:
    return np.sqrt(np.maximum(1 - _slope(t, y, tt, ty) * (ty - t * y) / (yy - y**2), 0))


def _is_straight(reading: str, misfit: Estimate) -> tuple[bool, str]:
    message = f"{reading} strays from a straight line by {misfit.value:.1%} of its spread."
    if misfit.value <= _MOST_MISFIT:
        return True, message
    return False, f"{message} Look for a refill, a reset or a change of load, or take a longer window."
