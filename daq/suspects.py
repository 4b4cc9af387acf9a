"""Flags stuck and wild readings. They stay in the data: only a person, or a valid range, can condemn them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats

_NEIGHBOURS = 30  # changes of value beside a frozen stretch that must show a live sensor
_FEWEST_STUCK, _SHORTEST_STUCK = 30, 60.0  # readings, s
_LEAP, _QUICK_LEAP, _QUICK = 50.0, 15.0, 5.0  # K there and back; K within so many seconds
_TIMES_THE_LEVEL, _TIMES_A_TRACE = 10.0, 200.0
_FULL_SCALE = (999.9, 9999, 9999.9, 99999, 3276.7, 32767, 6553.5, 65535, 65536)


@dataclass(frozen=True)
class Suspect:
    """`index` is that of the first such reading."""

    kind: str
    index: int
    count: int
    message: str


def find_suspects(time: Floats, values: Floats, *, is_temperature: bool, is_trace: bool = False) -> list[Suspect]:
    """Judge one channel in the unit of its log. A trace gas, such as CO, peaks far above its level by nature."""
    rows = np.flatnonzero(np.isfinite(values))
    if rows.size < 10:
        # An open thermocouple gives a few numbers at random between its overloads.
        is_stray = is_temperature and 1 < rows.size < values.size / 2 and np.ptp(values[rows]) > 4 * _LEAP
        return [Suspect("wild", int(rows[0]), rows.size, _leaping(values[rows]))] if is_stray else []
    if rows.size < values.size:
        time, values = time[rows], values[rows]
    steps = np.diff(values)
    found = [*_stuck(time, values, steps, is_temperature), *_wild(time, values, steps, is_temperature, is_trace)]
    return [Suspect(x.kind, int(rows[x.index]), x.count, x.message) for x in found]


def _stuck(time: Floats, values: Floats, steps: Floats, is_temperature: bool) -> Iterator[Suspect]:
    """A sensor is stuck when its noise stops. A channel that never had noise says nothing by being constant."""
    has_moved, block = steps != 0, _FEWEST_STUCK // 2 - 1  # any stuck stretch holds a whole block
    if has_moved.any() and has_moved[: has_moved.size // block * block].reshape(-1, block).any(axis=1).all():
        return
    starts = np.r_[0, np.flatnonzero(has_moved) + 1]
    lengths = np.diff(starts, append=values.size)
    if starts.size == 1 and values[0] in _FULL_SCALE:
        yield Suspect("stuck", 0, values.size, f"always reads {values[0]:g}, as an input with no sensor does")
    # The values on which a coarse channel rests show its resolution.
    rests = np.unique(values[starts[lengths >= _FEWEST_STUCK / 3]])
    resolution = float(np.median(np.diff(rests))) if rests.size > 5 else 0.0
    stuck = []
    for run in np.flatnonzero(lengths >= _FEWEST_STUCK) if starts.size > _NEIGHBOURS else ():
        first, last = starts[run], starts[run] + lengths[run] - 1
        # A pump that is off and a valve that is wide open are truly still.
        if time[last] - time[first] < _SHORTEST_STUCK or (not is_temperature and values[first] in (0, 100)):
            continue
        for side in (np.arange(run - 1, run - _NEIGHBOURS - 1, -1), np.arange(run + 1, run + _NEIGHBOURS + 1)):
            if side.min() < 0 or side.max() >= starts.size or lengths[run] < 10 * lengths[side].max():
                continue
            near = values[starts[side]]
            moves = np.diff(near)
            is_noisy = np.unique(near).size > 3 and (moves[1:] * moves[:-1] < 0).mean() > 0.25
            is_noisy &= np.abs(moves).max() > 1.5 * resolution
            is_frozen = abs(values[first] - near[0]) <= 3 * np.abs(moves).max()
            # A coarse reading flickers between two steps before it settles on one; a clipped one rests on its limit.
            is_a_step = values[first] in (near.min(), near.max()) and (near == values[first]).sum() > 2
            if is_noisy and not is_a_step and (is_frozen or is_temperature or values[first] in _FULL_SCALE):
                stuck.append((first, last))
                break
    if stuck:
        first, last = stuck[0]
        more = f", and {len(stuck) - 1} more time(s)" if len(stuck) > 1 else ""
        message = f"is stuck at {values[first]:g} for {time[last] - time[first]:g} s{more}, though noisy beside that"
        yield Suspect("stuck", int(first), int(sum(last - first + 1 for first, last in stuck)), message)


def _wild(time: Floats, values: Floats, steps: Floats, is_temperature: bool, is_trace: bool) -> Iterator[Suspect]:
    """A wild reading leaps away and back faster than the rig could. Pulses that keep a rhythm are the rig's own."""
    sample = slice(None, None, values.size // 20000 + 1)
    if is_temperature:
        least = max(_QUICK_LEAP, 15 * float(np.median(np.abs(steps[sample]))))
    else:
        least = (_TIMES_A_TRACE if is_trace else _TIMES_THE_LEVEL) * float(np.quantile(np.abs(values[sample]), 0.9))
        if not least or (not (values[sample] % 1).any() and np.unique(values[sample]).size < 10):  # a status
            return
    leaps = np.flatnonzero(np.abs(steps) > least)
    if is_temperature and (huge := _erratic(time, steps)).size:
        yield Suspect("wild", int(huge[0]) + 1, huge.size, _leaping(values))
        return
    away, back = leaps[:-1], leaps[1:]
    size = np.abs(steps[away])
    is_wild = np.abs(values[back + 1] - values[away]) < size / 4
    if is_temperature:
        is_quick = time[back + 1] - time[away] <= _QUICK
        is_wild &= is_quick | ((size > _LEAP) & (back - away <= max(values.size // 5, 1)))
        is_wild &= time[away + 1] - time[away] <= 12 * _QUICK * size / _LEAP
    else:
        is_wild &= back - away <= 2
    # The way back from one excursion is not the start of another.
    usual = float(np.median(values[sample]))
    is_wild &= np.abs(values[away + 1] - usual) > np.abs(values[away] - usual)
    away, back = away[is_wild], back[is_wild]
    if away.size and not _has_rhythm(time, away):
        count = int((back - away).sum())
        message = f"leaps from {values[away[0]]:g} to {values[away[0] + 1]:g} and back ({count} wild reading(s) in all)"
        yield Suspect("wild", int(away[0]) + 1, count, message)


def _leaping(values: Floats) -> str:
    return f"leaps about between {values.min():g} and {values.max():g}, as a broken sensor does"


def _erratic(time: Floats, steps: Floats) -> np.ndarray:
    """Return the steps of a temperature that leaps about: by hundreds of kelvin at times, or by tens all the time."""
    large = np.flatnonzero(np.abs(steps) > _QUICK_LEAP)
    huge = large[np.abs(steps[large]) > 4 * _LEAP]
    if huge.size > 4 and not _has_rhythm(time, huge[steps[huge] > 0]):
        return huge
    is_restless = 2 * large.size > steps.size and (steps[1:] * steps[:-1] < 0).mean() > 0.4
    return large if is_restless and np.median(np.diff(time)) <= 6 * _QUICK else large[:0]


def _has_rhythm(time: Floats, rows: np.ndarray) -> bool:
    """Whether events recur evenly all through the log. A slow logger misses some, which doubles their interval."""
    intervals = np.diff(time[rows])
    if intervals.size < 2 or intervals.min() <= 0 or time[rows[-1]] - time[rows[0]] < (time[-1] - time[0]) / 3:
        return False
    beats = intervals / intervals.min()
    return bool(np.diff(rows).min() > 4 and beats.max() < 4.5 and np.abs(beats - np.round(beats)).max() < 0.1)
