"""How far the shipped design problem depends on the search's seed: python benchmarks/optimum_seeds.py [SEEDS]

It fails unless every seed meets all constraints, the first law and the limit on air flow among them, for under
0.20 BRL/kWh.
"""

import sys
import time

from thermorig import optimise


def main(seeds: int) -> bool:
    good = True
    for seed in range(seeds):
        start = time.process_time()
        best = optimise("heat-pump", seed=seed)
        seconds = time.process_time() - start
        print(f"seed {seed}: {best.objective.value:.4f} BRL/kWh, constraints met: {best.passed}, {seconds:.0f} s")
        good &= best.passed and best.objective.value < 0.20
    return good


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if len(sys.argv) > 1 else 5))
