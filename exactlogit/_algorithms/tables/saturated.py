"""The probability test of a term that saturates the model, as a test of fit.

If the model has a coefficient for every group, the term's sufficient statistics T and the table y determine each other,
given the other statistics. So P(T) = P(y), and the term's probability test is the exact test of fit of the model
without it. The network trims that sum, where the distribution of T would list every table. Two classical tests are of
this kind: that of an r × c table (Freeman and Halton 1951, Biometrika 38, 141-149), and that of equal odds ratios in
several 2 × 2 tables (Zelen 1971, Biometrika 58, 129-137).
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from exactlogit._algorithms.base import NEAR_TIE, CannotAnswer, RawTest, Tests, WorkPlan
from exactlogit._algorithms.tails import chi_square_tail
from exactlogit._calibration import goodness_of_fit as costs
from exactlogit._conditional.margins import as_table, hypergeometric_scores, without_saturating_term
from exactlogit._conditional.problem import Problem
from exactlogit._conditional.question import Question
from exactlogit._errors import TooLargeError
from exactlogit._runtime.job import Cost, Job
from exactlogit._types import Floats

from .reference_set import ReferenceSet, TailProbability, counted
from .terms import Tail, weight_tail

# The least eigenvalue of the counts' correlation matrix that is told from 0, and then still gives about six digits.
_LEAST_EIGENVALUE = 1e-9


def plan_network(question: Question, job: Job, rival_seconds: float) -> WorkPlan | None:
    """How much the network trims is not known beforehand. So it is simply tried, unless the term has few columns."""
    if (problem := without_saturating_term(question)) is None:
        return None
    df, (least, most), cost = len(problem.trials) - problem.rank, question.problem.count_range, Cost(0, 0)
    if np.sort(np.log1p(most - least))[:df].sum() < math.log(costs.FEW_TABLES):
        return None
    if df <= costs.FEW_COLUMNS and _closed_score(tables := ReferenceSet(problem, job)) is None:
        cost = tables.network_cost
    return WorkPlan(cost, partial(SaturatedTest, question, problem), decisive=cost.seconds < costs.COMPARE_SECONDS)


class SaturatedTest(Tests):
    """It gives only the probability test."""

    def __init__(self, question: Question, problem: Problem, job: Job, rival_seconds: float) -> None:
        df, self.steps = len(problem.trials) - problem.rank, question.grid.steps
        try:
            with job.limited() as limited:
                tables = ReferenceSet(problem, limited)
                if (score := _closed_score(tables)) is not None:
                    tail = tables.cheapest_sum(lambda: [weight_tail(tables.counts, limited)])
                else:
                    score, tail = _with_moments(tables, df)
        except TooLargeError:
            job.poll()
            raise CannotAnswer("it would pass the limits on time or memory") from None
        notes, self.method = (NEAR_TIE,) if tail.error else (), tail.method
        pvalues = tail.log_pvalue, tail.log_midp
        self._test = RawTest(tail.probability, *pvalues, df, chi_square_tail(score, df), tail.error, notes)

    def test(self, job: Job, kind: str) -> RawTest:
        return self._test


def _closed_score(tables: ReferenceSet) -> float | None:
    table = as_table(tables.problem)
    return None if table is None else float(hypergeometric_scores(table, table))


def _with_moments(tables: ReferenceSet, df: int) -> tuple[float, TailProbability]:
    """The score and the tail, both from the network."""
    with tables.network() as network:
        network.start(ranked := weight_tail(tables.counts, tables.job))
        if (score := _score(*network.moments(), df)) is None:
            raise CannotAnswer("its covariance is too near singular")
        masses = network.tally()
        if not ranked.high or masses.tied.count == 1:
            return score, counted("join", masses)
        # With offsets, a tie is certain only if the sums are equal. The probability of the others is the error.
        network.start(Tail(ranked.terms))
        certain = network.tally().tied
    tied, equal = (math.exp(mass.log_weight - masses.total.log_weight) for mass in (masses.tied, certain))
    undecided = certain.count is None or certain.count != masses.tied.count
    return score, replace(counted("join", masses), error=max(tied - equal, 0.0) if undecided else 0.0)


def _score(mean: Floats, covariance: Floats, df: int) -> float | None:
    """The conditional score of the observed table, from the moments of the counts less their observed values.

    The score is the same for T as for the table. It is None unless the tables clearly span `df` dimensions.
    """
    varying = covariance.diagonal() > 0
    if varying.sum() < df:
        return None
    deviations = np.sqrt(covariance.diagonal()[varying])
    eigenvalues, axes = np.linalg.eigh(covariance[np.ix_(varying, varying)] / np.outer(deviations, deviations))
    standardised = mean[varying] / deviations
    # The covariance is a difference of moments about the observed table, so its rounding grows with that distance.
    if not eigenvalues[-df] > _LEAST_EIGENVALUE * (1 + np.abs(standardised).max() ** 2):
        return None
    return float((standardised @ axes[:, -df:]) ** 2 @ (1 / eigenvalues[-df:]))
