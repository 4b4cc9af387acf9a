"""Which of a date's numbers is the day, and what the clock did at the changes of daylight saving."""

import datetime
import re
import zoneinfo
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.arrays import Floats, Indices, typical_step
from analysis.errors import InputError, quoted
from daq.cells.stamps import Stamps

DAY, HOUR = 86400.0, 3600.0
ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}  # where the year, the month and the day stand


class UnclearDateError(InputError):
    """The date order is not stated, and the elapsed times depend on it."""


@dataclass(frozen=True)
class Dated:
    """`seconds` count from 1970 by the log's own clock. `doubts` are the other orders that the dates allow."""

    seconds: Floats
    order: str | None = None
    doubts: tuple[tuple[str, float], ...] = ()  # each with how much later it would put the first row
    is_by_regularity: bool = False


def date_stamps(stamps: Stamps, stated: str | None, example: str) -> Dated:
    has_clock = np.isfinite(stamps.clock).any()
    # A spreadsheet writes midnight as the date alone.
    clock = np.where(np.isnan(stamps.clock), 0.0, np.where(np.isinf(stamps.clock), np.nan, stamps.clock))
    if (stamps.is_ordered | np.isnan(stamps.date[:, 0])).all():
        return Dated(_days(stamps, "ymd") * DAY + clock)
    is_american = stamps.has_half_day and "/" in example and not example.endswith("m.")  # "p. m." is Spanish
    liked = ["mdy", "dmy", "ymd"] if is_american else ["dmy", "mdy", "ymd"]
    readings = {order: _days(stamps, order) * DAY + clock for order in ([stated] if stated else liked)}
    counts = {order: int(np.isfinite(seconds).sum()) for order, seconds in readings.items()}
    readings = {order: x for order, x in readings.items() if counts[order] == max(counts.values())}
    if stated and counts[stated] < 0.99 * np.isfinite(stamps.date[:, 0]).sum():
        raise InputError(f"not all of its dates exist in the order {stated}. Correct logs.main.date_order.")
    if len(readings) == 1 or not max(counts.values()):
        order = next(iter(readings))
        return Dated(readings[order], order)
    timed = {order: seconds[np.isfinite(seconds)] for order, seconds in readings.items()}
    faults = {order: _irregularity(seconds, bool(has_clock)) for order, seconds in timed.items()}
    best = [order for order in timed if faults[order] == min(faults.values())]
    order = best[0]
    if not all(np.allclose(np.diff(timed[order]), np.diff(timed[other]), rtol=0, atol=1e-3) for other in best):
        spans = " or ".join(f"{(timed[x][-1] - timed[x][0]) / DAY:.4g} days as {x}" for x in best)
        raise UnclearDateError(
            f"the date order of {quoted(example)} is not stated, and the log would last {spans}. "
            f"Give it, as in --set logs.main.date_order={order}."
        )
    doubts = tuple((x, float(timed[x][0] - timed[order][0])) for x in best if timed[x][0] != timed[order][0])
    return Dated(readings[order], order, doubts, len(best) < len(timed))


def _days(stamps: Stamps, order: str) -> Floats:
    """Return days from 1970, or NaN for a date that does not exist. Each run of one date is worked out once."""
    starts = stamps.date_changes
    date = np.nan_to_num(stamps.date[starts]).astype(np.int64)
    year, month, day = np.where(stamps.is_ordered[starts, None], date, date[:, ORDERS[order]]).T
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    first = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = first.astype("M8[D]").astype(np.int64) + day - 1
    exists = (
        (month >= 1)
        & (month <= 12)
        & (day >= 1)
        & (days < (first + np.timedelta64(1, "M")).astype("M8[D]").astype(np.int64))
    )
    exists &= (year >= 1899) & (year < 2200)
    return np.repeat(np.where(exists, days, np.nan), np.diff(starts, append=stamps.is_ordered.size))


def _irregularity(seconds: Floats, has_clock: bool) -> tuple[int, int]:
    """Count the changes of date at which the time turns round, and those at which it leaps."""
    steps = np.diff(seconds)
    is_change = np.diff(seconds // DAY) != 0
    within, across = np.abs(steps[~is_change]), steps[is_change]
    turns = int(
        min((across < 0).sum(), (across > 0).sum()) if 2 * (steps < 0).sum() > steps.size else (across < 0).sum()
    )
    if has_clock and within.any():
        return turns, int((np.abs(across) > 3 * within.max()).sum())
    usual = np.median(np.abs(across)) if across.size else 0.0
    return turns, int((np.abs(np.abs(across) - usual) > DAY / 2).sum())


def clock_changes(seconds: Floats) -> Indices:
    """Find the steps at which a local clock went an hour back or forward, in the small hours of a weekend."""
    steps = np.diff(seconds)
    if not steps.size or steps.max() - steps.min() < HOUR / 2:
        return np.empty(0, np.intp)
    period = typical_step(seconds)
    slack = max(period / 2, min(2 * period, 60.0))
    found = np.flatnonzero((np.abs(np.abs(steps - period) - HOUR) <= slack) & (period <= HOUR))
    if not found.size:
        return found
    before, is_back = pd.to_datetime(seconds[found], unit="s"), steps[found] < period
    to_hour = HOUR - seconds[found] % HOUR
    is_due = (to_hour <= period + slack) & np.isin(before.hour, (23, 0, 1, 2, 3))
    is_due &= np.isin(before.month, (3, 4, 9, 10, 11))
    # A step forward may as well be a pause, so it must fit the customary rule closely.
    is_customary = (before.day_of_week == 6) & (before.hour < 3) & (period < HOUR)
    return np.asarray(
        found[is_due & (is_customary | (is_back & (period < HOUR)) | (is_back & (before.day_of_week == 6)))]
    )


def parse_zone(text: str) -> datetime.tzinfo:
    """Read a zone's name, such as Europe/Lisbon, or an offset, such as UTC+02:00."""
    if match := re.fullmatch(r"(?:UTC|GMT|Z)? ?(?:([-+])([01]?\d):?([0-5]\d)?)?", text.strip(), re.IGNORECASE):
        offset = datetime.timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return datetime.timezone(-offset if match[1] == "-" else offset)
    try:
        return zoneinfo.ZoneInfo(text)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f'unknown time zone {quoted(text)}. Write it like "Europe/Lisbon" or "UTC+01:00".') from None


def to_utc(seconds: Floats, zone: datetime.tzinfo) -> Floats:
    """Convert a zone's local times. An hour that comes twice is the second from where the clock steps back."""
    local = pd.DatetimeIndex(pd.to_datetime(np.floor(seconds), unit="s"))
    early, late = (
        (local.tz_localize(zone, np.full(local.size, is_summer), "NaT").tz_convert(None) - local).total_seconds()
        for is_summer in (True, False)
    )
    shifts, later = np.array(early, dtype=np.float64), np.array(late, dtype=np.float64)
    if np.isnan(shifts).any():
        raise InputError(
            f"{local[np.isnan(shifts)][0]} does not exist in {zone}. "
            'If the clock ignores daylight saving, give time_zone as an offset, such as "UTC+01:00".'
        )
    twice, steps = np.flatnonzero(shifts != later), np.diff(seconds, prepend=-np.inf)
    for hour in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1):
        if (back := hour[steps[hour] - typical_step(seconds) < -HOUR / 2]).size:
            shifts[back[0] : hour[-1] + 1] = later[back[0] : hour[-1] + 1]
    return seconds + shifts
