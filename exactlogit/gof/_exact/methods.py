"""The methods of the exact test of fit. `METHODS` is the one place where the name of one chooses what runs."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from exactlogit._algorithms.monte_carlo.tables import sample_tail
from exactlogit._algorithms.tables.loops import tally_batches
from exactlogit._algorithms.tables.network import BACKWARD, FORWARD
from exactlogit._algorithms.tables.reference_set import ReferenceSet, TailProbability, counted

from .ranking import Ranking


def _by_cheapest(tables: ReferenceSet, ranking: Ranking) -> TailProbability:
    return tables.cheapest_sum(lambda: ranking.tails) if ranking.statistic.additive else _by_loops(tables, ranking)


def _by_network(name: str, directions: Sequence[int], tables: ReferenceSet, ranking: Ranking) -> TailProbability:
    if not ranking.statistic.additive:
        raise ValueError(
            f'method="{name}" needs a statistic that is a sum over the groups, and {ranking.statistic.name} is '
            'not; use "enumeration" or "monte-carlo".'
        )
    return tables.sum_network(lambda: ranking.tails, name, directions)


def _by_loops(tables: ReferenceSet, ranking: Ranking) -> TailProbability:
    if ranking.statistic.additive:
        return tables.sum_loops(lambda: ranking.tails)
    return tables.rank_each_table(ranking, ranking.statistic.table_seconds)


def _by_exhaustion(tables: ReferenceSet, ranking: Ranking) -> TailProbability:
    return counted("exhaustive", tally_batches(tables.filtered_tables(), ranking, tables.counts))


def _by_sampling(tables: ReferenceSet, ranking: Ranking) -> TailProbability:
    pvalue, midp, error, _ = sample_tail(tables.problem, tables.job, ranking)
    log_pvalue, log_midp, all_tied = math.log(pvalue), math.log(midp), (pvalue, midp) == (1, 0.5)
    return TailProbability("monte-carlo", log_pvalue, log_midp, all_tied, accuracy="sampled", error=error)


METHODS: dict[str, Callable[[ReferenceSet, Ranking], TailProbability]] = {
    "auto": _by_cheapest,
    "join": partial(_by_network, "join", (FORWARD, BACKWARD)),
    "recursion": partial(_by_network, "recursion", (FORWARD,)),
    "enumeration": _by_loops,
    "exhaustive": _by_exhaustion,
    "monte-carlo": _by_sampling,
}
LISTING_METHODS = {
    "auto": ReferenceSet.looped_tables,
    "enumeration": ReferenceSet.looped_tables,
    "exhaustive": ReferenceSet.filtered_tables,
}
