"""Parameters by generalised least squares, as estimates that keep the measurements' error sources."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.agreement import loadings, root_mean_square
from analysis.arrays import Floats, Indices, Mask
from analysis.uncertainty.estimate import Effect, Estimate, Source
from analysis.uncertainty.propagation import slope
from analysis.weighting import Weighting, weigh

_EXCESS = "scatter about the fit"
_MOST_REWEIGHTINGS = 12
_SINGULAR = 2e-5  # of the largest singular value; below it lies the noise of numerical slopes
_MOST_LEFT_OUT_SINGLY = 12


@dataclass(frozen=True)
class Problem:
    """Each function takes the SI parameters and gives one row for each compared value.

    `errors` are model less measurement, and `estimates` the same with their uncertainties. `predictors` has the model's
    result and then its inputs as columns. `output` numbers each row's quantity, and `case` its point or moment.
    """

    errors: Callable[[Floats], Floats]
    estimates: Callable[[Floats], Sequence[Estimate]]
    predictors: Callable[[Floats], Floats]
    output: Indices
    case: Indices
    low: Floats
    high: Floats
    in_time: bool = False


@dataclass(frozen=True)
class Solution:
    """`entangled` is each parameter's multiple correlation with the others, from the errors that differ by row."""

    parameters: list[Estimate]
    errors: Floats
    weighting: Weighting
    scales: Floats
    converged: bool
    entangled: Floats
    at_bound: Mask
    curved: Mask  # where the model is far from linear within U95


def natural_scales(errors: Callable[[Floats], Floats], start: Floats, high: Floats) -> Floats:
    """Return a size for each parameter: its own or, if it starts at or near zero, the first step that matters."""
    scales, before = np.abs(start), errors(start)

    def matters(index: int, step: float, share: float) -> bool:
        moved = errors(start + np.eye(start.size)[index] * step * (1 if high[index] > start[index] else -1))
        return not root_mean_square(moved - before) <= share * root_mean_square(before)

    for index, own in enumerate(scales.tolist()):
        if not (own and matters(index, own, 1e-6)):
            steps = (10.0**power for power in range(-12, 10) if 10.0**power > own)
            scales[index] = next((step for step in steps if matters(index, step, 0.01)), own or 1.0)
    return scales


def jacobian(errors: Callable[[Floats], Floats], at: Floats, scales: Floats) -> Floats:
    values, base = [np.array([x]) for x in at], errors(at)
    with np.errstate(all="ignore"):
        columns = [slope(lambda *x: errors(np.concatenate(x)), values, base, i, 10 * s) for i, s in enumerate(scales)]
    return np.nan_to_num(np.column_stack(columns))


def solve(problem: Problem, start: Floats) -> Solution:
    """Fit, and weigh afresh at the new parameters, until they no longer move."""
    scales = natural_scales(problem.errors, start, problem.high)
    converged = False
    # Far from the answer the errors say nothing of the scatter, so the first pass weighs each quantity evenly.
    first = problem.errors(start)
    sizes = [root_mean_square(first[problem.output == number]) or 1.0 for number in problem.output]
    at, _ = _descend(problem, np.diag(1 / np.array(sizes)), np.arange(len(sizes)), start, scales)
    for _ in range(_MOST_REWEIGHTINGS):
        scales = np.maximum(np.abs(at), 1e-3 * scales)
        weighting, slopes, _ = _weighed(problem, at, scales)
        whitener, before = weighting.whitener(), at
        at, success = _descend(problem, whitener, np.arange(len(sizes)), at, scales)
        if converged := success and bool(np.linalg.norm(whitener @ slopes @ (at - before)) < 0.02):
            break
    weighting, slopes, errors = _weighed(problem, at, scales)
    parameters, entangled = _estimates(at, slopes, errors, weighting)
    spreads = np.array([x.u for x in parameters])
    near = 1e-3 * np.minimum(spreads, np.maximum(scales, np.abs(start)))
    at_bound = (at - problem.low <= near) | (problem.high - at <= near)
    curved = ~at_bound & _is_curved(problem, at, slopes, parameters)
    return Solution(parameters, problem.errors(at), weighting, scales, converged, entangled, at_bound, curved)


def refits(problem: Problem, solution: Solution) -> list[tuple[Mask, Floats]]:
    """Leave out each fold in turn. Return its rows, with the parameters that the others give; or none, if too few."""
    cases, rank = np.unique(problem.case, return_inverse=True)
    folds = rank if cases.size <= _MOST_LEFT_OUT_SINGLY else rank % 10
    if problem.in_time:  # whole stretches, because a sample's neighbours would give it away
        folds = rank * 5 // cases.size
    best, found = np.array([x.value for x in solution.parameters]), []
    for fold in np.unique(folds):
        if (kept := np.flatnonzero(folds != fold)).size < best.size:
            return []
        at, _ = _descend(problem, solution.weighting.whitener(kept), kept, best, solution.scales)
        found.append((folds == fold, at))
    return found


