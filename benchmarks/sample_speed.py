"""A heat pump's COP with its uncertainty for every sample: thermorig beside PropsSI with `uncertainties` objects.

Run: python benchmarks/sample_speed.py. The peer is slow, so it works the first rows only, and rates are compared.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from CoolProp.CoolProp import PropsSI
from uncertainties import ufloat, wrap
from week_logs import HEAT_PUMP_RIG, WEEK, heat_pump_log

import thermorig

PEER_ROWS, REPEATS = 5000, 5
ATMOSPHERE = 101_325.0


def water(output: str, temperature: float | np.ndarray) -> float | np.ndarray:
    return PropsSI(output, "T", temperature, "P", ATMOSPHERE, "Water")


def as_table(results: list) -> np.ndarray:
    return np.array([(x.nominal_value, x.std_dev) for x in results])


def peer_row_by_row(log: pd.DataFrame) -> np.ndarray:
    """The usual way, and helped by an exact derivative. Each stated accuracy is two standard deviations."""
    enthalpy = wrap(lambda t: water("H", t), [lambda t: water("C", t)])
    return as_table(
        [
            ufloat(flow, 0.005 * flow)
            * (enthalpy(ufloat(hot + 273.15, 0.05)) - enthalpy(ufloat(cold + 273.15, 0.05)))
            / ufloat(power, 0.0025 * power)
            for cold, hot, flow, power in log[["T0", "T4", "flow", "power"]].itertuples(index=False)
        ]
    )


def peer_on_arrays(log: pd.DataFrame) -> np.ndarray:
    """Its quickest way: one call of PropsSI for each column, which solves each state once for both properties."""
    cold, hot = (water(["H", "C"], log[name].to_numpy() + 273.15) for name in ("T0", "T4"))
    return as_table(
        [
            ufloat(flow, 0.005 * flow)
            * (ufloat(h_hot, 0.05 * c_hot) - ufloat(h_cold, 0.05 * c_cold))
            / ufloat(power, 0.0025 * power)
            for (h_cold, c_cold), (h_hot, c_hot), flow, power in zip(cold, hot, log["flow"], log["power"], strict=True)
        ]
    )


def main() -> int:
    log = heat_pump_log(WEEK)
    with tempfile.TemporaryDirectory() as folder:
        (rig := Path(folder, "rig.toml")).write_text(HEAT_PUMP_RIG, encoding="utf-8")
        analysis = thermorig.analyse(rig, log)
    ways = {
        "thermorig": lambda: analysis.samples("COP")[["value", "u"]].to_numpy(),
        "PropsSI and uncertainties, row by row": lambda: peer_row_by_row(log[:PEER_ROWS]),
        "PropsSI on arrays, and uncertainties": lambda: peer_on_arrays(log[:PEER_ROWS]),
    }
    rates, found = dict.fromkeys(ways, 0.0), {}
    for _ in range(REPEATS):
        for name, work in ways.items():
            start = time.perf_counter()
            found[name] = work()
            rates[name] = max(rates[name], len(found[name]) / (time.perf_counter() - start))
    ours, is_met = rates.pop("thermorig"), True
    print(f"thermorig: {ours:,.0f} samples/s")
    for name, rate in rates.items():
        value, u = np.abs(found["thermorig"][:PEER_ROWS] / found[name] - 1).max(axis=0)
        print(
            f"{name}: {rate:,.0f} samples/s, {ours / rate:.0f} times slower; values agree to {value:.0e}, u to {u:.0e}"
        )
        is_met &= ours >= 100 * rate and max(value, u) < 1e-5
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
