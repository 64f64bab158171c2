"""Outcomes drawn from a fitted model, given the total of each stratum.

Poisson counts with a given total are that many independent draws of a group. Among subjects with the odds o₁, o₂, …,
let e_r(j) be the sum of the products of r different odds from subject j on. If r events are left to place from subject
i on, the first of them falls on j or later with the probability e_r(j) / e_r(i) (Chen and Liu 1997, Statistica Sinica
7, 875-892). So each event takes one search in a table, however many subjects there are.
"""

import numpy as np

from exactlogit._likelihood.groups import GroupedData
from exactlogit._types import Floats, Ints

_MOST_EVENTS = 500  # a stratum with more is not held to its total, whose effect regression then removes well enough
_MOST_ENTRIES = 4e6  # nor is one that would need a larger table
_SEARCH_WORK = 40  # placing one event costs as much as adding so many numbers, and drawing one count half as much
_LEAST_MEAN = 1e-30  # of events or non-events, which keeps the products of odds within range
_BLOCK = 2**20  # counts that are drawn at once


class OutcomeDraws:
    """Draws the sums of `columns` (G, k) over the events. `data.stratum` need not be in order."""

    def __init__(self, data: GroupedData, means: Floats, columns: Floats) -> None:
        self._data, self._means, self._columns, self._fixed = data, means, columns, np.zeros(columns.shape[1])
        self._held: list[tuple[int, Floats, Floats]] = []  # a stratum's events, its table, and what each member adds
        free = np.ones(len(means), bool)
        if data.stratum is not None:
            order = np.argsort(data.stratum, kind="stable")
            for groups in np.split(order, np.flatnonzero(np.diff(data.stratum[order])) + 1):
                free[groups] = not self._hold(groups)
        self._free = np.flatnonzero(free)
        steps = sum(events for events, _, _ in self._held)
        self.work = (
            steps * (_SEARCH_WORK + columns.shape[1]) + len(self._free) * (_SEARCH_WORK + columns.shape[1] / 4) / 2
        )

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        sums = np.tile(self._fixed, (count, 1))
        for events, table, adds in self._held:
            place = np.zeros(count, np.int64)
            for left in range(events, 0, -1):
                row = table[min(left, len(table)) - 1]  # minus e_r, which rises
                chosen = np.minimum(row.searchsorted(row[place] * (1 - rng.random(count)), "right") - 1, len(adds) - 1)
                sums += adds[chosen]
                place = chosen + 1 if self._data.family.bounded else place
        for start in range(0, len(self._free), size := max(_BLOCK // count, 1)):
            groups, data = self._free[start : start + size], self._data
            means, shape = self._means[groups], (count, len(groups))
            drawn = (
                rng.binomial(data.trials[groups], means / data.trials[groups], shape)
                if data.family.bounded
                else rng.poisson(means, shape)
            )
            sums += drawn @ self._columns[groups]
        return sums

    def _hold(self, groups: Ints) -> bool:
        """Prepare to draw this stratum given its total, unless it is too large. It counts its rarer outcome."""
        data, odds, adds = self._data, np.maximum(self._means[groups], _LEAST_MEAN), self._columns[groups]
        events, trials = int(data.events[groups].sum()), data.trials[groups]
        swapped = data.family.bounded and 2 * events > trials.sum()
        events = int(trials.sum()) - events if swapped else events
        if events > _MOST_EVENTS or (data.family.bounded and events * trials.sum() > _MOST_ENTRIES):
            return False
        if data.family.bounded:
            odds = (odds / np.maximum(trials - odds, _LEAST_MEAN)) ** (-1 if swapped else 1)
            self._fixed += trials @ adds if swapped else 0
            odds, adds = np.repeat(odds, trials), np.repeat(-adds if swapped else adds, trials, axis=0)
        table, below = np.zeros((events if data.family.bounded else 1, len(odds) + 1)), np.ones(len(odds) + 1)
        for row in table:
            row[:-1] = np.cumsum((odds * below[1:])[::-1])[::-1]
            below = row = np.divide(row, row[0], out=row)
        self._held.append((events, -table, adds))
        return True
