"""Steady-state detectors built on a rolling standard deviation and on ruptures, for steady_accuracy.py.

Each works in three stages, so that a grid can share the slow ones: smooth, describe, judge. Signals are in multiples
of their tolerance, so the band is 2 wide. They are pooled into cells of 6 s, as ours are, which makes the peers
quicker. Dropouts are bridged.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.steady.criteria import Criteria, Watch, default_max_gap
from analysis.steady.levels import find_levels

CELL = 6  # seconds, and so rows

# Filters in the order of use, each with its width in seconds.
PANDAS_SMOOTHING = [
    (),
    *((("mean", width),) for width in (90, 246)),
    (("median", 126),),
    *((("median", first), ("mean", second)) for first in (90, 150, 246) for second in (66, 126, 246, 366)),
]
OUR_SMOOTHING = [(("thermorig", width),) for width in (60, 90, 150)]


def smoothed(scaled, filters, min_duration):
    """Return one row for each cell."""
    if filters and filters[0][0] == "thermorig":
        criteria = Criteria(dict.fromkeys(scaled, Watch()), min_duration, filters[0][1], default_max_gap(min_duration))
        time = scaled.index.to_numpy(float)
        levels = find_levels(time, {name: scaled[name].to_numpy() for name in scaled}, criteria, None)
        middles = time.reshape(-1, CELL).mean(axis=1)
        return np.column_stack([np.interp(middles, levels.middle, levels.level[name]) for name in scaled])
    cells = scaled.groupby(scaled.index // CELL).mean()
    for kind, width in filters:
        cells = cells.rolling(width // CELL, center=True, min_periods=1).agg(kind)
    return cells.interpolate(limit_direction="both").to_numpy()


def covered(starts, stops, cells):
    """Mark the cells that lie in any of these spans."""
    return np.cumsum(np.bincount(starts, minlength=cells + 1) - np.bincount(stops, minlength=cells + 1))[:-1] > 0


def rolling_deviation(levels, shortest, window):
    """Return spans of `shortest` cells, each with the largest standard deviation of any channel and window in it."""
    size = window // CELL
    deviation = pd.DataFrame(levels).rolling(size).std().to_numpy().max(axis=1)
    worst = pd.Series(deviation).rolling(shortest - size + 1).max().to_numpy()[shortest - 1 :]
    starts = np.arange(worst.size)
    return starts, starts + shortest, worst


def segment_ranges(levels, shortest, search, stride, penalty):
    """Return the shortest runs of whole segments that last `shortest` cells, each with the range of the fitted signal.

    Joining neighbours lets a slow drift, which a search cuts into steps, count as steady. As the penalty
    falls, this tends to a rolling range of the smoothed signal, which is how the truth is defined.
    """
    import ruptures

    signal = levels.reshape(-1, stride, levels.shape[1]).mean(axis=1)
    if search == "PELT, constant":  # the compiled one
        edges = np.array([0, *ruptures.KernelCPD("linear", min_size=1).fit_predict(signal, pen=penalty)])
    else:
        model = {"bottom-up, constant": "l2", "bottom-up, linear": "clinear"}[search]
        edges = np.array([0, *ruptures.BottomUp(model, min_size=3, jump=1).fit_predict(signal, pen=penalty)])
    if search.endswith("linear"):
        knots = signal[np.maximum(edges - 1, 0)]
        lows, highs = np.minimum(knots[:-1], knots[1:]), np.maximum(knots[:-1], knots[1:])
    else:
        lows = highs = np.add.reduceat(signal, edges[:-1]) / np.diff(edges)[:, None]
    edges = edges * stride
    ends = np.searchsorted(edges, edges + shortest)
    ends = ends[ends < edges.size]
    bounds = np.column_stack([np.arange(ends.size), ends]).ravel()
    padding = ((0, 1), (0, 0))  # `reduceat` takes no bound at the very end
    highest, lowest = (
        np.maximum.reduceat(np.pad(highs, padding), bounds),
        np.minimum.reduceat(np.pad(lows, padding), bounds),
    )
    return edges[: ends.size], edges[ends], (highest - lowest)[::2].max(axis=1)


@dataclass(frozen=True)
class Peer:
    """`describe` gives spans of cells with a measure of each. A span is steady if that is within a limit."""

    describe: Callable
    options: list[tuple]
    limits: np.ndarray

    def spans(self, levels, options, min_duration):
        return self.describe(levels, min_duration // CELL, *options)

    def detect(self, scaled, min_duration, filters, options, limit):
        levels = smoothed(scaled, filters, min_duration)
        return steady_rows(self.spans(levels, options, min_duration), limit, len(scaled))


def steady_rows(spans, limit, rows):
    starts, stops, measure = spans
    return np.repeat(covered(starts[measure <= limit], stops[measure <= limit], rows // CELL), CELL)


DEVIATION = Peer(rolling_deviation, [(window,) for window in (450, 900, 1350, 1800)], np.arange(10, 72, 2) / 100)
RUPTURES = Peer(
    segment_ranges,
    [
        *(("PELT, constant", stride, penalty) for stride in (2, 5) for penalty in (0.003, 0.03, 1)),
        *((search, 10, penalty) for search in ("bottom-up, constant", "bottom-up, linear") for penalty in (0.03, 1)),
    ],
    np.arange(14, 27) / 10,
)
