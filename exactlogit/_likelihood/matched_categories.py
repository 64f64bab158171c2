"""The conditional likelihood of a multinomial model with many strata, without a column for any stratum's constants.

csrc/likelihood/arrangements.h computes it. Its rank, its basis and its starting point come from a simpler model, which
has a matched pair for each swap of two subjects' categories within a stratum: the data against the data after that
swap (Liang 1987, Biometrics 43, 289-299). If no direction separates those pairs, none separates the arrangements.
Only the `objective` of the result is the model's own; its `data` are those pairs.
"""

import numpy as np

from exactlogit._design import Design
from exactlogit._types import Ints

from .groups import GroupedData
from .objective import Objective
from .whitened import WhitenedLikelihood

_FEWEST_STRATA = 5  # with fewer, their columns cost little and cause little bias
_MOST_CATEGORIES = 32  # XL_MOST_CATEGORIES
_MOST_SWAPS = 10**6  # each takes two rows of the simpler model
_QUICK_WORK = 1e7  # multiplications in one evaluation; more are made only if the strata's columns would take more
_MOST_STATE_ENTRIES = 2**24  # numbers that the recursion holds for one stratum, which take about 130 MB


def matched_categories(design: Design) -> WhitenedLikelihood | None:
    """The likelihood, or None if the design is not of this kind, its strata are too large, or it may be separated."""
    if not design.strata_columns or design.user_stratum is None or design.offset is None:
        return None
    count, width = len(design.categories), len(design.names) - design.strata_columns
    totals = np.bincount(design.user_stratum * count + design.category, design.events).reshape(-1, count)
    entries, sizes = (totals + 1).prod(axis=1) * (width + 1) ** 2, totals.sum(axis=1).astype(np.int64)
    if len(sizes) < _FEWEST_STRATA or count > _MOST_CATEGORIES or sizes @ sizes > 2 * _MOST_SWAPS:
        return None
    if (
        count * entries.sum() > max(_QUICK_WORK, design.X.size * len(design.names) / 4)
        or entries.max() > _MOST_STATE_ENTRIES
    ):
        return None
    own = np.repeat(np.arange(len(design.events)), design.events)  # each subject's group
    first, category, starts = own - own % count, own % count, np.append(0, sizes.cumsum())
    one, other = _swaps(np.repeat(np.arange(len(sizes)), sizes), category)
    table = np.column_stack([design.X[:, :width], design.offset])
    changes = (table[first[one] + category[other]] - table[own[one]]) + (
        table[first[other] + category[one]] - table[own[other]]
    )
    pairs = np.stack([np.zeros_like(changes), changes], axis=1).reshape(-1, width + 1)
    ones = np.ones(len(pairs), np.int64)
    likelihood = WhitenedLikelihood(
        GroupedData(pairs[:, :-1], 1 - np.arange(len(pairs)) % 2, ones, np.arange(len(pairs)) // 2, pairs[:, -1])
    )
    if likelihood.separated or not len(pairs):
        return None
    rows = (first[:, None] + np.arange(count)).ravel()
    centred = table[rows] - np.repeat(table[own], count, axis=0)
    events = (rows == np.repeat(own, count)).astype(np.int64)
    likelihood.objective = Objective(
        centred[:, :-1] @ likelihood.transform,
        centred[:, -1].copy(),
        events,
        None,
        starts * count,
        np.ones(len(sizes), np.int64),
        count,
    )
    return likelihood


def _swaps(stratum: Ints, category: Ints) -> tuple[Ints, Ints]:
    """Every two subjects who share a stratum but not a category. The subjects are in the order of their strata."""
    gaps = range(1, int(np.bincount(stratum).max()))
    firsts = [np.flatnonzero((stratum[gap:] == stratum[:-gap]) & (category[gap:] != category[:-gap])) for gap in gaps]
    none = np.zeros(0, np.int64)
    return np.concatenate([none, *firsts]), np.concatenate([none, *map(np.add, firsts, gaps)])
