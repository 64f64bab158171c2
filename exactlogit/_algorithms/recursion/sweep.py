"""Runs a plan for the recursion of Hirji, Mehta and Patel (1987, Journal of the American Statistical Association 82,
1110-1117).

Let group g have n subjects and the covariates x, and let c_g(s) count the outcomes of the first g groups whose
sufficient statistics are s. Each stage of a sweep adds one group:

    c_g(s) = sum over y of C(n, y) c_(g-1)(s - y x).

One sweep takes the groups from the front of the order and another from the back. They meet at a cut, where each pair of
states that together give the observed nuisance statistics adds the product of its counts to one value of interest.
In other families C(n, y) gives way to the weights of `weights.py`, and a count is then a sum of weights.

The counts of a stage are held in a `StateTable`, whose buckets are independent pieces of work for the threads.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactlogit._calibration import recursion as calibration
from exactlogit._conditional.bounds import find_bounds
from exactlogit._conditional.distinct import distinct_rows
from exactlogit._conditional.keys import LARGEST_INDEX, WIDE_BITS, Keys, SweepPlan, Words, lay_out, plan_sweep
from exactlogit._conditional.problem import Problem
from exactlogit._runtime.job import Job
from exactlogit._runtime.resources import vector_level
from exactlogit._types import Floats, Ints

from ._recursion import StateTable, SweepKernel
from .plan import RecursionPlan
from .weights import EPSILON, centred_offsets, has_whole_weights, kernel_family, offset_residues, weight_rounding

PLAIN, WIDE, MODULAR = range(3)  # the kinds of weight in csrc/common/weights.h
_EXACT_BELOW = 2.0**46  # smaller counts are exact in doubles, as are the binomial coefficients that make them
_PLAIN_BITS = 1000  # plain counts come divided by 2 to this power, which is XL_START_BITS for each sweep
_BUCKET_WORDS = 2**15  # a bucket of this size and its index fit in a core's own cache
_MOST_GROWTH = 8  # that a table is expected to grow in one stage, when its buckets are chosen
_MOST_BUCKETS = 2**11  # writing to more at once costs more than it saves


class OutcomeCounts(NamedTuple):
    """Every value that the statistics of interest can take, and the count of outcomes that give it."""

    points: Ints  # (M, r) deviations from the observed value, in lexicographic order
    log_ratios: Floats  # the logarithm of each count over the observed value's
    log_multiple: float  # the logarithm of the observed value's count over the observed table's own weight
    rounding: float  # a bound on each count's relative error
    counts: Floats | None  # the counts themselves if the weights were whole; one past `_EXACT_BELOW` may be any such

    def exact_counts(self) -> NDArray[Any] | None:
        """The counts as Python integers, if doubles have held them exactly."""
        if self.counts is None or self.counts.max() >= _EXACT_BELOW:
            return None
        return self.counts.astype(np.int64).astype(object)


class _Meeting(NamedTuple):
    """What the sweeps found. Several pieces of their meeting may reach one value, and each gives it a weight."""

    points: Ints  # the distinct values
    places: Ints  # the value to which each weight belongs
    weights: Words
    log_observed: float  # of the weight that the kernel gave the observed table
    words: int  # in the smaller of the two tables that met


def count_outcomes(plan: RecursionPlan, job: Job) -> OutcomeCounts:
    """The counts in floating point. If plain doubles overflow, the work is done again with exponents."""
    for kind in (WIDE,) if plan.wide else (PLAIN, WIDE):
        points, places, weights, log_observed, words = _run(plan, job, kind)
        if np.isfinite(weights[:, 0].view(np.float64)).all():
            break
    fractions, exponents = split_weights(weights, kind)
    largest = np.zeros(len(points), np.int64)
    np.maximum.at(largest, places, exponents)
    sums = np.bincount(
        places, np.ldexp(fractions, np.maximum(exponents - largest[places], -_PLAIN_BITS).astype(np.int32))
    )
    observed, problem = int((~points.any(axis=1)).argmax()), plan.problem
    return OutcomeCounts(
        points=points,
        log_ratios=np.log(sums / sums[observed]) + math.log(2) * (largest - largest[observed]),
        log_multiple=math.log(sums[observed]) + math.log(2) * int(largest[observed]) - log_observed,
        # Only positive terms are added, so relative errors add up. A stage takes one rounding for each count of its
        # group, and the meeting one for each word of the smaller table.
        rounding=weight_rounding(problem) + EPSILON * (float((problem.trimmed.trials + 2).sum()) + words),
        counts=np.ldexp(sums, np.minimum(largest, WIDE_BITS).astype(np.int32)) if has_whole_weights(problem) else None,
    )


def split_weights(weights: Words, kind: int) -> tuple[Floats, Ints]:
    """Each of the kernel's weights as a fraction and a power of 2."""
    fractions, bits = np.frexp(weights[:, 0].view(np.float64))
    return fractions, bits + (WIDE_BITS * weights[:, 1].view(np.int64) if kind == WIDE else np.int64(_PLAIN_BITS))


