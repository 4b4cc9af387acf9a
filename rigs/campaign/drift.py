"""Which sensors moved during a campaign. docs/campaigns.md gives the method and its limits."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from analysis.arrays import Floats, Indices
from analysis.trends import Line, fit_line, fit_line_by_setting, levels_of
from analysis.uncertainty.drawn import COVERAGE
from rigs.campaign.conditions import Roles
from rigs.campaign.table import Column, PointTable

DRIFTS, SUSPECT = "drifts", "suspect"
_FALSE_ALARMS = 0.01  # over all tests together
_LEAST_APART = 0.3  # below this, the conditions follow the date so closely that a small misfit looks like a trend
_MOST_CAUSES = 6
_CLOSURE = re.compile("imbalance|closure|residual", re.IGNORECASE)


class Trend(NamedTuple):
    """The change of a channel or closure from the first date to the last, which `limit` judges."""

    unit: str
    change: float
    U95: float
    limit: float
    allowed_for: tuple[str, ...]
    verdict: str
    message: str

    @property
    def is_flagged(self) -> bool:
        return self.verdict in (DRIFTS, SUSPECT)


class Track(NamedTuple):
    """A trend with the points behind it, for a figure."""

    trend: Trend
    days: Floats
    left: Floats
    is_confounded: bool  # the conditions follow the date, so the points would show a trend that may not be there


def find_drift(table: PointTable, roles: Roles, load: str | None) -> dict[str, Track]:
    """Judge each closure and channel that enough dated runs have."""
    return _Search(table, roles, load).tracks()


@dataclass(frozen=True)
class _Closure:
    name: str
    column: Column
    line: Line


class _Search:
    def __init__(self, table: PointTable, roles: Roles, load: str | None) -> None:
        self._table, self._roles, self._load = table, roles, load
        self._runs = np.unique([row.run for row in table.rows], return_inverse=True)[1]
        self._channels = [name for name, column in table.columns.items() if not column.is_result]
        residuals = [name for name, x in table.columns.items() if x.is_result and _CLOSURE.search(name)]
        self._risk = _FALSE_ALARMS / max(len(self._channels) + len(residuals), 1)
        self._levels = {x: levels_of(table.columns[x].value, 3 * self._accuracy(x)) for x in self._channels}
        lines = {name: self._fit(name, self._loads()) for name in residuals}
        self._closures = [_Closure(name, table.columns[name], line) for name, line in lines.items() if line]

    def tracks(self) -> dict[str, Track]:
        beside = {name: line for name in self._channels if (line := self._beside_fellows(name))}
        own = {name: line for name in beside if (line := self._by_itself(name))}
        named = {name: why for name in own if (why := self._evidence(name, own[name], beside[name]))}
        tracks = {x.name: self._closure_track(x) for x in self._closures}
        for name in own:
            if name in named:
                message = f"{name} moved by {self._worded(name, own[name])}, {named[name]}."
                tracks[name] = self._track(name, own[name], DRIFTS, message)
            else:
                # A sensor that has drifted would make each of its fellows look as if it had.
                line = self._beside_fellows(name, named) if named else None
                tracks[name] = self._unnamed_track(name, own[name], line or beside[name])
        return tracks

    def _evidence(self, name: str, own: Line, beside: Line) -> str | None:
        """A sensor is named if its own readings moved, and by as much as something independent says it is out."""
        if not self._exceeds(own, self._accuracy(name)):
            return None
        for closure, predicted in self._closures_on(name, own.change):
            if self._is_real(closure.line) and _agree(closure.line, predicted):
                return f"and the change in {closure.name} matches"
        is_out = self._is_real(beside) and _agree(beside, own.change, own.u)
        return "and no other channel accounts for it" if is_out and not self._balance_holds(name, own.change) else None

    def _unnamed_track(self, name: str, own: Line, beside: Line) -> Track:
        closest = min(own, beside, key=lambda line: line.u)
        if not (accuracy := self._accuracy(name)):
            return self._track(name, closest, "no accuracy")
        limit = math.hypot(accuracy, *(slope * self._accuracy(x) for x, slope in beside.slopes.items()))
        if self._exceeds(beside, limit) and not self._balance_holds(name, beside.change):
            fellows = ", ".join(_names(beside)) or "its earlier readings"
            message = f"{name} moved by {self._worded(name, beside, limit)}, against {fellows}. Any of them may be out."
            return self._track(name, beside, SUSPECT, message, limit)
        if self._exceeds(own, accuracy):
            is_in_doubt = any(self._is_real(closure.line) for closure, _ in self._closures_on(name, own.change))
            is_borne_out = self._balance_holds(name, own.change) or (_is_within(beside, accuracy) and not is_in_doubt)
            return self._track(name, own, "conditions changed" if is_borne_out else "cannot tell")
        # Where the fellows follow the date, they may have taken up this sensor's drift too.
        bounds = [x for x in (own, beside) if _is_within(x, accuracy) and x.apart > _LEAST_APART]
        if bounds:
            return self._track(name, min(bounds, key=lambda line: line.u), "stable")
        return self._track(name, closest, "cannot tell")

    def _closure_track(self, closure: _Closure) -> Track:
        name, line, limit = closure.name, closure.line, self._accuracy(closure.name)
        if not limit:
            return self._track(name, line, "no accuracy")
        if not self._exceeds(line, limit):
            return self._track(name, line, "stable" if _is_within(line, limit) else "cannot tell")
        slopes = {x: _sensitivity(self._table, self._rows(name), closure.column, x) for x in self._channels}
        likeliest = sorted(filter(slopes.get, slopes), key=lambda x: -abs(slopes[x]) * self._accuracy(x))
        causes = [f"{x} reading {self._amount(x, line.change / slopes[x], '+')}" for x in likeliest[:_MOST_CAUSES]]
        causes.append("a changed loss")
        message = f"{name} moved by {self._worded(name, line)}. Any one of these would do that: {', '.join(causes)}."
        return self._track(name, line, DRIFTS, message)

    def _is_real(self, line: Line) -> bool:
        return abs(line.change) > line.margin(self._risk) and line.apart > _LEAST_APART

    def _exceeds(self, line: Line, limit: float) -> bool:
        return 0 < limit < abs(line.change) and self._is_real(line)

    def _balance_holds(self, name: str, change: float) -> bool:
        """Whether a closure would have shown a sensor's error of this size, and clearly does not."""
        return any(_is_within(x.line, abs(predicted) / 2) for x, predicted in self._closures_on(name, change))

    def _closures_on(self, name: str, change: float) -> Iterator[tuple[_Closure, float]]:
        """Yield each closure with how far such an error of this channel would move it."""
        for closure in self._closures:
            if slope := _sensitivity(self._table, self._rows(closure.name), closure.column, name):
                yield closure, slope * change

    def _beside_fellows(self, name: str, without: Collection[str] = ()) -> Line | None:
        columns = self._table.columns
        fellows = {key: columns[key].value for key in self._channels if key != name and key not in without}
        is_load_apart = self._load and self._roles.needs(self._load).isdisjoint([columns[name].name, *without])
        return self._fit(name, fellows | (self._loads() if is_load_apart else {}))

    def _by_itself(self, name: str) -> Line | None:
        rows = self._rows(name)
        values = self._table.columns[name].value[rows]
        # The setting of the rig shows in the levels of the other channels, even if one of them is a little out.
        levels = [np.zeros(rows.size, int), *(self._levels[key][rows] for key in self._channels if key != name)]
        settings = np.unique(levels, axis=1, return_inverse=True)[1].ravel()
        return fit_line_by_setting(values, self._table.days[rows], self._runs[rows], settings)

    def _fit(self, name: str, others: Mapping[str, Floats]) -> Line | None:
        rows = self._rows(name)
        whole = {key: values[rows] for key, values in others.items() if np.isfinite(values[rows]).all()}
        return fit_line(self._table.columns[name].value[rows], self._table.days[rows], self._runs[rows], whole)

    def _loads(self) -> dict[str, Floats]:
        if self._load is None:
            return {}
        load = self._table.columns[self._load].value
        return {self._load: load, f"{self._load}²": load**2}

    def _rows(self, name: str) -> Indices:
        table = self._table
        return np.flatnonzero(table.counted & np.isfinite(table.days) & np.isfinite(table.columns[name].value))

    def _accuracy(self, name: str) -> float:
        if name not in self._table.columns or not self._rows(name).size:  # such as the square of the load
            return 0.0
        return float(np.median(np.nan_to_num(self._table.columns[name].accuracy[self._rows(name)])))

    def _amount(self, name: str, amount: float, sign: str = "") -> str:
        unit = self._table.columns[name].unit.difference()
        return f"{float(f'{amount:.2g}'):{sign}g} {'pp' if unit.is_percent else unit.label}".rstrip()

    def _worded(self, name: str, line: Line, limit: float | None = None) -> str:
        days = float(np.ptp(self._table.days[self._rows(name)]))
        span = f"{days:.0f} days" if days >= 2 else f"{24 * days:.2g} hours"
        bound = self._amount(name, self._accuracy(name) if limit is None else limit)
        return f"{self._amount(name, line.change, '+')} in {span}, more than the stated accuracy of {bound}"

    def _track(self, name: str, line: Line, verdict: str, message: str = "", limit: float | None = None) -> Track:
        unit, limit = self._table.columns[name].unit.difference().text, self._accuracy(name) if limit is None else limit
        change = line.change if math.isfinite(line.u) else math.nan
        trend = Trend(unit, change, line.margin(1 - COVERAGE), limit, _names(line), verdict, message)
        return Track(trend, self._table.days[self._rows(name)], line.left, line.apart <= _LEAST_APART)


