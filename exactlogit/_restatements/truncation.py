"""Poisson counts that conditioning does not bound, as for an intercept or a predicted rate; or that it bounds only
far too high, as when a cohort is set against a nation.

Each count is cut off at a ceiling c, and every answer is then checked. At the coefficient β of the answer, fit the
other coefficients, and let μ be the fitted means. Conditioning cancels those coefficients, so the tables that were cut
off weigh at most Σ P(Y > c) / P(Y = observed table) times as much as the observed one, with independent Poisson Y.
Chernoff's inequality gives P(Y ≥ c) ≤ exp(−μ) (eμ / c)^c. If that share could show in a float, the ceilings are raised.
"""

import math

import numpy as np
from scipy.special import lambertw, xlogy

from exactlogit._algorithms.base import CannotAnswer
from exactlogit._conditional.question import Question
from exactlogit._design.integer import UnboundedCounts
from exactlogit._likelihood import fit_glm
from exactlogit._types import Floats, Ints

from .base import Restatement

_LOG_NEGLIGIBLE = -45.0  # of the share that is cut off: under a float's precision, even when weighted by t²
_SPARE = 1.25  # new ceilings are this much higher than needed, so that the next question seldom raises them again
_LARGEST_CEILING = 2**40


def needs_ceilings(question: Question) -> bool:
    if question.ceilings is not None:
        return True
    if question.design.family.bounded or question.conditions_on_constant(question.design):
        return False
    try:
        return not question.grid
    except UnboundedCounts:
        return True


class Truncation(Restatement):
    """The restatement with ceilings. The first ones suit means a few standard deviations above the observed counts."""

    complete = False

    def __init__(self, original: Question) -> None:
        self.original, events, ceilings = original, original.design.events, original.ceilings
        if ceilings is None:
            log_observed = -3.0 - float(np.log(1 + 2 * math.pi * events).sum())
            ceilings = _ceilings(events + 3 * np.sqrt(events) + 3, log_observed)
        self._ceilings, self.question = ceilings, Question(original.given, original.target, original.null, ceilings)

    def check(self, *beta: float) -> None:
        if not all(map(math.isfinite, beta)):
            return
        grid = self.question.grid
        assert grid.offset is not None
        offset = grid.offset + grid.interest @ np.broadcast_to(beta, grid.interest.shape[1])
        fit = fit_glm(grid.nuisance, grid.events, grid.trials, stratum=grid.stratum, offset=offset, family=grid.family)
        means = np.exp(np.minimum(fit.eta, math.log(_LARGEST_CEILING)))
        log_observed = float(
            (xlogy(grid.events, means) - means + grid.family.log_weights(grid.events, grid.trials)).sum()
        )
        needed = _ceilings(means, log_observed)
        if (needed > self._ceilings).any():
            raised = np.maximum(self._ceilings, np.ceil(_SPARE * needed).astype(np.int64))
            retry = Question(self.question.given, self.question.target, self.question.null, raised)
            raise CannotAnswer("nothing bounds the counts, and large ones matter", retry)


def _ceilings(means: Floats, log_observed: float) -> Ints:
    """The least c for each mean at which Chernoff's bound is negligible: c log(c / eμ) = L − μ, for a level exp(−L)."""
    level = math.log(len(means)) - log_observed - _LOG_NEGLIGIBLE
    means = np.maximum(means, 1e-200)
    ceilings = math.e * means * np.exp(lambertw((level - means) / (math.e * means), np.zeros(len(means), int)).real)
    return np.ceil(np.fmin(ceilings, _LARGEST_CEILING)).astype(np.int64) + 1
