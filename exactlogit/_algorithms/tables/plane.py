"""The lattice of the last groups' counts, with which the kernel runs the innermost loops; see csrc/gof/plane.h.

A change d of the counts keeps the sufficient statistics if Σ d_g x_g = 0. Taking the groups from the last backwards,
Euclid's algorithm on their rows x_g builds an echelon basis of the sums that they can give (Cohen 1993, A Course in
Computational Algebraic Number Theory, section 2.4). A row that depends on those before it is reduced to zero, and the
combination that does this is such a change, with the least positive entry possible for that row's group.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from exactlogit._conditional.keys import LARGEST_INDEX, SweepPlan
from exactlogit._conditional.problem import Problem
from exactlogit._types import Ints

_LARGEST_PLANE = 1_000_000  # tables; the kernel cannot be interrupted within a plane
_LARGEST_SUM = 2**61  # that the kernel may form, in 64-bit integers


class Plane(NamedTuple):
    """The arrays of xl_plane."""

    moves: Ints  # (length, 3)
    echelon: Ints  # (rank, width + length)


def last_plane(problem: Problem, plan: SweepPlan) -> Plane:
    """The plane of the last groups. Where that is too large it is only a line, or else a point."""
    groups, width = len(plan.order), problem.constraints.shape[1]
    sizes = (plan.highest - plan.lowest + 1).tolist()
    changes = list(itertools.islice(_changes(problem, plan), 2))
    along = changes[0][0]
    for change, echelon in reversed(changes):
        across = {} if change is along else change
        if across and math.prod(sizes[min(vector)] for vector in (along, across)) > _LARGEST_PLANE:
            continue
        steps = sorted(range(min(change), groups), key=lambda step: not along.get(step))
        moves = [[step, along.get(step, 0), across.get(step, 0)] for step in steps]
        rows = [[*sums, *(counts.get(step, 0) for step in steps)] for sums, counts in echelon]
        if not _may_overflow(moves, rows, int(plan.keys.spans.max(initial=0))):
            return Plane(np.array(moves, np.int64), np.array(rows, np.int64).reshape(len(rows), width + len(steps)))
    return Plane(np.empty((0, 3), np.int64), np.empty((0, width), np.int64))


Combination = tuple[list[int], dict[int, int]]  # a sum Σ d x, and the d of each step that give it


def _changes(problem: Problem, plan: SweepPlan) -> Iterator[tuple[dict[int, int], list[Combination]]]:
    """Each change that keeps the statistics, with the echelon basis of the groups from its first to the last."""
    echelon: dict[int, Combination] = {}
    stratum = None
    for step, group in zip(range(len(plan.order) - 1, -1, -1), plan.order[::-1], strict=True):
        if problem.stratum is not None and problem.stratum[group] != stratum:
            # The first sum counts the events of the current stratum, so a later stratum cannot supply any.
            stratum = problem.stratum[group]
            echelon.pop(0, None)
        row: Combination = problem.constraints[group].tolist(), {step: 1}
        for j in range(len(row[0])):
            if row[0][j] and j not in echelon:
                echelon[j] = row
                break
            while row[0][j]:
                row = _subtract(row, echelon[j], row[0][j] // echelon[j][0][j])
                if row[0][j]:
                    row, echelon[j] = echelon[j], row
        else:
            sign = 1 if row[1][step] > 0 else -1
            yield {at: sign * d for at, d in row[1].items()}, [echelon[j] for j in sorted(echelon)]


def _subtract(one: Combination, other: Combination, times: int) -> Combination:
    sums = [a - times * b for a, b in zip(one[0], other[0], strict=True)]
    return sums, one[1] | {step: one[1].get(step, 0) - times * d for step, d in other[1].items()}


def _may_overflow(moves: list[list[int]], echelon: list[list[int]], largest_sum: int) -> bool:
    """Follow the kernel's back substitution with the largest numbers that it could meet."""
    for row in echelon:
        pivot = next(value for value in row if value)
        largest_sum += (largest_sum // abs(pivot) + 1) * max(map(abs, row))
    along, across = (max(abs(move[k]) for move in moves) for k in (1, 2))
    return max(along, (largest_sum + LARGEST_INDEX) * (1 + across)) >= _LARGEST_SUM
