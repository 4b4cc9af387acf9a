"""Options that several commands share, so that each is spelt, worded and read in one way."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import thermorig

Words = list[str] | None


def option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


def repeatable_option(name: str, metavar: str, text: str) -> Any:
    return option(name, metavar, f"{text} Repeatable.")


PointsOption = Annotated[bool, typer.Option("--points", help="Each row of FILE is one averaged test.")]
ExampleOption = Annotated[bool, typer.Option("--example", help="Use the measured points that ship with RIG.")]
WindowOption = Annotated[
    Words, repeatable_option("--window", "[NAME=]START:END", "Use this window, as `analyse` does.")
]
ParametersOption = Annotated[
    list[Path] | None, repeatable_option("--parameters", "FILE", "Take parameters from a model file.")
]
SeriesOption = Annotated[
    Path | None, option("--series", "FILE", "A time series that all cases share, such as weather or draws.")
]


def parse_pairs(flag: str, texts: Words) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        key, _, value = (part.strip() for part in text.partition("="))
        if not (key and value) or key in pairs:
            raise thermorig.InputError(f"{flag} {text}: write NAME=VALUE, once for each name.")
        pairs[key] = value
    return pairs


def analysed_test(
    rig: str,
    files: list[Path] | None,
    overrides: Mapping[str, object],
    *,
    points: bool,
    example: bool,
    windows: Words = None,
) -> "thermorig.Analysis":
    """Analyse what RIG, FILE, --points, --example and --window name."""
    if files and example:
        raise thermorig.InputError("--example takes the place of FILE. Leave out one of them.")
    data = thermorig.example_table(rig) if example else files or None
    return thermorig.analyse(rig, data, points=points or example, windows=windows, overrides=overrides)
