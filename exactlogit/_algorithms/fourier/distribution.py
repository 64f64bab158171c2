"""Estimates, limits and tests of one coefficient (Mehta and Patel 1995, section 3), from Fourier windows.

Each answer is a ratio of sums of c(t) exp(βt). It is worked out from the windows at hand, together with a bound on its
relative error. While that is above `rtol`, a new window is centred on the value of t that adds most to it.

One window centred on the observed value gives the estimate, and the tails that start there. A limit or a central
p-value divides such a tail by the total at its own β. If windows are costly, each total is computed by itself. If they
are cheap, it is quicker to put one window at each limit, and one at β = 0.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
from scipy.special import ndtr

from exactlogit._algorithms.base import NO_TEST, TAIL_KINDS, BoundedSums, CannotAnswer, Estimate, Listing, RawTest
from exactlogit._algorithms.log_counts import LogCounts, log_sum
from exactlogit._algorithms.tails import score_of, tail_test
from exactlogit._conditional.integer_linalg import last_step
from exactlogit._conditional.keys import deviation_range
from exactlogit._conditional.question import Question
from exactlogit._conditional.support import exact_mean, is_symmetric, observed_end
from exactlogit._conditional.tilt import tilt_at, tilt_centred
from exactlogit._design.roundoff import EPSILON
from exactlogit._runtime.job import Job
from exactlogit._types import Bools, Floats, Ints

from .attempt import (
    FINEST,
    TOO_SPARSE,
    Answer,
    Attempt,
    ErrorBound,
    ExtremeValues,
    add_bounds,
    capped_ratio,
    log_difference,
    rank_by_probability,
    relative_error,
    two_sided,
)
from .bounded_counts import BoundedCounts, Support
from .plan import WindowPlan
from .window import TOTAL_ACCURACY, Inversion

# The estimate may be off by this many times `rtol` standard errors. That bound is about six times the central window's.
_ESTIMATE_SLACK = 3.0
_CENTRAL_ACCURACY = 1 / 10  # as a share of `rtol`
_END_ACCURACY = 1 / 2.5  # the same at an end of the support, where there is no such estimate to serve
_LIMIT_OFFSET = 2.0  # standard errors from the estimate at which the usual limits lie
_NEAR_END = 1.5  # steps from an observed end of the support to the central window's mean, which is between its limits
_MOST_TOTALS = 4  # added for one answer
_MOST_NEWTON_STEPS = 8
_SAME_PLACE = 0.5  # standard deviations between two windows' centres, below which the second adds nothing
_MOST_WINDOWS = 12  # added for one answer
_MOST_WINDOWS_TO_RANK = 100  # the probability test must see every value between the two tails


class InvertedDistribution(BoundedSums, Listing):
    """A distribution that computes windows as its answers need them."""

    def __init__(self, question: Question, inversion: Inversion, rival_seconds: float) -> None:
        """A window that would take over `rival_seconds` is left to the recursion."""
        self._question, self._inversion, self._rival_seconds = question, inversion, rival_seconds
        problem, self.steps = question.problem, question.grid.steps
        self._rtol, self._end = inversion.rtol, observed_end(problem)
        (least,), (greatest,) = deviation_range(problem)
        step = last_step(np.concatenate([problem.nuisance, problem.interest], axis=1))
        self._support = Support(0 if self._end < 0 else int(least), 0 if self._end > 0 else int(greatest), step)
        self._use_totals = inversion.use_totals
        self._log_scale = inversion.null.tilt.log_norm
        self._known: BoundedCounts | None = None
        self._listed_from: BoundedCounts | None = None
        self._has_centre = False

    def log_scale(self, job: Job) -> float:
        grid, problem = self._question.grid, self._question.problem
        if grid.offset is None or problem.offset is None:
            return self._log_scale
        # The separated groups, which the problem leaves out, have the same weight in every table.
        return self._log_scale + float(grid.events @ grid.offset - problem.events @ problem.offset)

    def weights(self, job: Job) -> tuple[Ints, Floats]:
        """The values known to within `rtol`: nearly all the probability at β = 0 and around the estimate."""
        limits = [self.limit(job, side, 0.001, False).value for side in (-1, 1)]
        known = self._with_null(job)
        for beta in filter(math.isfinite, [0.0, *limits, self.estimate(job).value]):
            known = self._refine(job, self._known or known, partial(self._listed, beta))
        self._listed_from, precise = known, self._precise(known)
        return known.places[precise, None].astype(np.int64), known.log_values[precise]

    def check_pmf(self, job: Job, beta: Floats) -> None:
        if self._listed_from is None or self._listed(float(beta[0]), self._listed_from).error > self._rtol:
            raise ValueError(
                "At this `beta` the probability lies on values that Fourier inversion did not resolve; "
                'ask for the distribution with method="recursion".'
            )

    def log_counts(
        self, job: Job, beta: float, low: float = -math.inf, high: float = math.inf, share: float = 1.0
    ) -> tuple[LogCounts, float]:
        def attempt(known: BoundedCounts) -> Attempt[tuple[LogCounts, float]]:
            part = slice(known.places.searchsorted(low), known.places.searchsorted(high, "right"))
            log_total = log_sum(known.log_values[part] + beta * known.places[part])
            error, place = relative_error([(known.error_bound(beta, low, high), log_total)])
            return Attempt((known.counts, error), error / share, place)

        return self._refine(job, self._with_centre(job) if beta else self._with_null(job), attempt)

    def estimate(self, job: Job) -> Estimate:
        def attempt(known: BoundedCounts) -> Attempt[Estimate]:
            if self._end:  # the estimate is infinite, once a value other than the observed one has been seen
                alone = not len(known.counts.beyond(-self._end).values)
                return Attempt(Estimate(self._end * math.inf), float(alone), -self._end * known.step)
            if not math.isfinite(beta := known.rough_counts.cmle()):
                return Attempt(Estimate(beta), 1, math.copysign(known.step, beta))
            if known.rough_counts is not known.counts:
                beta = known.counts._replace(guess=beta).cmle()
            mean, variance = 0.0, known.rough_counts.moments(beta)[1]
            error, place = known.mean_error(beta, mean, variance)
            return Attempt(Estimate(beta, error / variance), error / math.sqrt(variance) / _ESTIMATE_SLACK, place)

        return self._refine(job, self._with_centre(job), attempt)

    def limit(self, job: Job, side: int, tail_prob: float, mid: bool) -> Estimate:
        if self._end == side:
            return Estimate(side * math.inf)

        def attempt(known: BoundedCounts) -> Attempt[Estimate]:
            counts = known.counts
            if not len(counts.beyond(side).values) or not _has_observed(counts):
                return Attempt(Estimate(math.nan), 1, side * known.step)
            rough, tail = known.rough_counts, counts.tail(-side, mid)
            beta = rough.limit(side, tail_prob, mid)
            slope = rough.tail(-side, mid).moments(beta)[0] - rough.moments(beta)[0]  # of the log of the tail's chance
            for (
                steps
            ) in itertools.count():  # Newton's method, unless the rough counts and their total were the true ones
                log_tail, (log_total, total_bound) = tail.log_total(beta), known.total(beta)
                missed = log_tail - log_total - math.log(tail_prob)
                if abs(missed) < self._rtol / 10_000 or abs(missed) > 1 or not slope or steps == _MOST_NEWTON_STEPS:
                    break
                beta -= missed / slope
            error, place = relative_error(
                [(known.error_bound(beta, *_half_line(-side)), log_tail), (total_bound, log_total)]
            )
            error += abs(missed)
            total_error = capped_ratio(total_bound.log_size, log_total)
            wanted = beta if total_error > self._rtol / 2 else None
            return Attempt(Estimate(beta, error / abs(slope) if slope else math.inf), error, place, wanted_total=wanted)

        return self._refine(job, self._with_centre(job), attempt)

    def variance(self, job: Job, beta: float) -> float:
        if not beta and self._use_totals:
            return self._null_moments(job)[1]
        return self.log_counts(job, beta)[0].moments(beta)[1]

    def test(self, job: Job, kind: str) -> RawTest:
        if kind in TAIL_KINDS:
            known = self._with_centre(job) if self._use_totals else self._with_null(job)
            raw = self._refine(job, known, partial(_observed_first, partial(_tail_test, kind, self._rtol)))
            mean, variance = self._null_moments(job)
            z = math.copysign(math.sqrt(score_of(mean, variance)), -mean)
            tail = {"greater": ndtr(-z), "less": ndtr(z), "central": 2 * ndtr(-abs(z))}[kind]
            return replace(raw, asymptotic_pvalue=float(tail))
        symmetric, known = is_symmetric(self._question.problem), self._with_null(job)
        if kind == "score":
            attempt = partial(_score_test, symmetric, exact_mean(self._question.problem), self._rtol)
            return self._refine(job, known, partial(_observed_first, attempt))
        attempt = partial(_probability_test, symmetric, self._rtol)
        return self._refine(job, known, partial(_observed_first, attempt), _MOST_WINDOWS_TO_RANK)

    def _knows_null(self) -> bool:
        """Whether there is a window at β = 0, or the others give all that matters there."""
        known = self._known
        return known is not None and (
            any(not window.tilt.slopes[0] for window in known.windows)
            or capped_ratio(known.error_bound(0).log_size, known.rough_counts.log_total()) < self._rtol / 4
        )

    def _with_null(self, job: Job) -> BoundedCounts:
        return (
            self._known if self._known and self._knows_null() else self._add(job, self._known, [self._inversion.null])
        )

    def _null_moments(self, job: Job) -> tuple[float, float]:
        """The mean and variance at β = 0, for the large-sample p-value and for warnings.

        They are the derivatives of the log of the total, so three totals give about five digits without a window.
        """
        inversion = self._inversion
        if not self._use_totals or self._knows_null():
            return self._with_null(job).counts.moments()
        known, step = self._with_centre(job), self._rtol**0.25 / max(inversion.null.tilt.deviation, self._support.step)
        logs = {total.beta: total.log_value for total in known.totals}
        for beta in (-step, 0.0, step):
            if beta not in logs:
                known = self._add_total(job, known, beta)
                logs[beta] = known.totals[-1].log_value
        return (logs[step] - logs[-step]) / (2 * step), max(logs[step] - 2 * logs[0] + logs[-step], 0) / step**2

    def _with_centre(self, job: Job) -> BoundedCounts:
        """What is known, once there is a window at the observed value, or one at each of the usual limits."""
        inversion, step = self._inversion, self._support.step
        if self._known is not None and self._has_centre:
            return self._known
        null, plans = inversion.null.tilt, []
        if not self._use_totals:
            centre = tilt_centred(inversion.blocks, job, null, -self._end * step / 2, step)
            for side in sorted({-1, 1} - {self._end}):
                beta = float(centre.slopes[0]) + side * _LIMIT_OFFSET / max(centre.deviation, step)
                tilt = tilt_at(inversion.blocks, job, centre, beta)
                plans.append(inversion.plan(job, tilt, inversion.accuracy, self._rival_seconds))
            # Far from β = 0 the groups may vary less, so that much less of the grid can be skipped.
            self._use_totals = any(
                inversion.repays_totals(plan) and plan.cost.seconds > 2 * inversion.null.cost.seconds for plan in plans
            )
        if self._use_totals:
            inward = max(min(_NEAR_END * step, abs(null.mean) / 2), step / 2)
            centre = tilt_centred(inversion.blocks, job, null, -self._end * inward, step)
            accuracy = self._rtol * (_END_ACCURACY if self._end else _CENTRAL_ACCURACY)
            plans = [inversion.plan(job, centre, accuracy, self._rival_seconds)]
        known, self._has_centre = self._add(job, self._known, plans), True
        return known

    def _add(self, job: Job, known: BoundedCounts | None, plans: list[WindowPlan]) -> BoundedCounts:
        windows = [self._inversion.window(job, plan) for plan in plans]
        known = known.with_windows(windows) if known else BoundedCounts(windows, self._support, self._log_scale)
        self._known = known
        return known

    def _add_total(self, job: Job, known: BoundedCounts, beta: float) -> BoundedCounts:
        inversion, tilt = self._inversion, self._inversion.null.tilt
        if beta:
            start = min((tilt, known.windows[0].tilt), key=lambda start: abs(start.slopes[0] - beta))
            tilt = tilt_at(inversion.blocks, job, start, beta)
        total = inversion.total(job, tilt, self._rtol * TOTAL_ACCURACY, self._rival_seconds)
        # The tilt has this β to within rounding, unless that lies too far out to reach.
        reached = math.isclose(total.beta, beta, rel_tol=1e-14, abs_tol=1e-14 / tilt.deviation)
        self._known = known = known.with_total(total._replace(beta=beta) if reached else total)
        return known

    def _refine(
        self,
        job: Job,
        known: BoundedCounts,
        attempt: Callable[[BoundedCounts], Attempt[Answer]],
        most: int = _MOST_WINDOWS,
    ) -> Answer:
        """Add up to `most` windows and totals until the attempt is accurate enough, or raise `CannotAnswer`."""
        if not len(known.counts.values):
            raise CannotAnswer(TOO_SPARSE)
        result = attempt(known)
        most_totals = len(known.totals) + _MOST_TOTALS * self._use_totals
        try:
            for _ in range(most):
                if result.error <= self._rtol:
                    break
                beta = result.wanted_total
                if beta is not None and len(known.totals) < most_totals and all(beta != t.beta for t in known.totals):
                    known = self._add_total(job, known, beta)
                elif (plan := self._next_plan(job, known, result.place, result.error)) is not None:
                    known = self._add(job, known, [plan])
                else:
                    break
                result = attempt(known)
        except CannotAnswer as failure:
            return result.conclude(self._rtol, str(failure))
        return result.conclude(self._rtol)

    def _next_plan(self, job: Job, known: BoundedCounts, place: float, error: float) -> WindowPlan | None:
        """A window centred on this place. If there is one already, a more accurate one; or None if that cannot be."""
        inversion = self._inversion
        nearest = min(known.windows, key=lambda window: abs(window.tilt.mean - place))
        tilt = tilt_centred(inversion.blocks, job, nearest.tilt, place, known.step)
        near = _SAME_PLACE * max(tilt.deviation, known.step)
        twins = [window.accuracy for window in known.windows if abs(window.tilt.mean - tilt.mean) < near]
        if FINEST in twins:
            return None
        accuracy = min([inversion.accuracy, *(twin * min(self._rtol / error / 4, 0.1) for twin in twins)])
        return inversion.plan(job, tilt, max(accuracy, FINEST), self._rival_seconds)

    def _precise(self, known: BoundedCounts) -> Bools:
        """Which values are known to within `rtol`."""
        return known.log_errors < known.log_values + math.log(self._rtol)

    def _listed(self, beta: float, known: BoundedCounts) -> Attempt[BoundedCounts]:
        """How much probability the precise values miss."""
        imprecise = np.logaddexp(known.log_values, known.log_errors)
        log_sizes = np.where(self._precise(known), known.log_errors, imprecise) + beta * known.places
        missed = add_bounds(log_sizes, known.places, [known.gap_bound(beta, *gap) for gap in known.gaps])
        return Attempt(known, *relative_error([(missed, known.counts.log_total(beta))]))


def _has_observed(counts: LogCounts) -> bool:
    return bool(counts.values.searchsorted(0, "right") > counts.values.searchsorted(0))


def _half_line(side: int) -> tuple[float, float]:
    return (0, math.inf) if side > 0 else (-math.inf, 0)


def _observed_first(test: Callable[[BoundedCounts], Attempt[RawTest]], known: BoundedCounts) -> Attempt[RawTest]:
    """The test, once the observed value and one other have been seen. Until then, ask for a window there."""
    if len(known.counts.values) < 2 or not _has_observed(known.counts):
        return Attempt(NO_TEST, 1, 0.0)
    return test(known)


def _tail_test(kind: str, rtol: float, known: BoundedCounts) -> Attempt[RawTest]:
    """A one-sided or central test. It sums the smaller tail, and the larger is what that leaves of the total."""
    (below, tied, above), (log_total, total_bound) = known.counts.log_parts(), known.total(0.0)
    side, smaller = (1, above) if above <= below else (-1, below)
    larger = log_difference(log_total, float(np.logaddexp(smaller, tied)))
    parts = np.array([larger, tied, smaller][::side])
    raw, summed = tail_test(LogCounts(np.arange(-1.0, 2)[parts > -np.inf], parts[parts > -np.inf]), kind)
    log_tail = float(np.logaddexp(smaller, tied - math.log(2)))
    error, place = relative_error([(known.error_bound(0, *_half_line(side)), log_tail), (total_bound, log_total)])
    if summed != side and error < 1:
        error = error * capped_ratio(log_tail + math.log(2), raw.log_midp + log_total) + 4 * EPSILON
    total_error = capped_ratio(total_bound.log_size, log_total)
    raw = replace(raw, error=error * math.exp(raw.log_pvalue))
    return Attempt(raw, error, place, wanted_total=0.0 if total_error > rtol / 2 else None)


def _score_test(symmetric: bool, exact: Fraction | None, rtol: float, known: BoundedCounts) -> Attempt[RawTest]:
    """The extreme values are those outside the open interval from 0, the observed one, to twice the mean."""
    (mean, variance), places = known.counts.moments(), known.places
    mean_error, mean_place = known.mean_error(0, mean, variance)
    mirror, slack = 2 * mean, 2 * mean_error
    if exact is None and symmetric and slack < known.step / 2:
        exact = Fraction(known.step * round(mirror / known.step), 2)
    if exact is not None:  # a mirror image between two whole numbers is put midway, where rounding cannot move it
        mirror, slack = (math.floor(2 * exact) + math.ceil(2 * exact)) / 2, 0
    tied = (places == 0) | (np.abs(places - mirror) <= slack)
    ends = [known.error_bound(0, high=min(0, mirror + slack)), known.error_bound(0, low=max(0, mirror - slack))]
    unproved = tied & (places != 0) & (exact is None)
    extreme = ExtremeValues(places * (places - mirror) > 0, tied, unproved, add_bounds(np.zeros(0), np.zeros(0), ends))
    score = score_of(mean, variance)
    result = two_sided(known.log_values, places, extreme, known.error_bound(0), score, score, 1)
    error = mean_error / math.sqrt(variance) if variance > 0 else 1.0  # the statistic itself must be accurate too
    return replace(result, error=result.error + error, place=mean_place) if error > max(result.error, rtol) else result


def _probability_test(symmetric: bool, rtol: float, known: BoundedCounts) -> Attempt[RawTest]:
    """The extreme values are those no more probable than the observed one."""
    places, observed = known.places, int(known.places.searchsorted(0))
    log_observed, (mean, variance) = float(known.log_values[observed]), known.counts.moments()
    beyond, tied, log_sizes = rank_by_probability(known.log_values, known.log_errors, observed, rtol)
    unproved = tied & (places != 0)
    if symmetric and 4 * known.mean_error(0, mean, variance)[0] < known.step:
        unproved &= places != known.step * round(2 * mean / known.step)
    gaps = []
    log_most = float(np.logaddexp(log_observed, known.log_errors[observed]))
    for low, high in known.gaps:  # each value in a gap adds either nothing or at most the observed weight
        bound, at_most = known.gap_bound(0, low, high), log_most + math.log((high - low) / known.step + 1)
        inside = places[0] < low < places[-1]
        gaps.append(ErrorBound(min(bound.log_size, at_most), (low + high) / 2 if inside else high if high < 0 else low))
    extreme = ExtremeValues(beyond, tied, unproved, add_bounds(log_sizes, places, gaps))
    statistic = capped_ratio(log_observed, known.counts.log_total())
    score = score_of(mean, variance)
    return two_sided(known.log_values, places, extreme, known.error_bound(0), statistic, score, 1)
