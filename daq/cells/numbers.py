"""A column of text as numbers. Only a cell such as 1,234 needs its neighbours to be understood."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.arrays import Floats, Indices
from analysis.errors import quoted
from analysis.unit_spellings import respell
from daq.cells.kinds import PADDING, Kind, Number, kind_of, read_number, read_switch


@dataclass(frozen=True)
class NumberStyle:
    """`marks` are the decimal marks that the file shows beyond doubt, or the one that the user `is_stated`."""

    marks: frozenset[str] = frozenset()
    is_stated: bool = False
    separator: str = ""

    @classmethod
    def of(cls, cells: Iterable[str], separator: str = "", stated: str | None = None) -> "NumberStyle":
        if stated:
            return cls(frozenset(stated), True, separator)
        return cls(_clear_marks(filter(None, map(read_number, set(cells)))), False, separator)


@dataclass
class Parsed:
    """`coded` are the rows with a logger's word for a gap, and `unreadable` those with any other text."""

    values: Floats
    coded: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    unreadable: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    unit: str | None = None
    doubt: tuple[int, str] | None = None  # a row, and what was assumed there
    refusal: tuple[int, str] | None = None


def plain_numbers(texts: pa.ChunkedArray, style: NumberStyle) -> Floats | None:
    """Convert quickly a column that holds nothing but numbers in the file's own style."""
    if len(style.marks) > 1 or (not style.marks and style.separator not in ("", ",")):
        return None  # a point may mark thousands
    values, start, is_padded = np.empty(len(texts)), 0, False
    for chunk in texts.chunks:
        if "," in style.marks:
            if b"." in (content := _bytes(chunk)):
                return None
            buffers = [*chunk.buffers()[:2], pa.py_buffer(content.replace(b",", b"."))]
            chunk = pa.Array.from_buffers(chunk.type, len(chunk), buffers, offset=chunk.offset)
        numbers = None if is_padded else _cast(chunk)
        if numbers is None:
            is_padded = True
            if (numbers := _cast(pc.utf8_trim(chunk, " "))) is None:
                return None
        values[start : start + len(chunk)] = numbers
        start += len(chunk)
    return values


def _cast(texts: pa.Array) -> Floats | None:
    try:
        return np.asarray(texts.cast(pa.float64()).to_numpy(zero_copy_only=False), dtype=np.float64)
    except pa.ArrowInvalid:
        return None


def _bytes(chunk: pa.Array) -> bytes:
    """Return the text of an array, blank where it is a slice of a longer one, so that its offsets hold."""
    _, offsets, data = chunk.buffers()
    first, last = np.frombuffer(offsets, np.int32)[[chunk.offset, chunk.offset + len(chunk)]] if len(chunk) else (0, 0)
    return bytes(int(first)) + (bytes(data[first:last]) if last > first else b"")


def parse_numbers(texts: pa.Array, style: NumberStyle) -> Parsed:
    """Read every cell that can be read.

    >>> parse_numbers(pa.array(["1.234", "987,5", "-OL"]), NumberStyle()).values.tolist()
    [1234.0, 987.5, nan]
    """
    encoded = pc.utf8_trim(texts, PADDING).fill_null("").dictionary_encode()
    words, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    numbers = [read_number(word) for word in words]
    found = [number for number in numbers if number]
    values = np.array([number.value if number else np.nan for number in numbers], dtype=np.float64)
    kinds = np.array([Kind.NUMBER if number else kind_of(word) for word, number in zip(words, numbers, strict=True)])
    is_text = np.isnan(values) & (kinds != Kind.EMPTY) & (kinds != Kind.GAP)
    if not found and all(read_switch(words[i]) is not None for i in np.flatnonzero(is_text)):
        values[is_text] = [read_switch(words[i]) for i in np.flatnonzero(is_text)]
        is_text[:] = False
    parsed = Parsed(values, np.flatnonzero((kinds == Kind.GAP)[codes]), np.flatnonzero(is_text[codes]))

    def first_row(word: int) -> int:
        return int(np.argmax(codes == word))

    if spread := [i for i, number in enumerate(numbers) if number and "±" in words[i]]:
        parsed.doubt = first_row(spread[0]), "what follows ± is not used. Give it as the channel's accuracy."
    for mark in ".,":
        if unclear := [i for i, number in enumerate(numbers) if number and number.is_unclear and number.mark == mark]:
            is_decimal, is_sure = _settle(mark, found, style)
            word = words[unclear[0]]
            remedy = 'logs.main.decimal to "." or ","'
            if is_decimal is None:
                either = f"{word.replace(mark, '')} or {word.replace(mark, '.')}"
                parsed.refusal = first_row(unclear[0]), f"{quoted(word)} could be {either}. Set {remedy}."
            elif not is_decimal:
                values[unclear] = np.round(values[unclear] * 1000)
            if not is_sure:
                taken = f"{quoted(word)} is read as {values[unclear[0]]:g}. If that is wrong, set {remedy}."
                parsed.doubt = first_row(unclear[0]), taken
    units = {respell(number.unit): (i, number.unit) for i, number in enumerate(numbers) if number and number.unit}
    if len(units) > 1:
        (_, one), (word_index, other), *_ = units.values()
        parsed.refusal = first_row(word_index), f"its cells are in both {one} and {other}. Convert them to one unit."
    parsed.unit = next((unit for _, unit in units.values()), None)
    parsed.values = values[codes]
    return parsed


def _clear_marks(numbers: Iterable[Number]) -> frozenset[str]:
    return frozenset(number.mark for number in numbers if number.mark and not number.is_unclear)


def _settle(mark: str, column: list[Number], style: NumberStyle) -> tuple[bool | None, bool]:
    """Say whether `mark` is the decimal mark in the unclear cells (None: cannot tell), and whether that is sure."""
    if style.is_stated:
        return mark in style.marks, True
    marks = _clear_marks(column) or style.marks
    if mark in marks:
        return True, len(marks) == 1
    unclear = [abs(number.value) for number in column if number.is_unclear and number.mark == mark]
    others = [
        abs(number.value) for number in column if number.value and not (number.is_unclear and number.mark == mark)
    ]
    # Whether the cells resemble their neighbours more as units than as thousands.
    fits_decimal = bool(others) and np.median(others) < np.median(unclear) * 1000**0.5
    if marks:
        if any(number.is_grouped for number in column):
            return False, True
        return (None if fits_decimal else False), False
    if mark == ".":
        is_likely_grouped = style.separator not in ("", ",") and bool(others) and not fits_decimal
        return (None if is_likely_grouped else True), style.separator != ";"
    if others and not fits_decimal:
        return None, False
    return (True if style.separator in (";", "\t", " ") or fits_decimal else None), False
