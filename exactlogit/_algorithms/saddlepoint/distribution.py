"""The estimate, limits and tests of one coefficient, from the saddlepoint tails in `tails.py`.

On a grid, the saddle half a step below the observed value t gives P(T ≥ t), and the one half a step above gives
P(T > t). A mid-p value is the mean of the two. At an end of the range of T the outer saddle does not exist, and its
tail is 0. Without a grid there is one saddle, at t itself.

The conditional log-likelihood is approximated by l(c) + ½ log det J_nuisance(c), in the notation of `tails.py`
(Barndorff-Nielsen and Cox 1979, Journal of the Royal Statistical Society B 41, 279-312). The estimate is its maximum.
Its slope is t less the mean of T, and its curvature is the variance of T.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from exactlogit._algorithms.approximation import NOT_CONVERGED, approximate_test, find_root, nearest
from exactlogit._algorithms.base import USUAL_TAIL, CannotAnswer, Estimate, OneCoefficient, RawTest
from exactlogit._algorithms.tails import chi_square_tail
from exactlogit._conditional.carriers import lumpiness, lumps_are_smoothed
from exactlogit._conditional.real import RealProblem
from exactlogit._likelihood.objective import Point
from exactlogit._messages import Note
from exactlogit._runtime.job import Job
from exactlogit._types import Floats

from .tails import Profile, Saddle, tilted_maximum

# At a usual limit r is 1.96. In simulations, it has seldom failed to be monotone if w is between these values there.
# Otherwise more points are looked at.
USUAL_ROOTS = (1.15, 2.3)
DIFFERENCE = 0.003  # in standard errors: the step with which the slope is differenced to give the variance
TIE = 1e-6  # in steps: a value this near to the mirror image of the observed one is as extreme
MOST_LUMPINESS = 0.05  # the share by which lumps may move a tail

LUMPY = "a few subjects carry its statistic, whose distribution is therefore lumpy"
SEPARATES = "the term separates the outcomes and lies on no grid, so there is no saddlepoint"
NO_ROOM = "the other terms leave its statistic less than half a step of room on one side"
UNSTEADY = "the data are so nearly separated that its tail probabilities are not monotone in the coefficient"
ROUGH = Note(
    "There are so few events, or non-events, for the number of coefficients that this approximation is rough. Its "
    "p-value may be several times too large or too small.",
    "With fewer covariates, or with covariates in categories, an exact answer may be possible.",
    warns=True,
)
NO_PROBABILITY_TEST = Note(
    "The saddlepoint cannot rank values by their probability, so this is its score test.", warns=True
)


class SaddlepointDistribution(OneCoefficient):
    """The usual interval and test are found at once, since they show whether the approximation can be trusted.

    Later searches start from the points found then, so no answer depends on the order of the calls.
    """

    def __init__(self, problem: RealProblem, job: Job) -> None:
        self._problem, self._scale, self.steps = problem, float(problem.scale[0, -1]), np.ones(1)
        self._step, self._boundary = float(problem.steps[0]) * self._scale, problem.boundary
        if problem.likelihood.separated and not (self._step and self._boundary):
            raise CannotAnswer(SEPARATES)
        self._saddles: dict[int, Saddle | None] = {}
        start = problem.axes @ problem.likelihood.start
        for side in (-1, 1) if self._step else (0,):
            saddle = None if side and side == self._boundary else self._saddle(job, start, side * self._step / 2)
            if saddle is None and not (side and side == self._boundary):
                raise CannotAnswer(NO_ROOM if self._step else NOT_CONVERGED)
            self._saddles[side] = saddle
        if not self._step:
            self._saddles = dict.fromkeys((-1, 1), saddle)
        profile = Profile(problem, job, [saddle.point for saddle in self._saddles.values() if saddle])
        self._usual: dict[int, float] = {}
        suspect = False
        for side, saddle in self._saddles.items():
            self._usual[side] = self._limit(profile, side, USUAL_TAIL, False)
            if saddle is not None:
                suspect |= not USUAL_ROOTS[0] < -side * saddle.signed_root(profile.known[-1]) < USUAL_ROOTS[1]
        self._null = profile.at(0.0)
        self._null_tails = {side: self._log_tails(profile, self._null, side) for side in (-1, 1)}
        for saddle in dict.fromkeys(filter(None, self._saddles.values())):
            if suspect:
                saddle.scan(profile)
            if not saddle.is_steady(profile):
                raise CannotAnswer(UNSTEADY)
        self._known = profile.known
        theta = np.mean([saddle.point.theta for saddle in self._saddles.values() if saddle], axis=0)
        if lumpiness(problem, self._null.theta, theta, self._step) > MOST_LUMPINESS:
            if not lumps_are_smoothed(problem, self._null.theta):
                raise CannotAnswer(LUMPY)
            self.notes = (ROUGH,)

    def test(self, job: Job, kind: str) -> RawTest:
        profile = Profile(self._problem, job, self._known)
        if kind in ("score", "probability"):
            return self._score_test(profile, kind)
        tails = self._null_tails
        z = float(self._null.slope / self._null.root_curvature)
        if kind == "central":
            log_pvalue, log_midp = (math.log(2) + min(both) for both in zip(*tails.values(), strict=True))
            return approximate_test(math.nan, (log_pvalue, log_midp), 1, 2 * ndtr(-abs(z)))
        side = 1 if kind == "greater" else -1
        return approximate_test(math.nan, tails[side], 1, ndtr(-side * z))

    def estimate(self, job: Job) -> Estimate:
        if self._boundary:
            return Estimate(self._boundary * math.inf, math.nan)
        profile, saddles = Profile(self._problem, job, self._known), [s for s in self._saddles.values() if s]
        start, width = sum(s.beta for s in saddles) / 2, min(s.standard_error for s in saddles)
        return Estimate(
            self._scale * find_root(lambda beta: (width * _score(profile, beta), math.nan), start, width), math.nan
        )

    def limit(self, job: Job, side: int, tail_prob: float, mid: bool) -> Estimate:
        if tail_prob == USUAL_TAIL and not (mid and self._step):
            return Estimate(self._scale * self._usual[side], math.nan)
        return Estimate(
            self._scale * self._limit(Profile(self._problem, job, self._known), side, tail_prob, mid), math.nan
        )

    def variance(self, job: Job, beta: float) -> float:
        return _variance(Profile(self._problem, job, self._known), beta / self._scale) / self._scale / self._scale

    def _saddle(self, job: Job, start: Floats, shift: float) -> Saddle | None:
        point = tilted_maximum(self._problem, job, start, np.array([shift]))
        return point and Saddle(point, shift, self._step, self._problem.likelihood.noise)

    def _log_tails(self, profile: Profile, point: Point, side: int) -> tuple[float, float]:
        """The logarithms of the tail on this side of the observed value, with all of that value and with half of it."""
        whole, beyond = (_log_tail(self._saddles[place * side], profile, point, side, place) for place in (-1, 1))
        return whole, float(np.logaddexp(whole, min(beyond, whole))) - math.log(2)

    def _limit(self, profile: Profile, side: int, tail_prob: float, mid: bool) -> float:
        saddle, target = self._saddles[side], side * float(ndtri(tail_prob))
        if saddle is None:
            return side * math.inf

        def excess(beta: float) -> tuple[float, float]:
            if mid and self._step:
                return side * float(ndtri_exp(self._log_tails(profile, profile.at(beta), -side)[1])) - target, math.nan
            return saddle.deviate(profile, profile.at(beta)) - target, math.nan

        return find_root(excess, saddle.beta - target * saddle.standard_error, saddle.standard_error)

    def _score_test(self, profile: Profile, kind: str) -> RawTest:
        """Add to the observed value's tail the opposite one, which starts as far from the mean on the other side."""
        distance, step = _score(profile, 0.0), self._step
        side, statistic = 1 if distance > 0 else -1, distance**2 / _variance(profile, 0.0)
        mirror = 2 * abs(distance)
        places = [mirror, mirror]  # how far from the observed value the opposite tail starts, with its ties and without
        if step:
            places = [step * (math.ceil(mirror / step + tie) - 0.5) for tie in (-TIE, TIE)]
        opposite = {
            place: _log_tail(self._saddle(profile.job, self._null.theta, -side * place), profile, self._null, -side, 1)
            for place in set(places)
        }
        whole, beyond = (opposite[place] for place in places)
        log_pvalues = np.logaddexp(self._null_tails[side], [whole, np.logaddexp(whole, beyond) - math.log(2)])
        if places[0] < 0:  # the observed value is the mean, and so its own mirror image
            log_pvalues = 0.0, np.logaddexp(self._null_tails[side][1], beyond)
        test = approximate_test(statistic, tuple(log_pvalues), 1, chi_square_tail(statistic, 1))
        return replace(test, statistic=math.nan, notes=(NO_PROBABILITY_TEST,)) if kind == "probability" else test


def _log_tail(saddle: Saddle | None, profile: Profile, point: Point, side: int, place: int) -> float:
    """The tail on this side of a saddle. One that does not exist lies past that end (`place` 1) or the other (−1)."""
    if saddle is None:
        return -math.inf if place > 0 else 0.0
    return float(log_ndtr(-side * saddle.deviate(profile, point)))


def _score(profile: Profile, beta: float) -> float:
    """The observed value less the mean of T."""
    point = profile.at(beta, log_det_slope=True)
    return point.slope + point.log_det_slope / 2


def _variance(profile: Profile, beta: float) -> float:
    """The variance of T, or its first-order value where the correction would leave none."""
    step = DIFFERENCE * min(1 / nearest(profile.known, beta).root_curvature, 1.0)
    variance = (_score(profile, beta - step) - _score(profile, beta + step)) / (2 * step)
    return variance if variance > 0 else profile.known[-1].root_curvature ** 2
