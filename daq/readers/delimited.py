"""Delimited text: finds the separator, and splits the lines into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from mmap import mmap

import numpy as np
import pyarrow as pa
import pyarrow.csv

from analysis.errors import InputError
from daq import limits
from daq.cells.kinds import PADDING, Kind, kind_of
from daq.cells.numbers import NumberStyle
from daq.readers.even_middle import read_middle, splice
from daq.readers.grid import THREADS, Block, Grid, Row
from daq.readers.tabulate import tabulate
from daq.table import ReadOptions, Table

SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "spaces"}
_FIRST_BLOCK, _BLOCK = 1 << 14, 1 << 20  # bytes; the first is small, because titles make it slow
_LARGE = 1 << 21
_LINES_IN_A_CELL = 8
_MONITOR_STAMP = rb"(?m)^(\d\d:\d\d:\d\d\.\d{3}) -> "  # which Arduino's serial monitor puts before each line
_WORD = re.compile(r'"[^"]*"|[^\s\[(]\S* (?:\[[^\]]{0,40}\]|\([^)]{0,40}\))(?!\S)|\S+')


def read_delimited(content: bytes, origin: str, options: ReadOptions) -> Table:
    """Read UTF-8 text whose lines end in a line feed."""
    separator = options.separator
    if declared := re.match(rb'"?sep=([^\w\n"])"?[^\w\n]*\n', content, re.IGNORECASE):  # Excel's own hint
        separator = separator or declared[1].decode(errors="replace")
        content = content[declared.end() - 1 :]
    spans = list(_block_spans(content, origin))
    sample = _sample(content)
    if _are_single_cells(sample):
        content = re.sub(rb'(?m)^"(.*)"$', lambda line: line[1].replace(b'""', b'"'), content)
        spans, sample = list(_block_spans(content, origin)), _sample(content)
    if _are_stamped(sample):
        separator = separator or _find_separator([line.partition(" -> ")[2] for line in sample])
        mark = separator.encode()
        content = re.sub(_MONITOR_STAMP, lambda stamp: stamp[1] + mark, content)
        spans, sample = list(_block_spans(content, origin)), _sample(content)
    separator = separator or _find_separator(sample)
    table = _by_its_ends(content, sample, separator, origin, options) if len(content) > _LARGE else None
    if table is None:
        table = _tabulated(list(_blocks(content, spans, separator, origin)), content, separator, origin, options)
    return _parted_by(separator, table)


def read_mapped(content: mmap, origin: str, options: ReadOptions) -> Table | None:
    """Read a large file of plain rows where it lies, which spares copying it. Anything less plain gives None."""
    sample = _sample(content)
    if _are_single_cells(sample) or _are_stamped(sample):
        return None
    separator = options.separator or _find_separator(sample)
    table = _by_its_ends(content, sample, separator, origin, options)
    return _parted_by(separator, table) if table else None


def _are_single_cells(sample: list[str]) -> bool:
    """A spreadsheet that did not know the separator has saved each line as one cell."""
    return 10 * sum(bool(re.fullmatch(r'"(?:[^"]|"")*[,;\t](?:[^"]|"")*"', line)) for line in sample) > 9 * len(sample)


def _are_stamped(sample: list[str]) -> bool:
    return 2 * sum(bool(re.match(_MONITOR_STAMP, line.encode())) for line in sample) > len(sample)


def _parted_by(separator: str, table: Table) -> Table:
    table.guesses = {"separator": SEPARATORS.get(separator, separator), **table.guesses}
    return table


def _tabulated(blocks: list[Block], content: bytes | mmap, separator: str, origin: str, options: ReadOptions) -> Table:
    if not blocks:
        raise InputError(f"{origin}: no rows of numbers were found. Check that the file holds data.")
    grid = Grid.of_blocks(blocks, origin)
    grid.separator, grid.is_last_line_open = separator, content[-1:] != b"\n"
    return tabulate(grid, origin, options)


def _by_its_ends(
    content: bytes | mmap, sample: list[str], separator: str, origin: str, options: ReadOptions
) -> Table | None:
    reach = max(_FIRST_BLOCK, 100 * max(map(len, sample), default=0))
    start, stop = content.find(b"\n", reach) + 1, content.rfind(b"\n", 0, -reach) + 1
    if not (0 < start < stop and sample and separator in "\t;,|") or options.data_lines:
        return None
    like = split_line(content[start : content.find(b"\n", start)].decode(), separator)
    cells = (cell for line in sample[::10] for cell in split_line(line, separator))
    style, has_quotes = NumberStyle.of(cells, separator, options.decimal), content.find(b'"', start, stop) > 0
    if len(like) > limits.COLUMNS or (stop - start) / 2 > limits.CELLS:
        return None  # only the general reader stops at a limit
    line = content[:start].count(b"\n") + 1

    def read_ends(lines_between: int) -> Table | None:
        try:
            top = _ragged_block(content[:start], separator, 1, origin)
            bottom = _ragged_block(content[stop:], separator, line + lines_between, origin)
            return _tabulated([top, bottom], content, separator, origin, options)
        except InputError:
            return None  # what is common at the ends may be rare in the whole

    with ThreadPoolExecutor(1) as pool:
        parsing = pool.submit(read_middle, memoryview(content)[start:stop], like, style, has_quotes=has_quotes)
        ends, middle = read_ends(0), parsing.result()
    if not (ends and middle) or (has_quotes and len(middle) != content[start:stop].count(b"\n")):
        return None
    limits.require_within(line + len(middle), limits.LINES, "lines", origin)
    if ends.warnings:  # they name lines, whose numbers are known only now
        ends.warnings = (read_ends(len(middle)) or ends).warnings
    return splice(ends, middle, line)


def _blocks(content: bytes, spans: list[tuple[int, int]], separator: str, origin: str) -> Iterator[Block]:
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
                    yield _ragged_block(content[start:stop], separator, line, origin)
                line += count


def _block_spans(content: bytes, origin: str) -> Iterator[tuple[int, int]]:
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


def _sample(content: bytes | mmap) -> list[str]:
    """Take whole lines from all along the file, where the data outweigh any titles."""
    starts = {content.rfind(b"\n", 0, int(place)) + 1 for place in np.linspace(0, len(content) - 1, 80)}
    lines = [content[start : start + 2000].partition(b"\n")[0] for start in sorted(starts)]
    texts = [line.decode(errors="replace") for line in lines if line.strip()]
    return [text for text in texts if not re.match(r"# ?[^\W\d]", text)] or texts


def _find_separator(lines: list[str]) -> str:
    pairs = [line.partition(",") for line in lines[1:] if re.fullmatch(r"[-+]?\d+(?:,\d+)?", line.strip())]
    is_one_column = len(pairs) == len(lines) - 1 > len({whole for whole, _, _ in pairs})
    if is_one_column and not set(lines[0]) & set(",;\t|"):  # one heading above decimal commas
        return ";"
    return max(SEPARATORS, key=lambda mark: _fit(lines, mark))


def _fit(lines: list[str], separator: str) -> float:
    """Score a separator by how much of the text it turns into values, in rows of one width."""
    covered: Counter[int] = Counter()
    for line in lines:
        row = split_line(line, separator)
        covered[len(row)] += sum(len(cell.strip(PADDING)) + 1 for cell in row if kind_of(cell) >= Kind.NUMBER)
    alone = covered.pop(1, 0)
    score = (covered.total() + max(covered.values(), default=0)) / 2 + alone / 2
    # Spaces also part the words of a label, and a date from its time.
    return score * 0.55 if separator == " " else score


def split_line(line: str, separator: str) -> Row:
    if separator == " ":
        return _WORD.findall(re.sub(r"^\s*[#%] +", "#", line))
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=line.count('"') % 2 == 1))
        except (csv.Error, ValueError):
            pass  # a stray quote is only a character
    return line.split(separator)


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


def _ragged_block(text: bytes, separator: str, first_line: int, origin: str) -> Block:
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
        if sum(kind_of(cell) >= Kind.NUMBER for cell in line.partition('"')[0].split(separator)) > 1:
            break
        if line.count('"') % 2:
            return count if re.match(rf'(?:[^"]|"")*"\s*(?:{re.escape(separator)}|$)', line) else 1
    return 1
