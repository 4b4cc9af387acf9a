"""Headings that come again further down, where files were joined or another table starts."""

from analysis.arrays import runs
from analysis.errors import InputError, quoted
from daq.cells.headings import Column
from daq.readers.body import Body
from daq.readers.grid import Row, folded
from daq.readers.unit_rows import are_units

_SMALL_TABLE = 20  # rows; a longer one is never left out on a guess


def follow_headings(body: Body, others: dict[int, Row]) -> set[int]:
    """Deal with each break in the data. `others` are the rows that are not data; return those now explained."""
    breaks = [(first, last) for first, last in runs(~body.keep) if first > body.layout.start]
    stops = [*(first for first, _ in breaks[1:]), len(body.grid)]
    join, own = _Join(body), _names_in([name for name in body.layout.names if name])
    explained: set[int] = set()
    is_other_table = False
    for (first, last), stop in zip(breaks, stops, strict=False):
        rows = {i: others[i] for i in range(first, last + 1) if i in others}
        below = list(range(last + 1, stop))
        if (order := join.order(rows)) is not None:
            body.joins[last + 1], is_other_table = order, False
            explained |= rows.keys()
            continue
        if below:
            is_other_table |= _starts_a_small_table(body, rows, own, len(below))
        if is_other_table:
            body.leave_out(below, "this belongs to another table")
            explained |= rows.keys()
    return explained


class _Join:
    """Recognises the table's own headings where they come again."""

    def __init__(self, body: Body) -> None:
        self._body, self._pattern = body, body.layout.pattern
        self._width = max(self._pattern.width, min(len(folded(body.layout.names)), self._pattern.fields))
        self._names = folded(body.layout.names[: self._width])

    def order(self, rows: dict[int, Row]) -> list[int] | None:
        """Return where each column stands below these rows, if they repeat the headings."""
        for index, row in rows.items():
            found = folded(row[: self._width])
            if self._names and sorted(found) == sorted(self._names) and self._pattern.is_heading(row):
                order = list(range(len(found))) if found == self._names else [found.index(x) for x in self._names]
                self._check_units({i: below for i, below in rows.items() if i > index}, order)
                return order
        return None

    def _check_units(self, rows: dict[int, Row], order: list[int]) -> None:
        units = folded(self._body.layout.units[: len(order)])
        for index, row in rows.items():
            if units and are_units(row, self._pattern) and folded([row[i] for i in order]) != units:
                raise InputError(f"{self._body.place(index)}: the units change here. Split the file at this line.")


def _starts_a_small_table(body: Body, rows: dict[int, Row], own: set[str], length: int) -> bool:
    """Whether these rows head a table to leave out. One that may hold more of the readings is refused."""
    pattern, has_blank = body.layout.pattern, any(not any(row) for row in rows.values())
    is_other = False
    for index, row in rows.items():
        if not pattern.is_heading(row):
            continue
        shared = own & _names_in(row)
        is_other |= bool(shared) or (has_blank and pattern.counts(row).texts == len(pattern.core))
        if 2 * len(shared) > len(own) or (is_other and length > _SMALL_TABLE):
            raise InputError(
                f"{body.place(index)}: other headings or units start here: {quoted(', '.join(row), 40)}. "
                "Split the file at this line, or choose one part with logs.main.header_line and data_lines."
            )
    return is_other


def _names_in(row: Row) -> set[str]:
    return {Column.headed(0, cell).name.casefold() for cell in row}
