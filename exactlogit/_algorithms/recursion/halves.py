"""The distribution of one real statistic, answered from the two halves of a count without listing its values.

The statistic is T = s · direction, where s holds the deviations of the integer statistics of interest. With n single
subjects it can have 2^n values, while each half of the count has about 2^(n/2) states. A tail of T, and so the estimate
and the limits, takes one pass over the sorted halves (csrc/recursion/halves.h).
"""

import math
from typing import NamedTuple

import numpy as np

from exactlogit._algorithms.base import MIRROR_TIES, TAIL_KINDS, Estimate, OneCoefficient, RawTest
from exactlogit._algorithms.log_counts import log_sum
from exactlogit._algorithms.tails import chi_square_tail, log_pvalues, score_of, tail_test
from exactlogit._calibration import recursion as calibration
from exactlogit._conditional.distinct import distinct_rows
from exactlogit._conditional.keys import Keys, Words
from exactlogit._runtime.job import Job
from exactlogit._types import Floats, Ints

from ._halves import root_of_halves, sum_parts
from .plan import RecursionPlan
from .sweep import PLAIN, WIDE, split_weights, swept


class UnlistedPlan(NamedTuple):
    sweeps: RecursionPlan
    direction: Floats
    tie: float  # a value of T of at most this size counts as the observed one


class _PartSums(NamedTuple):
    """The log total, the mean and the mean square of T below some value, at it and above it."""

    parts: list[tuple[float, float, float]]

    def log_parts(self) -> tuple[float, float, float]:
        below, tied, above = (part[0] for part in self.parts)
        return below, tied, above

    def moments(self) -> tuple[float, float]:
        logs, means, squares = np.array(self.parts).T
        probabilities = np.exp(logs - log_sum(logs))
        mean = float(probabilities @ means)
        return mean, max(float(probabilities @ squares) - mean**2, 0.0)


class UnlistedDistribution(OneCoefficient):
    """Its coefficients are for one unit of T."""

    def __init__(self, plan: UnlistedPlan, job: Job, rival_seconds: float) -> None:
        self.steps, self._tie = np.ones(1), plan.tie
        self._halves = _sorted_halves(plan, job)
        self._null = _PartSums(sum_parts(job, self._halves, 0.0, 0.0, plan.tie))
        below, _, above = self._null.log_parts()
        self.single_value = below == above == -math.inf

    def estimate(self, job: Job) -> Estimate:
        return self.limit(job, 0, 0.0, False)

    def limit(self, job: Job, side: int, tail_prob: float, mid: bool) -> Estimate:
        return Estimate(root_of_halves(job, self._halves, self._tie, 0.0, side, tail_prob, mid))

    def variance(self, job: Job, beta: float) -> float:
        return _PartSums(sum_parts(job, self._halves, beta, 0.0, self._tie)).moments()[1]

    def test(self, job: Job, kind: str) -> RawTest:
        if kind in TAIL_KINDS:
            return tail_test(self._null, kind)[0]
        # A value is more extreme than the observed one if it is farther from the mean, on either side.
        mean, variance = self._null.moments()
        own, width = self._null.log_parts(), MIRROR_TIES * self._tie
        log_total, score = log_sum(np.array(own)), score_of(mean, variance)
        if 2 * abs(mean) <= self._tie + width:  # the observed value is its own mirror image
            own = _PartSums(sum_parts(job, self._halves, 0.0, mean, abs(mean) + width)).log_parts()
            beyond, tied = [own[0], own[2]], [own[1]]
        else:
            mirror = _PartSums(sum_parts(job, self._halves, 0.0, 2 * mean, width)).log_parts()
            beyond, tied = [own[0], mirror[2]] if mean > 0 else [mirror[0], own[2]], [own[1], mirror[1]]
        log_pvalue, log_midp = log_pvalues(*(log_sum(np.array(logs)) - log_total for logs in (beyond, tied)))
        return RawTest(score, log_pvalue, log_midp, 1, chi_square_tail(score, 1))


def _sorted_halves(plan: UnlistedPlan, job: Job) -> list[tuple[Ints, Floats, Floats]]:
    """The arrays of an `xl_half` for each sweep, without the states whose constraints the other sweep never has."""
    for kind in (WIDE,) if plan.sweeps.wide else (PLAIN, WIDE):
        with swept(plan.sweeps, job, kind) as (kernel, keys, tables):
            weight_words = sum(table.words - table.records * (len(keys.observed_key) + 1) for table in tables)
            job.check_room(8 * calibration.SORTED_STATE_WORDS * weight_words / (2 if kind == WIDE else 1))
            states = [_read_states(kernel.cells(table), keys, plan.direction, kind) for table in tables]
        if all(np.isfinite(log_weights).all() for _, _, log_weights in states):
            break
    classes, places = distinct_rows(np.concatenate([constraints for constraints, _, _ in states]))
    places_by_half = np.split(places.astype(np.min_scalar_type(len(classes))), [len(states[0][1])])
    sizes = np.array([np.bincount(own, minlength=len(classes)) for own in places_by_half])
    shared, halves = (sizes[0] > 0) & (sizes[1] > 0), []
    for (_, values, log_weights), own, size in zip(states, places_by_half, sizes, strict=True):
        job.poll()
        order = values.argsort()
        order = order[shared[own[order]]]
        order = order[own[order].argsort(kind="stable")]
        halves.append((np.append(0, size[shared].cumsum()), values[order], log_weights[order]))
    return halves


def _read_states(cells: Words, keys: Keys, direction: Floats, kind: int) -> tuple[Ints, Floats, Floats]:
    """The packed constraints, the value of T and the log weight of each of a table's cells."""
    words = len(keys.observed_key)
    values = cells[:, words].view(np.int64) * (0.0 if keys.dense is None else direction[keys.dense])
    for column, (word, shift, mask, origin) in zip(
        keys.keyed, keys.fields[-1 - len(keys.keyed) :].tolist(), strict=False
    ):
        values += ((cells[:, word].view(np.int64) >> shift & mask) + origin) * direction[column]
    fractions, exponents = split_weights(cells[:, words + 1 :], kind)
    log_weights = np.log(fractions) + math.log(2) * (exponents - exponents.max())
    return (cells[:, :words] & keys.keeps[1]).view(np.int64), values, log_weights
