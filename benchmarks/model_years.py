"""Processor time of an 8760-hour year in the recuperator and the heat pump: python benchmarks/model_years.py

The weather is made up, with a seed. The property tables are loaded before the clock starts.
"""

import time

import numpy as np
import pandas as pd

from thermorig import run_model

LIMITS = {"plate-recuperator": ("T1_in", 0.5), "heat-pump": ("T_air", 2.0)}


def main() -> None:
    hours = np.arange(8760)
    air = 16 - 7 * np.cos(2 * np.pi * hours / 8760) - 4 * np.cos(2 * np.pi * (hours - 2) / 24)
    air += np.random.default_rng(0).normal(0, 1.5, hours.size)
    for model, (name, limit) in LIMITS.items():
        weather = pd.DataFrame({"time [h]": hours, f"{name} [degC]": air})
        run_model(model, weather.head(24))
        spoilt = weather.copy()
        spoilt.iloc[100, 1] = -250
        for label, given in (("a series", {"series": weather}), ("8760 cases, one impossible", {"cases": spoilt})):
            seconds = []
            for _ in range(3):
                start = time.process_time()
                prediction = run_model(model, **given)
                seconds.append(time.process_time() - start)
            returned = int(prediction.to_frame()[["COP", "UA [W/K]"][name == "T1_in"]].notna().sum())
            print(f"{model}, {label}: {np.median(seconds):.2f} s (limit {limit} s); {returned} returned")


if __name__ == "__main__":
    main()
