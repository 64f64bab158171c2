"""The reference set of a test of fit, and the methods that find the probability of its tail.

The reference set holds every table of counts with the observed sufficient statistics (Tang 2001, section 2). The
p-value is the weight of the tables at least as extreme as the observed one, over the weight of them all.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from exactlogit._algorithms.base import Accuracy
from exactlogit._algorithms.tails import log_pvalues
from exactlogit._calibration import goodness_of_fit as costs
from exactlogit._conditional.bounds import Bounds, find_bounds
from exactlogit._conditional.keys import SweepPlan, lay_out, plan_sweep
from exactlogit._conditional.margins import with_most_strata
from exactlogit._conditional.order import SizeEstimator, Sizes, choose_order
from exactlogit._conditional.problem import Problem
from exactlogit._errors import TooLargeError
from exactlogit._messages import format_bytes, format_seconds
from exactlogit._runtime.job import Cost, Job
from exactlogit._types import Ints

from .counts import Mass, PossibleCounts, RankedMasses
from .loops import NestedLoops, every_outcome, exhaustive_cost, tally_batches
from .network import BACKWARD, FORWARD, TableNetwork, fewest_states_cost, network_cost
from .terms import Tail

Tails = Callable[[], Sequence[Tail]]  # called only once the work is known to be within the limits


@dataclass(frozen=True)
class TailProbability:
    """What a method found. The defaults are those of a test in which every table ties with the observed one."""

    method: str = "none"
    log_pvalue: float = 0.0
    log_midp: float = -math.log(2)
    all_tied: bool = True
    probability: float = math.nan  # of the observed table
    tables: tuple[int, int, int] | None = None  # how many are more extreme, tied and less extreme
    accuracy: Accuracy = "exact"
    error: float = 0.0


class ReferenceSet:
    """The order of the groups and the bounds on their counts, which the methods share.

    The problem has more groups than constraints, and `self.problem` may have them in another order. The search for an
    order takes a small share of the estimated time of the work, or of `max_seconds` if that is less.
    """

    def __init__(self, problem: Problem, job: Job, max_seconds: float = math.inf) -> None:
        self.problem, self.job, self._max_seconds = with_most_strata(problem), job, max_seconds
        self.counts = PossibleCounts(self.problem, job)

    def cheapest_sum(self, tails: Tails) -> TailProbability:
        """Join two frontiers, unless the loops are estimated to be quicker."""
        seconds = self.network_cost.seconds
        seconds = min(seconds, max(costs.SMALL_NETWORK_SECONDS, seconds / costs.NETWORK_OVERESTIMATE))
        if (
            self.job.exceeded_limit(self._fewest_steps)
            or self.loops.tally_cost.seconds > seconds + costs.NETWORK_OVERHEAD
        ):
            try:
                return self.sum_network(tails, "join", (FORWARD, BACKWARD))
            except (MemoryError, TooLargeError):  # the loops need no memory, and may yet be in time
                self.job.poll()
                if self.job.exceeded_limit(self._fewest_steps) or self.job.exceeded_limit(self.loops.tally_cost):
                    raise
        return self.sum_loops(tails)

    def sum_network(self, tails: Tails, name: str, directions: Sequence[int]) -> TailProbability:
        found = []
        with self.network() as network:
            for tail in tails():
                network.start(tail)
                found.append(network.tally(directions))
        return counted(name, *found)

    def network(self) -> "closing[TableNetwork]":
        """Build the network, unless estimates show that the work would pass the limits."""
        cost, limit = self.network_cost, self.job.options.max_memory
        if cost.seconds > costs.CHECK_MEMORY_SECONDS and cost.memory > limit:
            needed, allowed = format_bytes(cost.memory), format_bytes(limit)
            raise self.job.too_large(f"would need about {needed} (`max_memory` is {allowed})")
        if cost.seconds > costs.CHECK_STATES_SECONDS:
            self.job.check_limits(fewest_states_cost(self.problem))
        self._check_one_core(cost)
        order = self._forward.order[::-1]
        plans = self._forward, plan_sweep(self.problem, self._forward.keys, order, self._bounds(order), -1)
        return closing(TableNetwork(plans, self.counts, self.job))

    def rank_each_table(self, rank: Callable[[Ints], Ints], table_seconds: float) -> TailProbability:
        """For a statistic that is no sum over the groups. `rank` takes a batch of tables, and so long for each."""
        self.job.check_limits(self._fewest_steps)
        self._check_one_core(self.loops.listing_cost(table_seconds))
        return counted("enumeration", tally_batches(self.looped_tables(), rank, self.counts))

    def sum_loops(self, tails: Tails) -> TailProbability:
        self.job.check_limits(self._fewest_steps)
        self.job.check_limits(self.loops.tally_cost)
        self.job.announce(self.loops.tally_cost)
        return counted("enumeration", *(self.loops.tally(tail, self.counts, self.job) for tail in tails()))

    def looped_tables(self) -> Iterator[Ints]:
        return self.loops.tables(self.problem.events, self.job)

    def filtered_tables(self) -> Iterator[Ints]:
        cost = exhaustive_cost(self.problem)
        if self.job.options.max_time is None and cost.seconds > costs.EXHAUSTIVE_MAX_SECONDS:
            raise self.job.too_large(f'would take about {format_seconds(cost.seconds)} by method="exhaustive"')
        self._check_one_core(cost)
        return every_outcome(self.problem, self.job)

    @cached_property
    def loops(self) -> NestedLoops:
        return NestedLoops.probe(self.problem, self._forward, self.counts, self.job)

    def _check_one_core(self, cost: Cost) -> None:
        """Check the limits for work that the workers cannot share."""
        self.job.check_limits(cost := Cost(cost.seconds * self.job.options.workers, cost.memory))
        self.job.announce(cost)

    @cached_property
    def _ordered(self) -> tuple[Ints, Sizes]:
        def seconds(order: Ints, sizes: Sizes) -> float:
            estimate = network_cost(self.counts, order, sizes).seconds
            return max(estimate - costs.NO_SEARCH_SECONDS, estimate / 100)  # very short work gets no search at all

        if len(self.problem.trials) > costs.MOST_GROUPS_TO_ORDER:
            order = np.arange(len(self.problem.trials))
            return order, SizeEstimator(self.problem, self.job)(order)
        return choose_order(self.problem, self.job, seconds, self._max_seconds)

    @cached_property
    def network_cost(self) -> Cost:
        return network_cost(self.counts, *self._ordered)

    @property
    def _fewest_steps(self) -> Cost:
        """The loops meet every node at least once, which shows hopeless work before any bounds are found."""
        return Cost(float(self._ordered[1].keys.sum()) * costs.LOOP_SECONDS, 0)

    def _bounds(self, order: Ints) -> Bounds:
        effort = 2 if self.network_cost.seconds > costs.MORE_BOUNDS_SECONDS else 1
        return find_bounds(self.problem.trimmed, order, effort)

    @cached_property
    def _forward(self) -> SweepPlan:
        bounds = self._bounds(order := self._ordered[0])
        return plan_sweep(self.problem, lay_out(self.problem.trimmed, bounds, None), order, bounds)


def counted(method: str, *tails: RankedMasses) -> TailProbability:
    """The result of a complete count, from its one tail or from two that have no table in common."""
    total = tails[0].total
    tied, more = sum((tail.tied for tail in tails), Mass()), sum((tail.more for tail in tails), Mass())
    tables, all_tied = None, more.log_weight == -math.inf and math.isclose(tied.log_weight, total.log_weight)
    if total.count is not None and tied.count is not None and more.count is not None:
        tables, all_tied = (more.count, tied.count, total.count - more.count - tied.count), tied.count == total.count
    log_pvalue, log_midp = log_pvalues(more.log_weight - total.log_weight, tied.log_weight - total.log_weight)
    if tables is not None and not tables[2]:  # the p-value is 1, and rounding should not say otherwise
        log_pvalue, log_midp = 0.0, -math.log(2) if all_tied else log_midp
    return TailProbability(method, log_pvalue, log_midp, all_tied, math.exp(-max(total.log_weight, 0)), tables)
