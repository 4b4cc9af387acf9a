"""Finds what parts the fields of a text file, and splits a line by it."""

import csv
import re
from collections import Counter
from mmap import mmap

import numpy as np

from daq.cells.kinds import PADDING, is_value
from daq.readers.grid import Row

SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "spaces"}
_SAMPLE_LINES, _SAMPLE_LINE_BYTES = 80, 2000
# Between spaces: a text in quotes, a name with its unit in brackets, or a word.
_WORD = re.compile(r'"[^"]*"|[^\s\[(]\S* (?:\[[^\]]{0,40}\]|\([^)]{0,40}\))(?!\S)|\S+')


def sample_lines(content: bytes | mmap) -> list[str]:
    """Take whole lines from all along the file, where the data outweigh any titles."""
    starts = {content.rfind(b"\n", 0, int(place)) + 1 for place in np.linspace(0, len(content) - 1, _SAMPLE_LINES)}
    lines = [content[start : start + _SAMPLE_LINE_BYTES].partition(b"\n")[0] for start in sorted(starts)]
    texts = [line.decode(errors="replace") for line in lines if line.strip()]
    return [text for text in texts if not re.match(r"# ?[^\W\d]", text)] or texts  # without the comments


def find_separator(lines: list[str]) -> str:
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
        covered[len(row)] += sum(len(cell.strip(PADDING)) + 1 for cell in row if is_value(cell))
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