def _names(line: Line) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name.removesuffix("²") for name in line.slopes))


def _is_within(line: Line, limit: float) -> bool:
    return abs(line.change) + line.margin(1 - COVERAGE) <= limit


def _agree(line: Line, change: float, u: float = 0.0) -> bool:
    return abs(line.change - change) <= min(0.3 * abs(change) + 3 * math.hypot(line.u, u), 0.6 * abs(change))


def _sensitivity(table: PointTable, rows: Indices, result: Column, name: str) -> float:
    """How far a result moves with a channel, from the errors that this channel alone has."""
    slopes, channel = [], table.columns[name]
    for row in rows[:: rows.size // 20 + 1].tolist():
        if row not in channel.documents:
            continue
        holders = Counter(x for each in table.rows[row].document["channels"].values() for x in _effects(each))
        own = {identity: size for identity, size in _effects(channel.documents[row]).items() if holders[identity] == 1}
        if own:
            identity = max(own, key=lambda identity: abs(own[identity]))
            slopes.append(_effects(result.documents[row]).get(identity, 0.0) / own[identity])
    return float(np.mean(slopes)) if slopes else 0.0


def _effects(document: Mapping[str, Any]) -> dict[str, float]:
    return {identity: size for line in document["budget"] for identity, size in line.get("effects", {}).items()}
