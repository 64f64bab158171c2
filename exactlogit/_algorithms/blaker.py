"""Blaker's exact test and interval, from any distribution that bounds the error of its counts.

Let U = P(T ≥ t) be the smaller tail of the observed value t. Blaker's p-value is U plus the largest probability
P(T ≤ k) of the other tail that does not exceed U. So it is at most 2U, the central p-value, and it still keeps its
level (Blaker 2000, Canadian Journal of Statistics 28, 783-798). His interval runs from the least to the greatest
coefficient that this test accepts.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from exactlogit._errors import TooLargeError
from exactlogit._runtime.job import Job
from exactlogit._types import Floats

from .base import NEAR_TIE, BoundedSums, CannotAnswer, Estimate, RawTest
from .listed import PRIME, CompleteCount
from .log_counts import LogCounts, log_sum
from .tails import log_pvalues

_ROUNDING = 1e-11  # of the logarithm of a tail, for each unit of its size: a sum of many terms, with a wide margin
_ROOT_TOLERANCE = 1e-12  # of a limit, in standard errors


def blaker_test(found: BoundedSums, job: Job, whole_weights: bool) -> RawTest:
    """The test of β = 0."""
    central = found.test(job, "central")
    side = min((1, -1), key=lambda side: found.test(job, "greater" if side > 0 else "less").log_pvalue)
    counts, error, doubt = _resolved_tails(found, job, 0.0, side)
    log_tail, log_others = _tails(counts, 0.0)
    gaps = log_others - log_tail
    ranks = np.where(np.abs(gaps) > doubt, -np.sign(gaps), 0)  # 1 if more extreme than the observed value, 0 if tied
    near = np.flatnonzero(ranks == 0)
    if len(near) and isinstance(found, CompleteCount):
        with suppress(TooLargeError):
            if whole_weights:
                ranks[near], near = np.sign(_tail_differences(found.counts(job), counts, side)[near]), near[:0]
            else:
                near = near[_tail_differences(found.residues(job, PRIME).tolist(), counts, side)[near] % PRIME != 0]
        job.poll()

    logs = counts.log_weights - counts.log_total()
    others, own = logs[: len(ranks)], logs[len(ranks) :]
    log_tied = np.logaddexp(own[0], log_sum(others[ranks == 0]))
    log_pvalue, log_midp = log_pvalues(np.logaddexp(log_sum(own[1:]), log_sum(others[ranks > 0])), log_tied)
    unsettled, pvalue = math.exp(log_sum(others[near])), math.exp(log_pvalue)
    notes = (NEAR_TIE,) if error * pvalue + unsettled > job.options.rtol * pvalue else ()
    return replace(central, log_pvalue=log_pvalue, log_midp=log_midp, error=error * pvalue + unsettled, notes=notes)


def blaker_limit(found: BoundedSums, job: Job, side: int, tail_prob: float) -> Estimate:
    """The lower (`side` -1) or upper (1) limit at the level 1 − 2 × `tail_prob`.

    Take the lower limit. At the central limit, U is α/2 and the p-value is at most α. As β rises from there, U grows
    and each P(T ≤ k) shrinks. The p-value jumps to 2U > α as soon as the next of them falls to U. Before that it is one
    less the probability of a fixed interval, which falls and then rises, and so it passes α at most once.
    """
    central = found.limit(job, side, tail_prob, False)
    if not math.isfinite(central.value):
        return central
    counts, error, doubt = _resolved_tails(found, job, central.value, -side)
    start = -side * central.value  # the coefficient of the reflected counts, whose upper tail is U
    log_tail, log_others = _tails(counts, start)
    split = len(log_others)
    kept = int(log_others.searchsorted(log_tail - doubt))  # a tail that may equal U makes the p-value jump at once
    spread = math.sqrt(counts.moments(start)[1])

    def log_sums(beta: float) -> tuple[float, float, float, float]:
        logs = counts.log_weights + beta * counts.values
        return log_sum(logs[split:]), log_sum(logs[:kept]), log_sum(logs[: kept + 1]), log_sum(logs)

    def acceptance(beta: float) -> float:
        """This is negative before the limit, and positive after it."""
        own, others, next_others, total = log_sums(beta)
        return max(own - next_others, float(np.logaddexp(own, others)) - total - math.log(2 * tail_prob))

    if acceptance(start) >= 0:
        return central
    width = 1 / max(spread, 1)
    while acceptance(start + width) < 0:
        width *= 2
    root = brentq(acceptance, start, start + width, xtol=_ROOT_TOLERANCE * width)
    return Estimate(-side * root, min(root - start, central.error + error / max(spread, 1)) + central.error)


def _resolved_tails(
    found: BoundedSums, job: Job, beta: float, side: int, share: float = 1.0
) -> tuple[LogCounts, float, float]:
    """The counts, reflected so that the tail on `side` is the upper one, and two measures of their error.

    The first is the relative error of the two tails' probabilities at `beta`. The second is the least difference
    between their logarithms that is certain. If the errors of the three sums add up to more than `rtol`, each is found
    again to a smaller `share` of it.
    """
    total_error = found.log_counts(job, beta, share=share)[1]
    low, high = (0, math.inf) if side > 0 else (-math.inf, 0)
    counts, tail_error = found.log_counts(job, beta, low, high, share)
    reflected = _reflected(counts, side)
    log_tail, log_others = _tails(reflected, side * beta)
    # The other tail must be known as far as the first value at which it exceeds the observed one.
    edge = side * float(reflected.values[log_others.searchsorted(log_tail, "right")])
    low, high = (-math.inf, edge) if side > 0 else (edge, math.inf)
    counts, other_error = found.log_counts(job, beta, low, high, share)
    reflected = _reflected(counts, side)
    if 0 not in reflected.values:
        raise CannotAnswer("the data are too sparse for it")
    log_other = reflected.log_weights + side * beta * reflected.values
    excess = log_sum(log_other[reflected.values <= side * edge]) - log_sum(log_other[reflected.values >= 0])
    error = tail_error + (other_error and other_error * math.exp(min(excess, 700)))
    if error + total_error > job.options.rtol:
        if share < 1:
            raise CannotAnswer("it could not bound the error of the opposite tail")
        return _resolved_tails(found, job, beta, side, 1 / (3 + math.exp(min(excess, 700))))
    return reflected, error + total_error, error + _ROUNDING * (1 + abs(log_tail))


def _reflected(counts: LogCounts, side: int) -> LogCounts:
    return counts if side > 0 else LogCounts(-counts.values[::-1], counts.log_weights[::-1].copy())


def _tails(counts: LogCounts, beta: float) -> tuple[float, Floats]:
    """log P(T ≥ 0), and log P(T ≤ k) for each value k below 0."""
    logs = counts.log_weights + beta * counts.values
    logs -= log_sum(logs)
    split = counts.values.searchsorted(0)
    return log_sum(logs[split:]), np.logaddexp.accumulate(logs[:split])


def _tail_differences(counts: list[int], reflected: LogCounts, side: int) -> NDArray[Any]:
    """The count of T ≥ 0 less that of T ≤ k, for each value k. `counts` are not yet reflected."""
    ordered = np.array(counts, dtype=object)[::side]
    return ordered[reflected.values >= 0].sum() - ordered.cumsum()
