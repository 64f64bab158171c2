"""A lumpy distribution: an exact sum over the groups that carry the statistic, and a saddlepoint for the rest.

`convolution.py` lists the exact distribution c₀(t) of the statistic T in a simpler model, in which the nuisance terms
are held at their null fit and are not conditioned on. It has the right lumps, and the right risk for each carrier.
Conditioning changes it by a factor that is smooth in t, so that factor is taken from the saddlepoint:

    c(t) ≈ c₀(t) f(t) / f₀(t).

Here f is the double saddlepoint density of the true model (Barndorff-Nielsen and Cox 1979, Journal of the Royal
Statistical Society B 41, 279-312), and f₀ the saddlepoint density of the simpler one (Daniels 1954). Both smooth over
the lumps in the same way, so their ratio is accurate where neither is. It is worked out at about ten values of t, and
interpolated. The result is a list of values and weights, from which every estimate, limit and test follows.
"""

import math
from dataclasses import replace

import numpy as np

from exactlogit._algorithms.approximation import NOT_CONVERGED, converged, nearest
from exactlogit._algorithms.base import CannotAnswer, RawTest
from exactlogit._algorithms.listed import ListedValues
from exactlogit._algorithms.log_counts import LogCounts, log_sum
from exactlogit._algorithms.scores import scores
from exactlogit._algorithms.tails import two_sided_test
from exactlogit._conditional.carriers import carried_values, mostly_carriers
from exactlogit._conditional.real import RealProblem
from exactlogit._likelihood.objective import Point
from exactlogit._runtime.job import Job
from exactlogit._types import Floats

from .convolution import convolve, merge_groups
from .distribution import NO_PROBABILITY_TEST, ROUGH, SEPARATES
from .tails import tilted_maximum

_FINEST = 1024  # units in the largest value, or in `_USUAL_VALUES` typical ones if that is less
_USUAL_VALUES = 32
_PARTS_OF_STEP = 64  # no finer unit is needed for a statistic that is put back on its grid
_MOST_WORK = 2e7  # additions, which take about 40 ms; the unit is doubled until they suffice
_COARSE_GRID = 16  # a column that spans no more steps than this is discrete, and not a rounded real number
_BEYOND = 7.0  # standard deviations past the observed value that are listed, which serves levels down to 1e-9
_FARTHEST = 35.0  # standard deviations; the probability of a farther value would underflow
_TAILS = (0.5, 0.025, 1e-4)  # the ratio is worked out at the simpler model's limits for these tails, among other places
_MOST_ROUNDED = 0.5  # of the null variance may be lost or gained in rounding, or by conditioning
_GREATEST_DETERMINANT = math.log(4.0)  # for each coordinate; the ratio of determinants is infinite at an end
_NEAR_TIE = 0.02  # approximate weights that differ by less than this share are taken for a tie
# The null variances of the counts must add up to this for each coefficient, or the answer is called rough. Of the
# simulated p-values in docs/methods.md, nearly all that were off by a factor of 1.5 fell short of it.
_LEAST_VARIANCE = 2.0

TOO_UNEVEN = "the other terms explain too much of it for a sum over the subjects that carry it"


class SummedDistribution(ListedValues):
    def __init__(self, problem: RealProblem, job: Job) -> None:
        null, data = converged(problem.fit_null(job)), problem.likelihood.data
        means, variances = problem.moments(null.theta)
        values, step = carried_values(problem, variances), float(problem.steps[0] * problem.scale[0, -1])
        self._discrete = np.abs(values).max() <= _COARSE_GRID * step
        if problem.boundary and not self._discrete and mostly_carriers(values, variances):
            raise CannotAnswer(SEPARATES)

        reach = min(math.sqrt(2 * max(problem.likelihood.supremum(job) - null.value, 0)) + _BEYOND, _FARTHEST)
        unit = _first_unit(values, variances, step)
        while (classes := merge_groups(data, means, values / unit, reach)).work() > _MOST_WORK:
            unit *= 2
        simpler = convolve(classes, data, job)
        if 0 not in simpler.values or len(simpler.values) < 2:
            raise CannotAnswer(NOT_CONVERGED)
        if not _MOST_ROUNDED**2 < null.root_curvature**2 / (simpler.moments()[1] * unit**2) < 1 / _MOST_ROUNDED:
            raise CannotAnswer(TOO_UNEVEN)
        log_weights = simpler.log_weights + _log_ratio(problem, job, null, simpler, unit)

        # The values are put on the statistic's own grid, and none lies past an end at which the observed one stands.
        points = np.rint(simpler.values * min(unit / step, 1) if step else simpler.values).astype(np.int64)
        points[problem.boundary * points > 0] = 0
        starts = np.flatnonzero(np.diff(points, prepend=points[0] - 1))
        steps = np.array([max(unit, step) / problem.scale[0, -1]])
        super().__init__(points[starts, None], np.logaddexp.reduceat(log_weights, starts), steps)
        if self.single_value:
            raise CannotAnswer(TOO_UNEVEN)
        if data.stratum is not None:  # what is left of each variance once the stratum's total is given
            variances = variances * (1 - variances / np.bincount(data.stratum, variances)[data.stratum])
        self.notes = (ROUGH,) if len(null.theta) > 1 and variances.sum() < _LEAST_VARIANCE * len(null.theta) else ()

    def log_scale(self, job: Job) -> float:
        return math.nan

    def ranked_test(self, job: Job, kind: str) -> RawTest:
        logs, observed = self.log_weights - log_sum(self.log_weights), self._observed
        found = scores(self.points, logs)
        if kind == "probability" and self._discrete:
            excess, doubt = logs[observed] - logs, _NEAR_TIE
        else:  # the mirror image of the observed value is known to a small part of a step, or to a unit if rounded
            excess = found.distances - found.distances[observed]
            doubt = (_NEAR_TIE if self._discrete else 1.0) * float(found.slopes[0])
        test = two_sided_test(kind, logs, observed, np.where(np.abs(excess) >= doubt, np.sign(excess), 0), found)
        stands_in = kind == "probability" and not self._discrete
        return replace(test, statistic=math.nan, notes=(NO_PROBABILITY_TEST,)) if stands_in else test


