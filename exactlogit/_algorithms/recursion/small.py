"""Counts a small problem at once, where planning would take longer than the count (csrc/recursion/small.h).

Columns of whole numbers go to the kernel as the design holds them. Others are first put on their grid.
"""

from contextlib import suppress
from functools import partial

import numpy as np

from exactlogit._algorithms.base import WorkPlan, already_found
from exactlogit._calibration.recursion import SMALL_BUDGET, SMALL_SET_UP
from exactlogit._conditional.question import Question
from exactlogit._runtime.job import Cost, Job
from exactlogit._runtime.resources import vector_level

from ._small import NotWhole, count_small
from .distribution import CountedDistribution
from .sweep import OutcomeCounts
from .weights import EPSILON, kernel_family

_MOST_GROUPS = 3000  # more would pass the budget, and are not worth putting on a grid to find that out


def plan_small(question: Question, job: Job, rival_seconds: float) -> WorkPlan | None:
    """A plan that holds the finished count of one statistic, or None if that is past the budget.

    It is also None if only one value is possible, since the reason for that is found by planning.
    """
    design, target = question.design, question.target
    if len(question.names) > 1 or len(design.trials) > _MOST_GROUPS:
        return None
    settings = kernel_family(design.family, design.offset), vector_level(), SMALL_BUDGET * 1e9
    found, on_grid = None, True
    if not target.weights and question.conditions_on_constant(design):
        counts = design.events, design.trials, design.stratum, design.offset
        with suppress(NotWhole):
            found, on_grid = count_small(design.X, target.columns[0], *counts, True, *settings), False
    if on_grid:
        grid = question.grid
        columns = np.ascontiguousarray(np.concatenate([grid.interest, grid.nuisance], axis=1, dtype=np.float64))
        counts = grid.events, grid.trials, grid.stratum, grid.offset
        with suppress(NotWhole):
            found = count_small(columns, 0, *counts, grid.stratum is not None, *settings)
    if found is None or found[0].shape[1] == 1:
        return None
    (values, log_ratios, whole), step, log_multiple, roundings, work = found
    points = (values * step if on_grid else values).astype(np.int64)[:, None]
    counted = OutcomeCounts(points, log_ratios, log_multiple, roundings * EPSILON, whole)
    distribution = CountedDistribution(question, counted, question.grid.steps if on_grid else np.array([step]))
    return WorkPlan(Cost(SMALL_SET_UP + work * 1e-9, 32.0 * len(points)), partial(already_found, distribution))
