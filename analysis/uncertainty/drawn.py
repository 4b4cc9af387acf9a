"""What is kept of a value's Monte Carlo draws."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.arrays import Floats
from analysis.errors import InputError
from analysis.uncertainty.tally import Tally
from analysis.units import Unit

COVERAGE = math.erf(math.sqrt(2))  # 95.45 %

_LEVELS = np.linspace(0.0, 1.0, 2001)
_STARTS, _SMOOTHED = 201, 20
# JCGM 101 takes its tolerance from the digits of u. For one digit, that runs from u/20 to u/2.
_TOLERANCE = 1 / 10
_MOST_UNDEFINED = 0.001


@dataclass(frozen=True, eq=False)
class Drawn:
    """The distribution of the draws that had a value. `undefined` is the share that had none."""

    mean: float
    u: float
    draws: int
    undefined: float
    first_order_adequate: bool
    _quantiles: Floats = field(repr=False)

    @classmethod
    def of(cls, tally: Tally, draws: int, value: float, u: float, U95: float) -> "Drawn":
        """Sum up the draws, and judge the first-order result by them (JCGM 101, 8)."""
        undefined = 1 - tally.count / draws
        if tally.count < 2:
            return cls(math.nan, math.nan, draws, undefined, False, np.full(_LEVELS.size, np.nan))
        ends = np.array([1 - COVERAGE, 1 + COVERAGE]) / 2
        # Three standard errors of each end, so that the verdict is not the seed's.
        reach = 3 * math.sqrt(ends[0] * ends[1] / tally.count)
        noise = (tally.quantiles(ends + reach) - tally.quantiles(ends - reach)) / 2
        misses = np.abs(tally.quantiles(ends) - [value - U95, value + U95])
        agrees = bool(np.all(misses <= _TOLERANCE * u + noise + 1e-12 * abs(value))) and undefined <= _MOST_UNDEFINED
        return cls(tally.mean, tally.deviation, draws, undefined, agrees, tally.quantiles(_LEVELS))

    def interval(self, coverage: float = COVERAGE, *, shortest: bool = True) -> tuple[float, float]:
        """Return the shortest interval that holds this share of the draws, or the one with equal tails."""
        if not 0 < coverage <= 0.999:
            raise InputError(f"coverage: {coverage} is not above 0 and at most 0.999. Write 95 % as 0.95.")
        starts = np.linspace(0.0, 1 - coverage, _STARTS)
        lows, highs = (np.interp(starts + shift, _LEVELS, self._quantiles) for shift in (0.0, coverage))
        best = _STARTS // 2
        if shortest:
            # The width is nearly flat about its least, so noise would place the interval unless it were smoothed.
            index, sums = np.arange(_STARTS), np.append(0.0, np.cumsum(highs - lows))
            reach = np.minimum(np.minimum(index, index[::-1]) // 2, _SMOOTHED)
            widths = (sums[index + reach + 1] - sums[index - reach]) / (2 * reach + 1)
            # A flat distribution has many shortest intervals, and the middle one is the least surprising.
            if np.ptp(widths) > 5 * widths[best] / math.sqrt(self.draws):
                best = int(np.argmin(widths))
        return float(lows[best]), float(highs[best])

    def _in_unit(self, unit: Unit) -> "Drawn":
        """Convert from SI."""
        quantiles = unit.from_si(self._quantiles)
        return replace(self, mean=unit.from_si(self.mean), u=self.u / unit.scale, _quantiles=quantiles)
