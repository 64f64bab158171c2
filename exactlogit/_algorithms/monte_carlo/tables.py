"""Tests that rank whole tables: the share of sampled tables that are at least as extreme as the observed one.

This is the Monte Carlo test of fit. It is also the probability test of a term that saturates the model, such as the
Fisher-Freeman-Halton test or Zelen's; see `_algorithms/tables/saturated.py`. A table with given margins is drawn
directly (Patefield 1981, Applied Statistics 30, 91-97), and any other by importance sampling.

With weights w and I the indicator of such a table, the estimate is p = Σ w I / Σ w, and its variance by the delta
method is Σ w² (I − p)² / (Σ w)² (Owen 2013, Monte Carlo Theory, Methods and Examples, chapter 9).
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from exactlogit._algorithms.base import CannotAnswer, RawTest, Tests, WorkPlan
from exactlogit._algorithms.log_counts import log_sum
from exactlogit._algorithms.tails import chi_square_tail
from exactlogit._calibration import monte_carlo as costs
from exactlogit._conditional.margins import as_table, hypergeometric_scores, with_most_strata, without_saturating_term
from exactlogit._conditional.problem import Problem
from exactlogit._conditional.question import Question
from exactlogit._conditional.tilt import null_tilt
from exactlogit._runtime.job import Cost, Job
from exactlogit._types import Floats, Ints

from .pooling import pool, sum_by_value
from .ranks import UPPER_BOUND
from .sampler import Sampler, rough_cost

_FEWEST_DRAWS = 2000  # that "best" makes, whatever they cost
_BUDGET_SHARE = 1 / 3  # of its budget for exact work may be spent on more
_BATCH_CELLS = 2**18
_TIE = 1e-12  # relative to the observed table's statistic, or to the sum of the sizes of its terms
_FEWEST_EXTREME = 10  # draws, below which the p-value is hardly more than a bound


class SampledTail(NamedTuple):
    pvalue: float
    midp: float
    error: float  # the standard error of `pvalue`
    probability: float  # of the observed table


def sample_tail(problem: Problem, job: Job, rank: Callable[[Ints], Ints], draws: int = 0) -> SampledTail:
    """`rank` takes tables (B, G), and gives 1 for those more extreme than the observed, 0 for ties and -1 for the rest.

    It is called in this thread only. The observed table counts as one more draw, so the p-value is never 0.
    """
    sampler, draws = Sampler(problem, job.options.rng), draws or job.options.draws
    pilot = sampler.pilot(job, null_tilt(sampler.blocks, job), draws)
    pilot.check(job, draws)
    job.fraction_done = 0.0
    batches = sampler.run(job, pilot, draws, keep_tables=True, progress=1.0)
    ranked = (
        batch._replace(sums=rank(batch.tables).astype(np.int64)[:, None]) for batch in batches if len(batch.tables)
    )
    found = pool(sum_by_value(pilot, ranked)).with_observed_draw()
    ranks, probabilities = found.counts.values, found.counts.probabilities()
    pvalue = min(float(probabilities[ranks >= 0].sum()), 1.0)
    # A share of 1 is no more certain than a share of 0, so the error is at least one draw's weight.
    error = max(pvalue * found.relative_error(ranks >= 0), 1 / found.effective(np.zeros(1)))
    return SampledTail(
        pvalue, pvalue - float(probabilities[found.observed]) / 2, error, math.exp(-max(log_sum(found.log_weights), 0))
    )


def affordable_draws(job: Job, seconds: float) -> int:
    """The draws that were asked for, or under "best" as many as its budget allows if each takes so long."""
    return int(min(job.options.draws, max(_BUDGET_SHARE * job.options.exact_seconds / seconds, _FEWEST_DRAWS)))


def with_share_of_draws(test: RawTest, beyond: int, tied: int, draws: int) -> RawTest:
    """The test with the p-values of independent draws. The observed table counts as one more, and as a tie."""
    pvalue, midp = (beyond + tied + 1) / (draws + 1), (beyond + (tied + 1) / 2) / (draws + 1)
    return _with_tail(test, pvalue, midp, max(math.sqrt(pvalue * (1 - pvalue) / draws), 1 / draws))


def _with_tail(test: RawTest, pvalue: float, midp: float, error: float) -> RawTest:
    rough = pvalue < math.sqrt(_FEWEST_EXTREME) * error
    notes = (*test.notes, UPPER_BOUND) if rough else test.notes
    return replace(test, log_pvalue=math.log(pvalue), log_midp=math.log(midp), error=error, notes=notes)


def plan_tables(question: Question, job: Job, rival_seconds: float) -> WorkPlan | None:
    if (problem := without_saturating_term(question)) is None:
        return None
    problem = with_most_strata(problem)
    table = as_table(problem)
    each = rough_cost(problem, 1e6).seconds / 1e6 if table is None else costs.TABLE_CELL_SECONDS * table.size
    draws = affordable_draws(job, each)
    cost = rough_cost(problem, draws) if table is None else Cost(draws * each, 64.0 * _BATCH_CELLS)
    return WorkPlan(cost, partial(SampledTables, question, problem, draws))


class SampledTables(Tests):
    """The probability test of a saturating term. For a table with given margins it gives the score test too."""

    def __init__(self, question: Question, problem: Problem, draws: int, job: Job, rival_seconds: float) -> None:
        self._problem, self._draws, self.steps = problem, draws, question.grid.steps
        self._df, self._table = len(problem.trials) - problem.rank, as_table(problem)

    def test(self, job: Job, kind: str) -> RawTest:
        problem, table = self._problem, self._table
        if table is not None:
            return self._test_table(job, kind, table)
        if kind == "score":
            raise CannotAnswer("it has the score only of a table with given margins")

        def log_weights(tables: Ints) -> Floats:
            logs = problem.family.log_weights(tables, problem.trials)
            return logs if problem.offset is None else logs + tables * problem.offset

        own = log_weights(problem.events)
        tie = _TIE * float(np.abs(own).sum() + problem.trials.sum())

        def rank(tables: Ints) -> Ints:
            excess = own.sum() - log_weights(tables).sum(axis=1)
            return np.sign(excess).astype(np.int64) * (np.abs(excess) > tie)

        tail, means = sample_tail(problem, job, rank, self._draws), problem.trials * problem.probabilities
        variances = means * (1 - problem.probabilities) if problem.family.bounded else means
        pearson = chi_square_tail(float(((problem.events - means) ** 2 / variances).sum()), self._df)
        return _with_tail(RawTest(tail.probability, 0.0, 0.0, self._df, pearson), *tail[:3])

    def _test_table(self, job: Job, kind: str, table: Ints) -> RawTest:
        from scipy.stats import random_table  # slow to import, and seldom needed

        law, rng = random_table(table.sum(axis=1), table.sum(axis=0)), np.random.default_rng(job.options.rng)
        score = float(hypergeometric_scores(table, table))
        largest = int(min(table.sum(axis=0).max(), table.sum(axis=1).max()))
        log_factorials = gammaln(np.arange(largest + 1.0) + 1) if largest < _BATCH_CELLS else None

        def extremity(tables: Ints) -> Floats:
            if kind == "score":
                return hypergeometric_scores(tables, table)
            return (gammaln(tables + 1.0) if log_factorials is None else log_factorials[tables]).sum(axis=(-2, -1))

        own, batch, beyond, tied = float(extremity(table)), max(_BATCH_CELLS // table.size, 1), 0, 0
        for done in range(0, self._draws, batch):
            job.poll()
            excess = extremity(np.asarray(law.rvs(min(batch, self._draws - done), random_state=rng), np.int64)) - own
            beyond += int(np.count_nonzero(excess > _TIE * (1 + own)))
            tied += int(np.count_nonzero(np.abs(excess) <= _TIE * (1 + own)))
            job.fraction_done = done / self._draws
        test = RawTest(
            score if kind == "score" else float(law.pmf(table)), 0.0, 0.0, self._df, chi_square_tail(score, self._df)
        )
        return with_share_of_draws(test, beyond, tied, self._draws)
