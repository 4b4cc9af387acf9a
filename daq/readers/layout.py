"""Finds the headings, the units and the columns of data in a grid, whatever stands around them."""

import re
from dataclasses import dataclass, field
from itertools import chain, takewhile

import numpy as np

from analysis.errors import InputError
from analysis.unit_spellings import is_common_unit
from daq.cells.headings import UNIT_LABEL, Column
from daq.cells.kinds import Kind, kind_of
from daq.readers.grid import Grid, Row
from daq.readers.summaries import is_summary_label
from daq.table import ReadOptions

_HEAD_ROWS, _HEAD_CELLS = 5000, 1_000_000
_HEADING_ROWS = 40
_RUN = 20  # rows sampled together, so that a log whose rows take turns is seen as it is
_NO_UNIT = re.compile(r"ts|rn|time|date|no\.|#|[-ymdhs:/. ]{5,}|-+|1|\[\]|\(\)", re.IGNORECASE)


@dataclass(frozen=True)
class Pattern:
    """What a row of data looks like. `core` are the columns that hold a value in most of them."""

    core: list[int]
    key: int  # the core column that best tells data from other rows
    is_key_a_time: bool
    first: int
    width: int
    fields: int
    has_comments: bool
    sample: list[Row]

    def is_comment(self, row: Row) -> bool:
        if 0 not in self.core and re.match(r"#\d", row[0]):
            return False  # test #1
        return self.has_comments and row[0].startswith(("#", "//", "%")) and kind_of(row[0]) == Kind.TEXT

    def counts(self, row: Row) -> tuple[int, int]:
        """Count the values and the texts in the core columns."""
        kinds = [kind_of(row[i]) for i in self.core]
        return kinds.count(Kind.NUMBER) + kinds.count(Kind.TIME), kinds.count(Kind.TEXT)

    def has_key(self, row: Row) -> bool:
        return kind_of(row[self.key]) == (Kind.TIME if self.is_key_a_time else Kind.NUMBER)

    def is_typical(self, row: Row) -> bool:
        values, texts = self.counts(row)
        return (
            self.has_key(row)
            and values > texts
            and 2 * sum(bool(row[i]) for i in self.core) >= max(len(self.core), min(len(self.core), 2) * 2)
            and not self.is_comment(row)
            and row[0] != "#"
            and not any(map(is_summary_label, row[: self.core[0]]))
        )

    def is_heading(self, row: Row) -> bool:
        values, texts = self.counts(row)
        if self.has_key(row) and len({row[i] for i in self.core}) < len(self.core):
            return False  # a time, and the same word from each sensor
        if texts > values and (texts > len(self.core) / 2 or (not row[self.core[0]] and texts == len(self.core) - 1)):
            return True
        # Channels may be headed by their numbers, or by the depths of their sensors.
        is_timed = Column.headed(0, row[self.key]).is_time and all(kind_of(cell) != Kind.TIME for cell in row)
        return is_timed and texts + values == len(self.core)


@dataclass
class Layout:
    pattern: Pattern
    start: int  # the first row that may be data
    heading_row: int | None = None
    names: Row = field(default_factory=list)  # as they stand in the grid
    unit_row: int | None = None
    units: Row = field(default_factory=list)
    above: list[Row] = field(default_factory=list)  # every row before `start`


