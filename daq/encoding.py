"""Finds the encoding of a text that does not state one."""

import codecs
import re

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_SAMPLE = 200_000  # bytes


def find_encoding(content: bytes) -> str:
    """Go by the byte-order mark, or else by what the bytes can be.

    >>> [find_encoding("T,°C".encode(name)) for name in ("utf-8", "utf-16-be", "cp1252")]
    ['utf-8', 'utf-16-be', 'cp1252']
    """
    if marked := next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), None):
        return marked
    head = content[:4096].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if 4 * max(even, odd) > len(head) and 10 * min(even, odd) < max(even, odd):  # every other byte is zero
        return "utf-16-le" if odd > even else "utf-16-be"
    if content.isascii():
        return "ascii"
    first = re.search(rb"[\x80-\xff]", content)
    start = first.start() if first else 0
    sample = content[start : start + _SAMPLE]
    text = sample.decode(errors="replace")
    broken = text[:-1].count("\ufffd") - sample.count("\ufffd".encode())
    if 4 * broken <= len(re.findall(r"[^\0-\x7f\ufffd]", text)):
        return "utf-8"
    return _code_page(sample.rpartition(b"\n")[0] or sample)


def _code_page(sample: bytes) -> str:
    """Western text has single accented letters; other scripts fill whole words with high bytes."""
    words = re.findall(rb"[\x80-\xff]+", sample)
    high = b"".join(words)
    japanese = sample.decode("cp932", errors="replace")
    has_lead_bytes = 4 * sum(byte < 0xA0 for byte in high) > len(high)
    if "\ufffd" not in japanese and has_lead_bytes and re.search(r"[\u3040-\u30ff\u4e00-\u9fff]{2}|℃", japanese):
        return "cp932"
    if 2 * sum(len(word) for word in words if len(word) > 3) < len(high) and b"\xa1\xe6" not in words:  # ℃ in GBK
        return "cp1252"
    if re.fullmatch(r"[\0-\x7f\uac00-\ud7a3℃°]+", sample.decode("euc_kr", errors="replace")):
        return "cp949"
    is_cyrillic = 4 * sum(byte >= 0xE0 for byte in high) > 3 * len(high)
    return "cp1251" if is_cyrillic or "\ufffd" in sample.decode("gb2312", errors="replace") else "gb18030"
