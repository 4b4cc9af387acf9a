"""Times the recorder, with syncing on, beside the modes of PyMeasure and QCoDeS.

python benchmarks/recording_speed.py [--repeats N] [--only TEXT...] [--folder FOLDER]

Every mode gets the same readings of 16 channels, a row at a time and in blocks of 1000 rows, for a second or until a
million rows are taken. The time runs from the first reading until the files are closed and synced. They are then read
back, and must hold every reading. The modes take turns, and each one's best turn counts. Give a folder if the
temporary one is held in memory.
"""

import argparse
import contextlib
import gc
import io
import math
import os
import sys
import tempfile
import time
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np
from recording_modes import MODES, NAMES

SECONDS, MOST_ROWS = 1.0, 1_000_000
TARGETS = {1: 5e5, 1000: 5e6}  # our least samples a second, by the rows in a hand-over
TIMES = np.arange(MOST_ROWS) / 1e6
VALUES = np.random.default_rng(0).normal(size=(MOST_ROWS, len(NAMES))).round(5)  # an instrument's digits, kind to CSV


def samples_a_second(mode, rows, place):
    given, began = 0, math.nan

    def feed():
        nonlocal given, began
        began = time.perf_counter()
        while given < MOST_ROWS and time.perf_counter() < began + SECONDS:
            first, given = given, given + rows
            yield TIMES[first:given], VALUES[first:given]

    with tempfile.TemporaryDirectory(dir=place) as folder, contextlib.redirect_stdout(io.StringIO()):
        steps = mode.steps(Path(folder), feed(), rows)
        gc.collect()
        next(steps)
        seconds = time.perf_counter() - began + sync(Path(folder))
        times, values = next(steps)
    if not (np.array_equal(values, VALUES[:given]) and np.allclose(times, TIMES[:given], rtol=0, atol=5e-7)):
        sys.exit(f"{mode.program}, {mode.name}: what was read back is not what was given.")
    return values.size / seconds


def sync(folder):
    """Return the seconds that it takes to put on the disk what the system still holds of these files."""
    began = time.perf_counter()
    for path in folder.iterdir():
        with path.open("r+b") as file:
            os.fsync(file.fileno())
    return time.perf_counter() - began


def installed(programs):
    versions = {}
    for program in programs:
        try:
            versions[program] = version(program)
        except PackageNotFoundError:
            print(f'{program} is not installed, and is left out. To add it: pip install ".[peers]"')
    return versions


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--only", nargs="+", default=[""], help="the peers' modes with any of these in their names")
    parser.add_argument("--folder")
    arguments = parser.parse_args()
    versions = installed(dict.fromkeys(mode.program for mode in MODES))
    ours, *peers = MODES
    peers = [x for x in peers if x.program in versions and any(text in x.name for text in arguments.only)]
    best = {mode: dict.fromkeys(mode.rows, 0.0) for mode in (ours, *peers)}
    for _ in range(arguments.repeats):
        for mode, rates in best.items():
            for rows in rates:
                rates[rows] = max(rates[rows], samples_a_second(mode, rows, arguments.folder))

    print(f"Million samples a second: {', '.join(f'{name} {number}' for name, number in versions.items())}\n")
    print("| Program | Mode | Row by row | In blocks | A kill loses |\n|---|---|---|---|---|")
    for mode, rates in best.items():
        figures = " | ".join(f"{rates[rows] / 1e6:.3g}" if rows in rates else "" for rows in TARGETS)
        print(f"| {mode.program} | {mode.name} | {figures} | {mode.on_kill} |")
    print()
    is_met = True
    for rows, target in TARGETS.items():
        rival = max((best[mode].get(rows, 0.0) for mode in peers), default=0.0)
        lead = best[ours][rows] / rival if rival else math.nan
        print(
            f"{rows} row(s) at a time: {lead:.2f} times the best peer, {best[ours][rows] / target:.1f} times the target"
        )
        is_met &= best[ours][rows] >= max(rival, target)
    return is_met


if __name__ == "__main__":
    sys.exit(not main())
