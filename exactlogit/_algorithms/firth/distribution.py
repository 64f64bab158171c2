"""Tests and intervals from the profile of Firth's penalised log-likelihood l*, which `fit.py` defines.

The statistic is W = 2 max l* − 2 max l*, where the second maximum holds the coefficients of interest fixed but keeps
the penalty of the whole model. It is referred to a chi-square, and for one coefficient its signed root to the normal
distribution. An interval holds the values that this test accepts (Heinze and Schemper 2002, Statistics in Medicine 21,
2409-2419). If those have a hole, the interval spans it. Nothing here is discrete, so the mid-p value is the p-value.
"""

import math

import numpy as np
from scipy.special import log_ndtr, ndtri

from exactlogit._algorithms.approximation import (
    NEAR_FOR_NEWTON,
    NOT_CONVERGED,
    approximate_test,
    find_root,
    log_chi_square_tail,
    nearest,
)
from exactlogit._algorithms.base import USUAL_TAIL, CannotAnswer, Estimate, OneCoefficient, RawTest
from exactlogit._conditional.real import RealProblem
from exactlogit._likelihood.objective import Point
from exactlogit._messages import Note
from exactlogit._runtime.job import Job

from .fit import FAR_VARIANCE, PenalisedFit

MOST_BRANCHES = 30  # local maxima that one limit may follow in turn; a few are enough in practice
NEGLIGIBLE_PVALUE = 1e-12  # below this, a bound on the p-value serves as well as the p-value
HIGHER = 10  # times the difference at which maxima are distinct; a profile is found less accurately than they are
MISSED_PEAK = "its penalised likelihood has a higher peak far from the estimate"
OWN_PEAK = Note(
    "The penalised likelihood has several peaks. This answer is at the highest that was found, but those for other "
    "coefficients may be at a lower one.",
    warns=True,
)
ONLY_A_BOUND = Note(
    "The null value is too far from the estimate to reach, so the p-value is that of a nearer value.", warns=True
)


class _HigherPeak(Exception):
    """A point of a profile is higher than the best maximum known, and so leads to a better one."""

    def __init__(self, point: Point) -> None:
        super().__init__()
        self.point = point


