"""The double saddlepoint approximation to the conditional distribution, for any real columns."""

from exactlogit._algorithms.base import CannotAnswer, SingleValue, Tests
from exactlogit._conditional.carriers import fixed_carriers
from exactlogit._conditional.question import Question
from exactlogit._conditional.real import RealProblem
from exactlogit._runtime.job import Job

from .convolution import SMALL_TOTAL
from .distribution import SaddlepointDistribution
from .joint import JointSaddlepoint
from .summed import SummedDistribution


def saddlepoint(question: Question, job: Job) -> Tests:
    if not (problem := RealProblem.of(question)).df:
        return SingleValue(len(question.names))
    if len(question.names) > 1:
        return JointSaddlepoint(_informative(problem), len(question.names), job)
    return SaddlepointDistribution(_informative(problem), job)


def sum_over_carriers(question: Question, job: Job) -> Tests:
    """For one coefficient that the plain saddlepoint has declined."""
    problem = _informative(RealProblem.of(question, by_group=True))
    if (fixed := fixed_carriers(question, problem)).any():
        rest = problem.without(fixed).without_separated_groups()
        problem = rest if rest.has_information else problem
    return SummedDistribution(problem.given_total(SMALL_TOTAL), job)


def _informative(problem: RealProblem) -> RealProblem:
    problem = problem.without_separated_groups()
    if not len(problem.likelihood.data.events):
        raise CannotAnswer("the other terms fit every outcome perfectly")
    if not problem.df:
        raise CannotAnswer("the other terms fit some groups perfectly, and the remaining groups say nothing about it")
    return problem
