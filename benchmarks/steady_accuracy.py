"""Scores and times our steady-state detector beside ruptures and a rolling standard deviation.

python benchmarks/steady_accuracy.py [--seeds FIRST LAST] [--tune]

The seeded runs, their truth and the scorer are in ../shared/bench/steady_cases.py. Every detector gets the same
tolerances and minimum duration. Ours runs with its defaults, and with `smooth` tuned. Each peer is tuned twice: behind
pandas' rolling filters, and behind our own smoothing. --tune repeats the search, which takes a few minutes: the whole
grid of steady_peers.py on seeds 0 to 3, then its six best settings by F1, with every limit, on seeds 0 to 19, on
which ours was tuned too. Without it, the settings that it last chose are used.
"""

import argparse
import runpy
import tempfile
import time
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from steady_peers import DEVIATION, OUR_SMOOTHING, PANDAS_SMOOTHING, RUPTURES, smoothed, steady_rows

import thermorig
from analysis.steady.criteria import Criteria, Limit, Watch, default_max_gap, default_smooth
from analysis.steady.detector import Detector

BENCH = runpy.run_path(str(Path(__file__).resolve().parents[2] / "shared" / "bench" / "steady_cases.py"))
TOLERANCE, MIN_DURATION = BENCH["TOLERANCE"], BENCH["MIN_DURATION"]
FINALISTS = 6
SMOOTHS, CHOSEN_SMOOTH = (60, 90, 120, 150), 150

# Each entry: the peer, the smoothing that it may choose from, and the filters, options and limit that --tune chose.
ENTRIES = {
    "Rolling standard deviation": (DEVIATION, PANDAS_SMOOTHING, ((("median", 246), ("mean", 246)), (1350,), 0.52)),
    "Rolling standard deviation, our smoothing": (DEVIATION, OUR_SMOOTHING, ((("thermorig", 150),), (1350,), 0.54)),
    "ruptures": (RUPTURES, PANDAS_SMOOTHING, ((("median", 150), ("mean", 126)), ("PELT, constant", 2, 0.003), 2.0)),
    "ruptures, our smoothing": (RUPTURES, OUR_SMOOTHING, ((("thermorig", 90),), ("PELT, constant", 2, 0.003), 2.0)),
}


def rows_in(stretches, frame):
    steady = np.zeros(len(frame), bool)
    for start, end in stretches:
        steady |= (frame.index >= start) & (frame.index <= end)
    return steady


def our_detector(smooth, frame):
    watches = {name: Watch(tolerance=Limit(value)) for name, value in TOLERANCE.items()}
    criteria = Criteria(watches, MIN_DURATION, smooth, default_max_gap(MIN_DURATION))
    signals = {name: frame[name].to_numpy() for name in frame}
    return rows_in(Detector(frame.index.to_numpy(float), signals, criteria).stretches(), frame)


def our_analysis():
    """Return the detector as a user meets it, with the means and uncertainties of each window on top."""
    channels = "".join(f"[channels.{name}]\n" for name in TOLERANCE)
    tolerances = "".join(f'tolerance.{name} = "{value}"\n' for name, value in TOLERANCE.items())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rig.toml")
        path.write_text(f'name = "bench"\n{channels}[steady]\nmin_duration = {MIN_DURATION}\n{tolerances}')
        rig = thermorig.load_rig(path)
    return lambda frame: rows_in(thermorig.analyse(rig, frame).steady, frame)


def scaled(frame):
    return frame / pd.Series(TOLERANCE)


def peer_detector(peer, settings, frame):
    return peer.detect(scaled(frame), MIN_DURATION, *settings)


def ranked(peer, candidates, cases):
    """Return each candidate's filters and options with its best limit, the highest F1 first."""
    truth = np.concatenate([case.truth for case in cases])
    levels, scores = {}, {}
    for filters, options in candidates:
        if filters not in levels:
            levels[filters] = [smoothed(scaled(case.data), filters, MIN_DURATION) for case in cases]
        spans = [peer.spans(each, options, MIN_DURATION) for each in levels[filters]]
        found = (np.concatenate([steady_rows(x, limit, BENCH["SAMPLES"]) for x in spans]) for limit in peer.limits)
        f1 = [2 * np.count_nonzero(x & truth) / (np.count_nonzero(x) + np.count_nonzero(truth)) for x in found]
        scores[filters, options, float(peer.limits[np.argmax(f1)])] = max(f1)
    return sorted(scores, key=scores.get, reverse=True)


def tuned(peer, smoothing, cases):
    heats = ranked(peer, product(smoothing, peer.options), [case for case in cases if case.seed < 4])
    return ranked(peer, [settings[:2] for settings in heats[:FINALISTS]], cases)[0]


def tuned_smooth(cases):
    return max(SMOOTHS, key=lambda smooth: BENCH["score"](partial(our_detector, smooth), cases).f1["all"])


def compare(detectors, cases):
    """The detectors take turns on each run, so that a busy moment costs them alike."""
    found, seconds = {name: [] for name in detectors}, {name: [] for name in detectors}
    for case, (name, detect) in product(cases, detectors.items()):
        began = time.perf_counter()
        found[name].append(detect(case.data))
        seconds[name].append(time.perf_counter() - began)
    print("| Detector | Precision | Recall | F1 | F1 of its worst kind | False windows | Median ms a run |")
    print("|---|---|---|---|---|---|---|")
    for name in detectors:
        table = BENCH["score"](lambda _, masks=iter(found[name]): next(masks), cases)  # noqa: B008
        total, worst = table.loc["all"], table["f1"].drop(list(BENCH["NEVER"])).min()
        print(
            f"| {name} | {total.precision:.4f} | {total.recall:.4f} | {total.f1:.4f} | {worst:.3f} "
            f"| {total.false_windows:.0f} | {1e3 * np.median(seconds[name]):.1f} |"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", nargs=2, type=int, default=(1000, 1049), metavar=("FIRST", "LAST"))
    parser.add_argument("--tune", action="store_true")
    arguments = parser.parse_args()
    entries = ENTRIES
    if not find_spec("ruptures"):
        print('ruptures is not installed, and is left out. To add it: pip install ".[peers]"')
        entries = {name: entry for name, entry in ENTRIES.items() if entry[0] is not RUPTURES}
    training = BENCH["make_cases"](range(20)) if arguments.tune else None
    smooth = tuned_smooth(training) if training else CHOSEN_SMOOTH
    detectors = {
        "thermorig, defaults, all of `analyse`": our_analysis(),
        "thermorig, defaults": partial(our_detector, default_smooth(MIN_DURATION)),
        f"thermorig, `smooth` of {smooth} s": partial(our_detector, smooth),
    }
    for name, (peer, smoothing, chosen) in entries.items():
        settings = tuned(peer, smoothing, training) if training else chosen
        print(f"{name}: {settings}", flush=True)
        detectors[name] = partial(peer_detector, peer, settings)
    first, last = arguments.seeds
    cases = BENCH["make_cases"](range(first, last + 1))
    print(f"\n{len(cases)} runs of four hours, seeds {first} to {last}\n")
    compare(detectors, cases)


if __name__ == "__main__":
    main()
