"""Tells bad luck from a fault in the counts of validation_rates.py: python benchmarks/validation_reference.py

The cooler is judged here by derivatives worked by hand, with no code of the product. That is quick enough for many
trials, and on the same draws it should reject the same tests as `validate`.
"""

import numpy as np
from validation_rates import COOLER, cooler, draws_of

from analysis.agreement import LEVEL
from rigs.rig import rig_from_text
from thermorig import validate

CASE, POINTS, UA = "cooler, 6 points", 6, 300


def scores(random):
    """Draw as `cooler` does. Return the largest |E|/u over the points and their mean, and their loadings."""
    rate, inlet = np.linspace(200, 900, POINTS), 60 + 10 * np.cos(np.arange(POINTS))
    outlet = 20 + (inlet - 20) * np.exp(-UA / rate)
    inlet, outlet = (x + random.normal(0, 0.1) + random.normal(0, 0.05, POINTS) for x in (inlet, outlet))
    rate = rate * (1 + random.normal(0, 0.02) + random.normal(0, 0.01, POINTS))
    left = np.exp(-UA / rate)
    errors = rate * (outlet - 20 - (inlet - 20) * left)
    shared = [-0.1 * rate * left, 0.1 * rate, 0.02 * (errors - UA * (inlet - 20) * left)]
    loadings = np.hstack([np.column_stack(shared), *(np.diag(x / 2) for x in shared)])
    loadings = np.vstack([loadings, loadings.mean(axis=0)])
    spreads = np.linalg.norm(loadings, axis=1)
    return np.abs(np.append(errors, errors.mean()) / spreads).max(), loadings / spreads[:, None]


def main():
    random = np.random.default_rng(5)
    loadings = scores(random)[1]
    limit = np.quantile(np.abs(loadings @ random.standard_normal((loadings.shape[1], 60_000))).max(axis=0), 1 - LEVEL)
    random = draws_of(CASE)
    by_hand = np.array([scores(random)[0] > limit for _ in range(20_200)])

    random, rig = draws_of(CASE), rig_from_text(COOLER, "rig", {})
    model = f'Q = C * (T_in - 20 degC) * (1 - exp(-"{UA} W/K" / C))'
    ours = [validate(model, cooler(random, rig, POINTS), explain=False).verdict == "rejected" for _ in range(200)]
    print(f"Of 200, rejected by validate: {sum(ours)}, by hand: {by_hand[:200].sum()}, ", end="")
    print(f"by only one: {(by_hand[:200] != ours).sum()}. By hand, of the next 20 000: {by_hand[200:].mean():.2%}")


if __name__ == "__main__":
    main()