class FirthDistribution(OneCoefficient):
    """The estimate, limits and test of some coefficients. `tested` holds their values under the null hypothesis.

    If l* may have several peaks, the 95% limits are found at once. Their search may come upon a higher peak than the
    estimate's, and everything is then found again from that one.
    """

    estimator = "firth"

    def __init__(self, problem: RealProblem, fit: PenalisedFit, tested: tuple[float, ...], job: Job) -> None:
        self._problem, self._scale, self.steps = problem, float(problem.scale[0, -1]), np.ones(len(tested))
        axes, self._fit = problem.axes, fit
        self._target = np.zeros(problem.df)  # the tested values as coordinates
        if any(tested):
            self._target += np.linalg.lstsq(problem.scale, tested, rcond=None)[0]
        self._maxima: list[Point] = []
        starts = [(axes @ point.theta, axes @ point.penalty_curvature @ axes.T) for point in fit.maxima]
        for _ in range(MOST_BRANCHES):
            found = [fit.search(job, axes, theta, len(axes), curvature) for theta, curvature in starts]
            if not (found := [point for point in found if point.converged]):
                break
            self._maxima = sorted(self._maxima + found, key=lambda point: -point.value)
            try:
                return self._follow_profile(job)
            except _HigherPeak as higher:
                starts = [(higher.point.theta, np.zeros_like(axes))]
        raise CannotAnswer(NOT_CONVERGED)

    def _follow_profile(self, job: Job) -> None:
        """Find the test's statistic, and the usual limits if they are needed now."""
        self._top, df = self._maxima[0], self._problem.df
        self._beta = self._top.beta
        self._null, reached = self._fit.profile(job, self._problem.axes, self._top, self._target)
        self._statistic = self._ratio(self._null)
        self._notes: tuple[Note, ...] = () if reached else (ONLY_A_BOUND,)
        if self._top.value > self._fit.maxima[0].value + self._fit.distinct:
            self._notes = OWN_PEAK, *self._notes
        if not reached and log_chi_square_tail(self._statistic, df) > math.log(NEGLIGIBLE_PVALUE):
            raise CannotAnswer(NOT_CONVERGED)
        sides = (-1, 1) if df == 1 and self._top.widest > FAR_VARIANCE else ()
        self._usual = {side: self._limit(job, side, USUAL_TAIL) for side in sides}

    def test(self, job: Job, kind: str) -> RawTest:
        statistic, df = self._statistic, self._problem.df
        if kind in ("greater", "less"):
            root = math.copysign(math.sqrt(statistic), self._beta - self._target[-1])
            log_pvalue = float(log_ndtr(-root if kind == "greater" else root))
        else:
            log_pvalue = log_chi_square_tail(statistic, df)
        return approximate_test(statistic, (log_pvalue, log_pvalue), df, math.exp(log_pvalue), *self._notes)

    def estimate(self, job: Job) -> Estimate:
        return Estimate(self._scale * self._beta, math.nan)

    def limit(self, job: Job, side: int, tail_prob: float, mid: bool) -> Estimate:
        if tail_prob == USUAL_TAIL and side in self._usual:
            return self._usual[side]
        try:
            return self._limit(job, side, tail_prob)
        except _HigherPeak:
            raise CannotAnswer(MISSED_PEAK) from None

    def _limit(self, job: Job, side: int, tail_prob: float) -> Estimate:
        """Follow one local maximum until W is large enough, and go on from any that is higher there."""
        axes, fit, target = self._problem.axes, self._fit, -float(ndtri(tail_prob))
        accepted = [point for point in self._maxima if self._ratio(point) <= target**2]
        inner = max(accepted, key=lambda point: side * point.beta)
        width = 1 / inner.root_curvature

        def shortfall(beta: float) -> tuple[float, float]:
            """How far the root of W is from its target, with the sign that makes it fall as β rises; and its slope."""
            point, reached = fit.follow(job, axes, nearest(known, beta), beta)
            if not reached and self._ratio(point) < target**2:
                raise CannotAnswer(NOT_CONVERGED)
            known.append(point)
            root = math.sqrt(self._ratio(point))
            return side * (target - root), side * point.slope / root if root and reached else math.nan

        for _ in range(MOST_BRANCHES):
            known, beta = [inner], inner.beta
            start = beta + side * width * (target - math.sqrt(self._ratio(inner)))
            limit = find_root(shortfall, start, width, (beta, math.inf) if side > 0 else (-math.inf, beta))
            inner = fit.explore(job, axes, known[-1], len(axes) - 1)[0]
            # The search stops a little short of the target, but a jump between branches may leave it far short.
            least_root = target - NEAR_FOR_NEWTON if inner is known[-1] else target
            if side * limit < side * self._null.beta and math.sqrt(self._statistic) < target - NEAR_FOR_NEWTON:
                inner = self._null  # the null value is accepted, and lies beyond a hole
            elif math.sqrt(self._ratio(inner)) >= least_root:
                return Estimate(self._scale * limit, math.nan)
        raise CannotAnswer(NOT_CONVERGED)

    def variance(self, job: Job, beta: float) -> float:
        """The information for the coefficient at the estimate, without the penalty, allowing for the others."""
        point = self._problem.likelihood.objective.maximise(job, self._top.theta, 0, axes=self._problem.axes)
        return (point.root_curvature / self._scale) ** 2

    def _ratio(self, point: Point) -> float:
        if point.value > self._top.value + HIGHER * self._fit.distinct:
            raise _HigherPeak(point)
        return max(2 * (self._top.value - point.value), 0.0)
