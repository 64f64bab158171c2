"""Plans for the recursion, with what each will cost.

A plan fixes the order of the groups, the cut at which the two sweeps meet, and the layout of the state tables. Either
every statistic is part of a record's key, or one statistic of interest runs along a dense row of weights, which saves
hashing where its values have few gaps. The cost follows from the estimated size of the tables at each cut
(`_conditional/order.py`) and the times in `_calibration/recursion.py`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exactlogit._calibration import recursion as calibration
from exactlogit._conditional.keys import LARGEST_INDEX, deviation_range
from exactlogit._conditional.order import SizeEstimator, Sizes, choose_order, papers_order
from exactlogit._conditional.problem import Problem
from exactlogit._runtime.job import Cost, Job
from exactlogit._types import Floats, Ints

from .weights import has_whole_weights, log_weight_bounds

_PLAIN_GROUP_LOG = 1000 * math.log(2)  # doubles end at 2^1024, which limits the weights of one group
_PLAIN_TOTAL_LOG = 1500 * math.log(2)  # a sweep starts from 2^-500, so its counts can be that much larger
_MOST_DIRECT_CODES = 2**25  # an array of sums is no longer than this, unless the values fill much of it


@dataclass(frozen=True)
class RecursionPlan:
    """The choices that `sweep.py` follows, and the estimates by which it shares out the work."""

    problem: Problem
    order: Ints
    effort: int  # of `find_bounds`
    dense: int | None  # the column of interest that runs along the rows
    wide: bool  # whether weights carry an exponent
    direct: bool  # whether the meeting adds its products in an array with a place for every code, or in a hash table
    cut: int  # the number of groups that the forward sweep takes
    stage_seconds: tuple[Floats, Floats]  # each stage of the forward sweep, and each of the backward sweep
    meeting_seconds: float
    meeting_words: float  # in the two tables that meet
    cost: Cost


class _Prices(NamedTuple):
    """The costs of one order. The first index is the layout: 0 with everything in the key, and 1 with dense rows."""

    stages: Floats  # (2, 2, G): seconds for each group, in the forward and in the backward sweep
    totals: Floats  # (2, G + 1): seconds in all, for each cut
    words: Floats  # (2, 2, G + 1): in the forward and in the backward table at each cut
    direct: Floats  # (2, G + 1): seconds for the meeting's products in an array
    hashed: Floats  # (G + 1,): and in a hash table
    values: float  # how many values the statistics of interest can take


def papers_plan(problem: Problem, job: Job) -> RecursionPlan:
    """One sweep, with the largest groups first, every statistic in the key, and bounds on the columns alone."""
    model, order = _CostModel(problem), papers_order(problem)
    return model.plan(order, model.prices(order, SizeEstimator(problem, job)(order)), 0, 0, len(order))


def tuned_plan(problem: Problem, job: Job, rival_seconds: float = math.inf, listed: bool = True) -> RecursionPlan:
    """The cheapest plan found. The time that another algorithm would take limits the search for an order.

    Unless the values are to be `listed`, the two halves are sorted in place of being multiplied.
    """
    model = _CostModel(problem, listed)
    order, sizes = choose_order(problem, job, lambda *trial: float(model.prices(*trial).totals.min()), rival_seconds)
    prices = model.prices(order, sizes)
    layout, cut = map(int, np.unravel_index(prices.totals.argmin(), prices.totals.shape))
    stages, totals = prices.stages[layout], prices.totals[layout]
    if totals[cut] > calibration.TWO_THREADS_SECONDS:  # of nearly equal cuts, take that which two threads finish first
        ahead, back = np.append(0, stages[0].cumsum()), np.append(stages[1, ::-1].cumsum()[::-1], 0)
        cut = int((totals - calibration.TWO_THREADS_SAVING * np.minimum(ahead, back)).argmin())
    effort = 1 + sum(bool(totals[cut] > seconds) for seconds in calibration.MORE_BOUNDS_SECONDS)
    return model.plan(order, prices, effort, layout, cut)


class _CostModel:
    def __init__(self, problem: Problem, listed: bool = True) -> None:
        self._problem, self._listed = problem, listed
        logs = log_weight_bounds(problem)
        self._wide = bool(logs.sum() > _PLAIN_TOTAL_LOG or logs.max() > _PLAIN_GROUP_LOG)
        least, greatest = deviation_range(problem.trimmed)
        self._rows_fit = bool(problem.free_interest) and (greatest - least)[problem.free_interest[-1]] < LARGEST_INDEX
        self._codes = math.exp(min(float(np.log(greatest - least + 1).sum()), _PLAIN_GROUP_LOG))

    def prices(self, order: Ints, sizes: Sizes) -> _Prices:
        wide, states = self._wide, sizes.states
        records, lengths = np.empty((2, *states.shape)), np.ones((2, *states.shape))
        records[0] = states
        records[1] = np.minimum(sizes.keys, states)
        if len(self._problem.free_interest) != 1:
            records[1] = np.maximum(records[1], states / sizes.width)
        lengths[1] += sizes.width * (1 - records[1] / states)
        words = 3 * records + 1.3 * (1 + wide) * records * lengths  # with the gaps in rows and in blocks

        # A stage adds a multiple of a parent's row to a child's for each count that the bounds leave open.
        before, after = records[..., :-1], records[..., 1:]
        fewer, more = np.minimum(before, after), np.maximum(before, after)
        additions = np.maximum(fewer * np.minimum(0.6 * (self._problem.trimmed.trials[order] + 1), more), more)
        longer = np.maximum(lengths[..., :-1], lengths[..., 1:])
        per_row = calibration.PER_CELL[wide] * longer
        per_row += calibration.PER_UNCACHED_CELL * np.maximum(longer - calibration.CACHED_CELLS, 0)
        per_record = calibration.PER_RECORD + calibration.PER_WORD * longer
        stages = calibration.PER_STAGE + per_record * more + additions * per_row

        # The meeting adds a multiple of each forward row for every backward state that has its key.
        partners = np.maximum(states[1] / sizes.keys, 1)
        pairs = states[0] * partners
        values = min(float(states[0, -1]), float(pairs.min()), self._codes)
        direct = records[:, 0] * partners * (calibration.PER_PAIR[wide] + calibration.PER_CELL[wide] * lengths[:, 0])
        direct += calibration.PER_CODE * self._codes if self._codes < max(_MOST_DIRECT_CODES, 8 * values) else math.inf
        hashed = calibration.PER_HASHED_PAIR[values > calibration.CACHED_VALUES] * pairs
        hashed += calibration.PER_HASHED_VALUE * values
        totals = calibration.SET_UP + calibration.PER_MEETING_WORD * words.sum(axis=1)
        if self._listed:
            totals += np.minimum(direct, hashed) + calibration.PER_VALUE * values
        else:
            totals += calibration.PER_SORTED_STATE * states.sum(axis=0)
        totals[:, 1:] += stages[:, 0].cumsum(axis=1)
        totals[:, :-1] += calibration.SET_UP + stages[:, 1, ::-1].cumsum(axis=1)[:, ::-1]
        if not self._rows_fit:
            totals[1] = np.inf
        if not self._listed:
            words, values = words + calibration.SORTED_STATE_WORDS * states, 0.0
        return _Prices(stages, totals, words, direct, hashed, values)

    def plan(self, order: Ints, prices: _Prices, effort: int, layout: int, cut: int) -> RecursionPlan:
        """The plan for these choices."""
        problem = self._problem
        weight_steps = problem.binomial_steps if has_whole_weights(problem) else 2 * problem.trimmed.trials
        seconds = float(prices.totals[layout, cut]) + calibration.PER_BINOMIAL * float(weight_steps.sum())
        direct, hashed = float(prices.direct[layout, cut]), float(prices.hashed[cut])
        stages, words = prices.stages[layout], prices.words[layout]
        peak = max(words[0, : cut + 1].max(), words[1, cut:].max()) + words[:, cut].sum() / 2
        if self._listed:
            peak += calibration.value_bytes(problem.interest.shape[1]) / 8 * prices.values
            peak += (1 + self._wide) * self._codes if direct < hashed else 0
        return RecursionPlan(
            problem=problem,
            order=order,
            effort=effort,
            dense=problem.free_interest[-1] if layout else None,
            wide=self._wide,
            direct=direct < hashed,
            cut=cut,
            stage_seconds=(stages[0, :cut], stages[1, cut:][::-1]),
            meeting_seconds=min(direct, hashed) + calibration.PER_MEETING_WORD * float(words[:, cut].sum()),
            meeting_words=float(words[:, cut].sum()),
            cost=Cost(seconds, 8 * float(peak)),
        )
