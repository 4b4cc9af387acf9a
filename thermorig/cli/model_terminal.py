"""A model's run, a validation or a fit, for the terminal."""

import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from rigs.modelling.comparison import Validation
from rigs.modelling.fitted import Fit
from rigs.modelling.prediction import Prediction
from thermorig.cli.common import printable
from thermorig.cli.terminal import print_grid
from thermorig.report import model_tables as tables

_MOST_ROWS = 24


def print_result(result: Prediction | Validation | Fit) -> None:
    if isinstance(result, Prediction):
        grids = [_upright(grid) for grid in tables.prediction_grids(result, _MOST_ROWS)]
        print_page(result._model.title or result._model.name, grids, result.warnings)
        return
    validation = result if isinstance(result, Validation) else result.validation
    grids = list(tables.validation_grids(validation, _MOST_ROWS, outputs=1))
    if isinstance(result, Fit):
        grids += tables.fit_grids(result)
    title = f"{validation._model.name} against {validation._analysis.rig.name}"
    print_page(title, grids, [x for x in result.warnings if x not in result.summary], result.summary)


def _upright(grid: tables.Grid) -> tables.Grid:
    """Turn a table that is wider than it is long."""
    return grid if len(grid.rows) > len(grid.rows[0]) else grid._replace(rows=list(zip(*grid.rows, strict=True)))


def print_page(
    title: str, grids: Iterable[tables.Grid], warnings: Sequence[str] = (), summary: Sequence[str] = ()
) -> None:
    console = Console(highlight=False, markup=False, emoji=False, width=None if sys.stdout.isatty() else 160)

    def say(text: str, style: str = "") -> None:
        console.print(Text(printable(text), style), soft_wrap=True)

    say(title, "bold")
    for grid in grids:
        say(grid.caption)
        if grid.first_words >= len(grid.rows[0]):
            print_grid(console, grid.rows)
            continue
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for column, cell in enumerate(grid.rows[0]):
            table.add_column(
                Text(printable(cell)), justify="right" if 0 < column < grid.first_words else "left", overflow="fold"
            )
        for row in grid.rows[1:]:
            table.add_row(*(Text(printable(cell)) for cell in row))
        console.print("", table, "")
    for warning in warnings:
        say(f"warning: {warning}", "yellow")
    if summary and warnings:
        console.print()
    for index, sentence in enumerate(summary):
        say(sentence, "" if index else "bold")
