"""Finds a table's times, and puts its rows in their order."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from analysis.arrays import Floats, Indices, Mask, typical_step
from analysis.errors import InputError, located, quoted
from daq.cells.kinds import Kind
from daq.table import Column, Table
from daq.times.columns import Heading, NoTimeError, named_columns, number_columns, rises, stamp_columns
from daq.times.dates import HOUR, clock_changes, parse_zone, to_utc
from daq.times.values import Times, read_times

_ZONE_IN_HEADING = re.compile(r"(?<![A-Za-z])(?:GMT|UTC)(?: ?[-+][01]?\d(?::?[0-5]\d)?)?(?![A-Za-z])")
_SENSOR_NUMBER = re.compile(r"(?:ch|channel|sensor|probe|node|device)?[ _]?(?:id|no\.?|number|address)?", re.IGNORECASE)


class DisorderError(InputError):
    """The times go back, and no order of the rows is plainly right."""


@dataclass(frozen=True)
class Timeline:
    """The `rows` of a table that have a time, as `seconds` after `zero`. Elapsed time has no `zero`."""

    seconds: Floats
    rows: Indices
    zero: pd.Timestamp | None = None
    columns: tuple[Column, ...] = ()
    is_clock: bool = False  # the seconds count from midnight of a day that is not given
    other_starts: tuple[float, ...] = ()  # how much later `zero` would be in another date order

    @property
    def column(self) -> Column | None:
        return self.columns[0] if self.columns else None


def find_timeline(
    table: Table,
    heading: Heading | Sequence[Heading] | None = None,
    time_format: str | None = None,
    period: float | None = None,
    *,
    time_unit: str | None = None,
    date_order: str | None = None,
    time_zone: str | None = None,
) -> Timeline:
    """Read the times from the column(s) `heading`, or space the rows by `period`, or else find the columns."""
    if period is not None and heading is None:
        table.guesses["period"] = f"{period:g} s"
        return Timeline(np.arange(len(table.cells), dtype=np.float64) * period, np.arange(len(table.cells)))
    if table.is_recorded:
        heading = "time"
    columns = _time_columns(table, time_format) if heading is None else named_columns(table, heading)
    is_headed = table.has_headings and columns[0].heading
    place = f"{table.origin}, column {quoted(columns[0].heading) if is_headed else columns[0].position + 1}"
    try:
        times = read_times(table, columns, time_format, time_unit, date_order)
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
    if heading is None and table.holds(columns[0]) == Kind.TIME:
        times, columns = _refined(table, times, columns, time_unit)
    elif heading is None and len(columns) == 1 and not (columns[0].is_time or (times.is_dated and not is_headed)):
        times.notes.append(
            "it is not headed as a time, but rises evenly and is taken as one. If not, set logs.main.time."
        )
    for note in times.notes:
        table.warn(f"{place}: {note}")
    if not table.is_recorded:
        named = " and ".join(quoted(c.heading) if c.heading else f"column {c.position + 1}" for c in columns)
        table.guesses["time"] = f"{named}: {times.form}"
        table.guesses |= {"date_order": times.date_order} if times.date_order else {}
    if heading is None:
        _doubt_one_time_for_all(table, times, columns)
    rows = np.flatnonzero(np.isfinite(times.seconds))
    if lost := times.seconds.size - rows.size:
        table.warn(
            f"{table.place(int(np.argmax(np.isnan(times.seconds))))}: no time here. {lost} such row(s) left out."
        )
    if not times.is_dated and table.options.data_lines is None and _ends_in_a_summary(times.seconds, rows):
        table.warn(f"{table.place(int(rows[-1]))}: its time is the sum or mean of all others, so it is left out.")
        rows = rows[:-1]
    if not table.is_recorded and (strays := _strays(times.seconds[rows])).size:
        table.warn(
            f"{table.place(int(rows[strays[0]]))}: this time is far from those on both sides of it. "
            f"{strays.size} such row(s) left out."
        )
        rows = np.delete(rows, strays)
    seconds = times.seconds if rows.size == times.seconds.size else times.seconds[rows]
    steps = np.diff(seconds)
    if not table.is_recorded and (steps < 0).sum() > max(10 * (steps > 0).sum(), 1):
        rows, seconds = rows[::-1], seconds[::-1]
        table.warn(f"{table.origin}: its newest row comes first, so it is read from the bottom up.")
    times = replace(times, seconds=seconds)
    if times.is_dated and times.zone is None:
        stated = next((found[0] for c in columns if (found := _ZONE_IN_HEADING.search(c.label))), None)
        with located(place):
            times = _on_one_clock(table, times, rows, time_zone or stated)
    seconds, rows = _in_order(table, times, rows)
    if not times.is_dated:
        return Timeline(seconds, rows, None, tuple(columns), times.is_clock)
    zero = pd.Timestamp(round(seconds[0] * 1e6), unit="us", tz="UTC" if times.zone else None)
    zero = zero.tz_convert(times.zone) if times.zone else zero
    return Timeline(np.round(seconds - seconds[0], 6), rows, zero, tuple(columns), other_starts=times.other_starts)


def _time_columns(table: Table, time_format: str | None) -> list[Column]:
    if found := stamp_columns(table):
        return found
    numbers = number_columns(table)
    if found := numbers or [c for c in table.columns if c.is_time and c.heading != "t" and table.examples(c)]:
        return found[:1]
    first = table.columns[0]
    if not (table.has_headings and first.heading) and (time_format or _is_evenly_rising(table, first)):
        return [first]
    if not first.unit and _is_evenly_rising(table, first) and np.nanmin(table.parse(first).values) > 1e9:
        return [first]  # Unix time, under a heading such as ts
    raise NoTimeError(
        f"{table.origin}: no time column was found. Name it with --set logs.main.time=HEADING, give the "
        "interval with --set logs.main.period=1s, or use --points if each row is an averaged test."
    )


def _is_evenly_rising(table: Table, column: Column) -> bool:
    """A temperature that climbs does so ever more slowly, and seldom from zero."""
    if not rises(table, column):
        return False
    values = table.parse(column).values
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    return bool(values[0] == 0 or (np.abs(steps / np.median(steps) - 1) < 0.25).mean() > 0.8)


def _refined(table: Table, stamps: Times, columns: list[Column], unit: str | None) -> tuple[Times, list[Column]]:
    """Where stamps repeat, as when a spreadsheet has dropped their seconds, prefer a finer column that agrees."""
    repeats = (np.diff(stamps.seconds) == 0).sum()
    for column in number_columns(table) if 10 * repeats > stamps.seconds.size else ():
        try:
            finer = read_times(table, [column], None, unit, None)
        except InputError:
            continue
        lead = stamps.seconds - finer.seconds
        if (lead := lead[np.isfinite(lead)]).size and (np.diff(finer.seconds) == 0).sum() < repeats:
            coarse = typical_step(stamps.seconds[np.isfinite(stamps.seconds)])
            if not coarse or np.ptp(lead) <= 1.5 * coarse:
                shifted = finer.seconds + (lead.max() if coarse else lead[0])
                return replace(stamps, seconds=shifted, form=f"{stamps.form}, and {finer.form}"), [*columns, column]
    return stamps, columns


def _doubt_one_time_for_all(table: Table, times: Times, columns: Sequence[Column]) -> None:
    """Warn of the two layouts in which a column is not one channel read at the row's time."""
    stem = columns[0].name.rstrip("0123456789 ._").casefold()
    for other in table.columns:
        if other.is_time and other not in columns and other.name.rstrip("0123456789 ._").casefold() == stem:
            with suppress(InputError):
                own = read_times(table, [other], None, None, times.date_order)
                if own.form == times.form and (np.abs(own.seconds - times.seconds) > typical_step(times.seconds)).any():
                    table.warn(
                        f"{table.origin}: column {other.position + 1} has other times than column "
                        f"{columns[0].position + 1}, which serve all channels. To change that, set logs.main.time."
                    )
    for column in table.columns:
        is_label = table.holds(column) == Kind.TEXT or (column.heading and _SENSOR_NUMBER.fullmatch(column.heading))
        if is_label and _names_sensors(table, column, times.seconds):
            table.warn(
                f"{table.origin}: each row seems to hold one sensor, named under {quoted(column.heading)}, "
                "so a column mixes them. Export the log with a column for each sensor."
            )


