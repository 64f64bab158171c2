"""Finding once, under method="best", that no exposure of a screen can have an exact answer.

With finely measured covariates, planning the exact work takes far longer than the approximation that replaces it. That
work is least for a column with one exposed subject. If even this is far past the budget, no column is planned. Nor is
any planned if a covariate has no grid.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exactlogit._calibration import screening
from exactlogit._conditional.question import Question
from exactlogit._design import Design
from exactlogit._design.grouping import with_column
from exactlogit._design.target import Target
from exactlogit._inference import requests
from exactlogit._inference.analyses import exact_seconds
from exactlogit._inference.answers import Declined
from exactlogit._inference.policy import EXACT_ROUTES, NO_GRID, Policy
from exactlogit._inference.work import Work
from exactlogit._messages import format_seconds
from exactlogit._runtime.job import Cost, Job
from exactlogit._runtime.options import Options
from exactlogit._types import Ints

from .models import ColumnModels


class OutOfReach(NamedTuple):
    """The design without an exposure, and why it has no exact answers."""

    design: Design
    reason: Declined

    def covers(self, design: Design, place: int) -> bool:
        """Whether the reason holds for this column's design too."""
        if self.reason == NO_GRID:  # fewer rows might have one
            return design.rows_dropped == self.design.rows_dropped
        # Missing values must have left nearly all the events and subjects, and a constant column needs no work.
        kept = _totals(design) >= screening.LEAST_SHARE_KEPT * _totals(self.design)
        return bool(kept.all() and np.ptp(design.X[:, place]))


def find_out_of_reach(
    models: ColumnModels, columns: int, policy: Policy, options: Options, job: Job
) -> OutOfReach | None:
    shared = models.shared
    if not policy.gives_way or shared is None:
        return None
    if shared.lacks_grid:
        return OutOfReach(shared.design, NO_GRID) if shared.place in (None, models.interest) else None
    if shared.place != models.interest or columns < screening.FEWEST_TO_SHARE_A_PLAN:
        return None
    design, seconds = shared.design, screening.FAR_PAST_BUDGET * policy.allowed.seconds
    one_exposed = np.arange(design.rows_given) == np.argmax(design.row_pattern >= 0)
    question = Question(
        with_column(design, models.interest, one_exposed.astype(np.float64)), Target((models.interest,))
    )
    patient = replace(policy, allowed=Cost(seconds, math.inf))
    with job.for_call(options.changed(exact_seconds=seconds)) as planning:
        least = exact_seconds(Work(question), requests.STEPS, patient, planning)
    reason = Declined(EXACT_ROUTES, "it would take too long", f"The estimate is over {format_seconds(seconds)}.")
    return OutOfReach(design, reason) if seconds < least < math.inf else None


def _totals(design: Design) -> Ints:
    """The events, and the other subjects or for Poisson counts the observations."""
    return np.array([design.events.sum(), (design.trials - design.events * design.family.bounded).sum()])
