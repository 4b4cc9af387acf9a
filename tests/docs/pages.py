"""The manual's pages, and the code in them."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])
}

_FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_SAVE_AS = re.compile(r"\bas\s`([\w.-]+)`:\s*\Z")


@dataclass(frozen=True)
class Block:
    language: str
    text: str
    line: int
    file: str | None  # the name under which the sentence before it says to save it


def blocks(page):
    found = []
    for match in _FENCED.finditer(page):
        before = page[: match.start()]
        saved = _SAVE_AS.search(before[-200:])
        found.append(Block(match[1], match[2], before.count("\n") + 2, saved and saved[1]))
    return found


def prose(page):
    return _FENCED.sub("", page)


def code_spans(page):
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose(page))]


def commands(block):
    """Return each command of a block on one line, with the output that is shown under it."""
    text = re.sub(r"\\\n\s*", "", block.text)
    if block.language == "console":
        return [tuple(entry.split("\n", 1)) for entry in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]]
    return [(line, "") for line in text.splitlines() if line.startswith("thermorig ")]
