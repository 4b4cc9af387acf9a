"""Which columns of a table tell the time, and which hold readings."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from analysis.errors import InputError, quoted, suggestion
from daq.cells.headings import UNIT_LABEL
from daq.cells.kinds import Kind
from daq.cells.stamps import match_shape, shape_of
from daq.table import Column, Table
from daq.times.colonless import CLOCK_PARTS, clock_parts, colonless_clock

Heading = str | int
_PARTS = (
    "year|yyyy|yr|jahr|année|ano|año",
    "month|mon|mm|mo|monat|mois|mês|mes",
    "day|dd|dy|tag|jour|dia|día",
    *CLOCK_PARTS,
)


class NoTimeError(InputError):
    """The table has no column of times."""


def named_columns(table: Table, headings: Heading | Sequence[Heading]) -> list[Column]:
    columns = []
    for heading in [headings] if isinstance(headings, str | int) else headings:
        if (found := table.find(heading)) is None:
            choices = [column.heading for column in table.columns]
            raise InputError(f"{table.origin}: no time column {quoted(heading)}. {suggestion(str(heading), choices)}")
        columns.append(found)
    return columns


def stamp_columns(table: Table) -> list[Column]:
    """Return the column of dates or clock times, or those that give them together, the date first."""
    stamps = sorted((c for c in table.columns if table.holds(c) == Kind.TIME), key=lambda column: not column.is_time)
    parts = {column: _parts(table, column) for column in stamps}
    varying = [column for column in stamps if len(set(table.examples(column))) > 1]
    whole, dates, clocks = ([c for c in stamps if parts[c] == x] for x in ({"date", "clock"}, {"date"}, {"clock"}))
    clocks.sort(key=lambda column: column not in varying)
    if dates and clocks and not (whole and stamps[0] == whole[0]):
        nearest = min(clocks, key=lambda clock: (clock not in varying, abs(clock.position - dates[0].position - 0.5)))
        found = [dates[0], nearest]
    else:
        ranked = sorted([*whole, *clocks, *dates], key=lambda c: (c not in varying, not c.is_time))
        found = ranked[:1]
    days = [column for column in table.columns if column.is_time and is_numbered_day(table, column)]
    if days and (not found or found[0] in clocks):
        numbers = [c for c in table.columns[days[0].position + 1 :][:1] if c.is_time and not c.seconds_per_unit]
        if clock := found or numbers:
            return [days[0], clock[0]]
    if not found or (found[0] in dates and len(found) == 1):
        return _calendar_columns(table) or found + _colonless_columns(table)
    for column in table.columns[found[-1].position + 1 : found[-1].position + 2]:
        examples = table.examples(column)
        if is_milliseconds(column) or (examples and all(text.upper() in ("AM", "PM") for text in examples)):
            found.append(column)
    return found


def _colonless_columns(table: Table) -> list[Column]:
    packed = (c for c in table.columns if c.is_time and not is_numbered_day(table, c) and colonless_clock(table, [c]))
    return clock_parts(table) or list(packed)[:1]


def is_numbered_day(table: Table, column: Column) -> bool:
    """Whether a column headed as a date holds days such as 20240305, or a spreadsheet's 45356."""
    texts = table.examples(column) if re.search(r"(?i)dat|fecha|日", column.name) else []
    return bool(texts) and all(re.fullmatch(r"(?:19|20)\d\d[01]\d[0-3]\d|[3-5]\d{4}", text) for text in texts)


def is_milliseconds(column: Column) -> bool:
    return column.name.casefold() in ("ms", "msec", "millisecond", "milliseconds", "millitm")


def _parts(table: Table, column: Column) -> set[str]:
    cells = table.cells.iloc[:, column.position]
    if cells.dtype.kind == "m" or colonless_clock(table, [column]):
        return {"clock"}
    texts = table.examples(column)
    matches = [match.groupdict() for text in texts if (match := match_shape(shape_of(text.strip("\"' "))))]
    has_date = cells.dtype.kind == "M" or any(found.get("a") or found.get("month") for found in matches)
    is_midnight = all(re.search(r"[ T]0?0:00(?::00)?$", text) for text in texts)
    has_clock = any(found.get("h") for found in matches) and not (has_date and is_midnight)
    return {part for part, is_there in (("date", has_date), ("clock", has_clock)) if is_there}


def _calendar_columns(table: Table) -> list[Column]:
    """Find columns of year, month, day, hour and so on."""
    found: list[Column] = []
    for words in _PARTS:
        matching = [c for c in table.columns if c not in found and re.fullmatch(words, c.name, re.IGNORECASE)]
        if not matching:
            break
        found.append(matching[0])
    return found if len(found) >= 3 else []


def number_columns(table: Table) -> list[Column]:
    """Return the columns of numbers that are headed as times, those that only rise first."""
    found = [c for c in table.columns if c.is_time and table.holds(c) == Kind.NUMBER and not is_milliseconds(c)]
    if not found:
        # A heading such as "Betriebszeit [h]" may be a reading, but not if it comes first.
        found = [c for c in table.columns[:2] if c.seconds_per_unit and table.holds(c) == Kind.NUMBER]
        found = [c for c in found if rises(table, c) and (c.position == 0 or table.columns[0].is_counter)]
    # A lone t may be a temperature in °C.
    found = [column for column in found if column.heading != "t" or rises(table, column)]
    if len(found) < 2:
        return found
    return sorted(found, key=lambda column: (not rises(table, column), column.name.casefold() == "t"))


def rises(table: Table, column: Column) -> bool:
    values = table.parse(column).values
    steps = np.diff(values[np.isfinite(values)])
    return (
        bool(steps.size) and (steps > 0).mean() > 0.5 and (steps < 0).sum() <= max(len(table.joins), steps.size / 100)
    )


def channel_columns(table: Table, times: Sequence[Column]) -> list[Column]:
    """Return the columns of readings: not times, counters, alarms, events or text."""
    counts = Counter(column.heading for column in table.columns)
    has_unit_columns = any(UNIT_LABEL.fullmatch(heading) and count > 1 for heading, count in counts.items())

    def is_channel(column: Column) -> bool:
        if column in times or table.holds(column) != Kind.NUMBER:
            return False
        if table.is_recorded:
            return True
        values = table.parse(column).values
        values = values[np.isfinite(values)]
        if not values.size and not (table.has_headings and column.heading):
            return False
        if column.is_remark or (has_unit_columns and counts[column.heading] > 1 and not column.unit):
            return column.is_remark and bool((values % 1).any())
        if column.is_time:
            return not rises(table, column) and (column.name.casefold() == "t" or bool(column.unit))
        if column.position == 0 and times and not column.unit and values.size > 2 and (np.diff(values) == 1).all():
            return bool((values % 1).any())  # a count, under whatever heading
        if (column.is_counter or not column.heading) and not column.unit and not (values % 1).any():
            # NO is also a gas, so the numbers must count, or stand first and never change.
            steps = np.diff(values)
            return not ((steps == 1).sum() >= 0.9 * steps.size or (column.position == 0 and not steps.any()))
        return True

    return [column for column in table.columns if is_channel(column)]
