"""Seeded logs at 1 Hz with 16 channels, and their rigs, for the speed benchmarks. A week of each is about 70 MB."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

WEEK = 604_800
_HOUR = 3600

HEAT_PUMP_RIG = "\n".join(
    [
        'name = "Heat pump"',
        *(f'channels.T{n} = {{ unit = "degC", accuracy = "0.1 K" }}' for n in range(14)),
        'channels.flow = { unit = "kg/s", accuracy = "1 %" }',
        'channels.power = { unit = "W", accuracy = "0.5 %" }',
        'steady.min_duration = "30 min"',
        'steady.tolerance = { T0 = "0.25 K", T4 = "0.25 K", flow = "3 %", power = "3 %" }',
        "[results]",
        """Q_heat = 'flow * (enthalpy("water", T4) - enthalpy("water", T0))'""",
        'COP = "Q_heat / power"',
    ]
)
ALL_WATCHED_RIG = HEAT_PUMP_RIG.replace(
    'T0 = "0.25 K", T4 = "0.25 K"', ", ".join(f'T{n} = "0.25 K"' for n in range(14))
)


def _load(rows: int, hours: float) -> np.ndarray:
    """A load between 0 and 1 that moves to another level every so many hours, with a lag of ten minutes."""
    length = round(hours * _HOUR)
    plateau, since = np.divmod(np.arange(rows), length)
    levels = np.array([0.0, 1.0, 0.25, 0.75, 0.1, 0.6])
    now, before = levels[plateau % levels.size], levels[np.maximum(plateau - 1, 0) % levels.size]
    return now + (before - now) * np.exp(-since / 600)


def heat_pump_log(rows: int, hours: float = 4) -> pd.DataFrame:
    noise, load = np.random.default_rng(1).normal, _load(rows, hours)
    columns = {f"T{n}": (30 + n * (1 + load) + noise(0, 0.05, rows)).round(3) for n in range(14)}
    columns["flow"] = noise(0.4, 0.002, rows).round(4)
    columns["power"] = (2000 * (1 + load) + noise(0, 5, rows)).round(1)
    return pd.DataFrame({"time": np.arange(rows), **columns})


def boiler_log(rows: int) -> pd.DataFrame:
    noise, load = np.random.default_rng(2).normal, _load(rows, 12)
    readings = {  # the value at the lowest load, its rise to the highest, and the noise
        "T_water_in [degC]": (40, 0, 0.05),
        "T_water_mid [degC]": (41.5, 1.5, 0.05),
        "T_water_out [degC]": (55, 14, 0.05),
        "T_flue [degC]": (140, 40, 0.5),
        "T_ambient [degC]": (20, 0, 0.05),
        "water_flow [L/min]": (9, 0, 0.05),
        "flue_flow [kg/h]": (40, 30, 0.3),
        "fuel_flow [kg/h]": (2.3, 2.1, 0.02),
        "O2 [%]": (13, -2, 0.05),
        "CO2 [%]": (7.7, 1.9, 0.05),
        "CO [ppm]": (300, -100, 5),
        "NO [ppm]": (80, 20, 1),
        "RH_ambient [%]": (45, 0, 0.2),
        **{f"T_casing_{n} [degC]": (35, 5, 0.05) for n in range(3)},
    }
    columns = {
        name: (low + rise * load + noise(0, spread, rows)).round(3) for name, (low, rise, spread) in readings.items()
    }
    stamps = np.datetime64("2026-01-05T00:00:00") + np.arange(rows).astype("timedelta64[s]")
    return pd.DataFrame({"time": np.datetime_as_string(stamps), **columns})


# Each case: its log, and its rig file's text or a shipped rig's name.
CASES: dict[str, tuple[Callable[[int], pd.DataFrame], str]] = {
    "formulas, a new load every 4 h": (heat_pump_log, HEAT_PUMP_RIG),
    "formulas, one load": (lambda rows: heat_pump_log(rows, rows / _HOUR), HEAT_PUMP_RIG),
    "formulas, one load, all 16 channels watched": (lambda rows: heat_pump_log(rows, rows / _HOUR), ALL_WATCHED_RIG),
    "boiler with gas analysis, ISO times": (boiler_log, "pellet-boiler"),
}


def write_case(name: str, rows: int, folder: Path) -> tuple[str, Path]:
    """Return the RIG and FILE of a command."""
    make_log, rig = CASES[name]
    make_log(rows).to_csv(log := folder / f"log-{rows}.csv", index=False)
    if "\n" not in rig:
        return rig, log
    (folder / "rig.toml").write_text(rig, encoding="utf-8")
    return str(folder / "rig.toml"), log
