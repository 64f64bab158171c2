"""A test of d coefficients at once (Skovgaard 2001, Scandinavian Journal of Statistics 28, 3-32).

Let b be the maximum of the log-likelihood l, c its maximum under the null hypothesis, J the information and U the
gradient at c. With the likelihood ratio W = 2 l(b) − 2 l(c) and the score S = UᵀJ(c)⁻¹U,

    γ = S^(d/2) √(det J(c) / det J(b)) / (W^(d/2 − 1) Uᵀ(b − c)),    W* = W (1 − log γ / W)².

Given the nuisance statistics, W* is close to chi-square with d degrees of freedom. For d = 1 it is r² of `tails.py`.

If the terms separate the data, as a level without events does, W is finite but there is no b. The correction log γ / √W
to the root of W is then taken from nearby data: statistics on grids are moved towards their null means until one of
them has moved half a step. This keeps the p-value near to that of the exact probability test, whereas W alone gives
about half of it.
"""

import math

import numpy as np

from exactlogit._algorithms.approximation import (
    NOT_CONVERGED,
    approximate_test,
    log_chi_square_tail,
)
from exactlogit._algorithms.base import CannotAnswer, RawTest, Tests
from exactlogit._conditional.real import RealProblem
from exactlogit._messages import Note
from exactlogit._runtime.job import Job
from exactlogit._types import Floats

from .tails import gap_at_zero, tilted_maximum

MOST_SHRINKAGE = 0.5  # the share of the way to the null means that the statistics may be moved
# The score test carries a caution if its large-sample p-value differs by this ratio, unless both are below DECISIVE.
NOTABLE_RATIO = 2.0
DECISIVE = 1e-4

SEPARATES = "the terms separate the outcomes and do not all lie on grids, so there is no saddlepoint"
BY_LIKELIHOOD_RATIO = (
    "For several coefficients the saddlepoint ranks outcomes by their likelihood ratio, and not by their {}. In small "
    "samples the p-values of the two rankings can differ."
)


class JointSaddlepoint(Tests):
    def __init__(self, problem: RealProblem, columns: int, job: Job) -> None:
        self._problem, self.steps = problem, np.ones(columns)
        likelihood, d = problem.likelihood, problem.df
        start = problem.axes @ likelihood.neutral
        start[-d:] = 0
        null = likelihood.objective.maximise(job, start, len(start) - d, axes=problem.axes)
        if not null.converged:
            raise CannotAnswer(NOT_CONVERGED)
        gradient = null.gradient[-d:]
        standardised = np.linalg.solve(null.factor[-d:, -d:].T, gradient)
        self._score = float(standardised @ standardised)

        shrinkage = self._half_step(gradient) if likelihood.separated else 0.0
        full = tilted_maximum(problem, job, problem.axes @ likelihood.start, -shrinkage * gradient)
        if full is None:
            raise CannotAnswer(NOT_CONVERGED)
        ratio, correction = max(2 * (full.value - null.value), 0.0), 0.0
        if math.sqrt(ratio) > gap_at_zero(likelihood.noise):  # else log γ / √W is 0/0, and the p-value is near 1
            log_gamma = d / 2 * math.log((1 - shrinkage) ** 2 * self._score / ratio)
            log_gamma += math.log(ratio / ((1 - shrinkage) * gradient @ full.theta[-d:]))
            log_gamma += float(np.log(null.factor.diagonal() / full.factor.diagonal()).sum())
            correction = log_gamma / math.sqrt(ratio)
        if shrinkage:
            ratio = 2 * (likelihood.supremum(job) - null.value)
        self._adjusted = max(math.sqrt(ratio) - correction, 0.0) ** 2

    def test(self, job: Job, kind: str) -> RawTest:
        df = self._problem.df
        log_pvalue = log_chi_square_tail(self._adjusted, df)
        by_score = log_chi_square_tail(self._score, df)
        differs = abs(log_pvalue - by_score) > math.log(NOTABLE_RATIO) and max(log_pvalue, by_score) > math.log(
            DECISIVE
        )
        notes = [Note(BY_LIKELIHOOD_RATIO.format(kind), warns=True)] if differs or kind != "score" else []
        statistic = self._score if kind == "score" else math.nan
        return approximate_test(statistic, (log_pvalue, log_pvalue), df, math.exp(by_score), *notes)

    def _half_step(self, gradient: Floats) -> float:
        """The share of the way to their null means that the statistics are moved."""
        problem = self._problem
        if not problem.steps.all():
            raise CannotAnswer(SEPARATES)
        distances = np.linalg.lstsq((problem.scale * problem.steps[:, None]).T, gradient, rcond=None)[0]  # in steps
        return min(0.5 / float(np.abs(distances).max()), MOST_SHRINKAGE)
