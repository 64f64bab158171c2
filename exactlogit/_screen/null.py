"""What a column's p-value could have been: the least that its design allows, and its distribution without an effect.

The p-value at a value t of the statistic is twice the smaller tail at t, so both follow from a list of the values and
their probabilities. Where a method gives no such list, they are approximated.
"""

import math

import numpy as np
from scipy.special import gammaln

from exactlogit._algorithms.base import Tests
from exactlogit._algorithms.listed import ListedValues
from exactlogit._algorithms.log_counts import log_sum
from exactlogit._conditional.question import Question
from exactlogit._conditional.real import RealProblem
from exactlogit._runtime.job import Job
from exactlogit._types import Floats

# The null distribution of −log10 p is kept in bins. Bin k is centred on k / BINS_PER_DECADE, and the last is open.
BINS_PER_DECADE = 40
BINS = 9 * BINS_PER_DECADE + 1

_FAR = 14.0  # a log ratio between neighbouring values of the term that puts all the probability at one end
_MOST_GAPS = 4  # a term's neighbouring values are taken to be no closer than its range over this
_ROUGHLY = 1e-3  # the tolerance of the fits for the least p-value, in squared standard errors
_CLEARLY_RARER = 4.0  # if one end of the crude table is rarer by this logarithm, the other end is not fitted
_MOST_CRUDE_VALUES = 2000  # a statistic with more values is as good as continuous


def describe_null(question: Question, found: Tests | None, job: Job, pvalue: float) -> tuple[float, Floats]:
    """The least p-value, and the probability of each bin of p-values."""
    if found and found.single_value:
        return 1.0, _binned(np.zeros(1))
    if isinstance(found, ListedValues):
        logs = found.log_weights
        return min(2 * math.exp(min(logs[0], logs[-1]) - log_sum(logs)), pvalue), _binned(logs)
    crude = _crude_log_weights(question)
    sides = [-1, 1]
    if crude is not None and abs(crude[0] - crude[-1]) > _CLEARLY_RARER:
        sides = [-1 if crude[0] < crude[-1] else 1]
    least = float(np.minimum(2 * math.exp(_log_rarest_end(question, sides, job)), pvalue))
    if crude is not None:
        return least, _binned(crude)
    tails = 10 ** -(np.maximum(np.arange(BINS) - 0.5, 0) / BINS_PER_DECADE)
    return least, -np.diff(tails, append=0)


def _binned(log_weights: Floats) -> Floats:
    masses = np.exp(log_weights - log_sum(log_weights))
    pvalues = np.clip(2 * np.minimum(masses.cumsum(), masses[::-1].cumsum()[::-1]), 10.0**-BINS_PER_DECADE, 1)
    bins = np.minimum(np.rint(-np.log10(pvalues) * BINS_PER_DECADE), BINS - 1).astype(np.int64)
    return np.bincount(bins, masses, BINS).astype(np.float64)


def _crude_log_weights(question: Question) -> Floats | None:
    """The null distribution of the events among those with more than the term's least value, given the total alone.

    It ignores the covariates, but is about as discrete as the true one. It is None if the term has many values.
    """
    design, column = question.design, question.design.X[:, question.target.columns[0]]
    exposed, events = column > column.min(), int(design.events.sum())
    if 2 * design.trials[~exposed].sum() < design.trials.sum() and len(np.unique(column)) > 2:
        return None
    if not design.family.bounded:
        assert design.offset is not None
        if events > _MOST_CRUDE_VALUES:
            return None
        counts = np.arange(events + 1)
        log_odds = log_sum(design.offset[exposed]) - log_sum(design.offset[~exposed])
        return counts * log_odds - gammaln(counts + 1) - gammaln(events - counts + 1) if exposed.any() else None
    size, others = int(design.trials[exposed].sum()), int(design.trials[~exposed].sum())
    low, high = max(0, events - others), min(size, events)
    if high - low > _MOST_CRUDE_VALUES:
        return None
    counts = np.arange(low, high + 1)
    ratios = (size - counts[:-1]) / counts[1:] * (events - counts[:-1]) / (others - events + counts[1:])
    return np.concatenate([[0.0], np.log(ratios).cumsum()])


def _log_rarest_end(question: Question, sides: list[int], job: Job) -> float:
    """About the logarithm of the null probability of the rarest of these ends of the support; NaN if a fit fails.

    With l the profile log-likelihood, l(0) − l(β) is the cumulant function of the statistic, to first order. So
    l(0) − l(β) + β l′(β) is the exponent in Chernoff's bound on a tail, and as β grows it tends to that logarithm.
    """
    problem = RealProblem.of(question).without_separated_groups()
    if not len(problem.likelihood.data.events) or not problem.df:
        return math.nan
    likelihood, axes, place = problem.likelihood, problem.axes, question.target.columns[0]
    data = likelihood.data
    column = np.ascontiguousarray(data.X[:, place])
    values = column[order := np.argsort(column)]
    span, gaps = values[-1] - values[0] or 1.0, values[1:] - values[:-1]
    gap = max(gaps[gaps > 0].min(initial=span), span / _MOST_GAPS)

    term, constant = (
        axes @ (weights @ likelihood.Z) for weights in (likelihood.weights * (column - values[0]), likelihood.weights)
    )

    def moved(theta: Floats, change: float, fixed: float) -> Floats:
        """The coordinates after a change in the coefficient that leaves the fit as it is where the term is `fixed`."""
        found = theta + change * (term - (fixed - values[0]) * constant)
        found[-1] = theta[-1] + change / problem.scale[0, -1]
        return found

    def fit(start: Floats) -> tuple[float, Floats]:
        point = likelihood.objective.maximise(job, start, len(start) - 1, axes=axes, tolerance=_ROUGHLY)
        return point.theta[-1] * point.gradient[-1] - point.value if point.converged else math.nan, point.theta

    start = axes @ likelihood.start
    at_null, theta = fit(moved(start, -start[-1] * problem.scale[0, -1], values[len(values) // 2]))
    # At an end, the events fill the groups in the order of the term. The group that they fill in part keeps its fit.
    ends = []
    for side in sides:
        ranked = order[::-side]
        filled = np.searchsorted(data.trials[ranked].cumsum(), data.events.sum()) if data.family.bounded else 0
        ends.append(fit(moved(theta, side * _FAR / gap, column[ranked[filled]]))[0])
    return float(np.minimum(np.minimum(ends[0], ends[-1]) - at_null, 0))
