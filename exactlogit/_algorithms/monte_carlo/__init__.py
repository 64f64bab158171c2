"""Estimates of the counts c(t) by sequential importance sampling of tables, with standard errors.

A table is drawn one group at a time, and weighted by its number of outcomes over its probability of being drawn. The
mean weight of the draws with T = t is then an unbiased estimate of c(t) (Chen, Dinwoodie and Sullivant 2006,
Sequential importance sampling for multiway tables, Annals of Statistics 34, 523-545).

`proposal` says how a table is drawn, `sampler` tunes that and draws, `pooling` turns draws into counts and standard
errors, `coverage` says where more draws are needed, and `distribution` answers from them.
"""

from functools import partial

from exactlogit._algorithms.base import WorkPlan
from exactlogit._conditional.question import Question
from exactlogit._conditional.tilt import null_tilt, tilt_centred
from exactlogit._runtime.job import Job
from exactlogit._runtime.options import DEFAULT_DRAWS

from .distribution import ALL_TILTS, SampledDistribution
from .sampler import Sampler, rough_cost

_LARGEST_PILOTED = 20_000  # groups times columns; with more, even a short pilot would hold up a refusal
_PILOT_EFFORT = 0.04  # of a usual pilot, which keeps both under half a second
_PILOT_DRAWS = 20
_LONGEST_OFFERED = 600.0  # seconds on one core


def plan_sampling(question: Question, job: Job) -> WorkPlan:
    draws = job.options.draws * (ALL_TILTS if len(question.names) == 1 else 1)
    return WorkPlan(rough_cost(question.problem, draws), partial(SampledDistribution, question))


def likely_to_succeed(question: Question, job: Job) -> bool:
    """Whether short pilot runs with a fixed seed promise a useful answer within minutes at the default `draws`."""
    problem = question.problem
    if not problem.free_interest or problem.constraints.size + len(problem.trials) > _LARGEST_PILOTED:
        return False
    sampler, draws = Sampler(problem, rng=0, effort=_PILOT_EFFORT), ALL_TILTS * DEFAULT_DRAWS
    tilts = [null_tilt(sampler.blocks, job)]
    if len(question.names) == 1:
        tilts.insert(0, tilt_centred(sampler.blocks, job, tilts[0], 0.0, 1))
    choice = None
    for tilt in tilts:
        pilot = sampler.pilot(job, tilt, draws, known=choice)
        if not pilot.trusted or pilot.seconds_for(draws) > _LONGEST_OFFERED:
            return False
        choice = pilot.choice
    # Conditioning may leave only the observed value, and sampling would then have nothing to say.
    return any(batch.sums.any() for batch in sampler.run(job, pilot, _PILOT_DRAWS))
