"""The command line. Each command is a thin wrapper over a function of `thermorig`, imported late."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import thermorig
from thermorig.cli import analyse, campaign, design, inspection, live, metrology, models, recording, rig_files

_GROUPS: dict[str, dict[Callable[..., None], str]] = {
    "Start here": {
        recording.demo: "Try it: record, analyse and report a simulated test",
        rig_files.init: "Write a rig file to edit, or draft one from a log",
        rig_files.check: "List every fault of a rig file, and try its instruments",
    },
    "Run a test": {
        recording.record: "Record a rig's instruments to a run file",
        live.watch: "Show a run in the terminal and on a web page",
        live.note: "Add a note, mark or manual reading to a live run",
    },
    "Get results": {
        analyse.analyse: "Find the steady windows, and each result's uncertainty",
        campaign.campaign: "Analyse a folder of runs into one table and one page",
        metrology.compare: "Give the difference between tests, or their scatter",
        inspection.inspect: "Show what a log or run holds",
        recording.export: "Write a run or log as CSV, Parquet or xlsx",
    },
    "Shrink the uncertainty": {
        metrology.plan: "Predict a test's uncertainty, and rank its causes",
        metrology.calibrate: "Fit a calibration, or match sensors",
    },
    "Model and design": {
        models.model: "Run a model on a table of cases, or through a sweep",
        models.validate: "Say whether a test rejects a model",
        models.fit: "Fit a model's parameters to a test",
        design.economics: "Work out what a change saves in a year, and its payback",
        design.optimise: "Find the best design of a model",
    },
}


class _GroupedHelp(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for title, commands in _GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(command.__name__.ljust(width), text) for command, text in commands.items()])


class _PlainHelp(TyperCommand):
    """Shows each argument by its name alone, where Typer would add braces and its Python type."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [x for x in self.params if x.param_type_name == "argument"]
        return ["[OPTIONS]", *(str(x.metavar) if x.required else f"[{x.metavar}]" for x in arguments)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        rows: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for x in self.get_params(ctx):
            if record := x.get_help_record(ctx):
                is_argument = x.param_type_name == "argument"
                rows["Arguments" if is_argument else "Options"].append(
                    (str(x.metavar), record[1]) if is_argument else record
                )
        for title, listed in rows.items():
            with formatter.section(title):
                formatter.write_dl(listed)


app = typer.Typer(
    cls=_GroupedHelp,
    help="Steady state, energy balances and results with their uncertainty, for thermal test rigs.",
    epilog="thermorig COMMAND --help explains each one.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for group in _GROUPS.values():
    for command in group:
        app.command(cls=_PlainHelp)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"thermorig {thermorig.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # Our matrices are small, so the matrix library's threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing and drawing make many objects and little garbage. Looking for it less often saves a tenth of the time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # nor is it looked for as the process ends
    for stream in (sys.stdout, sys.stderr):
        # A pipe on Windows may have a code page that lacks a character of the user's.
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    app(prog_name="thermorig")
