"""Which groups carry a statistic, and whether its distribution falls into lumps.

Subtracting a combination of the nuisance columns from the column of interest shifts its statistic T by a constant. So
the *carriers* are the groups in which the column is still not 0 after the combination that makes it 0 in most groups.
That is found by robust regression, and so does not depend on how the columns were coded.

If group g has the value x_g and its count has the variance v_g, the characteristic function of T has about the modulus
exp(−D), where D(ω) = Σ v_g (1 − cos ω x_g). A smooth distribution has one peak there, at ω = 0. Lumps that lie 2π/ω
apart give another, and move a tail that falls at the rate λ by a share of about exp(−D(ω)) λ/ω (Esseen 1945, Acta
Mathematica 77, 1-125).
"""

import math

import numpy as np

from exactlogit._likelihood.strata import Strata
from exactlogit._types import Bools, Floats

from .question import Question
from .real import RealProblem

_REGRESSIONS = 6  # convergence is quadratic where most groups can be fitted exactly
_PROMISING = 0.1  # if the typical residual is then under this share of the largest, an exact fit is looked for
_NARROWING, _NARROWINGS = 30.0, 5  # by dividing the regression's scale by the first of these so many times
_CLEAR = 1e-3  # under this share, that fit is kept however few groups it fits
_ZERO = 1e-7  # of the largest residual: a smaller one is rounding
_MOST_OUTCOMES = 4096  # of a nuisance column's carriers that are listed; with more, few counts are fixed
_MANY_COEFFICIENTS = 5  # in simulations of 30 subjects, the sum over carriers rejected too often with 7, but not with 4
_BINS = 2048  # of the values, for D
_PERIOD = 12.0  # the frequencies are multiples of 2π over so many standard deviations, or so many largest values
_MANY_CARRIERS = 300.0  # effective events, with which even a lattice would move a tail by under a tenth


def residuals(problem: RealProblem, weights: Floats, columns: Floats | None = None) -> Floats:
    """These columns, or else those of interest, less their weighted regression on the nuisance columns and strata."""
    Z, df = problem.columns, problem.df
    if columns is not None:
        Z, df = np.hstack([Z[:, :-df], columns]), columns.shape[1]
    if (codes := problem.likelihood.data.stratum) is not None:
        strata = Strata(codes)
        Z = Z - strata.spread(strata.sums(Z.T * weights) / strata.sums(weights)).T
    products = (Z[:, :-df].T * weights) @ Z
    return Z[:, -df:] - Z[:, :-df] @ np.linalg.lstsq(products[:, :-df], products[:, -df:], rcond=None)[0]


def carried_values(problem: RealProblem, variances: Floats) -> Floats:
    """The one column of interest, with as many zeros as can be had. The regression is Cauchy's, from least squares."""
    values, shares = residuals(problem, variances)[:, 0], variances / variances.sum()
    scale = largest = float(np.abs(values).max())

    def refit(values: Floats, scale: float) -> Floats:
        return residuals(problem, variances / (1 + (values / scale) ** 2), values[:, None])[:, 0]

    for _ in range(_REGRESSIONS):
        if (scale := math.exp(shares @ np.log(np.abs(values) + _ZERO * largest))) < _NARROWING * _ZERO * largest:
            break
        values = refit(values, scale)
    if scale > _PROMISING * largest:
        return _with_zeros(problem, values)
    narrowed = values
    for power in range(1, _NARROWINGS + 1):
        narrowed = refit(narrowed, max(scale / _NARROWING**power, _ZERO * largest))
    narrowed, values = _with_zeros(problem, narrowed), _with_zeros(problem, values)
    # Any regression can fit as many groups as it has coefficients, and one in each stratum.
    stratum = problem.likelihood.data.stratum
    trivial = problem.likelihood.rank + (0 if stratum is None else len(np.unique(stratum)))
    return narrowed if np.count_nonzero(narrowed == 0) > trivial or scale < _CLEAR * largest else values


