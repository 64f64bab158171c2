"""A test of d coefficients at once, where the data are dense enough for a chi-square.

Let b be the maximum of the log-likelihood l, c its maximum under the null hypothesis, J the information and U the
gradient at c. The score test refers S = UᵀJ(c)⁻¹U to the chi-square with d degrees of freedom. The probability test
ranks outcomes nearly as the likelihood ratio W = 2 l(b) − 2 l(c) does, so it refers Skovgaard's (2001, Scandinavian
Journal of Statistics 28, 3-32) adjustment of that to the same chi-square:

    γ = S^(d/2) √(det J(c) / det J(b)) / (W^(d/2 − 1) Uᵀ(b − c)),    W* = W (1 − log γ / W)².

If the terms separate the data, there is no b, and W is used as it is.

Sparse cells spoil both. Let v_g be the null variance of a group's count, and u_g what one more event in it adds to the
standardised U. The variance of S is then about 2d (1 + κ), where κ = Σ v_g |u_g|⁴ / 2d. For a factor, 2κ is about the
mean over its levels of one over the variance of their counts.
"""

import math

import numpy as np

from exactlogit._algorithms.approximation import NOT_CONVERGED, approximate_test, converged, log_chi_square_tail
from exactlogit._algorithms.base import CannotAnswer, RawTest, Tests
from exactlogit._conditional.carriers import residuals
from exactlogit._conditional.real import RealProblem
from exactlogit._likelihood.objective import Point
from exactlogit._messages import Note
from exactlogit._runtime.job import Job

from .tails import gap_at_zero, tilted_maximum

# The data are dense if κ is under the first of these, and so is the number of nuisance coefficients over Σ v. They are
# sparse if κ is over the second. In between, the two p-values must agree or both be decisive.
DENSE, SPARSE = 0.05, 0.5
AGREEING_RATIO = 1.25
NOTABLE_RATIO = 2.0  # a p-value carries a warning if the other differs by more than this
DECISIVE = 1e-4

TOO_SPARSE = "the cells are too sparse for a chi-square"
DISAGREE = "the data are so few that the chi-squares for the score and for the likelihood ratio disagree"
ROUGH = Note(
    "The chi-squares for the score and for the likelihood ratio disagree about the size of this small p-value, so the "
    "larger is given, and it is only rough.",
    warns=True,
)


class JointSaddlepoint(Tests):
    def __init__(self, problem: RealProblem, columns: int, job: Job) -> None:
        self._df, self.steps = problem.df, np.ones(columns)
        d, null = problem.df, converged(problem.fit_null(job))
        variances = problem.moments(null.theta)[1]
        left = residuals(problem, variances)
        squares = (np.linalg.solve((left.T * variances) @ left, left.T).T * left).sum(axis=1)
        if not (sparseness := float(variances @ squares**2) / (2 * d)) < SPARSE:
            raise CannotAnswer(TOO_SPARSE)
        self._score = problem.score(null)
        adjusted = self._adjusted_ratio(problem, null, job)
        self._logs = {"score": log_chi_square_tail(self._score, d), "probability": log_chi_square_tail(adjusted, d)}
        self._gap = abs(self._logs["score"] - self._logs["probability"])
        dense = max(sparseness, (len(null.theta) - d) / variances.sum()) < DENSE
        if not (dense or self._gap < math.log(AGREEING_RATIO) or max(self._logs.values()) < math.log(DECISIVE)):
            raise CannotAnswer(DISAGREE)

    def test(self, job: Job, kind: str) -> RawTest:
        log_pvalue = self._logs[kind] if self._gap < math.log(AGREEING_RATIO) else max(self._logs.values())
        notes = [ROUGH] if self._gap > math.log(NOTABLE_RATIO) else []
        statistic, asymptotic = self._score if kind == "score" else math.nan, math.exp(self._logs["score"])
        return approximate_test(statistic, (log_pvalue, log_pvalue), self._df, asymptotic, *notes)

    def _adjusted_ratio(self, problem: RealProblem, null: Point, job: Job) -> float:
        likelihood, d = problem.likelihood, problem.df
        if likelihood.separated:
            return 2 * (likelihood.supremum(job) - null.value)
        if (full := tilted_maximum(problem, job, problem.axes @ likelihood.start, np.zeros(d))) is None:
            raise CannotAnswer(NOT_CONVERGED)
        ratio = max(2 * (full.value - null.value), 0.0)
        if math.sqrt(ratio) <= gap_at_zero(likelihood.noise):  # log γ / W is then 0/0, and the p-value is near 1
            return ratio
        log_gamma = d / 2 * math.log(self._score / ratio) + math.log(ratio / (null.gradient[-d:] @ full.theta[-d:]))
        log_gamma += float(np.log(null.factor.diagonal() / full.factor.diagonal()).sum())
        return max(math.sqrt(ratio) - log_gamma / math.sqrt(ratio), 0.0) ** 2
