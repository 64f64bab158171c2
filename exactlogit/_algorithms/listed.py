"""Estimates, limits and tests from a list of every value and its weight (Mehta and Patel 1995, sections 2 and 3)."""

import math
from abc import abstractmethod

import numpy as np

from exactlogit._runtime.job import Job
from exactlogit._types import Floats, Ints

from .base import TAIL_KINDS, BoundedSums, Estimate, Listing, RawTest
from .log_counts import LogCounts
from .tails import tail_test

# Numbers that agree to rounding error and modulo this prime are equal, but for a chance of 5e-10.
PRIME = 2**31 - 1


class ListedValues(BoundedSums, Listing):
    """A subclass gives the list, and says how the values rank in the two-sided tests."""

    complete = True

    def __init__(self, points: Ints, log_weights: Floats, steps: Floats) -> None:
        self.points, self.log_weights, self.steps, self.single_value = points, log_weights, steps, len(points) == 1
        self._log_counts = LogCounts(points[:, 0].astype(np.float64), log_weights)

    @abstractmethod
    def ranked_test(self, job: Job, kind: str) -> RawTest:
        """The score test or the probability test."""

    def weights(self, job: Job) -> tuple[Ints, Floats]:
        return self.points, self.log_weights

    def test(self, job: Job, kind: str) -> RawTest:
        return tail_test(self._log_counts, kind)[0] if kind in TAIL_KINDS else self.ranked_test(job, kind)

    def estimate(self, job: Job) -> Estimate:
        return Estimate(self._log_counts.cmle())

    def limit(self, job: Job, side: int, tail_prob: float, mid: bool) -> Estimate:
        return Estimate(self._log_counts.limit(side, tail_prob, mid))

    def variance(self, job: Job, beta: float) -> float:
        return self._log_counts.moments(beta)[1]

    def log_counts(
        self, job: Job, beta: float, low: float = -math.inf, high: float = math.inf, share: float = 1.0
    ) -> tuple[LogCounts, float]:
        return self._log_counts, 0.0

    @property
    def _observed(self) -> int:
        """The place of the observed value in the list."""
        return int((~self.points.any(axis=1)).argmax())


class CompleteCount(ListedValues):
    """A list that comes from counting every table, and can be counted again in integers."""

    @abstractmethod
    def counts(self, job: Job) -> list[int]:
        """c(t) for each value. The weights of the tables must be whole numbers."""

    @abstractmethod
    def residues(self, job: Job, prime: int) -> Ints:
        """c(t) modulo a prime, for any weights. Equal counts have equal residues."""