def _with_zeros(problem: RealProblem, values: Floats) -> Floats:
    """The values with one in each stratum moved to 0, and with those that are only rounding error set to 0."""
    if (codes := problem.likelihood.data.stratum) is not None:  # only the differences within a stratum matter
        strata = Strata(codes)
        nearest = np.abs(values) == strata.spread(strata.least(np.abs(values)))
        values = values - strata.spread(strata.greatest(np.where(nearest, values, -np.inf)))
    return np.where(np.abs(values) > _ZERO * np.abs(values).max(), values, 0.0)


def mostly_carriers(values: Floats, variances: Floats) -> bool:
    return bool(2 * variances @ (values != 0) > variances.sum())


def lumps_are_smoothed(problem: RealProblem, null: Floats) -> bool:
    """Whether the data are lumpy only because many nuisance coefficients leave few subjects in doubt.

    Which subjects those are then changes with the statistic. A sum over them at the null fit rejects too often.
    """
    variances = problem.moments(null)[1]
    crowded = len(null) >= _MANY_COEFFICIENTS and variances.sum() < len(null)
    return crowded and mostly_carriers(carried_values(problem, variances), variances)


def fixed_carriers(question: Question, problem: RealProblem) -> Bools:
    """The groups whose counts follow from the statistic of a nuisance column that only a few groups carry.

    The sum of a few unequal dosages shows which of their carriers had the event. That matters if the same subjects
    carry the term of interest, as they do in an interaction or in another category.
    """
    data, design = problem.likelihood.data, question.design
    fixed, category = np.zeros(len(data.events), bool), design.category[problem.rows]
    if question.target.weights or (design.stratum is not None and data.family.bounded):
        return fixed  # in matched sets only differences count, and no value is the one that non-carriers have
    subjects = data.trials if data.family.bounded else data.events + 1
    # Where each category's total is conditioned on, a column's origin within that category is free.
    by_category = [category == each for each in np.unique(category)] if question.conditions_on_constant(design) else []
    for values in np.delete(data.X, question.target.columns, axis=1).T:
        for rows in by_category:
            distinct, places = np.unique(values[rows], return_inverse=True)
            values[rows] -= distinct[np.bincount(places, subjects[rows]).argmax()]  # the commonest
        if not 1 < len(carriers := np.flatnonzero(values)) <= math.log2(_MOST_OUTCOMES) or not np.ptp(values[carriers]):
            continue
        events, values = data.events[carriers], values[carriers]
        most = data.trials[carriers] if data.family.bounded else np.full(len(carriers), events.sum() + 1)
        if (most + 1.0).prod() <= _MOST_OUTCOMES:
            changes = np.indices((most + 1).tolist()).reshape(len(most), -1).T - events
            fixed[carriers] |= ~changes[np.abs(changes @ values) < _ZERO * np.abs(values).max()].any(axis=0)
    return fixed


def lumpiness(problem: RealProblem, null: Floats, estimate: Floats, step: float) -> float:
    """About the share by which lumps move a tail that starts at the observed value, given the coordinates of two fits.

    Lumps that are one `step` apart do not count, since the continuity correction allows for them.
    """
    if problem.is_count:
        return 0.0
    at_estimate = problem.moments(estimate)[1]
    squares = residuals(problem, at_estimate)[:, 0] ** 2
    if (at_estimate @ squares) ** 2 > _MANY_CARRIERS * (at_estimate @ squares**2):
        return 0.0
    values = carried_values(problem, problem.moments(null)[1])
    deviation = math.sqrt(at_estimate @ values**2)
    period = _PERIOD * max(deviation, float(np.abs(values[at_estimate > _ZERO * at_estimate.max()]).max()))
    masses = np.bincount(np.rint(values * (_BINS / period)).astype(np.int64) % _BINS, at_estimate, _BINS)
    frequencies = 2 * math.pi / period * np.arange(_BINS // 8)
    decay = (at_estimate.sum() - np.fft.rfft(masses).real[: _BINS // 8])[frequencies * step <= math.pi]
    if not (falls := np.flatnonzero(np.diff(decay) < 0)).size:
        return 0.0
    rate, beyond = abs(estimate[-1]) + 2 / deviation, slice(falls[0] + 1, len(decay))
    return float((np.exp(-decay[beyond]) * np.minimum(rate / frequencies[beyond], 1)).max())
