"""A joint test of sparse data with any covariates, from outcomes that are drawn from the null fit.

The draws keep the total of each stratum, and of each level of one nuisance factor. Where nothing else is conditioned
on, they are exact draws from the conditional distribution. Otherwise the other nuisance statistics S vary from draw to
draw. That is allowed for by regression: the statistics of interest T become T − B (S − s), where s is the observed
value and B is the slope of T on S under the fit (Lin 2005, Bioinformatics 21, 781-787). No model is fitted again.

Fitted probabilities lie too near to the data, so a fitted variance p(1 − p) is too small on average by the share h,
which is the subject's leverage. The draws are spread out to make up for the mean of h, weighted by what each subject
adds to the variance of T.

The score test ranks draws by the score. If the terms have a coefficient for each of some cells, the probability test
ranks by the product over the cells of the probabilities of their counts, each rounded after the same regression.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logit

from exactlogit._algorithms.approximation import converged
from exactlogit._algorithms.base import CannotAnswer, RawTest, Tests
from exactlogit._algorithms.tails import chi_square_tail
from exactlogit._calibration import monte_carlo as costs
from exactlogit._conditional.carriers import residuals
from exactlogit._conditional.question import Question
from exactlogit._conditional.real import RealProblem
from exactlogit._messages import Note
from exactlogit._runtime.job import Job
from exactlogit._types import Floats, Ints

from .outcomes import OutcomeDraws
from .tables import affordable_draws, with_share_of_draws

_BATCH = 4096
_TIE = 1e-7  # of a score or a log-probability: far above their rounding, and far below any sampling error
_INDEPENDENT = 1e-8  # an eigenvalue this small, among those of at most 1, is rounding
_MOST_CELLS = 2000  # each needs a dense column, so more are ranked by the score
_MOST_LEVERAGE = 0.5  # beyond this the first-order correction would exaggerate

FROM_FIT = Note(
    "The outcomes were drawn from the fitted null model, and other covariates were allowed for by regression. The "
    "standard error does not include the error of that."
)
NO_CELLS = Note(
    "These terms do not give each of a few cells its own coefficient, so sampling cannot rank their values by "
    "probability. This is the score test.",
    warns=True,
)


class DrawsFromFit(Tests):
    def __init__(self, question: Question, job: Job) -> None:
        self.steps, self.notes = np.ones(len(question.names)), (FROM_FIT,)
        self._question, self._problem = question, RealProblem.of(question, by_group=True).without_separated_groups()
        if not self._problem.has_information:
            raise CannotAnswer("there is no null fit to draw from")
        self._null = converged(self._problem.fit_null(job))
        self._means, self._variances = self._problem.moments(self._null.theta)
        self._residuals = residuals(self._problem, self._variances)  # of the columns of interest

    def test(self, job: Job, kind: str) -> RawTest:
        problem, data, df = self._problem, self._problem.likelihood.data, self._problem.df
        cells = self._cells() if kind == "probability" else None
        columns, excess = self._by_score() if cells is None else self._by_probability(cells)
        outcomes = OutcomeDraws(replace(data, stratum=(strata := self._strata())), self._means, columns)
        centre, observed, spread = self._means @ columns, data.events @ columns, self._spread(strata)
        draws = affordable_draws(job, costs.FIT_DRAW_SECONDS * outcomes.work)
        rng = np.random.default_rng(job.options.rng)
        beyond = tied = 0
        for done in range(0, draws, _BATCH):
            job.poll()
            found = excess(centre + spread * (outcomes.draw(rng, min(_BATCH, draws - done)) - centre) - observed)
            beyond += int(np.count_nonzero(found > _TIE))
            tied += int(np.count_nonzero(np.abs(found) <= _TIE))
        score = problem.score(self._null)
        test = RawTest(score if kind == "score" else math.nan, 0.0, 0.0, df, chi_square_tail(score, df))
        stands_in = (NO_CELLS,) if kind == "probability" and cells is None else ()
        return with_share_of_draws(replace(test, notes=stands_in), beyond, tied, draws)

    def _whitening(self, columns: Floats) -> Floats:
        """A matrix that turns these columns into ones whose sums have unit variance and no correlation."""
        values, vectors = np.linalg.eigh((columns.T * self._variances) @ columns)
        kept = values > _INDEPENDENT * values.max(initial=1.0)
        return vectors[:, kept] / np.sqrt(values[kept])

    def _spread(self, codes: Ints | None) -> float:
        """The factor 1 / √(1 − h) by which the draws are spread out, given the strata whose totals they keep."""
        problem, data, variances = self._problem, self._problem.likelihood.data, self._variances
        left, nuisance = self._residuals, problem.columns[:, : -problem.df]
        if codes is not None:
            marks = csr_array((variances, (codes, np.arange(len(codes)))))
            nuisance = nuisance - np.asarray(marks @ nuisance)[codes] / np.bincount(codes, variances)[codes, None]
        left, nuisance = left @ self._whitening(left), nuisance @ self._whitening(nuisance)
        lost = 0.0  # h times the degrees of freedom. The fitted variance of a plain Poisson count has no such bias.
        if data.family.bounded:
            lost = (variances**2 / data.trials) @ ((left**2).sum(axis=1) * (nuisance**2).sum(axis=1))
        elif codes is not None:  # a stratum's counts are multinomial, and its subjects are its total
            subjects = np.maximum(np.bincount(codes, data.events), 1)
            lost = sum(((marks @ (column[:, None] * left)) ** 2).sum(axis=1) @ (1 / subjects) for column in nuisance.T)
        return 1 / math.sqrt(1 - min(lost / problem.df, _MOST_LEVERAGE))

    def _by_score(self) -> tuple[Floats, Callable[[Floats], Floats]]:
        """Some columns, and a function that says how much more extreme the changes in their sums make an outcome."""
        problem, left = self._problem, self._residuals
        whiten = self._whitening(left)
        observed = (problem.likelihood.data.events - self._means) @ left @ whiten
        in_steps = np.linalg.pinv(problem.scale * problem.steps[:, None]) if problem.steps.all() else None

        def excess(changes: Floats) -> Floats:
            """On grids, a draw that is within half a step of the observed values would have had those values."""
            found = ((observed + changes @ whiten) ** 2).sum(axis=1) - observed @ observed
            return found if in_steps is None else found * np.rint(changes @ in_steps).any(axis=1)

        return left, excess

    def _by_probability(self, cells: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The same for the probability test. `cells` has a column for each, which marks its groups."""
        data = self._problem.likelihood.data
        counts, trials, means = (each @ cells for each in (data.events, data.trials, self._means))
        eta, most = (logit(means / trials), trials) if data.family.bounded else (np.log(means), np.inf)

        def log_probability(drawn: Floats) -> Floats:
            return (data.family.log_weights(drawn, trials) + drawn * eta).sum(axis=-1)  # type: ignore[arg-type]

        def excess(changes: Floats) -> Floats:
            return log_probability(counts) - log_probability(np.clip(counts + np.rint(changes), 0, most))

        return residuals(self._problem, self._variances, cells), excess

    def _cells(self) -> Floats | None:
        """The combinations of the tested variables, and of the categories, if the terms saturate those."""
        design, rows = self._question.design, self._problem.rows
        if design.family is not self._question.given.family:
            return None  # the groups of a restated design are not subjects
        key = np.column_stack(
            [design.covariates[:, design.covariates_within(self._question.target.columns)], design.category]
        )
        codes = np.unique(key[rows], axis=0, return_inverse=True)[1].ravel()
        if codes.max() >= _MOST_CELLS:
            return None
        cells = np.eye(codes.max() + 1)[codes]
        left = residuals(self._problem, self._variances, cells) / np.sqrt(self._variances @ cells)
        free = np.count_nonzero(np.linalg.eigvalsh((left.T * self._variances) @ left) > _INDEPENDENT)
        return cells if free == self._problem.df else None

    def _strata(self) -> Ints | None:
        """The strata; or else the levels of the nuisance factor that has the most; or else one for the intercept."""
        design, data, tested = self._question.design, self._problem.likelihood.data, self._question.target.columns
        if data.stratum is not None or not self._question.conditions_on_constant(design):
            return data.stratum
        codes = np.zeros(len(data.X), np.int64)
        for columns in design.terms.values():
            if set(columns).isdisjoint(tested) and len(columns) > codes.max():
                levels = np.unique(data.X[:, columns], axis=0, return_inverse=True)[1].ravel()
                codes = levels if codes.max() < levels.max() <= len(columns) else codes
        return codes
