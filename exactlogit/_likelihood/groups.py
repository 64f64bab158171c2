"""The data of a likelihood: as the caller gives them, and scaled for computing."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from exactlogit._design import Design
from exactlogit._design.roundoff import EPSILON
from exactlogit._families import BINOMIAL, Family
from exactlogit._types import Bools, Floats, Ints

from .basis import Basis, triangular_factor, triangular_inverse
from .strata import Strata

FAR_ETA = 300.0  # the square of exp(−300) is still a normal double


@dataclass(frozen=True)
class GroupedData:
    """Covariate patterns with their outcomes. `stratum` holds ascending codes. Only the binomial reads `trials`."""

    X: Floats
    events: Ints
    trials: Ints
    stratum: Ints | None
    offset: Floats | None = None
    family: Family = BINOMIAL

    @classmethod
    def of(cls, design: Design) -> "GroupedData":
        return cls(design.X, design.events, design.trials, design.stratum, design.offset, design.family)

    def rows(self, keep: Bools) -> "GroupedData":
        if keep.all():
            return self
        stratum, offset = (
            None if self.stratum is None else self.stratum[keep],
            None if self.offset is None else self.offset[keep],
        )
        return GroupedData(self.X[keep], self.events[keep], self.trials[keep], stratum, offset, self.family)

    def columns(self, keep: Ints | Bools) -> "GroupedData":
        return replace(self, X=self.X[:, keep])

    def informative(self) -> "GroupedData":
        """Without the strata that have no events or only events, whose conditional likelihood is 1."""
        return self.rows(self.informative_groups())

    def informative_groups(self) -> Bools:
        if self.stratum is None:
            return np.ones(len(self.events), bool)
        informative = np.bincount(self.stratum, self.events) > 0
        if self.family.bounded:
            informative &= np.bincount(self.stratum, self.trials - self.events) > 0
        return informative[self.stratum]

    def scaled(self) -> "ScaledGroups":
        """The form in which the data are fitted."""
        columns, codes, intercept = np.array(self.X.T, dtype=float, order="C"), self.stratum, None
        low, high = columns.min(axis=1, initial=np.inf), columns.max(axis=1, initial=-np.inf)
        if codes is None and (constant := (low == high) & (low != 0)).any():
            intercept, codes = int(constant.argmax()), np.zeros(len(self.X), dtype=np.int64)
        units = np.ldexp(1.0, np.frexp(np.maximum(high, -low))[1] - 1)
        columns /= units[:, None]
        events = np.ascontiguousarray(self.events, float)
        trials = np.ascontiguousarray(self.trials, float) if self.family.bounded else np.ones(len(events))
        offset = np.zeros(len(events)) if self.offset is None else np.ascontiguousarray(self.offset, float)
        strata = None if codes is None else Strata(codes)
        return ScaledGroups(columns, units, intercept, events, trials, offset, strata, self.family)


@dataclass(frozen=True)
class ScaledGroups:
    """`columns` (p, G) are those of X, divided by their `units`.

    The units are powers of two, so the division is exact, and it keeps squares within range. A constant column is the
    `intercept`, and is treated as the constant of a single stratum, so that the other columns' origins do no harm.
    """

    columns: Floats
    units: Floats
    intercept: int | None
    events: Floats
    trials: Floats  # all 1 for Poisson counts
    offset: Floats
    strata: Strata | None
    family: Family

    @cached_property
    def side(self) -> Floats:
        """1 for a group of events only, −1 for one without events, and otherwise 0."""
        return ((self.events == self.trials) & self.family.bounded).astype(float) - (self.events == 0)

    @cached_property
    def basis(self) -> Basis:
        return Basis(self.columns, self.strata)

    @property
    def rank(self) -> int:
        """The number of independent columns. An intercept counts, and the strata's constants do not."""
        return self.basis.rank + (self.intercept is not None)

    @property
    def rank_with_constants(self) -> int:
        return self.basis.rank + (0 if self.strata is None else len(self.strata.sizes))

    @property
    def shrinkage(self) -> float:
        """About the ratio of conditional estimates to unconditional ones: (m − 1) / m in strata of m subjects."""
        if self.strata is None or self.intercept is not None or not self.family.bounded:
            return 1.0
        return 1 - len(self.strata.sizes) / float(self.trials.sum())

    def subset(self, keep: Bools) -> "ScaledGroups":
        if keep.all():
            return self
        strata = None if self.strata is None else Strata(self.strata.codes[keep])
        columns, events, trials, offset = (
            a.compress(keep, axis=-1) for a in (self.columns, self.events, self.trials, self.offset)
        )
        return ScaledGroups(columns, self.units, self.intercept, events, trials, offset, strata, self.family)

    def variances(self, eta: Floats) -> Floats:
        """The variance of each count, kept from vanishing where the linear predictor is extreme."""
        return self.family.moments(np.clip(eta, -FAR_ETA, FAR_ETA), self.trials)[1]  # type: ignore[arg-type]

    def one_outcome(self) -> Bools:
        """The groups of strata with only events or none, which their constants separate."""
        if self.strata is None:
            return np.zeros(len(self.side), dtype=bool)
        return (np.abs(self.strata.sums(self.side)) == self.strata.sizes).repeat(self.strata.sizes)

    def thresholds(self, scores: Floats, separated: Bools) -> Floats:
        """Each stratum's −c: the score of its free groups, or else midway between its events and its non-events."""
        assert self.strata is not None
        lowest = self.strata.least(np.where(self.side >= 0, scores, np.inf))
        highest = self.strata.greatest(np.where(self.side <= 0, scores, -np.inf))
        free = self.strata.least(np.where(separated, np.inf, scores))
        return np.where(free < np.inf, free, (lowest + highest) / 2)

    def margins(self, direction: Floats, separated: Bools) -> Floats:
        """How far each all-or-none group lies on its own side. Every stratum must have both outcomes."""
        scores = direction @ self.basis.shifted
        if self.strata is not None:
            scores = scores - self.strata.spread(self.thresholds(scores, separated))
        return self.side * scores

    def identified(self) -> Bools:
        """The coefficients that the linear predictor determines."""
        identified = self.basis.identified()
        if self.intercept is not None:
            others = np.delete(self.columns, self.intercept, axis=0)
            identified[self.intercept] = self.basis.rank == len(others) or Basis(others, None).rank < self.rank
        return identified

    def whitened(self, weights: Floats) -> tuple[Floats, Floats]:
        """(Z, T): Z (G, rank), orthonormal under `weights`, is X·T up to the strata's constants."""
        kept, strata = self.basis.kept, self.strata
        columns = self.basis.shifted[kept]
        if strata is not None:
            centres = strata.sums(columns * weights) / strata.sums(weights)
            columns -= strata.spread(centres)
        R = triangular_factor(columns * np.sqrt(weights))
        floor = EPSILON * np.abs(R).max(axis=0, initial=0)
        np.fill_diagonal(R, np.where(np.abs(R.diagonal()) > floor, R.diagonal(), floor))
        inverse = triangular_inverse(R)
        Z, T = np.empty((self.rank, len(weights))).T, np.zeros((len(self.units), self.rank))
        Z[:, : len(kept)], T[kept, : len(kept)] = (inverse.T @ columns).T, inverse
        if strata is not None and self.intercept is not None:
            centre = (strata.anchors(self.columns)[kept] + centres)[:, 0]
            Z[:, -1] = level = 1 / math.sqrt(weights.sum())
            T[self.intercept] = np.append(-centre @ inverse, level) / self.columns[self.intercept, 0]
        return Z, T / self.units[:, None]
