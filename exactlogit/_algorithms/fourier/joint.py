"""Joint score and probability tests of several coefficients (Mehta and Patel 1995, section 3.2), from Fourier windows.

A window at β = 0 gives the counts c(t) on a box of values of T. Its error is the same at each value, so it must be
smaller than `rtol` times the p-value. If rounding does not allow that, further windows are tilted towards the edge of
the critical region, and each value is taken from the window that knows it best. Outside the box that holds all the
windows, Chernoff's bound on each face is added to the error.

The values that are not extreme fill a small part of the box, and so carry a small part of its error. Where windows are
costly, it pays to compute the total by itself, and to take those values from it.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from exactlogit._algorithms.base import NO_TEST, CannotAnswer, RawTest, Tests
from exactlogit._algorithms.log_counts import log_sum
from exactlogit._algorithms.tails import chi_square_tail
from exactlogit._calibration import fourier as costs
from exactlogit._conditional.question import Question
from exactlogit._conditional.tilt import tilt_towards
from exactlogit._runtime.job import Cost, Job
from exactlogit._types import Floats, Ints

from .attempt import (
    FINEST,
    TOO_SPARSE,
    Attempt,
    ErrorBound,
    ExtremeValues,
    add_bounds,
    capped_ratio,
    log_difference,
    rank_by_probability,
    two_sided,
)
from .window import Inversion, Total, Window, check_cost

_OBSERVED = -1  # the place of the observed value, which may be outside the box
_MOST_WINDOWS = 64  # as a rule, enough to surround the critical region of two coefficients at a p-value of 1e-300
_SAME_PLACE = 0.5  # standard deviations between two windows' centres, below which the second adds nothing
_TILTED_ACCURACY = 1e-4  # as a share of `rtol`; such a window serves about four standard deviations each way
_OUTSIDE_SHARE = 0.02  # of `rtol`, for each face of the box
_LOOSEST_ACCURACY = 0.05  # as a share of `rtol`; the mean and covariance need this much
_FINEST_TOTAL = 1e-12  # rounding would spoil a more accurate one
_TIE_BREAKING = 1e-3  # the one further window that tries to rank near ties is this much more accurate
_LARGEST_MOMENT_ERROR = 0.01  # below this, the terms of second order in it are small,
_SECOND_ORDER = 1.1  # and this factor on the terms of first order covers them


class JointDistribution(Tests):
    """It answers the two joint tests, and leaves the listing of its values to a complete count."""

    def __init__(self, question: Question, inversion: Inversion, rival_seconds: float) -> None:
        self._inversion, self._rival_seconds, self.steps = inversion, rival_seconds, question.grid.steps
        self._windows: tuple[Window, ...] = ()
        self._total: Total | None = None

    def test(self, job: Job, kind: str) -> RawTest:
        inversion, rtol = self._inversion, self._inversion.rtol
        windows = self._windows = self._windows or (self._first_window(job),)
        tried_ties, obstacle, seconds_left = False, "", self._rival_seconds  # past that, the recursion is quicker
        while True:
            counts = JointCounts(job, windows, rtol)
            job.poll()
            result = counts.test(kind, rtol, self._total)
            only_ties = result.error - result.near_ties <= rtol
            if result.error <= rtol or len(windows) >= _MOST_WINDOWS or (only_ties and tried_ties):
                break
            tried_ties |= only_ties
            finest = min(window.accuracy for window in windows if window.tilt is windows[0].tilt)
            tilt, accuracy = windows[0].tilt, finest * (_TIE_BREAKING if only_ties else rtol / result.error / 4)
            if accuracy < FINEST and not (only_ties and finest > FINEST):
                centre = counts.point(result.place)
                distances = [_distance(window, centre) for window in windows]
                tilt = tilt_towards(inversion.blocks, job, windows[int(np.argmin(distances))].tilt, centre)
                twins = [window.accuracy for window in windows if _distance(window, tilt.moments[0]) < _SAME_PLACE]
                if FINEST in twins:
                    break
                accuracy = FINEST if twins or only_ties else rtol * _TILTED_ACCURACY
            try:
                plan = inversion.plan(job, tilt, max(accuracy, FINEST), seconds_left)
                seconds_left -= plan.cost.seconds
                windows = self._windows = (*windows, inversion.window(job, plan))
            except CannotAnswer as failure:
                obstacle = str(failure)
                break
        return result.conclude(rtol, obstacle)

    def _first_window(self, job: Job) -> Window:
        """The window at β = 0, as accurate as the large-sample p-value suggests that it must be."""
        inversion, plan = self._inversion, self._inversion.null
        mean, covariance = plan.tilt.moments
        score, df = float(mean @ np.linalg.solve(covariance, mean)), len(mean)
        accuracy = inversion.rtol * chi_square_tail(score, df) / 4
        if accuracy < FINEST:  # other windows will be needed anyway
            accuracy = max(inversion.rtol * _TILTED_ACCURACY, FINEST)
        elif inversion.use_totals and accuracy > _FINEST_TOTAL:
            self._total = inversion.total(job, plan.tilt, accuracy / 2, self._rival_seconds)
            inside = math.sqrt(np.linalg.det(math.pi * (math.sqrt(score) + 0.5) ** 2 * covariance)) / math.gamma(
                df / 2 + 1
            )
            accuracy *= max(plan.values / (inside + 1), 1)
        if not 1 <= accuracy / plan.accuracy < 2:
            plan = inversion.plan(
                job, plan.tilt, min(accuracy, inversion.rtol * _LOOSEST_ACCURACY), self._rival_seconds
            )
        return inversion.window(job, plan)


class JointCounts:
    """The counts on the box that holds these windows, of which the first is at β = 0.

    The arrays are flat, and a value's `place` is its index in them. Logarithms leave out the first window's scale.
    """

    def __init__(self, job: Job, windows: Sequence[Window], rtol: float) -> None:
        self._first, self._end = _box(windows, rtol)
        shape = self._shape = tuple((self._end - self._first).tolist())
        values = float(math.prod(shape))
        if values > _MOST_WINDOWS * windows[0].values.size:
            raise CannotAnswer("the p-value is too small for it")
        check_cost(job, Cost(costs.PER_VALUE * values, costs.BYTES_PER_VALUE * values))
        self._axes = np.ix_(*(np.arange(a, b, dtype=np.float64) for a, b in zip(self._first, self._end, strict=True)))
        log_values, log_errors = np.full(shape, -np.inf), np.full(shape, np.inf)
        self._log_scale = windows[0].log_scale
        for window in windows:
            job.poll()
            self._take(window, window.log_scale - self._log_scale, log_values, log_errors)
        self._log_values, self._log_errors = log_values.ravel(), log_errors.ravel()
        self._places = np.arange(log_values.size, dtype=np.float64)
        self._log_total = log_sum(self._log_values)
        if np.count_nonzero(self._log_values > -np.inf) <= len(shape):
            raise CannotAnswer(TOO_SPARSE)

        job.poll()
        probabilities = np.exp(log_values - self._log_total)
        self._mean = np.array([_total(probabilities, axis) for axis in self._axes])
        centred = [axis - mean for axis, mean in zip(self._axes, self._mean, strict=True)]
        covariance = [[_total(probabilities, a * b) for b in centred] for a in centred]
        try:
            self._whiten = np.linalg.inv(np.linalg.cholesky(covariance))
        except np.linalg.LinAlgError:
            raise CannotAnswer(TOO_SPARSE) from None
        # The root of the score at each value.
        self._distances = np.sqrt(sum(_dot(row, centred) ** 2 for row in self._whiten)).ravel()
        margins = np.minimum(self._mean - self._first + 1, self._end - self._mean)
        self._nearest_outside = float((margins / np.sqrt(np.diagonal(covariance))).min())
        self._outside, self._log_outside_scores = self._bound_outside(windows[0])

    def point(self, place: float) -> Floats:
        """The value of the statistics at this place."""
        if place == _OBSERVED:
            return np.zeros(len(self._shape))
        return (self._first + np.unravel_index(int(place), self._shape)).astype(np.float64)

    def test(self, kind: str, rtol: float, total: Total | None) -> Attempt[RawTest]:
        """The test from these counts, or from them and the total if that is more accurate."""
        observed = int(self._place(np.zeros(len(self._shape))))
        if self.point(observed).any() or self._log_values[observed] == -math.inf:
            return Attempt(NO_TEST, 1, _OBSERVED)
        score, moment_error = float(self._distances[observed]) ** 2, self._moment_error()
        if moment_error > _LARGEST_MOMENT_ERROR:
            raise CannotAnswer(TOO_SPARSE)
        if kind == "score":
            # With e the moment error, the true mean is within e of ours, and the covariance within 3e, both in standard
            # units. So the true distance of a value is within e + 2e d of the d that we found, and two values whose
            # distances differ by more than twice that are ranked rightly.
            doubt = 2 * _SECOND_ORDER * moment_error * (1 + 2 * self._distances[observed])
            gaps = self._distances - self._distances[observed]
            tied = np.abs(gaps) <= doubt
            beyond, statistic = gaps > 0, score
            log_sizes = np.where(beyond | tied, self._log_errors, -np.inf)
            extreme_outside = self._nearest_outside > self._distances[observed] + doubt
        else:
            beyond, tied, log_sizes = rank_by_probability(self._log_values, self._log_errors, observed, rtol)
            statistic = capped_ratio(float(self._log_values[observed]), self._log_total)
            extreme_outside = self._outside.log_size < log_difference(
                self._log_values[observed], self._log_errors[observed]
            )
        # Of equally bad values, the nearest to the mean is the best centre for a window.
        inside = ErrorBound(log_sum(log_sizes), float((log_sizes - self._distances / 10).argmax()))
        bound = add_bounds(np.zeros(0), np.zeros(0), [inside, self._outside])
        extreme = ExtremeValues(beyond, tied, tied & (self._places != observed) & (self._log_values > -np.inf), bound)
        of_all, rest = add_bounds(self._log_errors, self._places, [self._outside]), (statistic, score, len(self._shape))
        result = two_sided(self._log_values, self._places, extreme, of_all, *rest)
        if total is not None and extreme_outside:
            of_all = ErrorBound(total.log_error - self._log_scale, inside.place)
            unranked = log_sum(log_sizes[~(beyond | tied)])
            logs = np.array([log_sum(self._log_errors[~beyond | tied]), unranked, of_all.log_size])
            extreme = extreme._replace(bound=ErrorBound(log_sum(logs), inside.place))
            other = two_sided(self._log_values, self._places, extreme, of_all, *rest, total.log_value - self._log_scale)
            result = min(result, other, key=lambda attempt: attempt.error)
        return replace(result, error=max(result.error, moment_error / 10))

    def _take(self, window: Window, log_scale: float, log_values: Floats, log_errors: Floats) -> None:
        """Take the window's values, and its bounds past each face, wherever they are better than those held."""
        start = window.first - self._first
        part = tuple(slice(a, a + n) for a, n in zip(start.tolist(), window.values.shape, strict=True))
        axes = np.ix_(*(axis.ravel()[cut] for axis, cut in zip(self._axes, part, strict=True)))
        to_counts = log_scale - _dot(window.tilt.slopes[: len(part)], axes)
        seen = window.values > window.error  # the others may be 0, and are at most twice the error
        errors = to_counts + math.log(window.error) + math.log(2) * ~seen
        better = errors < log_errors[part]
        values = np.where(seen, np.log(np.maximum(window.values, window.error)) + to_counts, -np.inf)
        np.copyto(log_values[part], values, where=better)
        np.copyto(log_errors[part], errors, where=better)
        tilted = window.tilt.slopes[: len(part)]
        log_bounds = window.chernoff_bounds[:, -1] - window.log_scale + log_scale
        for j, cut in enumerate(part):
            exponents = window.chernoff_bounds[:, j] - tilted[j]
            for beyond in (slice(cut.start), slice(cut.stop, None)):
                region = (*[slice(None)] * j, beyond)
                axes = tuple(axis[region] if i == j else axis for i, axis in enumerate(self._axes))
                errors = (log_bounds - axes[j][..., None] * exponents)[..., exponents != 0].min(axis=-1)
                errors = errors - _dot(tilted, axes)
                log_values[region][errors < log_errors[region]] = -np.inf
                np.minimum(log_errors[region], errors, out=log_errors[region])

    def _bound_outside(self, null: Window) -> tuple[ErrorBound, float]:
        """Bounds on the sum of c(t) outside the box, and on the log of the sum of c(t) times the score there.

        Let a face lie δ from the mean, and have Chernoff's bound m with exponent s. Past the box enlarged k times about
        the mean, the bound is m ρ^(k − 1), where ρ = exp(−sδ). Inside the next such box the score is at most
        (k + 1)² Z, where Z is its largest value at a corner. The sum over k is under 4mZ / (1 − ρ)³.
        """
        slopes, log_bounds = null.chernoff_bounds[:, :-1], null.chernoff_bounds[:, -1] - null.log_scale
        faces, log_scores = [], []
        for j, mean in enumerate(self._mean):
            for side, edge in ((-1, self._first[j] - 1), (1, self._end[j])):
                bounds = np.where(side * slopes[:, j] > 0, log_bounds - slopes[:, j] * edge, np.inf)
                best = bounds.argmin()
                centre = null.tilt.moments[0] + null.tilt.moments[1][j] / null.tilt.moments[1][j, j] * (edge - mean)
                faces.append(ErrorBound(float(bounds[best]), self._place(centre)))
                log_scores.append(bounds[best] - 3 * math.log(-math.expm1(-slopes[best, j] * (edge - mean))))
        corners = np.array(list(itertools.product(*zip(self._first - 1, self._end, strict=True)))) - self._mean
        largest = float(((corners @ self._whiten.T) ** 2).sum(axis=1).max())
        return add_bounds(np.zeros(0), np.zeros(0), faces), log_sum(np.array(log_scores)) + math.log(4 * largest)

    def _moment_error(self) -> float:
        """A bound on the sum, over all values, of the error of the probability times (1 + the score)."""
        inside = log_sum(self._log_errors + np.log1p(self._distances**2))
        return capped_ratio(
            log_sum(np.array([inside, self._outside.log_size, self._log_outside_scores])), self._log_total
        )

    def _place(self, point: Floats) -> float:
        """The place of the value in the box that is nearest to this point."""
        return float(np.ravel_multi_index(tuple(np.rint(point - self._first).astype(np.int64)), self._shape, "clip"))


