"""Effectiveness from NTU and the ratio of capacity rates, C_min/C_max.

ht has these for one case at a time, which is too slow for an hourly year, so it is the tests' oracle instead.
"""

import numpy as np

from analysis.arrays import Floats


def counterflow(units: Floats, ratio: Floats) -> Floats:
    """With equal rates this is NTU/(1 + NTU):

    >>> float(counterflow(np.array(3.0), np.array(1.0)))
    0.75
    """
    x = np.maximum(units * (1 - ratio), 1e-300)
    odds = units * -np.expm1(-x) / x
    return np.asarray(odds / (1 + ratio * odds))


def parallel(units: Floats, ratio: Floats) -> Floats:
    return np.asarray(-np.expm1(-units * (1 + ratio)) / (1 + ratio))


def crossflow_approximate(units: Floats, ratio: Floats) -> Floats:
    """The textbook fit for two unmixed streams."""
    return np.asarray(-np.expm1(units**0.22 / ratio * np.expm1(-ratio * units**0.78)))


def crossflow(units: Floats, ratio: Floats) -> Floats:
    """The exact series for two unmixed streams, ε c N = Σ_n P(X > n) P(Y > n), for Poisson means N and c N."""
    from scipy.special import gammainc

    most = min(float(np.max(np.nan_to_num(ratio * units), initial=0)), 200.0)
    terms = (gammainc(n, units) * gammainc(n, ratio * units) for n in range(1, int(most + 6 * most**0.5) + 9))
    return np.where(ratio * units > most, np.nan, sum(terms) / (ratio * units))


def stream_conductance(UA: Floats, rate: Floats) -> Floats:
    """Return ε C [W/K] of a stream that faces one temperature."""
    return np.asarray(-rate * np.expm1(-UA / rate))
