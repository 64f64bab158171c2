"""The counts of the statistics of interest near the centre of a tilt, by Fourier inversion, with an error bound.

Tilt the outcomes so that the nuisance statistics U have their observed value u as their mean (see `tilt.py`). If φ is
then the characteristic function of (T, U), in d dimensions,

    P(T = t, U = u) = (2π)^−d ∫ φ(θ) exp(−iθ·(t, u)) dθ,

and the count c(t) is a known multiple of this probability. The integral is replaced by a mean over a grid (Abate and
Whitt 1992, Queueing Systems 10, 5-88). The kernel sums over the frequencies of U, and one fast Fourier transform then
gives a *window*: the counts for a box of values of t. Its error has three parts, each with a bound: aliasing
(`aliasing.py`), the points skipped (`modulus_bound.py`), and rounding.

The *total* Σ c(t) exp(βt) at one β is the same integral without the axes of T. It costs a tenth of a window or less.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfftn

from exactlogit._algorithms.base import CannotAnswer
from exactlogit._calibration import fourier as costs
from exactlogit._conditional.blocks import Blocks, find_blocks
from exactlogit._conditional.problem import Problem
from exactlogit._conditional.tilt import Tilt, null_tilt
from exactlogit._design.roundoff import EPSILON
from exactlogit._messages import format_bytes
from exactlogit._runtime.job import Cost, Job
from exactlogit._runtime.resources import vector_level
from exactlogit._types import Floats, Ints

from ._fourier import fourier_sum
from .grid import FrequencyGrid, without_interest
from .modulus_bound import CosineTerms, find_cosine_terms
from .plan import WindowPlan, plan_window, rough_plan, too_costly, work_besides_kernel

_LOOSEST_RTOL = 0.02  # a looser one would save little, and the bounds on ratios are meant for small errors
# A window's accuracy, as a share of `rtol`. The tail that defines a 95% limit is a fortieth of the total, but it gets
# only a third of the error. A joint test is priced as if its p-value were about 0.01, which needs the same.
_ACCURACY_SHARE = 1 / 50
TOTAL_ACCURACY = 1 / 4  # of a total, likewise
_TOLERABLE_EXCESS = 2.0  # of a total's error over its accuracy
_MOST_RETRIES = 2
_FINEST_RETRY = 1e-14  # rounding would be the whole error
_LEAST_SLOPE = 0.6  # of one statistic on another; it is above a half, so that subtracting a multiple lowers a variance
_PIECES_PER_WORKER = 4  # slices of the grid differ in size, so smaller pieces even out the load


@dataclass(frozen=True)
class Window:
    """The count c(t) is exp(log_scale − β·t) (values[t − first] ± error), where β holds the tilt's first slopes."""

    tilt: Tilt
    accuracy: float
    first: Ints
    values: Floats
    error: float
    log_scale: float
    chernoff_bounds: Floats  # rows (b, F): the sum of c(t) exp(b·t) over all t is at most exp(F)


class Total(NamedTuple):
    """The logarithms of Σ c(t) exp(βt) and of a bound on its error."""

    beta: float
    log_value: float
    log_error: float