def _first_unit(values: Floats, variances: Floats, step: float) -> float:
    """The statistic's step if the values are multiples of it. Otherwise a small part of their usual size."""
    if step and np.abs(values / step - np.rint(values / step)).max() < 1 / _FINEST:
        return step
    order = np.argsort(np.abs(values))
    masses = np.cumsum((variances * (values != 0))[order])
    usual = abs(float(values[order[masses.searchsorted(masses[-1] / 2)]]))
    return max(min(float(np.abs(values).max()), _USUAL_VALUES * usual) / _FINEST, step / _PARTS_OF_STEP)


def _log_ratio(problem: RealProblem, job: Job, null: Point, simpler: LogCounts, unit: float) -> Floats:
    """log f / f₀ at each value.

    Each density is exp(E) / √det. The exponent E has a known slope, which is minus the saddle's coefficient, so the
    difference of the exponents is interpolated by Hermite's cubics. That of the determinants is interpolated linearly.
    """
    limits = [beta for tail in _TAILS for side in (-1, 1) if math.isfinite(beta := simpler.limit(side, tail, False))]
    nearest_limit = min(limits, key=abs)
    known = [null]
    nodes: dict[float, tuple[float, float, float]] = {}  # by the value of T
    for slope in sorted({0.0, nearest_limit / 3, nearest_limit * 2 / 3, *limits}, key=abs):
        mean, variance = simpler.moments(slope)
        near = nearest(known, slope / unit)
        start = near.theta + (slope / unit - near.beta) * near.tangent
        saddle = tilted_maximum(problem, job, start, np.array([mean * unit])) if variance > 0 else None
        if saddle is not None and all(abs(mean - other) > math.sqrt(variance) / 10 for other in nodes):
            known.append(saddle)
            exponent = -saddle.value - (simpler.log_total(slope) - slope * mean)
            determinant = math.log(math.sqrt(variance) * unit / saddle.root_curvature) - saddle.log_det / 2
            nodes[mean] = exponent, slope - saddle.beta * unit, determinant
    if len(nodes) < 2:
        raise CannotAnswer(NOT_CONVERGED)
    places, at_null = np.array(sorted(nodes)), next(iter(nodes.values()))[2]
    exponents, slopes, determinants = np.array([nodes[place] for place in places.tolist()]).T
    inside = np.clip(simpler.values, places[0], places[-1])
    beyond = (simpler.values - inside) * np.where(simpler.values < inside, slopes[0], slopes[-1])
    determinants = np.minimum(determinants - at_null, _GREATEST_DETERMINANT * len(null.theta))
    return _between(inside, places, exponents, slopes) + beyond + np.interp(inside, places, determinants)


def _between(at: Floats, places: Floats, values: Floats, slopes: Floats) -> Floats:
    """Hermite's cubics, kept between the chord and the tangents. A cubic overshoots where one slope is steep."""
    from scipy.interpolate import CubicHermiteSpline  # slow to import, and needed only here

    left, chord = np.minimum(places.searchsorted(at, "right"), len(places) - 1) - 1, np.interp(at, places, values)
    tangents = np.sort([values[k] + slopes[k] * (at - places[k]) for k in (left, left + 1)], axis=0)
    cubic = CubicHermiteSpline(places, values, slopes)(at)
    return np.clip(cubic, np.minimum(chord, tangents[1]), np.maximum(chord, tangents[0]))