def _weighed(problem: Problem, at: Floats, scales: Floats) -> tuple[Weighting, Floats, Sequence[Estimate]]:
    slopes, errors = jacobian(problem.errors, at, scales), problem.estimates(at)
    return weigh(errors, problem.output, slopes, problem.predictors(at), in_time=problem.in_time), slopes, errors


def _descend(problem: Problem, whitener: Floats, rows: Indices, start: Floats, scales: Floats) -> tuple[Floats, bool]:
    from scipy.optimize import least_squares

    def parameters(x: Floats) -> Floats:  # x starts at 1, because the first step is in proportion to it
        return np.clip(start + (x - 1) * scales, problem.low, problem.high)

    def whitened(x: Floats) -> Floats:
        return whitener @ problem.errors(parameters(x))[rows]

    def slopes(x: Floats) -> Floats:
        at = parameters(x)
        return whitener @ jacobian(problem.errors, at, np.maximum(np.abs(at), 1e-3 * scales))[rows] * scales

    low, high = (1 + (bound - start) / scales for bound in (problem.low, problem.high))
    inset = 1e-3 * np.minimum(high - low, 1)
    first = np.clip(np.ones(start.size), low + inset, high - inset)
    if not np.isfinite(problem.errors(parameters(first))[rows]).all():
        first = np.ones(start.size)
    with np.errstate(all="ignore"):
        result = least_squares(whitened, first, slopes, (low, high), xtol=1e-7, ftol=1e-8, gtol=1e-9, max_nfev=300)
    return parameters(result.x), bool(result.success)


def _estimates(
    at: Floats, slopes: Floats, errors: Sequence[Estimate], weighting: Weighting
) -> tuple[list[Estimate], Floats]:
    """Carry every error source through the estimator. A parameter that the data leave free has no finite u."""
    lengths = np.maximum(np.linalg.norm(slopes / weighting.scatter[:, np.newaxis], axis=0), 1e-300)
    plain = slopes / weighting.scatter[:, np.newaxis] / lengths
    _, singular, directions = np.linalg.svd(np.vstack([plain, np.zeros((at.size, at.size))]), full_matrices=False)
    is_seen = singular > _SINGULAR * singular.max()
    is_free = np.abs(directions[~is_seen]).max(axis=0, initial=0) > 1e-2
    inflation = ((directions[is_seen] / singular[is_seen, np.newaxis]) ** 2).sum(axis=0)
    entangled = np.where(is_free, 1.0, np.sqrt(np.maximum(1 - 1 / np.maximum(inflation, 1), 0)))

    whitener, seen = weighting.whitener(), directions[is_seen].T / lengths[:, np.newaxis]
    estimator = -seen @ np.linalg.pinv(whitener @ slopes @ seen) @ whitener
    matrix, columns = loadings(errors)
    moves, excess = (matrix.T @ estimator.T).T, Source(_EXCESS, random=True)
    is_unchecked = len(errors) <= at.size and not matrix.count_nonzero()
    parameters = []
    for index, value in enumerate(at):
        effects = {source: Effect(moves[index, own], dof) for source, (own, dof) in columns.items()}
        if weighting.is_scattered:
            effects[excess] = Effect(estimator[index] * weighting.scatter, weighting.dof)
        if is_free[index] or is_unchecked:
            effects = {Source("not determined"): Effect(np.array([math.inf]), math.inf)}
        parameters.append(Estimate(float(value), effects))
    return parameters, entangled


def _is_curved(problem: Problem, at: Floats, slopes: Floats, parameters: Sequence[Estimate]) -> Mask:
    """Step each parameter by its U95, with the others following, and see whether the slopes foretold the errors."""
    curved = np.zeros(at.size, dtype=bool)
    if not all(0 < x.u < math.inf for x in parameters):
        return curved
    matrix = loadings(parameters)[0].toarray()
    before = problem.errors(at)
    for index, parameter in enumerate(parameters):
        for sign in (-1, 1):
            step = sign * parameter.k * (matrix @ matrix[index]) / parameter.u
            step = np.clip(at + step, problem.low, problem.high) - at
            foretold = slopes @ step
            miss = root_mean_square(problem.errors(at + step) - before - foretold)
            curved[index] |= not miss <= 0.3 * root_mean_square(foretold)
    return curved
