"""What the approximations share: their cost, and a search along the profile of a likelihood.

The profile at β is the maximum of the likelihood over the nuisance coefficients, with the coefficient of interest held
at β. Here β is a coordinate of a `RealProblem`, so its standard error is usually of order 1.
"""

import math
from collections.abc import Callable
from functools import partial

from scipy.special import chdtrc

from exactlogit._calibration import approximations as costs
from exactlogit._conditional.question import Question
from exactlogit._likelihood.objective import Point
from exactlogit._messages import Note
from exactlogit._runtime.job import Cost, Job

from .base import CannotAnswer, RawTest, Tests, WorkPlan

# The equations are on the scale of a normal deviate, and nearly linear. Both methods converge faster than linearly, so
# a last step from a value this near to 0 leaves an error of about 1e-8.
NEAR_FOR_NEWTON = 4e-4
NEAR_FOR_SECANT = 1e-5
AT_ROOT = 1e-10
GROWTH = 3.0  # until the root is bracketed, a step is at most this many times the one before
QUICK_STEPS = 8  # after so many, every other step halves the bracket
MOST_STEPS = 150
LEAST_TAIL = 1e-300
NOT_CONVERGED = "its equations could not be solved, as happens when a covariate or an offset has an extreme value"


def plan_approximation(run: Callable[[Question, Job], Tests], question: Question) -> WorkPlan:
    """An approximation takes any real columns, and needs no plan beyond its cost."""
    groups, columns = question.design.X.shape
    evaluation = groups * (costs.GROUP_SECONDS + costs.PRODUCT_SECONDS * columns**2)
    evaluation *= 1 if question.design.stratum is None else costs.STRATA_FACTOR
    memory = 8 * groups * (costs.MATRIX_COPIES * columns + costs.VECTORS)
    cost = Cost(costs.FIXED_SECONDS + costs.EVALUATIONS * evaluation, memory)
    return WorkPlan(cost, partial(_run_in_memory, run, question, memory))


def _run_in_memory(
    run: Callable[[Question, Job], Tests], question: Question, memory: float, job: Job, rival_seconds: float
) -> Tests:
    job.check_room(memory)
    return run(question, job)


def approximate_test(
    statistic: float, log_pvalues: tuple[float, float], df: int, asymptotic: float, *notes: Note
) -> RawTest:
    """A test whose error is unknown, from the logarithms of its p-value and its mid-p value."""
    log_pvalue, log_midp = (min(float(value), 0.0) for value in log_pvalues)
    return RawTest(statistic, log_pvalue, log_midp, df, float(asymptotic), math.nan, notes)


def log_chi_square_tail(statistic: float, df: int) -> float:
    """The logarithm of the upper tail. Where that underflows, it is the density over minus the slope of its log."""
    if (tail := float(chdtrc(df, statistic))) > LEAST_TAIL:
        return math.log(tail)
    half, shape = statistic / 2, df / 2
    return (shape - 1) * math.log(half) - half - math.lgamma(shape) - math.log1p((1 - shape) / half)


def converged(point: Point) -> Point:
    if not point.converged:
        raise CannotAnswer(NOT_CONVERGED)
    return point


def nearest(points: list[Point], beta: float) -> Point:
    """The one of these points of a profile that is nearest to `beta`."""
    return min(points, key=lambda point: abs(point.beta - beta))


def find_root(
    function: Callable[[float], tuple[float, float]],
    start: float,
    width: float,
    bracket: tuple[float, float] = (-math.inf, math.inf),
) -> float:
    """The root of a falling function, by Newton's or the secant method, kept within a bracket.

    The function gives its value and its slope, which is NaN if it is not known. It is expected to fall by about 1 over
    `width`. If it jumps across 0, the place of the jump is returned.
    """
    (low, high), longest = bracket, GROWTH * width
    x, (value, slope), near = start, function(start), AT_ROOT
    for count in range(MOST_STEPS):
        if math.isnan(value):
            break
        if slope < 0:
            width, near = -1 / slope, NEAR_FOR_NEWTON
        low, high = (x, high) if value > 0 else (low, x)
        step = value * width
        if abs(value) < near:
            return x + step
        if high - low < AT_ROOT * (1 + abs(x)):
            return x
        if math.isinf(high - low):
            step = math.copysign(min(abs(step), longest), value)
        elif not low < x + step < high or (count > QUICK_STEPS and count % 2):
            step = (low + high) / 2 - x
        previous, (value, slope) = value, function(x + step)
        x, longest = x + step, GROWTH * max(abs(step), min(width, longest / GROWTH))
        falls = (previous - value) * step > 0 and math.isfinite(previous - value)
        width, near = (step / (previous - value), NEAR_FOR_SECANT) if falls else (GROWTH * width, AT_ROOT)
    raise CannotAnswer(NOT_CONVERGED)