def count_modulo(plan: RecursionPlan, job: Job, points: Ints, prime: int) -> Ints:
    """The count of each of a complete count's `points`, modulo a prime from `primes`."""
    found, places, weights, _, _ = _run(plan, job, MODULAR, prime)
    if len(found) < len(points):  # a count that the prime divides is missing
        places = distinct_rows(np.concatenate([found, points]))[1][places]
    return np.bincount(places, weights[:, 0], len(points)).astype(np.int64) % prime


def primes() -> Iterator[int]:
    """The primes from 2^31 down to 2^30, which exceed every group's range of counts."""
    divisors = np.arange(3, 2**16, 2)
    return (n for n in range(2**31 - 1, 2**30, -2) if (n % divisors).all())


def _run(plan: RecursionPlan, job: Job, kind: int, prime: int = 0) -> _Meeting:
    """Sweep from both ends and meet."""
    with swept(plan, job, kind, prime) as (kernel, keys, tables):
        words, log_observed = min(table.words for table in tables), sum(table.log_observed for table in tables)
        entries = _meet(job, plan, kernel, tables, keys.code_count if plan.direct else 0)
    job.check_room(len(entries) * calibration.value_bytes(len(keys.values)))
    code_words = len(keys.observed_code)
    return _Meeting(*distinct_rows(keys.decode(entries[:, :code_words])), entries[:, code_words:], log_observed, words)


@contextmanager
def swept(
    plan: RecursionPlan, job: Job, kind: int, prime: int = 0
) -> Iterator[tuple[SweepKernel, Keys, list[StateTable]]]:
    """Sweep from both ends to the cut, and lend out the two tables. Every table in their list is freed afterwards."""
    keys, kernels = _kernels(plan, job, kind, prime)
    stage_seconds = [seconds.tolist() for seconds in plan.stage_seconds]
    last_buckets = _buckets(plan.meeting_words, job.pieces_for(plan.meeting_seconds))
    tables: list[StateTable] = []
    done = [0, 0]

    def sweep(side: int, job: Job, split: bool) -> None:
        """Take this sweep's stages, or without `split` only those that are too small to share among the workers."""
        seconds = stage_seconds[side]
        for stage in range(done[side], len(seconds)):
            table, is_last = tables[side], stage + 1 == len(seconds)
            growth = 1 if is_last else min(max(seconds[stage + 1] / seconds[stage], 1), _MOST_GROWTH)
            if not split and _seconds(table) * growth > calibration.SPLIT_STAGE_SECONDS:
                return
            pieces = job.pieces_for(_seconds(table) * growth) if split else 1
            buckets = last_buckets if is_last else _buckets(table.words * growth, pieces)
            tables[side], done[side] = _advance(job, kernels[side], table, stage, buckets, pieces), stage + 1
            job.fraction_done = min(job.fraction_done + seconds[stage] / plan.cost.seconds, 0.95)

    try:
        job.fraction_done = 0.0
        for kernel, seconds in zip(kernels, stage_seconds, strict=True):
            tables.append(kernel.first_table(job, 1 if seconds else last_buckets))
        if all(stage_seconds) and plan.cost.seconds > calibration.TWO_THREADS_SECONDS:
            job.map(partial(sweep, split=False), (0, 1), local=True)
        for side in (0, 1):
            sweep(side, job, split=True)
        yield kernels[0], keys, tables
    finally:
        for table in tables:  # free them now, and not when a traceback lets go of them
            table.clear()


