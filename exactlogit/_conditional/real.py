"""A question in real numbers, for the approximations, which need no grid.

The question is about Cβ, where the rows of C pick out columns of X or are contrasts. The model's likelihood has
coordinates θ with β = Tθ (see `WhitenedLikelihood`). Here they are rotated so that Cβ depends on the last ones alone.
The others are the nuisance coordinates: they span the models in which Cβ = 0, and their sufficient statistics are the
ones that an exact method conditions on (Mehta and Patel 1995, section 3.4).
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from exactlogit._design.design import Design, once_per_design
from exactlogit._design.lattice import find_grid
from exactlogit._design.roundoff import is_single
from exactlogit._design.target import Target
from exactlogit._likelihood.glm import fit_scaled
from exactlogit._likelihood.groups import GroupedData
from exactlogit._likelihood.strata import Strata
from exactlogit._likelihood.whitened import WhitenedLikelihood
from exactlogit._types import Floats

from .question import Question

MOST_STEPS = 10**6  # a grid with more steps than this is as good as none
CLEAR_SHARE = 1e-3  # a coordinate that is this share of the largest is not rounding error


@once_per_design
def likelihood_of(design: Design) -> WhitenedLikelihood:
    """All the questions put to one design share its likelihood."""
    return WhitenedLikelihood(GroupedData.of(design).informative())


class RealProblem:
    """The target Cβ in a likelihood.

    Attributes
    ----------
    df : int
        How many independent combinations of Cβ the data identify. If none, there is nothing else here.
    axes : (rank, rank)
        The rows are the directions of the new coordinates, with the `df` of interest last.
    scale : (len(C), df)
        Cβ is this matrix times the coordinates of interest. For a single coefficient it is positive.
    """

    def __init__(self, likelihood: WhitenedLikelihood, target: Target, has_intercept: bool) -> None:
        self.likelihood, self._target, self._has_intercept = likelihood, target, has_intercept
        C = self._C = target.matrix(likelihood.data.X.shape[1])
        rank, self.df = likelihood.rank, len(C)
        if rank < C.shape[1]:
            nuisance = self._nuisance_data().scaled()
            self.df = min(max(rank - nuisance.rank, 0), len(C))
        if not self.df:
            return
        normals = C @ likelihood.transform
        if len(C) == 1:
            self.axes = _reflection(normals[0])
        elif self.df == len(C):
            self.axes = np.linalg.qr(normals.T, "complete")[0].T[::-1].copy()
        else:  # some rows of C are not identified, so the hypothesis is known only by the models that obey it
            spanned = (likelihood.Z.T * likelihood.weights) @ nuisance.whitened(likelihood.weights)[0]
            self.axes = np.linalg.qr(spanned, "complete")[0].T.copy()
        if normals[0] @ self.axes[-1] < 0:
            self.axes[-1] *= -1
        self.scale: Floats = normals @ self.axes[rank - self.df :].T

    @classmethod
    def of(cls, question: Question) -> "RealProblem":
        return cls(likelihood_of(question.design), question.target, question.design.has_intercept)

    def without_separated_groups(self) -> "RealProblem":
        """Leave out the groups that the nuisance terms separate, whose counts conditioning fixes."""
        likelihood, fit = self.likelihood, self.likelihood.fit
        if not likelihood.separated:
            return self
        if fit.rank - fit.free_rank == 1:  # only one direction separates, so see whether it needs the terms of interest
            direction = self.axes @ ((likelihood.weights * (likelihood.data.X @ fit.direction)) @ likelihood.Z)
            if np.abs(direction[-self.df :]).max() > CLEAR_SHARE * np.abs(direction).max():
                return self
        separated = fit_scaled(self._nuisance_data().scaled())[0].separated
        if not separated.any():
            return self
        return RealProblem(WhitenedLikelihood(self.likelihood.data.rows(~separated)), self._target, self._has_intercept)

    @property
    def boundary(self) -> int:
        """1 or −1 if a single statistic is at the top or the bottom of its range, else 0. No group may be separated."""
        return int(np.sign(self._C[0] @ self.likelihood.fit.direction)) if self.likelihood.separated else 0

    @cached_property
    def steps(self) -> Floats:
        """The step of the grid on which each statistic of interest lies, in the user's units, or 0 if there is none.

        Given the others, the statistic of a contrast c is that of any column j in it, divided by c[j]. A prediction
        takes the intercept's grid, and any other contrast the finest.
        """
        steps = np.zeros(len(self._C))
        for i, row in enumerate(self._C):
            columns = [0] if self._has_intercept and row[0] else np.flatnonzero(row).tolist()
            steps[i] = min(self._column_step(j) / abs(row[j]) for j in columns)
        return steps

    def _column_step(self, j: int) -> float:
        """Only a column's differences matter within a stratum, or when the intercept is conditioned on."""
        data = self.likelihood.data
        values = np.ascontiguousarray(data.X[:, j])
        if data.stratum is not None:
            strata = Strata(data.stratum)
            grid = find_grid(values, strata.starts.repeat(strata.sizes), is_single(values))
        elif self._has_intercept and not self._C[:, 0].any():
            grid = find_grid(values, 0, is_single(values))
        else:
            grid = find_grid(np.append(values, 0.0), len(values), is_single(values))
        return 0.0 if grid is None or np.abs(grid.integers).max() > MOST_STEPS else grid.step

    def _nuisance_data(self) -> GroupedData:
        """The model in which Cβ = 0."""
        X, columns = self._target.rewrite(self.likelihood.data.X, self._has_intercept)
        return replace(self.likelihood.data, X=np.delete(X, columns, axis=1))


def _reflection(normal: Floats) -> Floats:
    """Householder's orthogonal matrix, whose last row is parallel to `normal`."""
    vector = normal / math.hypot(*normal.tolist())
    vector[-1] += math.copysign(1, vector[-1])
    return np.eye(len(vector)) - vector[:, None] * (vector / abs(vector[-1]))
