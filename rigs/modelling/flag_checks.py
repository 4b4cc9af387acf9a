"""A model's flags as failed checks: those of one case, and a summary over all cases."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from analysis.balances.worksheet import Check
from analysis.models.flags import Flag


def checks_of(flags: Iterable[Flag], case: int) -> list[Check]:
    """A case with no answer is told why, and not also what was out of range on the way."""
    raised = [flag for flag in flags if flag.where[case]]
    spoiling = [flag for flag in raised if flag.spoils]
    return [Check(flag.name, False, flag.message(case)) for flag in spoiling[:1] or raised]


class _Worst(NamedTuple):
    """The worst of the cases that one flag marks."""

    severity: float
    flag: Flag
    case: int
    marked: int


def flag_summaries(flags: Sequence[Flag], names: Sequence[str], noun: str) -> Iterator[Check]:
    """Word each kind of flag once, by its worst case. Those that spoil results, and the farthest out, come first."""
    spoiled = np.zeros(len(names), dtype=bool)
    kinds: dict[tuple[str, str], list[_Worst]] = {}
    for flag in sorted(flags, key=lambda x: not x.spoils):
        where = flag.where & ~spoiled
        spoiled |= where & flag.spoils
        if where.any():
            distance = np.where(where, 1.0 if flag.distance is None else flag.distance, 0.0)
            severity = np.inf if flag.spoils else float(distance.max())
            worst = _Worst(severity, flag, int(distance.argmax()), int(where.sum()))
            kinds.setdefault((flag.name, flag.subject), []).append(worst)
    for parts in sorted(kinds.values(), key=lambda x: -max(part.severity for part in x)):
        worst, count = max(parts, key=lambda part: part.severity), sum(part.marked for part in parts)
        name = names[worst.case]
        place = f"{noun} {name}" if count == 1 else f"{count} of {len(names)} {noun}s, such as {name}"
        yield Check(worst.flag.name, False, f"At {place}, {worst.flag.message(worst.case)}")