def _names_sensors(table: Table, column: Column, seconds: Floats) -> bool:
    """A few labels name sensors if they take turns row by row, or if the time starts again with each."""
    codes, labels = pd.factorize(table.cells.iloc[:, column.position])
    if not 1 < labels.size <= codes.size / 4 or (codes < 0).any():
        return False
    is_change = np.diff(codes) != 0
    return bool(is_change.mean() > 0.6 or (np.diff(seconds)[is_change] <= 0).mean() > 0.5)


def _strays(seconds: Floats) -> Indices:
    """Find lone times, as a misread clock chip gives, that lie outside the log while their neighbours follow on."""
    falls = np.flatnonzero(np.diff(seconds) < 0)
    if not 0 < falls.size <= seconds.size / 20:
        return falls[:0]
    found = np.union1d(falls, falls + 1)
    found = found[(found > 0) & (found < seconds.size - 1)]
    period, across = typical_step(seconds), seconds[found + 1] - seconds[found - 1]
    found = found[(across >= 0) & (across <= 3 * period)]
    others = np.delete(seconds, found)
    is_outside = (seconds[found] < others.min() - 3 * period) | (seconds[found] > others.max() + 3 * period)
    return np.compress(is_outside, found)


def _ends_in_a_summary(seconds: Floats, rows: Indices) -> bool:
    """A formula that is dragged across a sheet's last row works on the time too."""
    if rows.size < 7 or 0 <= seconds[rows[-1]] - seconds[rows[-2]] <= seconds[rows[-2]] - seconds[rows[0]]:
        return False
    total = float(seconds[rows[:-1]].sum())
    return bool(np.isclose(seconds[rows[-1]], [total, total / (rows.size - 1)], rtol=1e-6, atol=0).any())


