"""How often `validate` rejects a correct model and a wrong one, and how often the U95 of `fit` covers the truth.

    python benchmarks/validation_rates.py [TRIALS [CASE]]

Every test is simulated, with errors drawn from its rig file's stated accuracies.
"""

import sys

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import thermorig
from analysis.models import built_in_model
from rigs.modelling.validating import fit, validate
from rigs.rig import rig_from_text

COOLER = """
name = "Cooler"
[channels.T_in]
unit = "degC"
accuracy = "0.2 K"
repeatability = "0.1 K"
[channels.T_out]
unit = "degC"
accuracy = "0.2 K"
repeatability = "0.1 K"
[channels.C]
unit = "W/K"
accuracy = "4 %"
repeatability = "2 %"
[results]
Q = { formula = "C * (T_in - T_out)", unit = "W" }
"""
TANK = """
name = "Cooling tank"
[channels.T]
unit = "degC"
accuracy = "0.1 K"
"""


def boiler(random, rig, fouling):
    """The study's five tests, with the exchanger that the model describes."""
    table = pd.read_csv(thermorig.example_table("pellet-boiler"), comment="#").rename(
        columns=lambda x: x.split(" [")[0]
    )
    values = {"T_flue": table.T_flue + 273.15, "T_water_in": table.T_water_in + 273.15, "R_fouling": fouling}
    values |= {"flue_flow": table.flue_flow / 3600, "water_flow": table.water_flow / 60_000}
    mid = built_in_model("finned-tube").run(values, in_or_unit=["water_flow"])["T_water_mid"] - 273.15
    true = {"T_water_in": table.T_water_in, "T_water_mid": mid, "T_flue": table.T_flue}
    true["T_water_out"] = mid + table.T_water_out - table.T_water_mid
    read = {
        f"{name} [degC]": x
        + (random.normal() * 0.011 * x + random.normal() * (0.002 * x + 0.5)) / 2
        + random.normal(0, 0.025, 5)
        for name, x in true.items()
    }
    read["water_flow [L/min]"] = table.water_flow * (1 + random.normal(0, 0.01) + random.normal(0, 0.005, 5))
    read |= {"flue_flow [kg/h]": table.flue_flow, "fuel_flow [kg/h]": table.fuel_flow}
    return thermorig.analyse(rig, pd.DataFrame(read), points=True)


def cooler(random, rig, count):
    rate, inlet = np.linspace(200, 900, count), 60 + 10 * np.cos(np.arange(count))
    outlet = 20 + (inlet - 20) * np.exp(-300 / rate)
    read = {
        name: x + random.normal(0, 0.1) + random.normal(0, 0.05, count)
        for name, x in (("T_in", inlet), ("T_out", outlet))
    }
    read["C"] = rate * (1 + random.normal(0, 0.02) + random.normal(0, 0.01, count))
    return thermorig.analyse(rig, pd.DataFrame(read), points=True)


def tank(random, rig, memory):
    time = np.arange(2400.0)
    noise = lfilter([0.15 * np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=time.size + 500))[500:]
    read = 20 + 50 * np.exp(-time / 900) + random.normal(0, 0.05) + noise
    return thermorig.analyse(rig, pd.DataFrame({"time": time, "T": read}))


def main(trials, chosen):
    shipped, flows, log = thermorig.load_rig("pellet-boiler"), *(rig_from_text(x, "rig", {}) for x in (COOLER, TANK))
    duty, decay = "Q = C * (T_in - 20 degC) * (1 - exp(-UA / C))", 'T = 20 degC + "50 delta K" * exp(-time / tau)'
    cases = {
        "boiler, 5 points, fouled": (
            lambda r: boiler(r, shipped, 0.1),
            "finned-tube",
            "R_fouling",
            0.1,
            "m2 K/W",
            0.03,
        ),
        "boiler, 5 points, nearly clean": (
            lambda r: boiler(r, shipped, 0.01),
            "finned-tube",
            "R_fouling",
            0.01,
            "m2 K/W",
            0.1,
        ),
        "cooler, 6 points": (lambda r: cooler(r, flows, 6), duty, "UA", 300, "W/K", 330),
        "cooler, 60 points": (lambda r: cooler(r, flows, 60), duty, "UA", 300, "W/K", 330),
        "tank, white noise": (lambda r: tank(r, log, 0.0), decay, "tau", 900, "s", 925),
        "tank, noise lasting 10 samples": (lambda r: tank(r, log, 0.9), decay, "tau", 900, "s", 925),
    }
    print(f"Correct model rejected in {trials} tests. In a quarter of them: wrong model rejected, truth within U95")
    for seed, (name, (simulate, model, parameter, truth, unit, wrong)) in enumerate(cases.items(), 100):
        if chosen not in name:
            continue
        true, off = ({parameter: f"{value} {unit}"} for value in (truth, wrong))
        random = np.random.default_rng(seed)  # with one seed for all, the cases would share their luck
        alarms, caught, covered = [], [], []
        for trial in range(trials):
            test = simulate(random)
            alarms.append(validate(model, test, parameters=true, explain=False).verdict == "rejected")
            if trial % 4 == 0:  # a fit costs ten validations
                caught.append(validate(model, test, parameters=off, explain=False).verdict == "rejected")
                found = fit(model, test, [parameter], parameters=off).parameters[parameter]
                covered.append(abs(found.value - truth) <= found.U95)
        counts = (f"{sum(x):4} of {len(x)}" for x in (alarms, caught, covered))
        print(f"{name:32}", *counts, f"  (wrong: {parameter} = {wrong} for {truth})", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200, sys.argv[2] if len(sys.argv) > 2 else "")
