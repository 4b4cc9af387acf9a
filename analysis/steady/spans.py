"""The range, mean and slope of a signal over any number of spans, each in constant time."""

from functools import cached_property

import numpy as np

from analysis.arrays import Floats, Indices

_BLOCK = 32  # cells


class Spans:
    """A span is given by the indices of its first and last cells."""

    def __init__(self, time: Floats, level: Floats) -> None:
        self._time, self._level = time, level
        self._lowest, self._highest = _Extreme(level, np.minimum), _Extreme(level, np.maximum)

    def extremes(self, first: Indices, last: Indices) -> tuple[Floats, Floats]:
        return self._lowest.over(first, last), self._highest.over(first, last)

    def mean_and_slope(self, first: Indices, last: Indices) -> tuple[Floats, Floats]:
        centre, sums = self._running_sums
        t, x, tt, tx = (sums[:, last + 1] - sums[:, first]) / (last - first + 1)
        spread = tt - t * t
        return x + centre, (tx - t * x) / np.where(spread > 0, spread, np.inf)

    @cached_property
    def _running_sums(self) -> tuple[float, Floats]:
        centre = float(self._level.mean())
        t, x = self._time - self._time.mean(), self._level - centre
        return centre, np.pad(np.cumsum([t, x, t * t, t * x], axis=1), ((0, 0), (1, 0)))


class _Extreme:
    """A span is the end of one block, some whole blocks, and the start of another. Each part has its table."""

    def __init__(self, level: Floats, pick: np.ufunc) -> None:
        self._level, self._pick = level, pick
        blocks = np.pad(level, (0, -level.size % _BLOCK), mode="edge").reshape(-1, _BLOCK)
        self._from_start = pick.accumulate(blocks, axis=1).ravel()
        self._to_end = pick.accumulate(blocks[:, ::-1], axis=1)[:, ::-1].ravel()
        # Row k holds the extreme of the 2**k whole blocks that start at each column.
        self._whole = np.tile(self._to_end[::_BLOCK], (len(blocks).bit_length(), 1))
        for row in range(1, len(self._whole)):
            half = 1 << (row - 1)
            self._whole[row, :-half] = pick(self._whole[row - 1, :-half], self._whole[row - 1, half:])

    def over(self, first: Indices, last: Indices) -> Floats:
        found: Floats = self._pick(self._to_end[first], self._from_start[last])
        after, count = first // _BLOCK + 1, last // _BLOCK - first // _BLOCK - 1
        if (long := count > 0).all():
            return np.asarray(self._pick(found, self._over_blocks(after, count)))
        found[long] = self._pick(found[long], self._over_blocks(after[long], count[long]))
        within = count < 0
        found[within] = self._cell_by_cell(first[within], last[within])
        return found

    def _over_blocks(self, start: Indices, count: Indices) -> Floats:
        row = np.frexp(count)[1].astype(np.intp) - 1
        place, table = row * self._whole.shape[1] + start, self._whole.ravel()
        return np.asarray(self._pick(table[place], table[place + count - (1 << row)]))

    def _cell_by_cell(self, first: Indices, last: Indices) -> Floats:
        found = self._level[first]
        for offset in range(1, int((last - first).max(initial=0)) + 1):
            found = self._pick(found, self._level[np.minimum(first + offset, last)])
        return found