def _on_one_clock(table: Table, times: Times, rows: Indices, zone_name: str | None) -> Times:
    """Take local times to UTC where the zone is known, and else undo the changes of daylight saving."""
    if zone_name:
        zone = parse_zone(zone_name)
        table.guesses["time_zone"] = zone_name
        return replace(times, seconds=to_utc(times.seconds, zone), zone=zone)
    seconds = times.seconds.copy()
    for step in clock_changes(times.seconds):
        is_back = times.seconds[step + 1] - times.seconds[step] < HOUR / 2
        seconds[step + 1 :] += HOUR if is_back else -HOUR
        table.warn(
            f"{table.place(int(rows[step + 1]))}: the clock goes an hour {'back' if is_back else 'forward'}. "
            "That is taken as daylight saving, and later times stay on the first row's clock. "
            "To be sure, set logs.main.time_zone."
        )
    return replace(times, seconds=seconds)


def _in_order(table: Table, times: Times, rows: Indices) -> tuple[Floats, Indices]:
    seconds = times.seconds
    falls = np.flatnonzero(np.diff(seconds) < 0) + 1
    if falls.size:
        place, back = table.place(int(rows[falls[0]])), seconds[falls[0] - 1] - seconds[falls[0]]
        period = typical_step(seconds)
        order = np.argsort(seconds, kind="stable")
        is_copy = _copies(table, seconds[order], rows[order])
        order = order[~is_copy]
        is_joined = np.isin(rows[falls], table.joins).all()
        # Parts that follow one another once sorted, a shuffle with no time twice, or a clock set back a little.
        is_untangled = (np.diff(order) != 1).sum() <= 2 * falls.size + is_copy.sum()
        is_untangled &= bool((np.diff(seconds[order]) > 0).all() or is_copy.any())
        is_small = (seconds[falls - 1] - seconds[falls]).max() <= 2 * period
        is_shuffled = 5 * falls.size > seconds.size > 10 and (np.diff(seconds[order]) > 0).all()
        # Half a day back is a clock without AM and PM, and its rows are in order already.
        is_absolute = times.is_dated and abs(back - 12 * HOUR) > 2 * period
        if (
            is_shuffled
            or ((is_absolute or is_joined or is_copy.any()) and is_untangled)
            or (times.is_dated and is_small)
        ):
            seconds, rows = seconds[order], rows[order]
            copies = f", and {is_copy.sum()} that were there twice are left out" if is_copy.any() else ""
            table.warn(f"{place}: the time goes back by {back:g} s. The rows are sorted by time{copies}.")
        elif is_joined and not (times.is_dated or times.is_clock):
            leaps = np.zeros(seconds.size)
            leaps[falls] = seconds[falls - 1] + period - seconds[falls]
            seconds = seconds + np.cumsum(leaps)
            table.warn(
                f"{place}: the time starts again below repeated headings. Each part is taken to follow the last "
                "with no pause. If they are separate tests, split the file."
            )
        else:
            raise DisorderError(
                f"{place}: the time goes back by {back:g} s. "
                "Sort the rows, split the log there, or choose one part with logs.main.data_lines."
            )
    if repeats := int((is_repeat := np.diff(seconds) == 0).sum()):
        first = int(rows[np.argmax(is_repeat) + 1])
        table.warn(f"{table.place(first)}: a time stamp repeats ({repeats} in all). Every row is kept.")
    return seconds, rows


def _copies(table: Table, seconds: Floats, rows: Indices) -> Mask:
    """Mark the rows that repeat the one before in full, as where two exports overlap."""
    is_copy: Mask = np.diff(seconds, prepend=-np.inf) == 0
    if is_copy.any():
        readings = [column.position for column in table.columns if not column.is_counter]
        hashes = pd.util.hash_pandas_object(table.cells.iloc[:, readings], index=False).to_numpy()[rows]
        is_copy[1:] &= hashes[1:] == hashes[:-1]
    return is_copy