def find_layout(grid: Grid, origin: str, options: ReadOptions) -> Layout:
    stated = None
    if options.header_line:
        stated = int(np.searchsorted(grid.lines, options.header_line))
        if stated >= len(grid) - 1:
            raise InputError(f"{origin}: there are no rows below line {options.header_line}. Correct header_line.")
    first, stop = 0 if stated is None else stated + 1, len(grid)
    if options.data_lines:
        first, stop = (int(row) for row in np.searchsorted(grid.lines, np.add(options.data_lines, [0, 1])))
    pattern = _find_pattern(grid, first, stop, origin)
    for count in (80, max(min(_HEAD_ROWS, _HEAD_CELLS // len(grid.columns)), 200)):
        head = grid.rows(range(min(first + count, stop)))
        typical = [i for i in range(first, len(head)) if pattern.is_typical(head[i])]
        if len(typical) > 60:
            break
    if not typical:
        typical = [i for i in range(first, len(head)) if pattern.counts(head[i])[0]] or [first]
    # Rows from before most sensors were read lead up to the first typical one.
    above = range(typical[0] - 1, first - 1, -1)
    early = takewhile(lambda i: pattern.has_key(head[i]) and not pattern.is_heading(head[i]), above)
    typical = [*sorted(i for i in early if not pattern.is_comment(head[i])), *typical]
    if options.header_line == 0:
        return Layout(pattern, first if options.data_lines else typical[0], above=head[: typical[0]])
    gap = range(stated, typical[0]) if stated is not None else _heading_gap(head, typical, pattern)
    top = stated if stated is not None else _names_row(head, gap, pattern, grid)
    if top is None:
        return Layout(pattern, typical[0], above=head[: typical[0]])
    unit_row = _unit_row(head, gap, top, pattern)
    start = max(top, unit_row or 0) + 1
    while start < gap.stop and (not pattern.counts(head[start])[0] or pattern.is_comment(head[start])):
        start += 1
    start = max(start, first) if options.data_lines else start
    return Layout(pattern, start, top, head[top], unit_row, [] if unit_row is None else head[unit_row], head[:start])


def _find_pattern(grid: Grid, first: int, stop: int, origin: str) -> Pattern:
    starts = np.linspace(first, max(stop - _RUN, first), 160 // _RUN).astype(np.intp)
    indices = np.unique(starts[:, None] + np.arange(_RUN))
    indices = indices[indices < stop]
    rows = grid.rows(indices)
    kinds = np.array([[kind_of(cell) for cell in row] for row in rows]).reshape(len(rows), len(grid.columns))
    # Rows full of values outweigh titles and settings, even where those are more.
    weights = (kinds >= Kind.NUMBER).sum(axis=1) ** 2.0
    if not weights.any():
        raise InputError(f"{origin}: no rows of numbers were found. Check that the file holds data.")
    weights /= weights.sum()
    valued = weights @ (kinds >= Kind.NUMBER)
    core = np.flatnonzero(valued >= min(0.5, valued.max()))
    times = [int(i) for i in core if weights @ (kinds[:, i] == Kind.TIME) > valued[i] / 2]
    filled = np.union1d(np.flatnonzero(weights @ (kinds != Kind.EMPTY) > 0.7), core)
    is_data = 2 * (kinds[:, core] >= Kind.NUMBER).sum(axis=1) > core.size
    return Pattern(
        core=core.tolist(),
        key=(times or [int(core[0])])[0],
        is_key_a_time=bool(times),
        first=int(filled[0]),
        width=int(filled[-1]) + 1,
        fields=int(np.bincount(grid.widths[indices], weights).argmax()),
        has_comments=bool(weights @ [row[0].startswith(("#", "%")) for row in rows] < 0.5),
        sample=[row for row, wanted in zip(rows, is_data, strict=True) if wanted],
    )


def _heading_gap(head: list[Row], typical: list[int], pattern: Pattern) -> range:
    """Return the rows before the first real run of data. A few rows of numbers above the headings are settings."""
    gaps = [range(above + 1, below) for above, below in zip([-1, *typical], typical, strict=False)]
    headed = [i for i, gap in enumerate(gaps) if any(pattern.is_heading(head[row]) for row in gap[-_HEADING_ROWS:])]
    if not headed or headed[0] > 50:
        return gaps[0]
    lengths = np.diff([*headed, len(typical)])
    best = int(np.argmax(lengths))
    wanted = {tuple(head[row]) for row in gaps[headed[best]] if pattern.is_heading(head[row])}
    fullest = max(sum(map(bool, row)) for row in wanted)
    for index, length in zip(headed, lengths, strict=True):
        is_timed = any(Column.headed(0, head[row][pattern.key]).is_time for row in gaps[index][-3:])
        is_same = any(tuple(head[row]) in wanted for row in gaps[index])
        is_fuller = any(sum(map(bool, head[row])) > max(fullest, pattern.width - 1) for row in gaps[index][:1])
        if (
            is_same
            or (is_fuller and not pattern.core[1:])
            or length >= min(lengths[best], 12)
            or (is_timed and length > 2)
        ):
            return gaps[index]
    return gaps[headed[best]]


def _names_row(head: list[Row], gap: range, pattern: Pattern, grid: Grid) -> int | None:
    candidates = [row for row in gap[-_HEADING_ROWS:] if pattern.is_heading(head[row])]
    if grid.separator == " ":  # every title splits into words
        candidates = [row for row in candidates if -2 <= grid.widths[row] - pattern.fields <= 0] or [
            row for row in candidates if Column.headed(0, head[row][0]).is_time
        ]
    candidates = [row for row in candidates if not are_units(head[row], pattern)] or candidates[:1]
    if not candidates:
        return None
    blank = max((row for row in range(gap.start, candidates[-1]) if not any(head[row])), default=-1)

    def merit(index: int) -> float:
        row = head[index]
        names = {cell for cell in row[: pattern.width] if cell}
        return (
            len(names) / (pattern.width - pattern.first)
            + 0.5 * any(Column.headed(0, cell).is_time for cell in row[: pattern.key + 1])
            - 0.5 * any(row[max(pattern.fields, pattern.width) :])
            - 0.3 * (row[0].endswith(":") or any(kind_of(cell) == Kind.TIME for cell in row))
            - 0.2 * sum(kind_of(cell) == Kind.NUMBER for cell in row) / len(row)
            + 0.01 * index
        )

    return max((row for row in candidates if row > blank), key=merit)


def _unit_row(head: list[Row], gap: range, top: int, pattern: Pattern) -> int | None:
    above = range(max(gap.start, top - _HEADING_ROWS), top)
    for index in chain(range(top + 1, gap.stop), reversed(above)):
        is_near = index >= top - 1 or UNIT_LABEL.fullmatch(head[index][0].strip("#: "))
        if is_near and are_units(head[index], pattern):
            return index
    return None


def are_units(row: Row, pattern: Pattern) -> bool:
    cells = [cell.lstrip("# ") for cell in row[: max(pattern.width, pattern.fields)] if cell]
    if not cells or pattern.counts(row)[0] > sum(cell == "1" for cell in cells):
        return False
    if cells[0] == "TS" or UNIT_LABEL.fullmatch(cells[0].strip(": ")):
        return len(cells) > 1
    units = [cell for cell in cells if is_common_unit(bare(cell)) or (bare(cell) != cell and bare(cell))]
    others = [cell for cell in cells if cell not in units and not _NO_UNIT.fullmatch(bare(cell))]
    # Headings such as t, V, A, m spell units too, but none of them twice, nor any that is more than a letter.
    is_plain_letters = all(len(cell) == 1 and cell.isalpha() for cell in units) and len(set(units)) == len(units)
    return len(units) > len(others) or (len(units) == len(others) > 0 and not is_plain_letters)


def bare(unit: str) -> str:
    return unit[1:-1].strip() if unit[:1] + unit[-1:] in ("[]", "()") else unit


def stated_units(layout: Layout) -> dict[int, str]:
    if layout.unit_row is None:
        return _units_of_second_line(layout)
    units = {i: _without_name(bare(cell.lstrip("# "))) for i, cell in enumerate(layout.units)}
    return {
        i: unit
        for i, unit in units.items()
        if unit and not UNIT_LABEL.fullmatch(unit.strip(": ")) and (not _NO_UNIT.fullmatch(unit) or ":" in unit)
    }


def _without_name(cell: str) -> str:
    """Take the unit from Temp (°F), but leave mbar (g) whole."""
    column = Column.headed(0, cell)
    is_named = column.name.isalpha() and len(column.name) > 3 and not is_common_unit(column.name)
    return column.unit if column.unit and is_named and not column.is_unit_guessed and not is_common_unit(cell) else cell


def _units_of_second_line(layout: Layout) -> dict[int, str]:
    """Headings may run on to a second line, as Inlet does above Temp (°C)."""
    below = layout.above[layout.heading_row + 1 :] if layout.heading_row is not None else []
    if not below or not layout.pattern.is_heading(below[0]):
        return {}
    units = {}
    for i, (name, rest) in enumerate(zip(layout.names, below[0], strict=True)):
        if rest and not Column.headed(i, name).unit and (unit := Column.headed(i, f"{name} {rest}").unit):
            units[i] = unit
    return {i: unit for i, unit in units.items() if is_common_unit(unit)}
