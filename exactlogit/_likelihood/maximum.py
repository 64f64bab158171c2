"""The maximum of a model's likelihood, with its gradient and curvature.

With strata the likelihood is conditional on each stratum's number of events, which removes the strata's constants
(Breslow and Day 1980, Statistical Methods in Cancer Research, volume 1, chapter 7). Newton's method then starts from
the unconditional fit, which also decides which groups are separated. Poisson counts are multinomial given their totals,
and there the two likelihoods have the same maximum and the same curvature.
"""

import math
from functools import cached_property

import numpy as np

from exactlogit._errors import warn
from exactlogit._runtime._control import Control
from exactlogit._types import Bools, Floats

from .basis import triangular_inverse
from .glm import NOT_CONVERGED, fit_scaled
from .groups import GroupedData, ScaledGroups
from .objective import Objective, Point

# At this squared distance from the maximum, in standard errors, what is left is rounding.
ARRIVED = 1e-24
NO_MEMORY_LIMIT = 2**62


class Maximum:
    """The supremum of a sample's likelihood: separated groups fitted perfectly, and a finite fit to the `free` rest.

    The conditional likelihood is separated exactly where the unconditional one with a constant a stratum is, and tends
    to that of the free groups. `coef` gives the linear predictors `eta` of the free groups, up to stratum constants.
    `root` (p, free rank) times its transpose is the covariance of those coefficients that the free groups determine.
    """

    def __init__(self, sample: GroupedData) -> None:
        self.sample, groups = sample, sample.scaled()
        fit, free = fit_scaled(groups)
        self._fit, self.free, self.rank = fit, ~fit.separated, groups.rank
        self.coef, self.eta, self.log_likelihood = fit.coef, fit.eta[self.free], fit.log_likelihood
        self.root = np.zeros((len(fit.coef), 0))
        self.finite = np.zeros(len(fit.coef), dtype=bool)
        if self.free.any():
            self.finite = free.identified()
            Z, self.root = free.whitened(free.variances(self.eta))
            if sample.stratum is not None:
                self._maximise_conditional(free, Z, self.root)

    @cached_property
    def identified(self) -> Bools:
        """The columns that are no combination of the others. Those that are not also `finite` diverge."""
        if self.rank == len(self.coef):
            return np.ones(self.rank, dtype=bool)
        return self.finite if self.free.all() else self.sample.scaled().identified()

    def limit(self, column: int) -> float:
        """±inf for a coefficient that diverges, or NaN if the supremum can be approached with either sign.

        The directions that separate all the separated groups form a convex set. So they all agree in the sign of this
        coefficient unless one has it at zero, which is to say that the other columns separate as many groups.
        """
        slope = self._fit.direction[column]
        if slope == 0:
            return math.nan
        without, _ = fit_scaled(self.sample.columns(np.arange(len(self.coef)) != column).scaled())
        return math.nan if without.separated[~self.free].all() else math.copysign(math.inf, slope)

    def score(self, larger: GroupedData) -> tuple[float, int]:
        """Rao's statistic for a sample with more columns, and the rank that they gain on the free groups."""
        if not self.free.any():
            return 0.0, 0
        free = larger.scaled().subset(self.free)
        Z, _ = free.whitened(free.variances(self._fit.eta[self.free]))
        point = self._search(free, Z, self.eta, 0)
        scores = point.gradient @ triangular_inverse(point.factor)
        return float(scores @ scores), free.rank - self.root.shape[1]

    def _maximise_conditional(self, free: ScaledGroups, Z: Floats, T: Floats) -> None:
        """Move from the unconditional fit to the conditional one, in the basis Z = X·T."""
        point = self._search(free, Z, free.offset + free.shrinkage * (self.eta - free.offset), Z.shape[1])
        self.coef, self.eta, self.log_likelihood = T @ point.theta, Z @ point.theta + free.offset, point.value
        self.root = T @ triangular_inverse(point.factor)

    def _search(self, free: ScaledGroups, Z: Floats, eta: Floats, moving: int) -> Point:
        """Maximise over the first `moving` columns of Z, which the fit's weights whiten, starting from `eta`."""
        start = (free.variances(self._fit.eta[self.free]) * (eta - free.offset)) @ Z
        point = Objective.of(free, Z).maximise(Control(NO_MEMORY_LIMIT), start, moving, tolerance=ARRIVED)
        if not point.converged:
            warn(NOT_CONVERGED)
        return point
