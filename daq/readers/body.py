"""Picks the rows of data below the headings, and says what else was there."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from analysis.arrays import Floats, Indices, Mask, runs
from analysis.errors import InputError, quoted
from daq.cells.headings import Column
from daq.cells.kinds import Kind, kind_of, read_number
from daq.cells.stamps import shapes_of
from daq.readers.grid import Grid, Row
from daq.readers.layout import Layout, are_units
from daq.readers.summaries import is_extreme_label, is_summary_label, summarises

_SMALL = 500  # rows; in a longer table only the ends and the odd rows are looked at one by one
_RARE = 0.01


@dataclass
class Body:
    """`keep` marks the grid's rows of data. From each row of `joins` on, the columns stand in the order given."""

    grid: Grid
    layout: Layout
    origin: str
    keep: Mask
    joins: dict[int, list[int]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        return f"{self.origin}, line {self.grid.lines[row]}"

    def leave_out(self, rows: Indices | list[int], why: str) -> None:
        if len(rows):
            self.keep[rows] = False
            self.warnings.append(f"{self.place(rows[0])}: {why}. {len(rows)} such row(s) left out.")


def find_body(grid: Grid, layout: Layout, origin: str, stated: tuple[int, int] | None) -> Body:
    keep = np.arange(len(grid)) >= layout.start
    if stated:
        keep &= (grid.lines >= stated[0]) & (grid.lines <= stated[1])
    body, pattern = Body(grid, layout, origin, keep), layout.pattern
    odd = _odd_rows(body)
    others = {index: row for index, row in odd.items() if not _is_data(body, row)}
    keep[list(others)] = False
    if not stated:
        _drop_summaries(body, {index: row for index, row in odd.items() if keep[index]})
    repeated = _follow_headings(body, others)
    last = int(np.flatnonzero(keep)[-1]) if keep.any() else 0
    remarks = [i for i, row in others.items() if any(row[: pattern.width]) and i not in repeated]
    if grid.is_last_line_open and len(grid) - 1 in remarks and last == len(grid) - 2:
        body.warnings.append(f"{body.place(remarks.pop())}: the last line is not a whole row, and is left out.")
    body.leave_out([i for i in remarks if i < last or pattern.counts(others[i])[0]], "this is not a row of readings")
    if grid.separator:
        _drop_cut_line(body)
        _check_widths(body)
    if not keep.any():
        raise InputError(f"{origin}: no rows of numbers were found. Check that the file holds data.")
    return body


def _odd_rows(body: Body) -> dict[int, Row]:
    pattern, rows = body.layout.pattern, np.flatnonzero(body.keep)
    if rows.size > _SMALL:
        shapes, codes, _, _ = shapes_of(body.grid.columns[pattern.key])
        usual = Kind.TIME if pattern.is_key_a_time else Kind.NUMBER
        is_odd = np.array([kind_of(shape) != usual for shape in shapes])[codes]
        if is_odd.sum() > _SMALL:  # empty lines, which need no closer look
            is_empty = np.all([column.is_null().to_numpy() for column in body.grid.columns], axis=0)
            body.keep &= ~is_empty
        else:  # and the rows above each, which may be the titles of a joined file
            for first, _ in runs(is_odd):
                is_odd[max(first - min(body.layout.start, 50), 0) : first] = True
        is_odd[rows[:20]] = is_odd[rows[-20:]] = True
        rows = np.flatnonzero(is_odd & body.keep)
    return dict(zip(rows.tolist(), body.grid.rows(rows), strict=True))


def _is_data(body: Body, row: Row) -> bool:
    pattern = body.layout.pattern
    values, texts = pattern.counts(row)
    names = body.layout.names
    if pattern.is_comment(row) or (_folded(row[:1]) == _folded(names[:1]) and _folded(row) == _folded(names)):
        return False
    is_title = 0 in pattern.core and kind_of(row[0]) == Kind.TEXT and any(row[0] == x[0] for x in body.layout.above)
    if is_title or (any(row) and row in body.layout.above):
        return False
    if pattern.has_key(row):
        return True
    if values:
        return values >= texts
    # A row of a table may have no reading in its fullest columns.
    return not texts and any(name and kind_of(cell) == Kind.NUMBER for name, cell in zip(names, row, strict=False))


def _folded(row: Row) -> list[str]:
    cells = ["".join(cell.casefold().lstrip("#").split()) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _drop_summaries(body: Body, odd: dict[int, Row]) -> None:
    pattern = body.layout.pattern
    labels = {i: row[: max(pattern.core[0], pattern.key) + 1] for i, row in odd.items()}
    found = [i for i, cells in labels.items() if any(map(is_summary_label, cells))]
    rows = np.setdiff1d(np.flatnonzero(body.keep), found) if len(odd) == body.keep.sum() else np.empty(0, np.intp)
    if rows.size > 2:
        kept = rows.tolist()
        numbers = cache(lambda i: _numbers(odd[i], pattern.core))
        extremes = [i for i in kept if any(map(is_extreme_label, labels[i]))]
        for index in [*extremes, *kept[-2:]]:
            is_labelled = index in extremes
            is_apart = not odd[index][pattern.first] or index - 1 not in kept
            is_apart |= pattern.first in pattern.core and rows.size > 6  # there is no column for a label
            if not (is_labelled or is_apart) or index in found:
                continue
            above = [numbers(i) for i in kept if i < index and i not in found]
            plain = [numbers(i) for i in kept if i not in extremes and (i < index or is_labelled)]
            rests = [np.array(rest) for rest in (above, plain) if len(rest) > 1]
            if any(summarises(numbers(index), rest, is_labelled=is_labelled) for rest in rests):
                found.append(index)
    if len(found) < body.keep.sum():
        body.leave_out(sorted(found), "this is a summary, not a reading (to keep it, set logs.main.data_lines)")


def _numbers(row: Row, core: list[int]) -> Floats:
    values = np.array([_number(row[i]) for i in core])
    return np.where(np.abs(values) < 1e30, values, np.nan)


def _number(cell: str) -> float:
    try:
        return float(cell)  # many times quicker, where it will do
    except ValueError:
        return number.value if (number := read_number(cell)) else np.nan


def _follow_headings(body: Body, others: dict[int, Row]) -> set[int]:
    """Deal with headings that come again, where files were joined. Return the rows that belong to them."""
    layout, pattern = body.layout, body.layout.pattern
    width = max(pattern.width, min(len(_folded(layout.names)), pattern.fields))
    names, own = _folded(layout.names[:width]), {Column.headed(0, x).name.casefold() for x in layout.names if x}
    explained: set[int] = set()
    is_other_table = False
    gaps = [(first, last) for first, last in runs(~body.keep) if first > layout.start]
    for (first, last), (end, _) in zip(gaps, [*gaps[1:], (len(body.grid), 0)], strict=False):
        rows = {i: others[i] for i in range(first, last + 1) if i in others}
        headings = [i for i, row in rows.items() if pattern.is_heading(row)]
        again = next((i for i in headings if names and sorted(_folded(rows[i][:width])) == sorted(names)), None)
        below = list(range(last + 1, end))
        if again is not None:
            found = _folded(rows[again][:width])
            order = list(range(len(names))) if found == names else [found.index(name) for name in names]
            units = _folded(layout.units[: len(order)])
            for index in (i for i in rows if i > again and units and are_units(rows[i], pattern)):
                if _folded([rows[index][i] for i in order]) != units:
                    raise InputError(f"{body.place(index)}: the units change here. Split the file at this line.")
            body.joins[last + 1], is_other_table = order, False
            explained |= rows.keys()
            continue
        for index in headings if below else ():
            shared = own & {Column.headed(0, cell).name.casefold() for cell in rows[index]}
            is_apart = any(not any(row) for row in rows.values()) and pattern.counts(rows[index])[1] == len(
                pattern.core
            )
            if 2 * len(shared) > len(own) or (shared and len(below) > 20) or (is_apart and len(below) > 20):
                raise InputError(
                    f"{body.place(index)}: other headings or units start here: {quoted(', '.join(rows[index]), 40)}. "
                    "Split the file at this line, or choose one part with logs.main.header_line and data_lines."
                )
            is_other_table |= bool(shared) or is_apart
        if is_other_table:
            body.leave_out(below, "this belongs to another table")
            explained |= rows.keys()
    return explained


def _drop_cut_line(body: Body) -> None:
    """A logger that is stopped as it writes may leave too few fields, or too few digits in the last."""
    grid, last = body.grid, len(body.grid) - 1
    before = np.flatnonzero(body.keep[:last])[-50:]
    if not (body.keep[last] and before.size):
        return
    is_cut = grid.widths[last] < min(grid.widths[before].min(), body.layout.pattern.core[-1] + 1)
    if not grid.is_last_line_open and before.size < 20:
        return
    if grid.is_last_line_open and not is_cut and before.size >= 20:
        *cells, final = (row[grid.widths[last] - 1] for row in grid.rows([*before, last]))
        is_short = len(final.lstrip("+-")) < min(len(cell.lstrip("+-")) for cell in cells)
        is_cut = is_short and kind_of(cells[-1]) >= Kind.NUMBER and _decimals(final) <= min(map(_decimals, cells))
        is_cut = is_cut and not 0 < _decimals(final) == max(map(_decimals, cells))
        is_cut = is_cut or grid.widths[last] < grid.widths[before].min()
    if is_cut:
        body.keep[last] = False
        body.warnings.append(f"{body.place(last)}: the last line is cut short, and is left out.")


def _decimals(cell: str) -> int:
    return len(cell.replace(",", ".").partition(".")[2])


def _check_widths(body: Body) -> None:
    """A row with a field too many or too few may have its readings under the wrong headings."""
    grid, pattern = body.grid, body.layout.pattern
    named = len(_folded(body.layout.names))
    edge, total = max(named, pattern.width), body.keep.sum()
    if edge < len(grid.columns) and (named or pattern.fields <= edge):
        wide = np.flatnonzero(body.keep & (grid.widths > edge) & grid.columns[edge].is_valid().to_numpy())
        if wide.size:
            cells = grid.columns[edge].take(wide).to_pylist()
            wide = wide[np.array([kind_of(cell) >= Kind.NUMBER for cell in cells])]
            wide = wide[grid.widths[wide] > min(pattern.fields, grid.widths[body.keep].min())]
        if wide.size > _RARE * total:
            raise InputError(
                f"{body.place(wide[0])}: the row has more than {edge} fields. Mend that line; "
                "a decimal comma needs quotes where commas part the fields."
            )
        body.leave_out(wide, f"the row has more than {edge} fields")
    short = np.flatnonzero(body.keep & (grid.widths <= pattern.core[-1]))
    if short.size <= _RARE * total:
        body.leave_out(short, "the row has too few fields")
    elif grid.separator == " ":
        raise InputError(
            f"{body.place(short[0])}: a field is missing, and spaces do not show which. "
            "Export the file with tabs or commas, or write NaN in each gap."
        )
    else:
        body.warnings.append(
            f"{body.place(short[0])}: the row ends early. In {short.size} such row(s) the last columns count as gaps."
        )
