"""Which tables are more extreme than the observed one, and which tie with it.

Most statistics have the form S = Σ s_g(y_g), a sum over the groups g of a term that depends on the count y_g. Tang's
(2001, section 2) is minus the logarithm of the table's weight; see `_algorithms/tables/terms.py`. The terms are
turned into whole numbers, so that the order of addition cannot matter and every method ranks every
table alike.
"""

import math
from functools import cached_property

import numpy as np

from exactlogit._algorithms.tables.counts import PossibleCounts
from exactlogit._algorithms.tables.terms import WIDEST_SUM, Tail, weight_tail
from exactlogit._conditional.problem import Problem
from exactlogit._runtime.job import Job
from exactlogit._types import Floats, Ints
from exactlogit.gof._statistics import SumStatistic

from .statistic import ChosenStatistic, with_separated_groups

# In y log y, the rounding of log y is multiplied by y. Up to this many subjects it stays near 1e-9 at the worst.
_MOST_SUBJECTS_BY_PRIMES = 10_000
# A bound on the error of a fitted logit, over 1 + the largest of them: 1,000 units in the last place. Newton's method
# is run until only rounding error is left, which the tests measure at a few units.
LOGIT_ERROR = 2.0**-42
_MOST_NEIGHBOURS = 64  # groups whose count is moved to see how sensitive a statistic is
_ROUNDING_SHARE = 1 / 8  # of the tolerance may be spent on rounding terms to whole units, which lets more sums merge


class Ranking:
    """A statistic's order on the tables. Nothing is worked out until needed, so hopeless work is refused first."""

    def __init__(self, statistic: ChosenStatistic, problem: Problem, counts: PossibleCounts, job: Job) -> None:
        self.statistic, self._problem, self._counts, self._job = statistic, problem, counts, job

    def __call__(self, tables: Ints) -> Ints:
        """1 for each table (B, G) that is more extreme, 0 for a tie, -1 otherwise."""
        ranks = np.full(len(tables), -1)
        if self.statistic.additive:
            for tail in self.tails:
                sums = self._counts.add_up(tail.terms, tables)
                ranks += sums >= tail.low
                ranks += sums > tail.high
            return ranks
        whole = with_separated_groups(tables, self._problem.groups, self.statistic.events)
        observed = self._distance(self.statistic.observed)
        distances = self._distance(self.statistic.values(whole))
        if np.isnan(distances).any():
            raise ValueError(f"The statistic {self.statistic.name} is NaN for some tables, which cannot be ranked.")
        return ranks + (distances >= observed - self.tolerance) + (distances > observed + self.tolerance)

    @cached_property
    def tails(self) -> list[Tail]:
        """For a sum over groups: its one tail, or two that have no table in common."""
        problem = self._problem
        subjects = (problem.trials if problem.family.bounded else problem.events).sum()
        if self.statistic.name == "probability":
            return [weight_tail(self._counts, self._job)]
        if self.statistic.is_deviance and subjects <= _MOST_SUBJECTS_BY_PRIMES:
            return [weight_tail(self._counts, self._job, deviance=True)]
        return self._by_rounding()

    @cached_property
    def tolerance(self) -> float:
        """How far apart rounding in the fitted values may put two tables that tie.

        An error δ in a logit moves the expected count by wδ, where w is the count's variance, and so changes the
        statistic S about as much as moving the count by that amount would. With ΔS the change for one more or one
        fewer event, each of the two tables is out by about δ (|S| + Σ w |ΔS|), the first term being for its scale.
        """
        statistic, problem = self.statistic, self._problem
        if math.isinf(statistic.observed):
            return 0.0
        moved = np.arange(len(problem.trials))[:: -(-len(problem.trials) // _MOST_NEIGHBOURS)]
        groups, events, trials = problem.groups[moved], problem.events[moved], problem.trials[moved]
        neighbours = np.tile(statistic.events, (len(moved), 1))
        neighbours[np.arange(len(moved)), groups] += np.where(2 * events < trials, 1, -1)
        changes = np.abs(statistic.values(neighbours) - statistic.observed)
        variances = problem.family.moments(statistic.fit.eta[groups], trials)[1]
        sensitivity = float(variances @ np.where(np.isfinite(changes), changes, 0))
        largest_logit = np.abs(statistic.fit.eta[np.isfinite(statistic.fit.eta)]).max(initial=0)
        scale = abs(statistic.observed) + abs(statistic.centre or 0) + sensitivity * len(problem.trials) / len(moved)
        return 2 * LOGIT_ERROR * (1 + float(largest_logit)) * scale

    def _distance(self, values: Floats | float) -> Floats:
        centre = self.statistic.centre
        return np.asarray(values) if centre is None else np.abs(np.subtract(values, centre))

    def _by_rounding(self) -> list[Tail]:
        """The tails of any other sum, with its terms rounded to multiples of a unit far below the tolerance.

        A two-sided statistic has a second tail, which starts as far from the centre on the `opposite` side.
        """
        statistic, counts = self.statistic, self._counts
        assert isinstance(statistic.definition, SumStatistic)
        terms = statistic.definition.terms(counts.spread(self._problem.groups), counts.values)
        if np.isnan(terms).any():
            raise ValueError(f"The statistic {statistic.name} is NaN for some counts, which cannot be ranked.")
        if math.isinf(statistic.observed):  # nothing is more extreme, and one infinite term makes a tie
            return [Tail(np.isinf(terms).astype(np.int64), 1, len(counts.sizes))]
        terms -= counts.spread(terms[counts.origin])
        if statistic.centre is None:  # a term that all the others together cannot offset need not be any larger
            offset = -np.minimum.reduceat(terms, counts.starts).sum()
            np.minimum(terms, 2 * offset + 4 * self.tolerance + 1, out=terms)
        opposite = 0.0 if statistic.centre is None else 2 * (statistic.centre - statistic.observed)
        widest = np.maximum.reduceat(np.abs(terms), counts.starts).sum() + abs(opposite) + self.tolerance
        groups = len(counts.sizes)
        unit = max(widest / WIDEST_SUM, _ROUNDING_SHARE * self.tolerance / groups) or 1.0
        whole, slack = np.rint(terms / unit).astype(np.int64), math.ceil(self.tolerance / unit) + groups
        if statistic.centre is None:
            return [Tail(whole, -slack, slack)]
        lower, upper = sorted((0, round(opposite / unit)))
        divide = (lower + upper) // 2  # where the two bands of ties would overlap, each keeps its own half
        return [
            Tail(whole, max(upper - slack, divide + 1), upper + slack),
            Tail(-whole, max(-lower - slack, -divide), -lower + slack),
        ]
