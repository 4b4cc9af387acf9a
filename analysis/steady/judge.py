"""Measures any number of windows against the criteria at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats, Indices
from analysis.steady.criteria import Criteria
from analysis.steady.levels import Levels
from analysis.steady.spans import Spans
from analysis.units import Unit

_ROUNDING = 1e-9  # a reading exactly on a limit passes
_CHUNK = 16_384  # windows at a time, which stay in the processor's cache


@dataclass(frozen=True)
class Measure:
    """One criterion of one signal, for each window."""

    name: str
    wording: str
    unit: Unit
    found: Floats
    allowed: Floats

    @property
    def ratio(self) -> Floats:
        """At most 1 where the criterion holds."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.found > 1e-12, self.found / self.allowed * (1 - _ROUNDING), 0.0)

    def describe(self, window: int) -> str:
        found, allowed = (self.unit.show(x[window], 3) for x in (self.found, self.allowed))
        return f"{self.wording.format(found)}, where {allowed} is allowed"


_Measures = Callable[[Indices, Indices], Iterator[Measure]]


class Judge:
    """Windows are given by the indices of their first and last cells."""

    def __init__(self, levels: Levels, criteria: Criteria) -> None:
        self._criteria = criteria
        middle = levels.middle
        self._signals = {name: Spans(middle, level) for name, level in levels.level.items()}

    def measures(self, first: Indices, last: Indices) -> Iterator[Measure]:
        yield from self.bands(first, last)
        yield from self.trends(first, last)

    def bands(self, first: Indices, last: Indices) -> Iterator[Measure]:
        """The criteria that every part of a passing window passes too."""
        for name, watch in self._criteria.watches.items():
            step = watch.unit.difference()
            low, high = self._signals[name].extremes(first, last)
            if watch.tolerance:
                yield Measure(name, f"{name} spans {{}}", step, high - low, 2 * watch.tolerance.at((low + high) / 2))
            if watch.level_from_set:
                target = np.full(first.shape, float(watch.set_value))
                distance = np.maximum(high - target, target - low)
                wording = f"{name} strays {{}} from its set value"
                yield Measure(name, wording, step, distance, watch.level_from_set.at(target))

    def trends(self, first: Indices, last: Indices) -> Iterator[Measure]:
        """The criteria on a window's drift and mean."""
        for name, watch in self._criteria.watches.items():
            if not (watch.drift or watch.mean_from_set):
                continue
            step = watch.unit.difference()
            mean, slope = self._signals[name].mean_and_slope(first, last)
            if watch.drift:
                hourly = Unit(f"{step.label} per hour".strip(), scale=step.scale / 3600)
                yield Measure(name, f"{name} drifts by {{}}", hourly, np.abs(slope), watch.drift.at(mean))
            if watch.mean_from_set:
                target = np.full(first.shape, float(watch.set_value))
                wording = f"the mean of {name} is {{}} from its set value"
                yield Measure(name, wording, step, np.abs(mean - target), watch.mean_from_set.at(target))

    def worst(self, first: Indices, last: Indices, measures: _Measures | None = None) -> Floats:
        """Return, for each window, the largest ratio of what was found to what is allowed."""
        worst = np.zeros(first.shape)
        for start in range(0, first.size, _CHUNK):
            part = slice(start, start + _CHUNK)
            for measure in (measures or self.measures)(first[part], last[part]):
                worst[part] = np.maximum(worst[part], measure.ratio)
        return worst

    def failures(self, first: int, last: int) -> list[str]:
        """Describe what one window fails, worst first."""
        measures = sorted(self.measures(np.array([first]), np.array([last])), key=lambda m: -m.ratio[0])
        return [measure.describe(0) for measure in measures if measure.ratio[0] > 1]
