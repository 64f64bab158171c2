"""Probabilities, the estimate and limits from the counts of one statistic (Mehta and Patel 1995, section 3.1).

The statistic T is measured from its observed value, which is therefore 0. It takes the value t with a probability
proportional to c(t) exp(βt). The counts c(t) can pass the range of floats, so only their logarithms are held.
"""

import math
from typing import NamedTuple

import numpy as np

from exactlogit._types import Floats

from ._roots import log_parts, moments, root_of_list


def log_sum(logs: Floats) -> float:
    """The logarithm of a sum, from those of its terms. It costs a tenth of scipy's `logsumexp` on short arrays."""
    largest = float(logs.max(initial=-math.inf))
    return largest + math.log(np.exp(logs - largest).sum()) if math.isfinite(largest) else largest


class LogCounts(NamedTuple):
    """Values of T and their counts. Both arrays are contiguous. A `side` is -1 for below 0 and 1 for above."""

    values: Floats  # t, ascending
    log_weights: Floats  # log c(t), less any constant
    guess: float = 0.0  # a coefficient near the estimate, where root finding starts

    def tail(self, side: int, mid: bool = False) -> "LogCounts":
        """The observed value and those beyond it on this side. With `mid` the observed value has half its weight."""
        part = self.beyond(side, inclusive=True)
        return LogCounts(part.values, part.log_weights - math.log(2) * (part.values == 0)) if mid else part

    def beyond(self, side: int, inclusive: bool = False) -> "LogCounts":
        """The values on this side of the observed one."""
        split = self.values.searchsorted(0, "left" if (side > 0) == inclusive else "right")
        part = slice(split, None) if side > 0 else slice(split)
        return LogCounts(self.values[part], self.log_weights[part])

    def log_total(self, beta: float = 0.0) -> float:
        """The logarithm of the sum of c(t) exp(βt)."""
        return log_sum(self.log_weights + beta * self.values)

    def log_parts(self, beta: float = 0.0) -> tuple[float, float, float]:
        """The same for the values below the observed one, for the observed one, and for those above it."""
        return log_parts(self.values, self.log_weights, beta)

    def probabilities(self, beta: float = 0.0) -> Floats:
        logs = self.log_weights + beta * self.values
        return np.exp(logs - log_sum(logs))

    def moments(self, beta: float = 0.0) -> tuple[float, float]:
        """The mean and the variance of T."""
        return moments(self.values, self.log_weights, beta)

    def limit(self, side: int, tail_prob: float, mid: bool) -> float:
        """The lower or upper confidence limit: the β at which the tail on the other side has this probability."""
        return root_of_list(self.values, self.log_weights, self.guess, side, tail_prob, mid)

    def cmle(self) -> float:
        """The conditional maximum likelihood estimate: the β at which the mean of T is its observed value."""
        return root_of_list(self.values, self.log_weights, self.guess)
