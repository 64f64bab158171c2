"""A complete count of the outcomes, by recursion over the groups (Hirji, Mehta and Patel 1987).

`plan.py` chooses how to count, `sweep.py` counts, and `distribution.py` turns the counts into answers. A small
problem is counted by `small.py`, without a plan. `halves.py` answers for a real statistic without listing it.
"""

from functools import partial

from exactlogit._algorithms.base import Tests, WorkPlan
from exactlogit._calibration.scheduling import QUICK_SECONDS, QUICK_SECONDS_ALONE, REAL_COUNT_SECONDS
from exactlogit._conditional.problem import reduce
from exactlogit._conditional.question import Question
from exactlogit._runtime.job import Job
from exactlogit._types import Floats

from .distribution import CountedDistribution
from .halves import UnlistedDistribution, UnlistedPlan
from .plan import RecursionPlan, papers_plan, tuned_plan
from .sweep import count_outcomes


def plan_count(question: Question, job: Job, rival_seconds: float) -> WorkPlan:
    """The tuned recursion, which searches for a good order of the groups and sweeps them from both ends."""
    plan = tuned_plan(question.problem, job, rival_seconds)
    return WorkPlan(plan.cost, partial(_count, question, plan))


def plan_count_hastily(question: Question, job: Job, rival_seconds: float) -> WorkPlan:
    """The same after a short search, which shows whether other algorithms are worth planning at all."""
    plan = plan_count(question, job, QUICK_SECONDS)
    quick = QUICK_SECONDS if question.problem.nuisance.size else QUICK_SECONDS_ALONE
    return plan._replace(decisive=plan.cost.seconds < quick)


def plan_papers_count(question: Question, job: Job, rival_seconds: float) -> WorkPlan:
    """The recursion as the papers give it: one sweep over all the groups, largest first."""
    plan = papers_plan(reduce(question.grid, remove_separated=False)[0], job)
    return WorkPlan(plan.cost, partial(_count, question, plan))


def plan_halves(question: Question, job: Job, rival_seconds: float, direction: Floats, tie: float) -> WorkPlan:
    """For the real statistic that is the product of the integer ones with `direction`, known to within `tie`."""
    plan = tuned_plan(question.problem, job, min(rival_seconds, REAL_COUNT_SECONDS), listed=False)
    return WorkPlan(plan.cost, partial(UnlistedDistribution, UnlistedPlan(plan, direction, tie)))


def _count(question: Question, plan: RecursionPlan, job: Job, rival_seconds: float) -> Tests:
    return CountedDistribution(question, count_outcomes(plan, job), question.grid.steps, plan)
