"""One case worked out under several conditions, such as each month of a year."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from analysis.arrays import Floats
from analysis.models.cases import Cases, Outputs
from analysis.models.flags import Flag, Flags


def at_each(cases: Cases, function: Callable[[Cases], Outputs], **conditions: Floats) -> dict[str, Floats]:
    """Conditions and results have the shape (repeats, cases). A case takes the flags of all its repeats."""
    shape = np.broadcast_shapes((1, len(cases)), *(x.shape for x in conditions.values()))
    values = {name: np.broadcast_to(x, shape).ravel() for name, x in {**cases.values, **conditions}.items()}
    repeated = replace(cases, values=values, flags=Flags(shape[0] * shape[1]), traces={})
    outputs = function(repeated)
    for flag in repeated.flags:
        _pass_on(flag, shape[0], cases.flags)
    return {name: np.broadcast_to(np.asarray(x, float), len(repeated)).reshape(shape) for name, x in outputs.items()}


def _pass_on(flag: Flag, repeats: int, flags: Flags) -> None:
    where = flag.where.reshape(repeats, -1)
    worst = (flag.where * (1 if flag.distance is None else flag.distance)).reshape(repeats, -1).argmax(axis=0)

    def message(case: int) -> str:
        return flag.message(int(worst[case]) * flags.size + case)

    flags.add(replace(flag, where=np.asarray(where.any(axis=0)), message=message, distance=None))
