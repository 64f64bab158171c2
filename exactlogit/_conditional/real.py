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
from exactlogit._design.target import Target
from exactlogit._likelihood.glm import fit_scaled
from exactlogit._likelihood.groups import FAR_ETA, GroupedData
from exactlogit._likelihood.matched_categories import matched_categories
from exactlogit._likelihood.objective import Point
from exactlogit._likelihood.strata import Strata
from exactlogit._likelihood.whitened import WhitenedLikelihood
from exactlogit._runtime.job import Job
from exactlogit._types import Bools, Floats, Ints

from .question import Question
from .steps import conditional_step

CLEAR_SHARE = 1e-3  # a coordinate that is this share of the largest is not rounding error
_CONSTANT_STEPS = 8  # of Newton's method for the strata's constants, which need not be accurate
_LONGEST_CHANGE = 5.0  # in one of those steps
_LEAST_VARIANCE = 1e-30  # of a count, so that every group has some weight


@once_per_design
def likelihood_of(design: Design) -> WhitenedLikelihood:
    """All the questions put to one design share its likelihood."""
    return matched_categories(design) or _likelihood_of_groups(design)


@once_per_design
def _likelihood_of_groups(design: Design) -> WhitenedLikelihood:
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
    rows : (G,)
        The place in the design of each of the likelihood's groups.
    """

    def __init__(self, likelihood: WhitenedLikelihood, target: Target, has_intercept: bool, rows: Ints) -> None:
        self.likelihood, self._target, self._has_intercept, self.rows = likelihood, target, has_intercept, rows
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
    def of(cls, question: Question, by_group: bool = False) -> "RealProblem":
        """With `by_group`, the likelihood's rows are the design's groups, even if each stratum then needs columns."""
        design = question.design
        rows = np.flatnonzero(GroupedData.of(design).informative_groups())
        return cls(
            (_likelihood_of_groups if by_group else likelihood_of)(design), question.target, design.has_intercept, rows
        )

    def without_separated_groups(self) -> "RealProblem":
        """Leave out the groups that the nuisance terms separate, whose counts conditioning fixes."""
        likelihood, fit = self.likelihood, self.likelihood.fit
        if not (likelihood.separated and self.df):
            return self
        if fit.rank - fit.free_rank == 1:  # only one direction separates, so see whether it needs the terms of interest
            direction = self.axes @ ((likelihood.weights * (likelihood.data.X @ fit.direction)) @ likelihood.Z)
            if np.abs(direction[-self.df :]).max() > CLEAR_SHARE * np.abs(direction).max():
                return self
        return self.without(fit_scaled(self._nuisance_data().scaled())[0].separated)

    def without(self, fixed: Bools) -> "RealProblem":
        """Leave out some groups whose counts conditioning fixes."""
        if not fixed.any():
            return self
        data = self.likelihood.data.rows(~fixed)
        kept = data.informative_groups()
        likelihood = WhitenedLikelihood(data.rows(kept))
        return RealProblem(likelihood, self._target, self._has_intercept, self.rows[~fixed][kept])

    def given_total(self, most: int) -> "RealProblem":
        """The same with the exact likelihood given the total, if an intercept fixes that and it is at most `most`."""
        data = self.likelihood.data
        events, conditioned = int(data.events.sum()), self._has_intercept and 0 not in self._target.columns
        if not conditioned or min(events, data.trials.sum() - events if data.family.bounded else events) > most:
            return self
        likelihood = WhitenedLikelihood(replace(data, stratum=np.zeros(len(data.events), np.int64)))
        return RealProblem(likelihood, self._target, False, self.rows)

    @property
    def has_information(self) -> bool:
        return bool(len(self.likelihood.data.events) and self.df)

    @cached_property
    def columns(self) -> Floats:
        """The column (G,) of each coordinate."""
        return self.likelihood.Z @ self.axes.T

    def fit_null(self, job: Job) -> Point:
        """The maximum with the coordinates of interest at 0."""
        start = self.axes @ self.likelihood.without_covariates
        start[-self.df :] = 0
        return self.likelihood.objective.maximise(job, start, len(start) - self.df, axes=self.axes)

    def score(self, null: Point) -> float:
        """The large-sample score statistic, from `fit_null`."""
        standardised = np.linalg.solve(null.factor[-self.df :, -self.df :].T, null.gradient[-self.df :])
        return float(standardised @ standardised)

    def moments(self, theta: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of each count at these coordinates, with each stratum's total as its mean."""
        data, eta = self.likelihood.data, self.columns @ theta + self.likelihood.offset
        if data.stratum is not None:
            strata = Strata(data.stratum)
            eta, events = eta - strata.spread(strata.greatest(eta)), strata.sums(data.events.astype(np.float64))
            if not data.family.bounded:
                means = np.exp(eta) * strata.spread(events / strata.sums(np.exp(eta)))
                return means, np.maximum(means, _LEAST_VARIANCE)
            others = strata.sums(data.trials.astype(np.float64)) - events
            for _ in range(_CONSTANT_STEPS):
                means, variances = (
                    strata.sums(each) + _LEAST_VARIANCE for each in data.family.moments(eta, data.trials)
                )
                rest = np.maximum(events + others - means, _LEAST_VARIANCE)
                change = np.log(events * rest / (others * means)) / (variances * (1 / means + 1 / rest))
                eta = eta + strata.spread(np.clip(change, -_LONGEST_CHANGE, _LONGEST_CHANGE))
        means, variances = data.family.moments(np.minimum(eta, FAR_ETA), data.trials)
        return means, np.maximum(variances, _LEAST_VARIANCE)

    @property
    def boundary(self) -> int:
        """1 or −1 if a single statistic is at the top or the bottom of its range, else 0. No group may be separated."""
        return int(np.sign(self._C[0] @ self.likelihood.fit.direction)) if self.likelihood.separated else 0

    @cached_property
    def steps(self) -> Floats:
        """The step of each statistic of interest given the nuisance ones, in the user's units, or 0 if there is none.

        A few fine covariates can leave a count only rare jumps that are longer than its standard deviation. The exact
        answer is then nearly empty, and the approximations keep to the count's own step.
        """
        (X, columns), stratum = self._rewritten, self.likelihood.data.stratum
        nuisance = np.delete(X, columns, axis=1)
        steps = np.array([conditional_step(X[:, j], nuisance, stratum) for j in columns])
        if self.is_count and steps[0] * self.scale[0, -1] > 1:
            return np.minimum(steps, np.ptp(X[:, columns]) or np.abs(X[0, columns]))
        return steps

    @cached_property
    def is_count(self) -> bool:
        """Whether there is one column of interest, and it has at most two values."""
        X, (first, *others) = self._rewritten
        return not others and bool(((X[:, first] == X[:, first].min()) | (X[:, first] == X[:, first].max())).all())

    @cached_property
    def _rewritten(self) -> tuple[Floats, tuple[int, ...]]:
        return self._target.rewrite(self.likelihood.data.X, self._has_intercept)

    def _nuisance_data(self) -> GroupedData:
        """The model in which Cβ = 0."""
        return replace(self.likelihood.data, X=np.delete(*self._rewritten, axis=1))


def _reflection(normal: Floats) -> Floats:
    """Householder's orthogonal matrix, whose last row is parallel to `normal`."""
    vector = normal / math.hypot(*normal.tolist())
    vector[-1] += math.copysign(1, vector[-1])
    return np.eye(len(vector)) - vector[:, None] * (vector / abs(vector[-1]))