def _kernels(plan: RecursionPlan, job: Job, kind: int, prime: int) -> tuple[Keys, list[SweepKernel]]:
    """The layout of the keys, and the kernels of the forward and of the backward sweep."""
    problem, rest = plan.problem, len(plan.order) - plan.cut
    whole = problem.integer_weights if kind == MODULAR else has_whole_weights(problem)
    if problem.trimmed.trials.max() >= LARGEST_INDEX or (whole and problem.binomial_steps.max() >= LARGEST_INDEX):
        raise job.too_large("has a group with over 2^30 events and non-events, which the recursion cannot index")
    bounds = find_bounds(problem.trimmed, plan.order, plan.effort)
    keys = lay_out(problem.trimmed, bounds, plan.dense)
    forward = backward = plan_sweep(problem, keys, plan.order, bounds)
    if rest:
        order = plan.order[::-1]
        backward = plan_sweep(problem, keys, order, find_bounds(problem.trimmed, order, plan.effort), -1)
    centred = centred_offsets(problem)
    offsets = offset_residues(problem, prime) if kind == MODULAR else centred.view(np.int64)
    numbers = kernel_family(problem.family, None if whole else centred), kind, prime, vector_level()
    sweeps = (forward, plan.cut), (backward, rest)
    return keys, [
        SweepKernel(sweep, _stages(problem, sweep, offsets, job)[:count], *numbers) for sweep, count in sweeps
    ]


def _stages(problem: Problem, sweep: SweepPlan, offsets: Ints, job: Job) -> Ints:
    """A row for each `xl_stage` of csrc/recursion/recursion.h."""
    order, keys = sweep.order, sweep.keys
    increments = np.column_stack([sweep.increments, np.zeros_like(order)])
    # The pivot is the field that allows the fewest steps along a line, which bounds how far the others can move.
    room = np.where(increments == 0, np.inf, np.append(keys.spans, 0) / np.maximum(np.abs(increments), 1))
    pivots = room.argmin(axis=1)
    strides = increments[np.arange(len(order)), pivots]
    if (room.min(axis=1)[strides != 0] >= LARGEST_INDEX).any():
        raise job.too_large(
            "has sums that run over more than 2^30 steps of their grid, which the recursion cannot index"
        )
    dense = np.zeros_like(order) if keys.dense is None else problem.interest[order, keys.dense]
    counts = sweep.lowest, sweep.highest, problem.events[order], problem.trials[order]
    return np.column_stack([*counts, dense, pivots, strides, offsets[order]])


def _buckets(words: float, pieces: int) -> int:
    """The number of buckets for a table of this size, which is a power of 2."""
    wanted = max(words / _BUCKET_WORDS, 1 if pieces == 1 else 16 * pieces)
    return min(1 << math.ceil(math.log2(wanted)), _MOST_BUCKETS)


def _seconds(table: StateTable) -> float:
    return calibration.PER_RECORD * table.records + calibration.PER_WORD * table.words


def _advance(job: Job, kernel: SweepKernel, table: StateTable, stage: int, buckets: int, pieces: int) -> StateTable:
    """The table after one more stage, worked out in this many pieces. The old table is emptied."""
    if pieces == 1 or table.buckets == 1:
        job.poll()
        return kernel.advance(table, stage, buckets)
    parts = table.split(min(pieces, table.buckets))
    try:
        whole, *others = job.map(partial(_advance_piece, kernel, stage, buckets), parts, StateTable.clear, local=True)
    finally:
        for part in parts:
            part.clear()
    for other in others:
        whole.absorb(other)
    return whole


def _advance_piece(kernel: SweepKernel, stage: int, buckets: int, table: StateTable, job: Job) -> StateTable:
    return kernel.advance(table, stage, buckets)


def _meet(job: Job, plan: RecursionPlan, kernel: SweepKernel, tables: list[StateTable], cells: int) -> Words:
    """Rows of a code and a weight. Every table that this makes is put in `tables`, for the caller to free."""
    pieces = min(job.pieces_for(plan.meeting_seconds), tables[0].buckets)
    ahead, back = (table.split(pieces) for table in tables)
    tables += ahead + back
    return np.concatenate(job.map(lambda i, _: kernel.meet(ahead[i], back[i], cells), range(pieces), local=True))
