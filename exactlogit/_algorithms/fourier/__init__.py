"""The counts by inversion of their characteristic function, with a proved bound on the error.

`window.py` computes the counts, and `distribution.py` or `joint.py` decides which of them an answer needs. For a
statistic without a grid, `half_line.py` and `real.py` take their places.
"""

import math
from functools import partial

from exactlogit._algorithms.base import Tests, WorkPlan
from exactlogit._calibration.scheduling import REAL_BOUND_SECONDS
from exactlogit._conditional.question import Question
from exactlogit._messages import quoted
from exactlogit._runtime.job import Job
from exactlogit._types import Floats

from .distribution import InvertedDistribution
from .joint import JointDistribution
from .real import RealDistribution, RealInversion
from .window import Inversion


def plan_inversion(question: Question, job: Job, rival_seconds: float) -> WorkPlan | None:
    if not _can_tilt(question):
        return None
    inversion = Inversion(question.problem, job, rival_seconds)
    return WorkPlan(inversion.cost, partial(_invert, question, inversion))


def plan_real_bound(
    question: Question, job: Job, rival_seconds: float, direction: Floats, tie: float
) -> WorkPlan | None:
    """For the tails of the real statistic that is the product of the integer ones with `direction`.

    They take a time in proportion to 1 / `rtol`. Unless the caller has named an `rtol`, the work stops at the closest
    bound that takes a few seconds. "best" is still told what `rtol` itself would cost, and so can decline.
    """
    if not _can_tilt(question):
        return None
    budget = job.options.exact_seconds
    allowed = math.inf if job.options.rtol_given else min(budget, REAL_BOUND_SECONDS)
    inversion = RealInversion(question.problem, job, direction, tie, allowed)
    cost = inversion.cost(job, allowed if budget == math.inf else math.inf)
    return WorkPlan(cost, partial(RealDistribution, inversion, quoted(question.names[:1])))


def _can_tilt(question: Question) -> bool:
    """No tilt moves a group that is fitted at exactly 0 or 1."""
    fitted = question.problem.probabilities
    return bool(((fitted > 0) & (fitted < 1)).all())


def _invert(question: Question, inversion: Inversion, job: Job, rival_seconds: float) -> Tests:
    if inversion.null.grid is None:  # planning stopped early, at a rival's time or at its own limits
        inversion = Inversion(question.problem, job)
        job.check_limits(inversion.cost)
    if inversion.null.grid is None:
        raise job.too_large("needs a grid of frequencies too large to set up")
    kind = JointDistribution if len(question.names) > 1 else InvertedDistribution
    return kind(question, inversion, rival_seconds)
