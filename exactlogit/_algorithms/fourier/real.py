"""The estimate, limits and tests of one real statistic T whose tables are too many to count, with proved bounds.

A tail probability at β is the weight of one half line (`half_line.py`) over the total Σ c(t) exp(βt). One half line,
tilted so that the observed value 0 is its mean, serves every β. The total, with the mean and the variance, is computed
afresh at each β. The observed table's own weight is known, so it is taken out of the doubt. Any other table that ties
with it stays in.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, ndtri_exp

from exactlogit._algorithms.approximation import find_root
from exactlogit._algorithms.base import MIRROR_TIES, CannotAnswer, Estimate, OneCoefficient, RawTest
from exactlogit._algorithms.tails import chi_square_tail
from exactlogit._calibration import fourier as costs
from exactlogit._conditional.blocks import find_blocks
from exactlogit._conditional.problem import Problem, log_observed_weight
from exactlogit._conditional.support import observed_end
from exactlogit._conditional.tilt import Tilt, null_tilt, tilt_at, tilt_centred
from exactlogit._design.limits import MAX_STATISTIC
from exactlogit._messages import Note
from exactlogit._runtime.job import Cost, Job
from exactlogit._types import Floats

from .coefficients import Coefficients, Moments
from .half_line import HalfLine, HalfLinePlan, plan_half_line
from .modulus_bound import CosineTerms, find_cosine_terms
from .plan import rough_plan
from .window import check_cost

_LOOSEST_ERROR = 0.05  # of a tail; with more, an answer is refused even if no `rtol` was named
_DOUBT_SHARE = 0.7  # of `rtol`
_ACCURACY_SHARE = 0.004  # likewise, for each of the other errors of a half line, as a share of its whole weight
_MOMENT_ACCURACY = 1e-6  # likewise; the mean loses three digits, and the mirror image in a score test needs two more
_WORTH_LOOSENING = 5  # if time leaves the doubt this many times too large, the other errors may be larger too
_FINEST, _COARSEST = 1e-13, 2e-4  # accuracies; rounding spoils a finer one, and a coarser one saves nothing
_USUAL_HAZARD = 2.4  # a normal density over its tail, at the 95% limits; farther out it is about 0.4 above the deviate
_END_WEIGHT = 0.05  # at an end of the support, the tilt gives the observed table at least this probability
_APPROACH = 0.6  # each step towards that tilt leaves this share of the distance between its mean and the end
_MOST_STEPS = 100


class Tail(NamedTuple):
    """The logarithms of a tail probability and of its mid-p value, and a bound on the relative error of either."""

    log_pvalue: float
    log_midp: float
    error: float

    def log_size(self, mid: bool) -> float:
        return self.log_midp if mid else self.log_pvalue


class RealInversion:
    """The plan for T = s · `direction`, where s holds the problem's integer statistics. T is known to within `tie`.

    The closest bound that takes `most_seconds` is given if `rtol` would take longer. The cost is reckoned at β = 0.
    """

    def __init__(self, problem: Problem, job: Job, direction: Floats, tie: float, most_seconds: float) -> None:
        values, self.step = problem.interest @ direction, float(np.abs(direction).min())
        if len(direction) > 1:
            self.step = float(np.abs(values) @ problem.trials) / MAX_STATISTIC
            tie += self.step * float(problem.trials.sum()) / 2
        steps = np.rint(values / self.step).astype(np.int64)[:, None]
        self.problem = replace(problem, interest=steps, free_interest=(0,))
        self.tie, self.most_seconds, self.rtol = tie / self.step, most_seconds, min(job.options.rtol, _LOOSEST_ERROR)
        self.blocks = find_blocks(self.problem)
        self.null = null_tilt(self.blocks, job)

    def cost(self, job: Job, most_seconds: float) -> Cost:
        """The cost if a half line may take so long."""
        shrunk = np.append(costs.ROUGH_DEVIATION / self.null.deviation, np.ones(self.blocks.rows.shape[1] - 1))
        coarse = replace(self.null, covariance=self.null.covariance * np.outer(shrunk, shrunk))
        rough = rough_plan(self.blocks, coarse, self.rtol * _ACCURACY_SHARE).cost
        if rough.seconds > self.most_seconds or job.exceeded_limit(rough):  # even a term with a grid would be too much
            return Cost(rough.seconds * costs.USUAL_MOMENTS, rough.memory)
        half_line = self.plan(job, self.null, self.null.mean, self.tie, _USUAL_HAZARD, most_seconds).cost
        moments = self.coefficients(self.null, _MOMENT_ACCURACY).cost(job, 1)
        return Cost(half_line.seconds + costs.USUAL_MOMENTS * moments.seconds, max(half_line.memory, moments.memory))

    def coefficients(self, tilt: Tilt, share: float) -> Coefficients:
        return Coefficients(self.blocks, self._terms, tilt, min(max(share * self.rtol, _FINEST), _COARSEST))

    def plan(self, job: Job, tilt: Tilt, cut: float, tie: float, hazard: float, most_seconds: float) -> HalfLinePlan:
        """For tails whose density at the cut is `hazard` times their size, in one standard deviation."""
        width = _DOUBT_SHARE * self.rtol * tilt.deviation / hazard
        share = _ACCURACY_SHARE * _USUAL_HAZARD / hazard
        plan = plan_half_line(job, self.coefficients(tilt, share), cut, tie, width, most_seconds)
        if (shortfall := plan.period / (2 * plan.degree * width)) < _WORTH_LOOSENING:
            return plan
        looser = self.coefficients(tilt, share * shortfall / _WORTH_LOOSENING)
        return plan_half_line(job, looser, cut, tie, width, most_seconds)

    @cached_property
    def _terms(self) -> CosineTerms:
        return find_cosine_terms(self.blocks, self.null.logits, interest_first=True)


class RealDistribution(OneCoefficient):
    """Its coefficients are for one of the inversion's very small steps."""

    def __init__(self, inversion: RealInversion, name: str, job: Job, rival_seconds: float) -> None:
        problem = inversion.problem
        self._inversion, self._name, self._end = inversion, name, observed_end(problem)
        self.steps = np.array([inversion.step])
        self._log_observed = log_observed_weight(problem)
        self._centre: Tilt | None = None
        self._half_line: HalfLine | None = None
        self._known: dict[float, Moments] = {}

    def variance(self, job: Job, beta: float) -> float:
        return self._moments(job, beta).variance

    def estimate(self, job: Job) -> Estimate:
        if self._end:
            return Estimate(self._end * math.inf)

        def shortfall(beta: float) -> tuple[float, float]:
            found = self._moments(job, beta)
            return -found.mean / deviation, -found.variance / deviation

        deviation = self._centred(job).deviation
        found = self._moments(job, beta := self._solve(job, shortfall, 0.0))
        error = (abs(found.mean) + found.mean_error + self._inversion.tie) / found.variance
        self._check(job, error * math.sqrt(abs(found.variance)))
        return Estimate(beta, error)

    def limit(self, job: Job, side: int, tail_prob: float, mid: bool) -> Estimate:
        if self._end == side:
            return Estimate(side * math.inf)

        def log_tail(beta: float) -> float:
            return self._tail(job, self._at_observed(job), beta, -side).log_size(mid)

        def excess(beta: float) -> tuple[float, float]:
            return side * float(ndtri_exp(log_tail(beta)) - ndtri(tail_prob)), math.nan

        beta = self._solve(job, excess, -side * float(ndtri(tail_prob)))
        error = self._tail(job, self._at_observed(job), beta, -side).error + abs(log_tail(beta) - math.log(tail_prob))
        self._check(job, error)
        # The tail is monotone in β, so the limit lies between any two coefficients that surely enclose its value.
        distance = error / math.sqrt(self._moments(job, beta).variance) / 2
        for _ in range(_MOST_STEPS):
            inner, outer = (
                self._tail(job, self._at_observed(job), beta + way * distance, -side) for way in (-side, side)
            )
            if (
                outer.log_size(mid) + outer.error
                <= math.log(tail_prob)
                <= inner.log_size(mid) - inner.error * (1 + inner.error)
            ):
                return Estimate(beta, distance)
            distance *= 2
        raise CannotAnswer("its limit could not be enclosed")

    def test(self, job: Job, kind: str) -> RawTest:
        null, half_line = self._moments(job, 0.0), self._at_observed(job)
        z = -null.mean / math.sqrt(null.variance)
        tails = {side: self._tail(job, half_line, 0.0, side) for side in (-1, 1)}
        if kind == "score":
            statistic, tail, asymptotic = z**2, self._both_tails(job, null, tails), chi_square_tail(z**2, 1)
        elif kind == "central":
            smaller = min(tails.values())
            tail = Tail(smaller.log_pvalue + math.log(2), smaller.log_midp + math.log(2), smaller.error)
            statistic, asymptotic = math.nan, 2 * float(ndtr(-abs(z)))
        else:
            side = 1 if kind == "greater" else -1
            statistic, tail, asymptotic = math.nan, tails[side], float(ndtr(-side * z))
        self._check(job, tail.error)
        loose = Note(
            f"The p-value for {self._name}, which lies on no grid, is proved to within {tail.error:.1g} of its size.",
            "A closer bound takes longer; ask for one with `rtol=`.",
            warns=True,
        )
        notes = (loose,) if tail.error > job.options.rtol else ()
        log_pvalue, log_midp = min(tail.log_pvalue, 0.0), min(tail.log_midp, 0.0)
        return RawTest(statistic, log_pvalue, log_midp, 1, asymptotic, tail.error * math.exp(log_pvalue), notes)

    def _both_tails(self, job: Job, null: Moments, tails: dict[int, Tail]) -> Tail:
        """The observed value's tail, and the opposite one, which starts at twice the mean."""
        inversion, side, mirror = self._inversion, 1 if null.mean > 0 else -1, 2 * null.mean
        tie = MIRROR_TIES * inversion.tie + 2 * null.mean_error
        if abs(mirror) <= tie:
            raise CannotAnswer("the observed value may be the mean")
        tilt = tilt_centred(inversion.blocks, job, inversion.null, mirror, 1)
        near, far = tails[-side], self._tail(job, self._scan(job, tilt, mirror, tie, inversion.most_seconds), 0.0, side)
        log_pvalue, log_midp = (float(np.logaddexp(near[k], far[k])) for k in (0, 1))
        error = sum(tail.error * math.exp(tail.log_midp - log_midp) for tail in (near, far))
        return Tail(log_pvalue, log_midp, error)

    def _tail(self, job: Job, half_line: HalfLine, beta: float, side: int) -> Tail:
        """The probability at β of the values at or beyond the half line's cut, on this side."""
        found = self._moments(job, beta)
        if self._end and not half_line.plan.cut:  # no table lies beyond the observed one
            summed, value, error = self._end, half_line.known / 2, half_line.tied
        else:
            summed, value, error = half_line.tail(beta)
        log_unit, half_observed = half_line.log_unit + beta * half_line.plan.cut - found.log_total, half_line.known / 2
        value = max(value, half_observed, error)
        # Rounding T to whole steps changes each table's weight by a factor of up to exp(|β| tie).
        error += value * (found.total_error + math.expm1(min(2 * abs(beta) * self._inversion.tie, 1)))
        if summed != side:
            unit = math.exp(min(log_unit, 700))
            log_unit, half_observed, error = 0.0, half_observed * unit, error * unit + 2 * math.ulp(1)
            value = max(1 - value * unit, error)
        return Tail(log_unit + math.log(value + half_observed), log_unit + math.log(value), float(error / value))

    def _moments(self, job: Job, beta: float) -> Moments:
        if (found := self._known.get(beta)) is None:
            inversion = self._inversion
            tilt = tilt_at(inversion.blocks, job, self._centred(job), beta) if beta else inversion.null
            if abs(tilt.slopes[0] - beta) > 1e-12 * (abs(beta) + 1 / tilt.deviation):
                raise CannotAnswer("a coefficient is too far out for it")
            found = inversion.coefficients(tilt, _MOMENT_ACCURACY).moments(job)
            if not found.variance > 0:
                raise CannotAnswer("the data are too sparse for it")
            self._known = {**self._known, beta: found}
        return found

    def _centred(self, job: Job) -> Tilt:
        """The tilt whose mean is the observed value, or at an end of the support one that makes it probable."""
        if self._centre is None:
            blocks, tilt = self._inversion.blocks, self._inversion.null
            for _ in range(_MOST_STEPS if self._end else 0):
                if self._log_observed - tilt.log_norm > math.log(_END_WEIGHT) or tilt.deviation < self._inversion.tie:
                    break
                tilt = tilt_centred(blocks, job, tilt, tilt.mean * _APPROACH, 1)
            self._centre = tilt if self._end else tilt_centred(blocks, job, tilt, 0.0, 1)
        return self._centre

    def _at_observed(self, job: Job) -> HalfLine:
        """At an end of the support the next value is seldom close, so a short pass often leaves no doubt."""
        if self._half_line is None:
            inversion = self._inversion
            scan = partial(self._scan, job, self._centred(job), 0.0, inversion.tie)
            quick = scan(costs.QUICK_PASS_SECONDS) if self._end else None
            settled = quick and 4 * quick.doubt < max(inversion.rtol * quick.known, quick.tied)
            self._half_line = quick if quick and settled else scan(inversion.most_seconds)
        return self._half_line

    def _scan(self, job: Job, tilt: Tilt, cut: float, tie: float, most_seconds: float) -> HalfLine:
        hazard = max(abs(float(tilt.slopes[0])) * tilt.deviation + 0.4, _USUAL_HAZARD)
        plan = self._inversion.plan(job, tilt, cut, tie, hazard, most_seconds)
        check_cost(job, plan.cost)
        return HalfLine(job, plan, -math.inf if cut else self._log_observed)

    def _solve(self, job: Job, function: Callable[[float], tuple[float, float]], deviates: float) -> float:
        """The root of a falling function of β, which is expected so many standard errors above the central tilt."""
        centre = self._centred(job)
        deviation = centre.deviation

        def in_standard_errors(x: float) -> tuple[float, float]:
            value, slope = function(x / deviation)
            return value, slope / deviation

        return find_root(in_standard_errors, float(centre.slopes[0]) * deviation + deviates, 1.0) / deviation

    def _check(self, job: Job, error: float) -> None:
        allowed = job.options.rtol if job.options.rtol_given else _LOOSEST_ERROR
        if not error <= allowed:
            raise CannotAnswer(f"its error bound is {min(error, 1):.1g} of the answer, and should be under {allowed:g}")
