"""Follows a page as its reader would: saves its files, types its commands and compares what they print."""

import doctest
import re
import runpy
import shlex
import tomllib
from pathlib import Path

from tests.docs.pages import blocks, commands


def follow(page, name, cli):
    """Work through a page in the current folder."""
    names = {}
    for block in blocks(page):
        if block.file:
            Path(block.file).write_text(block.text, encoding="utf-8")
        elif block.language == "console":
            for command, shown in commands(block):
                _type(command, shown, cli)
        elif block.language == "pycon":
            examples = doctest.DocTestParser().get_doctest(block.text, names, name, name, block.line - 1)
            place = f"{name}:{block.line}"
            assert doctest.DocTestRunner(verbose=False).run(examples, clear_globs=False).failed == 0, place
            names = examples.globs


def _type(command, shown, cli):
    status = re.search(r"# exit status (\d)", command)
    match shlex.split(command, comments=True):
        case ["thermorig", *words, ">", file]:
            result = cli(*words)
            Path(file).write_text(result.stdout, encoding="utf-8")
        case ["thermorig", "record", *words] if "--sim" in words:
            result = cli("record", *words, "--speed", "inf")  # the page's speed leaves a person time to watch
        case ["thermorig", *words]:
            result = cli(*words)
        case ["python", script] if not shown:
            runpy.run_path(script, run_name="__main__")
            return
        case ["pip", "install", "."] if not shown:
            _offer_entry_points()
            return
        case _:
            raise AssertionError(f"the tests cannot run: {command}")
    printed = result.output.replace("\\", "/")  # the pages show paths with slashes
    assert result.exit_code == (int(status[1]) if status else 0), f"$ {command}\n{printed}"
    is_as_shown = not shown.strip() or _pattern(shown).fullmatch(printed)
    assert is_as_shown, f"$ {command}\nThe page shows:\n{shown}\nIt prints:\n{printed}"


def _pattern(shown):
    """`...` stands for any lines if it is alone, and else for a part of its line. Spacing and wrapping are free."""
    lines = []
    for line in shown.split("\n"):
        words = ["[^\n]*".join(map(re.escape, word.split("..."))) for word in line.split()]
        if words:
            lines.append("(?s:.*?)" if line == "..." else r"(?<!\S)" + r"\s+".join(words) + r"(?!\S)")
    return re.compile(r"\s*+".join(["", *lines, ""]))


def _offer_entry_points():
    """Leave in this folder the metadata that pip would put into the environment."""
    project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
    folder = Path(f"{project['name'].replace('-', '_')}-{project['version']}.dist-info")
    folder.mkdir()
    (folder / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    lines = []
    for group, entries in project["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
    (folder / "entry_points.txt").write_text("\n".join(lines))
