"""Splits delimited text into blocks of cells: quickly where its rows are even, and line by line where not."""

import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.csv

from daq import limits
from daq.cells.kinds import is_value
from daq.readers.grid import THREADS, Block
from daq.readers.separators import split_line

_FIRST_BLOCK, _BLOCK = 1 << 14, 1 << 20  # bytes; the first is small, because titles make it slow
_LINES_IN_A_CELL = 8


def split_blocks(content: bytes, spans: list[tuple[int, int]], separator: str, origin: str) -> Iterator[Block]:
    line, batch = 1, 8 * THREADS  # a few at a time, so that a limit stops the work early
    with ThreadPoolExecutor(THREADS) as pool:
        for first in range(0, len(spans), batch):
            part = spans[first : first + batch]
            evenly = pool.map(lambda span: _even_columns(content[span[0] : span[1]], separator), part)
            for (start, stop), columns in zip(part, evenly, strict=True):
                count = len(columns[0]) if columns else content.count(b"\n", start, stop)
                limits.require_within(line + count, limits.LINES, "lines", origin)
                if columns:
                    yield Block(columns, np.arange(line, line + count), np.full(count, len(columns)))
                else:
                    yield ragged_block(content[start:stop], separator, line, origin)
                line += count


def block_spans(content: bytes, origin: str) -> Iterator[tuple[int, int]]:
    """Yield where each block of whole lines starts and stops. A line that is over the limit is refused."""
    start = 0
    while start < len(content):
        stop = start + min(_BLOCK if start else _FIRST_BLOCK, limits.LINE_BYTES)
        line_start = max(content.rfind(b"\n", start, stop) + 1, start)
        stop = content.find(b"\n", stop) + 1 or len(content)
        if (length := (content.find(b"\n", line_start) + 1 or len(content)) - line_start) > limits.LINE_BYTES:
            line = content.count(b"\n", 0, line_start) + 1
            limits.require_within(length, limits.LINE_BYTES, "bytes in a line", f"{origin}, line {line}")
        yield start, stop
        start = stop


def _even_columns(text: bytes, separator: str) -> list[pa.Array] | None:
    """Split quickly lines that all have the same number of fields."""
    if separator == " ":
        if re.search(rb'["#%\[(]', text):
            return None
        text, separator = b"\n".join([b"\t".join(row.split()) for row in text.split(b"\n")]), "\t"
    width = len(split_line(text[: text.find(b"\n")].decode(), separator)) if b"\n" in text else 0
    has_quotes = b'"' in text
    if not (0 < width <= limits.COLUMNS and separator.isascii()) or (has_quotes and f'{separator} "'.encode() in text):
        return None
    names = [str(number) for number in range(width)]
    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
            pyarrow.csv.ParseOptions(delimiter=separator, quote_char=has_quotes and '"', ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if has_quotes and cells.num_rows != text.count(b"\n") + (not text.endswith(b"\n")):  # a quote has joined lines
        return None
    return list(cells.combine_chunks().to_batches()[0].columns)


def ragged_block(text: bytes, separator: str, first_line: int, origin: str) -> Block:
    lines = text.decode().removesuffix("\n").split("\n")
    rows, numbers, index = [], [], 0
    while index < len(lines):
        count = _lines_of_record(lines, index, separator) if lines[index].count('"') % 2 else 1
        rows.append(split_line(" ".join(lines[index : index + count]), separator))
        numbers.append(index)
        index += count
    if separator == " ":
        usual = Counter(map(len, rows)).most_common(1)[0][0]
        for place, index in enumerate(numbers):
            # Aligned headings may hold single spaces.
            if len(rows[place]) > usual == len(wide := re.split(r"\s{2,}|\t", lines[index].strip())):
                rows[place] = wide
    return Block.of_rows(rows, (first_line + index for index in numbers), origin)


def _lines_of_record(lines: list[str], index: int, separator: str) -> int:
    """A quoted cell may hold line breaks, but an open quote must not swallow the rows below it."""
    for count in range(2, min(_LINES_IN_A_CELL, len(lines) - index) + 1):
        line = lines[index + count - 1]
        if sum(is_value(cell) for cell in line.partition('"')[0].split(separator)) > 1:
            break
        if line.count('"') % 2:
            return count if re.match(rf'(?:[^"]|"")*"\s*(?:{re.escape(separator)}|$)', line) else 1
    return 1
