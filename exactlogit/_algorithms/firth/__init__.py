"""Firth's penalised likelihood, with profile intervals and penalised likelihood-ratio tests."""

from exactlogit._algorithms.base import SingleValue, Tests
from exactlogit._conditional.question import Question
from exactlogit._conditional.real import RealProblem
from exactlogit._design.design import Design, once_per_design
from exactlogit._runtime.job import Job

from .distribution import FirthDistribution
from .fit import PenalisedFit


def firth(asked: Question, job: Job) -> Tests:
    # The penalised likelihood may have several peaks, so every null value is tested against the one same fit.
    question = Question(asked.given, asked.target)
    problem, kept = RealProblem.of(question), _kept_fit(question.design)
    if not problem.df:
        return SingleValue(len(asked.names))
    if not kept:
        kept.append(PenalisedFit(problem.likelihood, job))
    return FirthDistribution(problem, kept[0], asked.null, job)


@once_per_design
def _kept_fit(design: Design) -> list[PenalisedFit]:
    """A list that gets the design's fit once some call has made it."""
    return []
