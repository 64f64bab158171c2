"""The counts that each group may take, and their weights.

A table gives each group g a count y_g. Given the sufficient statistics, its probability is proportional to the product
of the groups' weights (Tang 2001, section 2). The weight of y events among n subjects is C(n, y), that of a Poisson
count is 1/y!, and an offset o multiplies either by exp(yo). Whatever depends on one count of one group is held in a
flat array, which lists the first group's possible counts, then the second's, and so on.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from exactlogit._calibration.goodness_of_fit import COUNT_BYTES, COUNT_SECONDS
from exactlogit._conditional.keys import LARGEST_INDEX, WIDE_BITS, Words
from exactlogit._conditional.problem import Problem
from exactlogit._likelihood.strata import Strata
from exactlogit._runtime.job import Cost, Job
from exactlogit._types import Floats, Ints

from ._terms import count_masses

_LOG_BASE = WIDE_BITS * math.log(2)
_MOST_PLAIN_BITS = 1000  # doubles end at 2^1024
_WIDEST_LOG_WEIGHT = 1e9  # offsets that spread the log-weights further would leave them fewer than six digits


@dataclass(frozen=True)
class Mass:
    """A set of tables: the logarithm of their weight over the observed table's, and their number if it is known."""

    log_weight: float = -math.inf
    count: int | None = 0

    def __add__(self, other: "Mass") -> "Mass":
        count = None if self.count is None or other.count is None else self.count + other.count
        least, greatest = sorted((self.log_weight, other.log_weight))
        return Mass(greatest + math.log1p(math.exp(least - greatest)) if least > -math.inf else greatest, count)


class RankedMasses(NamedTuple):
    """All the tables, those that tie with the observed one, and those that are more extreme."""

    total: Mass
    tied: Mass
    more: Mass


class PossibleCounts:
    """Group g may have `first[g]` to `last[g]` events. In a flat array, its observed count is at `origin[g]`.

    `offset` is measured from one group of each stratum, which changes no probability, and is None if that leaves all 0.
    """

    def __init__(self, problem: Problem, job: Job) -> None:
        self.events, self.trials, self.bounded = problem.events, problem.trials, problem.family.bounded
        self._job = job
        self.first, self.last = problem.count_range
        self.sizes = self.last - self.first + 1
        self.starts = self.sizes.cumsum() - self.sizes
        self.origin = self.starts + self.events - self.first
        count = int(self.sizes.sum())
        job.check_limits(Cost(count * COUNT_SECONDS, count * COUNT_BYTES))
        if count > LARGEST_INDEX:
            raise job.too_large(f"would list {count:,} counts of the groups, and can index only {LARGEST_INDEX:,}")
        self.offset, self.largest_offset = None, 0.0
        if problem.offset is not None:
            offset = problem.offset if problem.stratum is None else Strata(problem.stratum).shifted(problem.offset)
            self.offset, self.largest_offset = offset if offset.any() else None, float(np.abs(problem.offset).max())
            if not np.abs(offset) @ self.sizes < _WIDEST_LOG_WEIGHT:
                raise ValueError(
                    f"The offset is as large as {self.largest_offset:.3g}, which is too large for the exact test of "
                    "fit. Give it on the scale of the linear predictor, as a logarithm or a logit."
                )

    def spread(self, values: np.ndarray) -> np.ndarray:
        """One value a group, repeated for each of its possible counts."""
        return np.repeat(values, self.sizes)

    @cached_property
    def values(self) -> Ints:
        """The counts themselves."""
        return np.arange(self.sizes.sum()) + self.spread(self.first - self.starts)

    @property
    def deviations(self) -> Ints:
        """The counts less those observed."""
        return self.values - self.spread(self.events)

    def add_up(self, values: np.ndarray, tables: Ints) -> np.ndarray:
        """For each table (B, G), the sum of the entries of the flat array `values` at its counts."""
        return values[tables + (self.origin - self.events)].sum(axis=1)

    @cached_property
    def masses(self) -> Words:
        """The weights as rows of xl_mass (csrc/gof/tables.h), scaled within each group so that none is below 1."""
        trials = np.ascontiguousarray(self.trials) if self.bounded else None
        return count_masses(self._job, trials, self.offset, self.first, self.last)

    @cached_property
    def plain_weights(self) -> Floats | None:
        """The weights as doubles, if all the outcomes together weigh too little to overflow one."""
        mantissas, shifts = self.masses[:, 0].view(np.float64), WIDE_BITS * self.masses[:, 1].view(np.int64)
        bits = np.maximum.reduceat(np.log2(mantissas) + shifts, self.starts) + np.log2(self.sizes)
        return np.ldexp(mantissas, shifts.astype(np.int32)) if bits.sum() < _MOST_PLAIN_BITS else None

    @cached_property
    def log_weights(self) -> Floats:
        """The logarithm of each weight over that of the group's observed count."""
        logs, exponents = np.log(self.masses[:, 0].view(np.float64)), self.masses[:, 1].view(np.int64)
        observed = self.spread(self.origin)
        return (logs - logs[observed]) + (exponents - exponents[observed]) * _LOG_BASE

    def read(self, mass: Words) -> Mass:
        """Convert an xl_mass of whole tables, as a kernel returns it."""
        mantissa, observed_log, observed_exponent = float(mass.view(np.float64)[0]), *self._observed_mass
        if not mantissa:
            return Mass()
        return Mass(math.log(mantissa) - observed_log + (int(mass[1]) - observed_exponent) * _LOG_BASE, int(mass[2]))

    @cached_property
    def _observed_mass(self) -> tuple[float, int]:
        """The observed table's weight, as the logarithm of its mantissa and its exponent."""
        masses = self.masses[self.origin]
        carry, rest = divmod(math.fsum(np.log(masses[:, 0].view(np.float64)).tolist()), _LOG_BASE)
        return rest, int(masses[:, 1].sum()) + int(carry)
