"""The general table reader: from a grid of cells to a Table."""

import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analysis.arrays import runs
from analysis.errors import InputError
from analysis.unit_spellings import is_common_unit, respell
from daq.cells.headings import UNIT_LABEL, Column
from daq.cells.kinds import PADDING, Kind, kind_of, read_number
from daq.cells.numbers import NumberStyle, plain_numbers
from daq.readers.body import Body, find_body
from daq.readers.grid import THREADS, Grid, Row
from daq.readers.layout import Layout, find_layout, stated_units
from daq.readers.vendors import recognise
from daq.table import ReadOptions, Table


def tabulate(grid: Grid, origin: str, options: ReadOptions) -> Table:
    layout = find_layout(grid, origin, options)
    warnings: list[str] = []
    if _has_split_decimals(grid, layout) and options.decimal != ".":
        last = _filled(layout.names) - 1
        whole, fraction = grid.columns[last : last + 2]
        joined = pc.coalesce(pc.binary_join_element_wise(whole, fraction, "."), whole)
        grid = replace(grid, columns=[*grid.columns[:last], joined], widths=np.minimum(grid.widths, last + 1))
        layout = find_layout(grid, origin, options)
        warnings.append(
            f"{origin}: the rows have a field more than the headings, so the last comma is taken as a decimal mark. "
            "If it is not, add the missing heading."
        )
    units = stated_units(layout)
    names = _names(layout)
    if layout.heading_row is not None and (gap := _missing_heading(grid, layout, origin, warnings)) is not None:
        names.insert(gap, "")
        units = {i + (i >= gap): unit for i, unit in units.items()} if len(names) > _filled(layout.units) else units
    body = find_body(grid, layout, origin, options.data_lines)
    columns = _kept_cells(body)
    width = _table_width(columns, names, layout)
    columns, names = columns[:width], (names + [""] * width)[:width]
    sample = (
        row[i]
        for row in layout.pattern.sample[:: len(layout.pattern.sample) // 50 + 1]
        for i in layout.pattern.core[:100]
    )
    style = NumberStyle.of(sample, grid.separator, options.decimal)
    if not grid.separator and not options.decimal:  # a sheet's true numbers say nothing of how its text is typed
        style = NumberStyle(style.marks - {"."})
    rows = np.flatnonzero(body.keep)
    with ThreadPoolExecutor(THREADS) as pool:
        cells = pd.DataFrame(dict(enumerate(pool.map(partial(_converted, style=style), columns))), copy=False)
    cells.index = pd.Index(grid.lines[rows] - 1)
    has_headings = layout.heading_row is not None
    cells.columns = pd.Index(names if has_headings else [str(number + 1) for number in range(width)])
    table = Table(origin, cells, has_headings, 1, warnings=warnings + body.warnings, style=style, options=options)
    table.units = units | _units_in_rows(body, columns, names)
    table.joins = np.searchsorted(rows, list(body.joins)).tolist()
    table.guesses = {
        "decimal": "comma" if style.marks == {","} else "as each cell shows" if style.marks != {"."} else "point",
        "header_line": "none" if layout.heading_row is None else str(grid.lines[layout.heading_row]),
        "data_lines": f"{grid.lines[rows[0]]} to {grid.lines[rows[-1]]}",
    }
    if layout.unit_row is not None:
        table.guesses["header_line"] += f", with units on line {grid.lines[layout.unit_row]}"
    recognise(table, layout.above)
    return table


def _filled(row: Row) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _has_split_decimals(grid: Grid, layout: Layout) -> bool:
    """A logger with one sensor may write decimal commas between commas, as in 12:00,C,20,5."""
    count, sample = _filled(layout.names), layout.pattern.sample
    if grid.separator != "," or count < 2 or len(grid.columns) != count + 1 or not any(row[count] for row in sample):
        return False
    # Only beside a column of units is it sure that the row holds one reading.
    return bool(UNIT_LABEL.fullmatch(layout.names[count - 2])) and all(
        re.fullmatch(r"-?\d+,\d*", f"{row[count - 1]},{row[count]}")
        and all(kind_of(cell) != Kind.NUMBER for cell in row[: count - 1])
        for row in sample
    )


def _names(layout: Layout) -> Row:
    """Return the headings. Those that repeat are told apart by a row of groups above them, as merged cells give."""
    names = layout.names[: _filled(layout.names)]
    if names and len(names[0]) > 1 and not names[0].startswith("% "):
        names[0] = re.sub(r"^(?:#+|//)\s*", "", names[0])
    counts, group = Counter(names), ""
    above = layout.above[layout.heading_row - 1] if layout.heading_row else []
    if sum(map(bool, above)) > 1 and layout.heading_row != (layout.unit_row or -2) + 1:
        for i, name in enumerate(names):
            group = above[i] or group
            if (name and counts[name] > 1 and not UNIT_LABEL.fullmatch(name)) or (not name and above[i]):
                names[i] = f"{group} {name}".strip()
    return names


def _missing_heading(grid: Grid, layout: Layout, origin: str, warnings: list[str]) -> int | None:
    """Where the data have more fields than the headings, return the column that plainly lacks one."""
    pattern, row = layout.pattern, layout.heading_row or 0
    count, place = int(grid.widths[row]), f"{origin}, line {grid.lines[row]}"
    if not grid.separator or not pattern.sample or (count > pattern.core[-1] and grid.separator != " "):
        return None
    if count == pattern.fields or np.median([_filled(x) for x in pattern.sample]) <= count <= pattern.fields:
        return None
    kinds = [kind_of(cell) for cell in max(reversed(pattern.sample), key=_filled)]
    if count == pattern.width - 1:
        if (pair := next((i for i, two in enumerate(pairwise(kinds)) if set(two) == {Kind.TIME}), None)) is not None:
            return pair + 1  # a date and a time under one heading
        first = Column.headed(0, layout.names[0])
        is_count = all(row[0] == str(number) for number, row in enumerate(pattern.sample[:10], 1))
        seconds = [number.value for row in pattern.sample if (number := read_number(row[1]))]
        is_time_second = kinds[1] == Kind.TIME or all(early < late for early, late in pairwise(seconds))
        is_label = kinds[0] == Kind.TIME or is_count  # as R and pandas write a frame's index
        if is_label and not first.is_counter and (not first.is_time or (is_count and is_time_second)):
            warnings.append(f"{place}: one heading is missing, and is taken to be the first column's.")
            return 0
    if count == pattern.width - 1 and grid.separator not in ", " and Column.headed(0, layout.names[0]).is_time:
        warnings.append(f"{place}: one heading is missing, and is taken to be the last column's.")
        return None
    raise InputError(
        f"{place}: there are {count} headings, but the rows have {pattern.width} fields. Mend the headings, or "
        "set logs.main.header_line (0 for none). Decimal commas need another separator than the comma."
    )


def _kept_cells(body: Body) -> list[pa.ChunkedArray]:
    """Cut out the rows of data, with the columns of every joined part in the first part's order."""
    grid, spans = body.grid, runs(body.keep)
    usual = list(range(len(grid.columns)))
    orders = {row: order + usual[len(order) :] for row, order in body.joins.items()}
    if len(spans) > 100 and all(order == usual for order in orders.values()):
        return [column.filter(body.keep) for column in grid.columns]
    starts, choices = list(orders), [usual, *orders.values()]
    parts = [(choices[np.searchsorted(starts, first, "right")], first, last) for first, last in spans]
    return [
        pa.chunked_array(
            [chunk for order, first, last in parts for chunk in grid.columns[order[i]][first : last + 1].chunks],
            pa.string(),
        )
        for i in usual
    ]


def _table_width(columns: list[pa.ChunkedArray], names: Row, layout: Layout) -> int:
    """Leave off trailing separators, and any notes or summary that an empty column parts from the data."""
    filled = [len(column) - column.null_count for column in columns]
    named = [bool(name) for name in names] + [False] * len(columns)
    for i in range(layout.pattern.core[0] + 1, len(columns)):
        beyond = [j for j in range(i + 1, len(columns)) if filled[j]]
        if not (filled[i] or named[i]) and beyond:
            is_labelled = kind_of(columns[beyond[0]].drop_null()[0].as_py()) == Kind.TEXT
            is_short = all(columns[j][len(columns[j]) // 2 :].null_count >= len(columns[j]) / 2 for j in beyond)
            if is_short or (is_labelled and not all(named[j] for j in beyond)):
                return i
    return max(i + 1 for i in range(len(columns)) if filled[i] or named[i])


def _converted(column: pa.ChunkedArray, style: NumberStyle) -> object:
    # A look at the top first, because failing on a whole column of text is slow.
    numbers = plain_numbers(column, style) if plain_numbers(column[:20], style) is not None else None
    return column.to_pandas() if numbers is None else numbers


def _units_in_rows(body: Body, columns: list[pa.ChunkedArray], names: Row) -> dict[int, str]:
    """A column of units speaks for the reading beside it, or, if it is the only one and comes last, for all."""
    sample, core = body.layout.pattern.sample, body.layout.pattern.core
    holders = [
        i
        for i, name in enumerate(names)
        if i > core[0] and sample and not any(kind_of(row[i]) >= Kind.NUMBER for row in sample)
        if UNIT_LABEL.search(name) or (not name and all(is_common_unit(row[i]) for row in sample))
    ]
    units = {}
    for i in holders:
        words = [x for x in pc.unique(pc.utf8_trim(columns[i], PADDING)).to_pylist() if x and kind_of(x) != Kind.GAP]
        if len({respell(word) for word in words if is_common_unit(word)}) > 1:
            other = next(word for word in words if respell(word) != respell(words[0]))
            row = np.flatnonzero(body.keep)[pc.index(pc.utf8_trim(columns[i], PADDING), other).as_py()]
            raise InputError(
                f"{body.place(row)}: the unit in column {i + 1} changes from {words[0]} to {other}. "
                "Split the file there, or choose one part with logs.main.data_lines."
            )
        if words and (UNIT_LABEL.fullmatch(names[i]) or is_common_unit(words[0])):
            follows_reading = i - 1 in core and kind_of(sample[0][i - 1]) != Kind.TIME and i - 1 not in units
            units[i - 1 if follows_reading or i + 1 not in core else i + 1] = words[0]
    if holders == [len(names) - 1] and units:
        headed = [Column.headed(i, name) for i, name in enumerate(names[:-1])]
        unit = units[len(names) - 2]
        units = {c.position: unit for c in headed if not (c.unit or c.is_time or c.is_counter)}
    return units
