"""The quick way through a large file: the general reader reads its two ends, and all between is plain rows.

Whatever makes the middle less than plain gives None, and the general reader then reads it all.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from daq.cells.headings import UNIT_LABEL
from daq.cells.kinds import Kind, kind_of
from daq.cells.numbers import NumberStyle
from daq.readers.grid import THREADS, Row
from daq.table import Table


@dataclass(frozen=True)
class Middle:
    columns: list[pa.ChunkedArray]
    style: NumberStyle

    def __len__(self) -> int:
        return len(self.columns[0])


def read_middle(text: memoryview, like: Row, style: NumberStyle, *, has_quotes: bool) -> Middle | None:
    """Read rows that each have numbers where the row `like` has."""
    if len(style.marks) > 1 or not (style.marks or style.separator == ","):
        return None
    types = {str(i): pa.string() if kind_of(x) in (Kind.TEXT, Kind.TIME) else pa.float64() for i, x in enumerate(like)}
    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(text)),
            pyarrow.csv.ReadOptions(column_names=list(types)),
            pyarrow.csv.ParseOptions(
                delimiter=style.separator, quote_char=has_quotes and '"', ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                column_types=types,
                null_values=[""],
                strings_can_be_null=True,
                decimal_point="," if "," in style.marks else ".",
            ),
        )
    except pa.ArrowInvalid:
        return None
    has_no_empty_line = any(not column.null_count for column in cells.columns)
    return Middle(cells.columns, style) if has_no_empty_line else None


def splice(ends: Table, middle: Middle, line: int) -> Table | None:
    """Put the middle, which starts on this line, between ends that were read as if they met there."""
    cells, index = ends.cells, ends.cells.index.to_numpy()
    at, width = int(np.searchsorted(index, line - 1)), cells.shape[1]
    are_numbers = [dtype.kind == "f" for dtype in cells.dtypes]
    are_ends_unbroken = 0 < at < index.size and index.size == index[-1] + 1 - index[0]
    is_middle_alike = (
        ends.style.marks == middle.style.marks
        and are_numbers == [column.type == pa.float64() for column in middle.columns[:width]]
        and all(column.null_count == len(middle) for column in middle.columns[width:])
    )
    if not (are_ends_unbroken and is_middle_alike) or _may_hold_units(ends):
        return None

    def whole(position: int) -> object:
        own, chunks = cells.iloc[:, position], middle.columns[position].chunks
        if are_numbers[position]:
            parts = [chunk.to_numpy(zero_copy_only=False) for chunk in chunks]
            return np.concatenate([own.to_numpy()[:at], *parts, own.to_numpy()[at:]])
        top, bottom = (pa.array(part.tolist(), pa.string(), from_pandas=True) for part in (own[:at], own[at:]))
        return pa.chunked_array([top, *chunks, bottom]).to_pandas()

    with ThreadPoolExecutor(THREADS) as pool:
        joined = pd.DataFrame(dict(enumerate(pool.map(whole, range(width)))), copy=False)
    joined.columns, joined.index = cells.columns, pd.RangeIndex(index[0], index[0] + len(joined))
    ends.guesses["data_lines"] = f"{index[0] + 1} to {index[0] + len(joined)}"
    return replace(ends, cells=joined)


def _may_hold_units(table: Table) -> bool:
    """A unit in the rows must be checked in each of them."""
    texts = (column for column in table.columns if table.holds(column) == Kind.TEXT)
    return any(not column.heading or UNIT_LABEL.search(column.heading) for column in texts)
