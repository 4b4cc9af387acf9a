"""Turns the cells of time columns into seconds."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analysis.arrays import Floats, typical_step
from analysis.errors import InputError, quoted
from analysis.units import parse_quantity, parse_unit
from daq.cells.kinds import PADDING, Kind
from daq.cells.stamps import Stamps, read_stamps
from daq.table import Column, Table
from daq.times.colonless import colonless_clock, is_more_regular
from daq.times.columns import is_milliseconds, is_numbered_day
from daq.times.dates import DAY, HOUR, date_stamps

_EPOCHS = {"unix": 0.0, "labview": -2082844800.0, "spreadsheet": -25569 * DAY}  # in seconds from 1970
_MATLAB_DAYS = 693960  # from the year 0 to a spreadsheet's day 0
_UNIX_SECONDS = (6e8, 3e9)  # the years 1989 to 2065
_LABVIEW_SECONDS = (3e9, 5e9)  # 1999 to 2062
_SERIAL_DAYS = (30000, 60000)  # 1982 to 2064
_LATEST = 7e9  # seconds either side of 1970 that pandas can hold


@dataclass
class Times:
    """One time a row, or NaN. If `is_dated` they count from 1970: in UTC if there is a `zone`, or else locally."""

    seconds: Floats
    form: str
    is_dated: bool = False
    zone: datetime.tzinfo | None = None
    is_clock: bool = False
    notes: list[str] = field(default_factory=list)
    date_order: str | None = None
    other_starts: tuple[float, ...] = ()  # how much later the log would start in another date order


def read_times(
    table: Table, columns: Sequence[Column], form: str | None, unit: str | None, date_order: str | None
) -> Times:
    first = columns[0]
    cells = table.cells.iloc[:, first.position]
    extra = np.zeros(len(cells))
    if len(columns) > 1 and is_milliseconds(columns[-1]):
        extra, columns = np.nan_to_num(table.parse(columns[-1]).values) / 1000, columns[:-1]
    are_numbers = all(table.holds(column) == Kind.NUMBER for column in columns)
    are_numbers &= bool(form or unit) or not colonless_clock(table, columns)
    if len(columns) == 1 and cells.dtype.kind == "m":
        times = Times(cells.dt.total_seconds().to_numpy(dtype=np.float64, na_value=np.nan), "elapsed time")
    elif len(columns) == 1 and cells.dtype.kind == "M":
        times = _from_stamps(cells, "dates and times")
    elif form and form not in _EPOCHS:
        times = _from_pattern(_joined(table, columns, form), form)
    elif are_numbers and len(columns) > 2:
        times = _from_calendar([table.numbers(column) for column in columns])
    elif is_numbered_day(table, first) and not (form or unit):
        times = _from_numbered_day(table, columns)
    elif are_numbers:
        numbers = sum((_written(table, column) for column in columns), np.zeros(len(cells)))
        times = _from_numbers(numbers, first, form, unit)
    else:
        times = _from_text(table, columns, date_order or table.date_order)
    times.seconds = times.seconds + extra * (extra < 1).all()
    is_wild = ~(np.abs(times.seconds) < (_LATEST if times.is_dated else 1e15))
    times.seconds[is_wild] = np.nan
    if 2 * (~is_wild).sum() <= cells.count() or is_wild.all():
        example = quoted(cells.dropna().iloc[0]) if cells.count() else "an empty cell"
        raise InputError(
            f'cannot read {example} as a time. Give its form, as in --set logs.main.time_format="%d/%m/%Y %H:%M:%S".'
        )
    return times


def _written(table: Table, column: Column) -> Floats:
    parsed = table.parse(column)
    return table.numbers(column) if parsed.refusal or parsed.doubt else parsed.values


def _joined(table: Table, columns: Sequence[Column], form: str = "") -> pa.Array:
    parts = [pc.utf8_trim(table.texts(column), PADDING) for column in columns]
    # As a number, 0110 has lost its zero, and would be read as 11:00.
    for i, codes in enumerate(form.split() if len(form.split()) == len(parts) else ()):
        if re.fullmatch(r"(?:%[ymdHMS])+", codes):
            parts[i] = pc.utf8_lpad(parts[i], len(codes), "0")
    space = pa.scalar(" ", pa.large_string())
    return parts[0] if len(parts) == 1 else pc.binary_join_element_wise(*parts, space)


def _from_stamps(stamps: "pd.Series[pd.Timestamp]", form: str) -> Times:
    zone = stamps.dt.tz
    ticks = (stamps.dt.tz_convert(None) if zone else stamps).to_numpy().astype("M8[us]")
    return Times(np.where(np.isnat(ticks), np.nan, ticks.astype(np.int64) / 1e6), form, True, zone)


def _from_pattern(texts: pa.Array, form: str) -> Times:
    has_offset, has_date = "%z" in form, bool(re.search(r"%[djcx]|ISO", form))
    try:
        cells = texts.to_pandas()
        if has_date and not re.search(r"%[Yycx]|ISO", form):  # a leap year, in which every date exists
            cells, form = "2000 " + cells, f"%Y {form}"
        stamps = pd.to_datetime(cells, format=form, errors="coerce", utc=has_offset)
        if has_offset and stamps.count():
            stamps = stamps.dt.tz_convert(pd.to_datetime(cells[stamps.notna()].iloc[0], format=form).tz)
    except (ValueError, re.error) as error:
        raise InputError(f"cannot read the times as {quoted(form)} ({error}). Correct time_format.") from None
    times = _from_stamps(stamps, form)
    if has_date:
        return times
    has_hours = bool(re.search("%[HIX]", form))
    return Times(_unwrapped(times.seconds % DAY, DAY if has_hours else HOUR), form, is_clock=has_hours)


def _from_calendar(parts: list[Floats]) -> Times:
    clock = sum((part * scale for part, scale in zip(parts[3:], (HOUR, 60, 1), strict=False)), np.zeros(parts[0].size))
    date = np.clip(np.column_stack(parts[:3]), 0, 9999)
    stamps = Stamps(date, np.ones(clock.size, bool), np.nan_to_num(clock, nan=np.inf), clock * np.nan)
    return Times(date_stamps(stamps, None, "").seconds, "year, month, day and time in separate columns", True)


def _from_numbered_day(table: Table, columns: Sequence[Column]) -> Times:
    days = table.parse(columns[0]).values
    if np.nanmax(days) > _SERIAL_DAYS[1]:
        times = _from_calendar([days // 10000, days // 100 % 100, days % 100])
    else:
        times = _from_epoch(days, "spreadsheet", DAY)
    times.form = "days as numbers"
    for column in columns[1:2]:
        if table.holds(column) == Kind.TIME or colonless_clock(table, [column]):
            clock = read_stamps(_clock_texts(table, [column], times.notes)).clock
        elif (latest := np.fmax.reduce(numbers := table.parse(column).values, initial=0.0)) <= 1:
            clock = np.round(numbers * DAY, 3)
        else:
            digits = numbers * (100 if latest <= 2400 else 1)
            clock = np.where(
                digits % 100 < 60, digits // 10000 * HOUR + digits // 100 % 100 * 60 + digits % 100, np.nan
            )
            if (np.isnan(clock) & np.isfinite(numbers)).any() or (digits // 100 % 100 >= 60).any():
                raise InputError(f"{quoted(column.heading)} is no time of day. Name the time with logs.main.time.")
            times.notes.append(f"{quoted(column.heading)} is taken as {'hhmm' if latest <= 2400 else 'hhmmss'}.")
        times.seconds = times.seconds + clock
    return times


def _from_iso(texts: pa.Array) -> Times | None:
    """The commonest form has a quicker way. A stamp that is cut short has another length, and is not taken here."""
    lengths = pc.min_max(pc.binary_length(texts))
    if lengths["min"] != lengths["max"] or not re.match(r"\d{4}-\d\d-\d\d[T ][\d:.]{8,}$", texts[0].as_py() or ""):
        return None
    try:
        return _from_stamps(pc.cast(texts, pa.timestamp("us")).to_pandas(), "dates and times")
    except pa.ArrowInvalid:
        return None


def _clock_texts(table: Table, columns: Sequence[Column], notes: list[str]) -> pa.Array:
    texts, guessed = colonless_clock(table, columns) or (_joined(table, columns), "")
    if guessed:
        notes.append(
            f"{quoted(columns[0].heading)} is taken as a time of day, {guessed}. "
            "If not, set logs.main.time_unit or time_format."
        )
    return texts


def _from_text(table: Table, columns: Sequence[Column], date_order: str | None) -> Times:
    if len(columns) == 1 and (iso := _from_iso(table.texts(columns[0]))):
        return iso
    notes: list[str] = []
    texts = _clock_texts(table, columns[:1], notes)
    stamps, example = read_stamps(texts), next(iter(table.examples(columns[0])), "")
    has_date = bool(np.isfinite(stamps.date[:, 0]).any())
    if len(columns) > 1:
        date, stamps = stamps, read_stamps(_clock_texts(table, columns[has_date:], notes))
        if has_date:
            # Some loggers write the date only when it changes.
            is_blank = texts.is_null().to_numpy(zero_copy_only=False)
            source = np.maximum.accumulate(np.where(is_blank, 0, np.arange(is_blank.size)))
            stamps.date, stamps.is_ordered = date.date[source], date.is_ordered[source]
            stamps.clock[np.isnan(stamps.clock)] = np.inf
    if not has_date:
        times = _from_clock(stamps, columns[0], example)
        times.notes += notes
        return times
    is_bare = np.isnan(stamps.clock)
    if is_bare.any() and np.isfinite(stamps.clock).any():  # a date alone is midnight only where midnight is due
        is_due = np.r_[False, is_bare[:-1]]
        is_due[stamps.date_changes] = True
        stamps.clock[is_bare & ~is_due] = np.inf
    dated = date_stamps(stamps, date_order, example)
    times = Times(dated.seconds, "dates and times", True, notes=notes, date_order=dated.order)
    times.other_starts = tuple(shift for _, shift in dated.doubts)
    if (dated.doubts or dated.is_by_regularity) and np.isfinite(dated.seconds).any():
        day = pd.Timestamp(dated.seconds[np.isfinite(dated.seconds)][0], unit="s")
        why = "which does not affect the elapsed times" if dated.doubts else "which keeps the sampling regular"
        times.notes.append(
            f"the date order is not stated. {quoted(example)} is taken as {day.day} {day:%B %Y} ({dated.order}), "
            f"{why}. To settle it, set logs.main.date_order."
        )
    if (known := np.flatnonzero(np.isfinite(stamps.offset))).size:
        times.seconds = times.seconds - pd.Series(stamps.offset).ffill().bfill().to_numpy()
        times.zone = datetime.timezone(datetime.timedelta(seconds=stamps.offset[known[0]]))
    return times


def _from_clock(stamps: Stamps, column: Column, example: str) -> Times:
    seconds = np.where(np.isfinite(stamps.clock), stamps.clock, np.nan)
    latest, label = np.fmax.reduce(seconds, initial=0.0), column.label.casefold()
    notes = []
    if re.fullmatch(r"\d+(?::\d\d){3}", example):  # the last pair is hundredths, unless the first number is days
        with_days = seconds // HOUR * DAY + np.floor(seconds % HOUR) * 60 + np.round(seconds % 1 * 100)
        if re.search(r"d\W?h", label) or is_more_regular(with_days, seconds):
            return Times(with_days, "days, hours, minutes and seconds")
    if not (
        stamps.has_seconds or stamps.has_half_day or re.search(r"h+\W?m", label) or column.seconds_per_unit == HOUR
    ):
        is_stated = bool(re.search(r"m(?:m|in)?[\W_]s", label)) or column.seconds_per_unit == 60
        if is_stated or column.seconds_per_unit == 1 or stamps.has_fraction or latest >= DAY:
            if not is_stated:
                notes = [f"{quoted(example)} is taken as minutes and seconds. If not, set logs.main.time_format."]
            return Times(_unwrapped(seconds / 60, HOUR), "minutes and seconds", notes=notes)
        notes = [f'{quoted(example)} is taken as hours and minutes. If not, set logs.main.time_format="%M:%S".']
    if not stamps.has_half_day and latest < 13 * HOUR and (np.diff(seconds) < -11 * HOUR).any():
        notes.append("the time falls from 12 to 1 o'clock, and is taken as a 12-hour clock without AM and PM.")
        return Times(_unwrapped(seconds, DAY / 2), "12-hour clock time", notes=notes)
    is_elapsed = latest > DAY or not np.fmin.reduce(seconds[:1], initial=np.inf)
    form = "elapsed hours, minutes and seconds" if is_elapsed else "clock time"
    return Times(seconds if latest > DAY else _unwrapped(seconds, DAY), form, is_clock=not is_elapsed, notes=notes)


def _unwrapped(seconds: Floats, turn: float) -> Floats:
    """Carry on where a clock starts again from zero, whichever way the log runs."""
    rows, seconds = np.isfinite(seconds), seconds.copy()
    steps = np.diff(seconds[rows], prepend=seconds[rows][:1])
    way = -1 if (steps < 0).sum() > max((steps > 0).sum(), 1) else 1
    seconds[rows] += way * turn * np.cumsum(way * steps < -turn / 2)
    return seconds


def _from_numbers(numbers: Floats, column: Column, form: str | None, unit: str | None) -> Times:
    known = numbers
    if not (is_known := (numbers > -1e25) & (numbers < 1e25)).all():
        numbers, known = np.where(is_known, numbers, np.nan), numbers[is_known]
    if not known.size:
        return Times(numbers, "numbers")
    first, step = float(known[0]), typical_step(np.sort(known[:10000]))
    scale = _seconds_per(unit) if unit else column.seconds_per_unit
    if scale is None and column.unit and not re.search(r"(?i)utc|gmt|unix|epoch|excel|serial|local|:", column.unit):
        scale = _seconds_per(column.unit)
    if form:
        return _from_epoch(numbers, form, scale or (DAY if form == "spreadsheet" else 1.0))
    remedy = "If that is wrong, set logs.main.time_unit."
    if unit is None:
        for tick in [scale] if scale else [1.0, 1e-3, 1e-6, 1e-9]:
            if tick <= 1 and _UNIX_SECONDS[0] < first * tick < _UNIX_SECONDS[1]:
                return _from_epoch(numbers, "unix", tick)
        if scale in (None, 1.0) and _LABVIEW_SECONDS[0] < first < _LABVIEW_SECONDS[1]:
            times = _from_epoch(numbers, "labview", 1.0)
            times.notes.append(
                "its numbers are taken as LabVIEW's seconds from 1904. If not, set logs.main.time_format."
            )
            return times
    if scale is None and re.fullmatch(r"(?:19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d(?:[0-5]\d)?", f"{first:.15g}"):
        pattern = "%Y%m%d%H%M" + "%S" * (first > 1e13)
        return _from_pattern(pa.array([f"{number:.0f}" for number in numbers]), pattern)
    is_matlab = _SERIAL_DAYS[0] < first - _MATLAB_DAYS < _SERIAL_DAYS[1]
    is_serial = _SERIAL_DAYS[0] < first < _SERIAL_DAYS[1]
    # A second is 0.0000115741 days, whereas a logger's step in seconds is a round number.
    is_round = step >= 1e-3 and abs(step * 1e3 - round(step * 1e3)) < 1e-5
    is_in_days = 0 < step < 0.3 and not is_round
    is_uneven = abs(step * 1e6 - round(step * 1e6)) > 1e-3
    # A spreadsheet turns stamps into days, and leaves "(Sec)" in their heading.
    is_mislabelled = scale == 1 and is_uneven and step < 0.002
    if unit is None and is_matlab and (scale == DAY or (scale is None and is_in_days and is_uneven)):
        times = _from_epoch(numbers - _MATLAB_DAYS, "spreadsheet", DAY)
        times.form = "MATLAB dates"
        times.notes.append(f"{first:.10g} is taken as MATLAB's date, in days from the year 0. {remedy}")
        return times
    if unit is None and is_serial and (scale in (None, DAY) or is_mislabelled):
        if is_in_days or scale or re.search(r"(?i)dat|excel|serial", column.label):
            times = _from_epoch(numbers, "spreadsheet", DAY)
            times.notes.append(f"{first:.10g} is taken as a spreadsheet's date, in days from 1900. {remedy}")
            return times
        if step <= 1:
            note = f'{first:.10g} is taken as seconds. If it is a date, set logs.main.time_format="spreadsheet".'
            return Times(numbers, "elapsed seconds", notes=[note] * bool((known % 1).any()))
    if scale is None and is_in_days and known.size > 2 and known.max() < 30:
        seconds = known * DAY
        if np.abs(seconds - np.round(seconds)).max() < 0.05 and is_uneven:
            note = f"its numbers are taken as a spreadsheet's times, in fractions of a day. {remedy}"
            return Times(_unwrapped(np.round(numbers * DAY), DAY), "fractions of a day", notes=[note])
    name = f"elapsed time in {unit or column.unit or column.name}" if scale else "elapsed time, taken as seconds"
    return Times(numbers * (scale or 1.0), name)


def _seconds_per(unit: str) -> float:
    return parse_quantity(f"1 {unit.lower()}").step_for(parse_unit("s"))


def _from_epoch(numbers: Floats, epoch: str, tick: float) -> Times:
    seconds = numbers * tick + _EPOCHS[epoch]
    if epoch != "spreadsheet":
        return Times(seconds, f"{epoch} time", True, datetime.UTC)
    # Five decimals of a day, as a sheet often shows, still tell whole seconds apart.
    whole, known = np.round(seconds), np.isfinite(seconds)
    decimals = next((n for n in (5, 6, 7) if np.allclose(numbers[known], numbers[known].round(n), 0, 1e-10)), 8)
    is_whole = (np.abs(seconds - whole)[known] <= 0.51 * DAY * 10.0**-decimals).all()
    return Times(whole if is_whole else np.round(seconds, 3), "spreadsheet dates", True)
