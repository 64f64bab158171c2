"""The double saddlepoint approximation to the conditional distribution, for any real columns."""

from exactlogit._algorithms.base import CannotAnswer, SingleValue, Tests
from exactlogit._conditional.question import Question
from exactlogit._conditional.real import RealProblem
from exactlogit._runtime.job import Job

from .distribution import SaddlepointDistribution
from .joint import JointSaddlepoint


def saddlepoint(question: Question, job: Job) -> Tests:
    columns, problem = len(question.names), RealProblem.of(question)
    if not problem.df:
        return SingleValue(columns)
    problem = problem.without_separated_groups()
    if not len(problem.likelihood.data.events):
        raise CannotAnswer("the other terms fit every outcome perfectly")
    if not problem.df:
        raise CannotAnswer("the other terms fit some groups perfectly, and the remaining groups say nothing about it")
    return SaddlepointDistribution(problem, job) if columns == 1 else JointSaddlepoint(problem, columns, job)