def _box(windows: Sequence[Window], rtol: float) -> tuple[Ints, Ints]:
    """The first values and the ends of a box that holds the windows.

    If they are tilted, the p-value is small. The box then grows until what it leaves out is small beside c(0).
    """
    first = np.min([window.first for window in windows], axis=0)
    end = np.max([window.first + window.values.shape for window in windows], axis=0)
    log_observed = [
        window.log_scale + math.log(value)
        for window in windows[1:]
        if ((window.first <= 0) & (window.first + window.values.shape > 0)).all()
        and window.tilt is not windows[0].tilt
        and (value := window.values[tuple(-window.first)]) > window.error
    ]
    for j in range(len(first) if log_observed else 0):
        slopes, log_bounds = windows[0].chernoff_bounds[:, [j, -1]].T
        heights = log_bounds - log_observed[0] - math.log(rtol * _OUTSIDE_SHARE)
        first[j] = min(first[j], math.floor((heights[slopes < 0] / slopes[slopes < 0]).max()))
        end[j] = max(end[j], math.ceil((heights[slopes > 0] / slopes[slopes > 0]).min()))
    return first, end


def _dot(slopes: Floats, axes: Sequence[Floats]) -> Floats:
    """slopes·t for every t of a box, whose axes broadcast against each other."""
    return sum((slope * axis for slope, axis in zip(slopes, axes, strict=True)), np.zeros(()))


def _total(probabilities: Floats, values: Floats) -> float:
    """The sum of the products, where `values` varies along one or two of the axes."""
    constant = tuple(j for j, length in enumerate(values.shape) if length == 1)
    return float((probabilities.sum(axis=constant, keepdims=True) * values).sum())


def _distance(window: Window, point: Floats) -> float:
    """How many standard deviations, but of at least one step, lie between a window's centre and a point."""
    mean, covariance = window.tilt.moments
    return math.sqrt(float((point - mean) @ np.linalg.solve(covariance + np.eye(len(mean)), point - mean)))