class Inversion:
    """What the windows of one problem share, and the plan for the one at β = 0.

    The cost is reckoned from that window alone, so it does not depend on the observed statistics of interest. Planning
    stops once the cost passes `rival_seconds`.
    """

    def __init__(self, problem: Problem, job: Job, rival_seconds: float = math.inf) -> None:
        blocks = find_blocks(problem)
        null, joint = null_tilt(blocks, job), problem.interest.shape[1] > 1
        if joint:
            blocks = _decorrelated(blocks, null, job)
            null = null_tilt(blocks, job)
        self.blocks, self.rtol = blocks, min(job.options.rtol, _LOOSEST_RTOL)
        self.accuracy = self.rtol * _ACCURACY_SHARE
        self._terms: CosineTerms | None = None
        self._terms_of_totals: CosineTerms | None = None
        self.null = self.plan(job, null, self.accuracy, rival_seconds)
        seconds, memory = self.null.cost.seconds, self.null.cost.memory
        self.use_totals = self.repays_totals(self.null)
        self._null_total: WindowPlan | None = None
        if self.use_totals and not joint and self.null.grid is not None:
            self._null_total = self._plan_total(job, null, self.rtol * TOTAL_ACCURACY, math.inf)
            seconds += costs.USUAL_TOTALS * self._null_total.cost.seconds
        if joint:
            seconds *= costs.USUAL_JOINT_WINDOWS
        elif not self.use_totals:
            seconds, memory = costs.USUAL_WINDOWS * seconds, 1.5 * memory
        self.cost = Cost(costs.PER_PROBLEM + seconds, memory)

    def plan(self, job: Job, tilt: Tilt, accuracy: float, most_seconds: float) -> WindowPlan:
        """The plan for a window at this tilt, unless it takes over `most_seconds` or passes the job's limits."""
        rough = rough_plan(self.blocks, tilt, accuracy)
        if too_costly(job, rough.cost, most_seconds):
            return rough
        self._terms = self._terms or find_cosine_terms(self.blocks, tilt.logits)
        return plan_window(job, self.blocks, self._terms, rough, most_seconds)

    def repays_totals(self, plan: WindowPlan) -> bool:
        """Whether the kernel takes most of this window's time, and there is a nuisance column to invert."""
        besides = work_besides_kernel(self.blocks, plan.values)
        return self.blocks.rows.shape[1] > self.blocks.interest and plan.cost.seconds > costs.WORTH_TOTALS * besides

    def _plan_total(self, job: Job, tilt: Tilt, accuracy: float, most_seconds: float) -> WindowPlan:
        """The plan for the total at the tilt's β, which is a window with no statistic of interest."""
        blocks, tilt = without_interest(self.blocks, tilt)
        self._terms_of_totals = self._terms_of_totals or find_cosine_terms(blocks, tilt.logits)
        return plan_window(job, blocks, self._terms_of_totals, rough_plan(blocks, tilt, accuracy), most_seconds)

    def total(self, job: Job, tilt: Tilt, accuracy: float, most_seconds: float) -> Total:
        """Compute the total at the tilt's β. One that is lost in its error is given as that error.

        A sample may misjudge what will be skipped. The total is then tried again, since a window would cost far more.
        """
        planned = self._null_total if tilt is self.null.tilt else None
        if planned is None or planned.accuracy != accuracy:
            planned = self._plan_total(job, tilt, accuracy, most_seconds)
        window = self.window(job, planned)
        for _ in range(_MOST_RETRIES):
            excess = window.error / max(float(window.values), window.error) / accuracy
            finer = window.accuracy / excess / 4
            if excess < _TOLERABLE_EXCESS or finer < _FINEST_RETRY:
                break
            if (planned := self._plan_total(job, tilt, finer, most_seconds)).grid is None:
                break
            window = self.window(job, planned)
        log_value, log_error = math.log(max(float(window.values), window.error)), math.log(window.error)
        return Total(float(tilt.slopes[0]), window.log_scale + log_value, window.log_scale + log_error)

    def window(self, job: Job, plan: WindowPlan) -> Window:
        """Compute a window, in pieces that can run side by side. A plan that was cut short raises `CannotAnswer`."""
        check_cost(job, plan.cost)
        if (grid := plan.grid) is None:
            raise CannotAnswer("it would be slow for these data")
        pieces = job.pieces_for(plan.kernel_seconds - plan.table_seconds)
        piece_seconds = plan.table_seconds + math.prod(grid.shape) * costs.PER_VALUE
        if pieces > 1 and plan.kernel_seconds > 30 * _PIECES_PER_WORKER * piece_seconds:
            pieces *= _PIECES_PER_WORKER
        share = plan.cost.seconds / self.cost.seconds / pieces
        (spectrum, totals), *others = job.map(partial(_piece, plan, pieces, share), range(pieces))
        error = totals["skipped"] + totals["rounding"]
        for part, totals in others:
            spectrum += part
            error += totals["skipped"] + totals["rounding"]
        # The sum of the pieces and the transform round, and so did log_scale.
        size = math.prod(grid.shape)
        error += 2 * EPSILON * (pieces + math.log2(size + 1) + grid.rounding_steps) * float(np.abs(spectrum).sum())
        values = spectrum.real.reshape(()) if not grid.shape else _inverse_transform(spectrum, grid)
        values /= grid.summed_points
        error = error / size / grid.summed_points + grid.aliasing
        return Window(plan.tilt, plan.accuracy, grid.first, values, error, grid.log_scale, grid.chernoff_bounds)


def check_cost(job: Job, cost: Cost) -> None:
    """Raise `CannotAnswer` past the job's limits. The job cannot meter NumPy's arrays, so memory gets no margin."""
    if exceeded := job.exceeded_limit(cost):
        raise CannotAnswer(f"it {exceeded}")
    if cost.memory > job.options.max_memory:
        raise CannotAnswer(f"it would need about {format_bytes(cost.memory)}, which is more than `max_memory`")


def _inverse_transform(spectrum: NDArray[np.complex128], grid: FrequencyGrid) -> Floats:
    values = irfftn(np.conjugate(spectrum, out=spectrum).reshape(grid.half_shape), grid.shape, overwrite_x=True)
    return np.roll(values, tuple(-grid.first), tuple(range(values.ndim)))


def _decorrelated(blocks: Blocks, tilt: Tilt, job: Job) -> Blocks:
    """Subtract whole multiples of the columns of interest from each other, so that a box fits their distribution.

    This only relabels the values, and so changes neither the score test nor the probability test.
    """
    r, covariance = blocks.interest, tilt.moments[1].copy()
    change, improved = np.eye(blocks.rows.shape[1], dtype=np.int64), True
    while improved:
        improved = False
        for j in range(r):
            job.poll()
            slopes = covariance[j] / covariance[j, j]
            others = np.flatnonzero((np.abs(slopes) > _LEAST_SLOPE) & (np.arange(r) != j))
            multiples, improved = np.rint(slopes[others]).astype(np.int64), improved or len(others) > 0
            change[:, others] -= np.outer(change[:, j], multiples)
            covariance[:, others] -= np.outer(covariance[:, j], multiples)
            covariance[others] -= np.outer(multiples, covariance[j])
    return replace(blocks, integer_rows=blocks.integer_rows @ change, observed=blocks.observed @ change)


def _piece(
    plan: WindowPlan, pieces: int, share: float, piece: int, job: Job
) -> tuple[NDArray[np.complex128], dict[str, float]]:
    assert plan.grid is not None
    result = fourier_sum(job, plan.grid, plan.negligible, plan.abandon, vector_level(), piece, pieces, 0)
    job.fraction_done += min(share, (1 - job.fraction_done) / 2)
    return result
