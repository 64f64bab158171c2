"""The recursion through the network of the reference set (Tang 2001, section 4).

A node is a value that the sufficient statistics of the first k groups can take, an edge is a count of the next group,
and a table is a path through all the groups. A state is a node together with a partial sum of the test statistic.
Partial tables in the same state are merged, so the work grows with the states and not with the tables. A frontier is
the set of states at one cut between groups. Tang moves one frontier from the first cut to the last. Moving one from
each end until they meet needs far fewer states. The kernels are csrc/gof/network.h, frontier.h, join.h and moments.h.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.special import gammaln

from exactlogit._calibration import goodness_of_fit as costs
from exactlogit._conditional.keys import SweepPlan
from exactlogit._conditional.order import Sizes
from exactlogit._conditional.problem import Problem
from exactlogit._runtime.job import Cost, Job
from exactlogit._types import Floats, Ints

from ._network import Network
from .counts import Mass, PossibleCounts, RankedMasses
from .terms import Tail

Result = TypeVar("Result")

FORWARD, BACKWARD = 0, 1
_COUNTABLE = 2.0**63  # tables are counted modulo 2^64, and only roughly beyond
_SMALL_GROUP = 12  # the weights of such groups have so few prime factors that most of their products coincide
_ONE_COUNT = 1.001  # a bound that is an equality has a width of at most 1, but for rounding


def network_cost(counts: PossibleCounts, order: Ints, sizes: Sizes) -> Cost:
    """The cost of building the network, without the recursion through it."""
    ahead, back = sizes.states
    edges = float(np.minimum(ahead[:-1], back[1:]) @ np.maximum(counts.sizes[order] / 2, 2))
    return Cost(edges * costs.EDGE_SECONDS, edges * costs.EDGE_BYTES + float(sizes.keys.sum()) * costs.NODE_BYTES)


def fewest_states_cost(problem: Problem) -> Cost:
    """A low estimate of the states where the frontiers meet, by which hopeless work is refused before it starts.

    Each frontier covers half of the groups, and holds the partial tables whose Pearson statistic is below the observed
    X². They fill an ellipsoid with about √(4πe v X²/df) counts of each group, where v is the count's variance. To keep
    the estimate low, X² is taken to be at most df, groups of one size to be interchangeable, and the constraints to fix
    the groups of largest variance.
    """
    expected = problem.trials * problem.probabilities
    variance = np.maximum(expected * (1 - problem.probabilities), 1e-300)
    closeness = min(((problem.events - expected) ** 2 / variance).sum() / (len(variance) - problem.rank), 1)
    free = np.argsort(-variance)[problem.rank :]
    free = free[(problem.trials if problem.family.bounded else 2 * expected)[free] > _SMALL_GROUP]
    _, kind, alike = np.unique(problem.trials[free], return_inverse=True, return_counts=True)
    values = np.maximum(np.bincount(kind, np.sqrt(4 * np.pi * np.e * closeness * variance[free])) / alike, 1)
    log_multisets = gammaln(values + alike) - gammaln(values) - gammaln(alike + 1)
    states = 2 * math.exp(min(float(log_multisets.sum()) / 2, 200))
    return Cost(states * costs.STATE_SECONDS, states * costs.STATE_BYTES)


class TableNetwork:
    """The network of a reference set, from a plan for each direction. Close it to release its memory."""

    def __init__(self, plans: Sequence[SweepPlan], counts: PossibleCounts, job: Job) -> None:
        self._kernel, self._counts, self._job, cuts = Network(job), counts, job, _useful_cuts(plans)
        self._layers = len(cuts) - 1
        try:
            self._kernel.build(plans[FORWARD], plans[BACKWARD], counts.origin, cuts)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._kernel.close()

    def start(self, tail: Tail) -> None:
        """Find the mass and the range of the statistic beyond each node, which `moments` and `tally` need."""
        self._total, self._rough_count = self._kernel.start(tail, self._counts.masses)

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the covariance, over the tables, of the counts less their observed values."""
        counts, groups = self._counts, len(self._counts.sizes)
        sums = self._kernel.moments(groups, counts.spread(np.arange(groups)), counts.deviations)
        return sums[:, -1], sums[:, :-1] + sums[:, :-1].T - np.outer(sums[:, -1], sums[:, -1])

    def tally(self, directions: Sequence[int] = (FORWARD, BACKWARD)) -> RankedMasses:
        """Add up the tables by rank.

        Of the frontiers that may move in `directions`, the one with less work does, until one layer is left between the
        two. They are then joined across it.
        """
        kernel, job, read = self._kernel, self._job, self._counts.read

        def in_parts(work: Callable[[int, int], Result], seconds: float) -> list[Result]:
            # The parts share the network's memory, so they run on threads and never on an executor.
            job.check_limits(Cost(spent + seconds, 0))
            job.announce(Cost(spent + seconds, 0))
            parts = job.pieces_for(seconds) if job.options.executor is None else 1
            return job.map(lambda part, _: work(part, parts), range(parts))

        crossing, spent = [kernel.step_work(direction) for direction in (FORWARD, BACKWARD)], 0.0
        for layer in range(1, self._layers):
            direction = min(directions, key=crossing.__getitem__)
            kernel.begin_step(direction)
            in_parts(kernel.step_part, crossing[direction] * costs.STATE_SECONDS)
            kernel.end_step()
            spent += crossing[direction] * costs.STATE_SECONDS
            crossing[direction] = kernel.step_work(direction)
            job.fraction_done = spent / (spent + (self._layers - layer) * crossing[direction] * costs.STATE_SECONDS)
        found = in_parts(kernel.join_part, sum(crossing) * costs.JOIN_SECONDS)
        masses = [read(self._total), *(sum((read(part[rank]) for part in found), Mass()) for rank in (1, 2))]
        return RankedMasses(*(mass if self._rough_count < _COUNTABLE else replace(mass, count=None) for mass in masses))


def _useful_cuts(plans: Sequence[SweepPlan]) -> Ints:
    """The number of groups before each cut of the network. Any choice gives the same answer.

    A cut merges nothing if its nodes fix the counts of the groups on both sides. It is left out, unless the one before
    it was, since a layer holds two groups at most.
    """
    ahead, behind = ((plan.bounds.upper - plan.bounds.lower).min(axis=1) < _ONE_COUNT for plan in plans)
    cuts = [0]
    for cut, idle in enumerate((ahead[1:] & behind[:0:-1]).tolist(), 1):
        if not idle or cuts[-1] < cut - 1:
            cuts.append(cut)
    return np.array([*cuts, len(ahead)], np.int64)
