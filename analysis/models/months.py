"""The `month` of a case."""

from collections.abc import Collection

import numpy as np

from analysis.arrays import Floats, Indices
from analysis.errors import InputError, quoted
from analysis.models.cases import Cases
from analysis.models.definition import ModelDefinition

_NAMES = "january february march april may june july august september october november december"
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def months_named(word: str) -> Indices:
    """Return the months that a word stands for, from 0.

    >>> months_named("Feb"), months_named("12"), months_named("year").size
    (array([1]), array([11]), 12)
    """
    word = word.casefold()
    if word == "year":
        return np.arange(12)
    for index, name in enumerate(_NAMES.split()):
        if word.removesuffix(".0").lstrip("0") == str(index + 1) or (len(word) >= 3 and name.startswith(word)):
            return np.array([index])
    raise InputError(f'month: {quoted(word)} is not a month. Write 1 to 12, Jan to Dec, or "year".')


def are_one_year(cases: Cases, model: ModelDefinition, climate: Collection[str], result: Floats) -> bool:
    """Whether the rows are twelve different months of one installation, with only `climate` changing."""
    is_one_unit = all(np.unique(x).size == 1 for name, x in cases.values.items() if name not in climate)
    return (
        is_one_unit
        and set(cases.options) == set(model.options) - {"month"}
        and np.unique(result).size == len(cases) == 12
    )
