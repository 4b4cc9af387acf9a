"""Correlations of the ht and fluids libraries, on arrays and behind checks of their ranges."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Floats
from analysis.models.flags import Flags


@dataclass(frozen=True)
class Correlation:
    """`source` is a library's function, as "ht.conv_internal.turbulent_Gnielinski", or one of our own on arrays.

    `ranges` holds the least and greatest value of each argument for which it was made.
    """

    name: str
    source: str | Callable[..., Floats]
    ranges: Mapping[str, tuple[float, float]]

    def __call__(self, flags: Flags, side: str, where: ArrayLike = True, **arguments: ArrayLike) -> Floats:
        """Evaluate it, and flag the cases among `where` that lie out of range. `side` says where it is used."""
        for symbol, (low, high) in self.ranges.items():
            flags.in_range(f"{side} {self.name}", symbol, arguments[symbol], low, high, where)
        if callable(self.source):
            return self.source(**arguments)
        module, _, name = self.source.rpartition(".")
        return _on_arrays(getattr(import_module(module), name), arguments)


def _on_arrays(function: Callable[..., float], arguments: Mapping[str, ArrayLike]) -> Floats:
    arrays = dict(zip(arguments, np.broadcast_arrays(*arguments.values()), strict=True))
    try:
        return np.asarray(function(**arrays), dtype=np.float64)
    except (TypeError, ValueError):  # it branches or calls `math`, so it takes one case at a time
        pass

    def one_case(*numbers: float) -> float:
        try:
            return float(function(**dict(zip(arrays, numbers, strict=True))))
        except (ArithmeticError, TypeError, ValueError):
            return np.nan

    return np.asarray(np.frompyfunc(one_case, len(arrays), 1)(*arrays.values()), dtype=np.float64)


# Nusselt number from Re, Pr and the Darcy factor fd. The range is that of Incropera's textbook.
GNIELINSKI = Correlation("Gnielinski", "ht.conv_internal.turbulent_Gnielinski", {"Re": (3000, 5e6), "Pr": (0.5, 2000)})
