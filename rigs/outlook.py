"""What limits one result's uncertainty, and what would bring it down to a target."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.uncertainty.estimate import Estimate, Source
from analysis.uncertainty.improvement import by_instrument, factor_needed, scaled
from analysis.uncertainty.scatter import SCATTER
from rigs.outcome import Point

_LEAST_FACTOR = 0.1  # a joint remedy takes in more instruments before it asks for more than tenfold
_NEAR = 30.0  # K between two sensors that are worth matching


class Improvement(NamedTuple):
    """A result's U95 if one instrument's error were halved or gone, and the factor on it that meets the target."""

    source: str
    share: float
    U95_halved: float
    U95_removed: float
    factor: float | None


@dataclass(frozen=True, eq=False)
class Outlook:
    """One result. `duration_s` and `repeats` would each meet the target alone, and are None where none would."""

    estimate: Estimate
    improvements: Sequence[Improvement]
    target: float | None
    duration_s: float | None
    repeats: int | None
    advice: Sequence[str]


def outlook_of(point: Point, name: str, target: float | None, seconds: float) -> Outlook:
    """`seconds` is the length of the test that gave the point."""
    estimate = point[name].first_order
    instruments = by_instrument(estimate)
    goal = target if target is not None and estimate.U95 > target else None

    def needed(sources: Sequence[Source]) -> float | None:
        return None if goal is None else factor_needed(estimate, sources, goal)

    improvements = [
        Improvement(owner, share, scaled(estimate, sources, 0.5), scaled(estimate, sources, 0.0), needed(sources))
        for owner, (share, sources) in instruments.items()
    ]
    # A random error falls with the root of the time, or of the number of tests.
    on_scatter = needed(instruments[SCATTER][1] if SCATTER in instruments else [])
    on_random = needed([source for source in estimate.effects if source.random])
    is_summary = name in point._scheme.calculation.summarised  # a longer phase would be another result
    duration = None if is_summary else on_scatter and seconds / on_scatter**2
    repeats = math.ceil(on_random**-2) if on_random else None

    advice = list(_matching_advice(point, estimate))
    if goal is not None:
        alone = [_better(point, x.source, x.factor) for x in improvements if x.factor and x.source != SCATTER]
        advice += [f"Enough alone: {remedy}." for remedy in alone] or _joint_advice(point, estimate, goal)
        if duration:
            advice.append(f"Enough alone: average for {math.ceil(duration / 60)} min in place of {seconds / 60:.3g}.")
        if repeats:
            advice.append(f"Enough alone: the mean of {repeats} repeated tests.")
        else:
            advice.append("Neither a longer test nor repeating it is enough: the systematic errors exceed the target.")
    elif target is not None and math.isfinite(estimate.U95):
        advice.append("The target is met.")
    return Outlook(estimate, improvements, target, duration, repeats, advice)


def _joint_advice(point: Point, estimate: Estimate, goal: float) -> list[str]:
    """Improve the largest instruments by one factor, taking in as few as will do."""
    instruments = by_instrument(estimate)
    for count in range(2, len(instruments) + 1):
        owners = list(instruments)[:count]
        factor = factor_needed(estimate, [source for owner in owners for source in instruments[owner][1]], goal)
        if factor and (factor >= _LEAST_FACTOR or count == len(instruments)):
            parts = "; ".join(_better(point, owner, factor) for owner in owners)
            return [f"No one instrument is enough. Together these are: {parts}."]
    return []


def _better(point: Point, owner: str, factor: float) -> str:
    """Word an improvement, with the accuracy to look for where the instrument states one."""
    text = f"{owner} {1 / factor:.3g} times better"
    for name, input_ in point._scheme.inputs.items():
        for label, accuracy in input_.accuracies.items():
            if owner in (label, f"{name} {label}".strip()):
                value, step = point._si[name].value, input_.unit.difference()
                bound = float(accuracy.bound(np.array([value]))[0])
                now, then = step.show(bound, 2), step.show(bound * factor, 2)
                return f"{text} (± {then} in place of ± {now} at {input_.unit.show(value)})"
    return text


def _matching_advice(point: Point, estimate: Estimate) -> Iterator[str]:
    """Point to pair matching where a small difference of two temperatures rules the budget."""
    raising: dict[str, float] = {}  # the variance from the fixed errors of each sensor that raises the result
    lowering: dict[str, float] = {}
    for name, input_ in point._scheme.inputs.items():
        if input_.unit.is_absolute_temperature and name in point.channels and not input_.calibrations:
            own = [x.source for x in input_.errors if not x.source.random and x.source.name.startswith(name)]
            own = [source for source in own if source in estimate.effects]
            pull = sum(estimate.effects[x].parts[0] * point._si[name].effects[x].parts[0] for x in own)
            if abs(pull) > 0:
                (raising if pull > 0 else lowering)[name] = sum(estimate.effects[source].variance for source in own)
    if not (raising and lowering):
        return
    up, down = max(raising, key=raising.__getitem__), max(lowering, key=lowering.__getitem__)
    share = (raising[up] + lowering[down]) / estimate.u**2
    if share > 0.5 and abs(point._si[up].value - point._si[down].value) < _NEAR:
        yield (
            f"The fixed errors of {down} and {up} make {share:.0%} of the variance. "
            "Matching the two at one temperature removes most of that: see thermorig calibrate --kind match."
        )
