"""A model's whole likelihood, separated groups included, in coordinates that suit a search.

The linear predictors are Z·θ + offset. The columns of Z span those of X, and are orthonormal under the variances of the
maximum likelihood fit. So the information is near the identity there, whatever the units and origins of the covariates.
"""

import math

import numpy as np
from scipy.special import logsumexp

from exactlogit._design.roundoff import EPSILON
from exactlogit._runtime._control import Control
from exactlogit._types import Floats

from .glm import fit_scaled
from .groups import GroupedData, ScaledGroups
from .objective import Objective

# A search also visits fits at which a group's variance is far larger than at the maximum. So no weight is less than
# this over 1 + η², which is still small enough that a far outlier does not dominate the basis.
LEAST_WEIGHT = 0.1


class WhitenedLikelihood:
    """The likelihood of `data`, which must have no stratum without information.

    Attributes
    ----------
    fit : GlmFit
        The unconditional maximum likelihood fit, which says what is separated.
    Z, weights, transform
        The basis (G, rank), its weights, and the matrix (p, rank) that turns θ into coefficients of X.
    start, neutral : (rank,)
        Coordinates near the maximum (or a finite fit, under separation), and those of the flattest fit.
    without_covariates : (rank,)
        Those of a fit with only a constant and the offset. Without an offset they are `neutral` itself.
    noise : float
        The rounding error of the log-likelihood.
    """

    def __init__(self, data: GroupedData) -> None:
        self.data, groups = data, data.scaled()
        self.fit, _ = fit_scaled(groups)
        self.rank, self.separated = groups.rank, bool(self.fit.separated.any())
        if not len(data.events):
            return
        eta = np.where(self.fit.separated, _linked_counts(groups), self.fit.eta) if self.separated else self.fit.eta
        self.weights = np.maximum(groups.variances(eta), LEAST_WEIGHT / (1 + eta**2))
        self.Z, self.transform = groups.whitened(self.weights)
        self.offset = groups.offset
        self.objective = Objective.of(groups, self.Z)
        self.start = (self.weights * (groups.shrinkage * eta - groups.offset)) @ self.Z
        self.neutral = (self.weights * (_pooled_constant(groups) - groups.offset)) @ self.Z
        self.without_covariates = self.neutral
        if groups.offset.any():
            level = groups.offset.mean() if groups.family.bounded else logsumexp(groups.offset) - math.log(len(eta))
            self.without_covariates = self.neutral + (self.weights * (groups.offset - level)) @ self.Z
        self.noise = EPSILON * (abs(self.fit.log_likelihood) + float(groups.events @ (1 + np.abs(eta))))

    def supremum(self, control: Control) -> float:
        """The supremum of the objective. Separated groups add nothing to it, since they are fitted perfectly."""
        if self.fit.separated.all():
            return 0.0
        free = WhitenedLikelihood(self.data.rows(~self.fit.separated)) if self.separated else self
        return free.objective.maximise(control, free.start, free.rank).value


def _linked_counts(groups: ScaledGroups) -> Floats:
    """The link function of each count, with a half added to keep it finite."""
    return np.log((groups.events + 0.5) / (groups.trials - groups.events + 0.5 if groups.family.bounded else 1))


def _pooled_constant(groups: ScaledGroups) -> float:
    """The link function of the mean count."""
    events = float(groups.events.sum()) + 0.5
    return math.log(events / (groups.trials.sum() + 1 - events * groups.family.bounded))
