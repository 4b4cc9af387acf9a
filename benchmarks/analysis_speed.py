"""Times whole `thermorig` processes beside whole pandas ones, by turns, with caches warm.

Run: python benchmarks/analysis_speed.py [--ten-weeks]. It needs Linux or macOS, which report a process's memory.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from week_logs import CASES, WEEK, write_case

THERMORIG = [sys.executable, "-m", "thermorig"]
ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}


def run(command: list[str]) -> tuple[float, float]:
    """Return the seconds that a process takes, and its peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=ENVIRONMENT)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def by_turns(commands: list[list[str]], repeats: int = 7) -> list[tuple[float, float]]:
    """Return each command's median time and highest memory, after one round that warms the caches."""
    rounds = [[run(command) for command in commands] for _ in range(repeats + 1)][1:]
    return [(statistics.median(s for s, _ in own), max(mb for _, mb in own)) for own in zip(*rounds, strict=True)]


def analyse_command(case: str, rows: int, folder: Path) -> tuple[list[str], Path]:
    with ProcessPoolExecutor(1) as apart:  # a child's peak memory starts from its parent's
        rig, log = apart.submit(write_case, case, rows, folder).result()
    return [*THERMORIG, "analyse", rig, str(log), "--json"], log


def time_case(case: str, folder: Path) -> None:
    analyse, log = analyse_command(case, WEEK, folder)
    read = [sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", str(log)]
    (pandas, _), (plain, memory), (reported, most) = by_turns([read, analyse, [*analyse, "--out", str(folder / "out")]])
    print(
        f"{case} ({log.stat().st_size / 1e6:.0f} MB): read_csv {pandas:.2f} s; "
        f"analyse {plain:.2f} s = {plain / pandas:.1f} times (aim 3), {memory:.0f} MB; "
        f"with the report {reported:.2f} s = {reported / pandas:.1f} times (aim 6), {most:.0f} MB, "
        f"and a page of {(folder / 'out' / 'report.html').stat().st_size / 1e6:.1f} MB",
        flush=True,
    )
    if "--ten-weeks" in sys.argv:
        (one, _), (ten, memory) = by_turns([analyse, analyse_command(case, 10 * WEEK, folder)[0]], repeats=3)
        print(f"  ten times the rows: {ten:.1f} s = {ten / one:.1f} times (aim 12), {memory:.0f} MB", flush=True)


def main() -> None:
    (ours, _), (pandas, _) = by_turns([[*THERMORIG, "--help"], [sys.executable, "-c", "import pandas"]])
    print(f"thermorig --help {ours:.2f} s; import pandas {pandas:.2f} s", flush=True)
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            time_case(case, Path(folder))


if __name__ == "__main__":
    main()
