"""The exact distribution of T = Σ y·x in a simpler model, which conditions on nothing but small totals.

The values x are rounded to whole units, and groups of one stratum that then have the same value are merged. Their
counts are independent, binomial or Poisson with the fitted means. A stratum with few events, or few non-events, is
held to its total. The distribution is built up by convolution, one merged group at a time.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import xlog1py, xlogy

from exactlogit._algorithms.log_counts import LogCounts
from exactlogit._conditional.distinct import distinct_rows
from exactlogit._likelihood.groups import GroupedData
from exactlogit._runtime.job import Job
from exactlogit._types import Floats, Ints

SMALL_TOTAL = 25  # a larger total is left to the saddlepoint, whose error for it is then under a hundredth
_LEAST_SHARE = 1e-12  # fitted probabilities are kept this far from 0 and 1


class Classes(NamedTuple):
    """Merged groups, by stratum and then by the size of their values. Each may have the counts `least` to `most`."""

    stratum: Ints
    values: Ints
    events: Ints
    trials: Ints
    means: Floats
    least: Ints
    most: Ints
    totals: Ints  # of each one's stratum, or -1 if that is not held

    def work(self) -> float:
        """The additions that `convolve` takes."""
        spans, carries = self.most - self.least, self.values != 0
        lengths = 1 + np.cumsum(spans * np.abs(self.values), dtype=np.float64)
        return float((lengths * (spans + 1) * (np.maximum(self.totals, 0) + 1)) @ carries)


def merge_groups(data: GroupedData, means: Floats, values: Floats, reach: float) -> Classes:
    """`values` are in units. A count is left out if it is about `reach` standard deviations from its mean."""
    stratum = (
        np.zeros(len(means), np.int64) if data.stratum is None else np.unique(data.stratum, return_inverse=True)[1]
    )
    events, trials, totals = data.events, data.trials, np.bincount(stratum, data.events)
    if data.family.bounded:  # each stratum counts its rarer outcome
        others = np.bincount(stratum, trials) - totals
        swapped, totals = (others < totals)[stratum], np.minimum(totals, others)
        events, means = np.where(swapped, trials - events, events), np.where(swapped, trials - means, means)
        values = np.where(swapped, -values, values)
    whole = np.rint(values).astype(np.int64)
    keys, places = distinct_rows(np.column_stack([stratum, np.abs(whole), whole]))
    events, trials = (np.bincount(places, counts).astype(np.int64) for counts in (events, trials))
    means = np.bincount(places, means).astype(np.float64)
    held = np.where((totals <= SMALL_TOTAL) & (data.stratum is not None), totals, -1).astype(np.int64)[keys[:, 0]]
    spread = reach * np.sqrt(means) + reach**2 / 6  # a Poisson tail is longer than a normal one by the second term
    least = np.maximum(np.minimum(np.floor(means - spread), events - reach), 0)
    most = np.minimum(np.maximum(np.ceil(means + spread), events + reach), np.where(held < 0, np.inf, held))
    most = np.minimum(most, trials) if data.family.bounded else most
    return Classes(keys[:, 0], keys[:, 2], events, trials, means, least.astype(np.int64), most.astype(np.int64), held)


def convolve(classes: Classes, data: GroupedData, job: Job) -> LogCounts:
    """The possible values of T less the observed one, with the logarithms of their probabilities."""
    table = np.ones((1, 1))  # a row for each count of the stratum's carriers so far, and a column for each value
    first = 0  # the value of its first column
    ends = np.flatnonzero(np.diff(classes.stratum, append=-1)) + 1
    for start, end in zip([0, *ends[:-1].tolist()], ends.tolist(), strict=True):
        job.poll()
        total, carriers = int(classes.totals[start]), range(start + int(classes.values[start] == 0), end)
        for k in carriers:
            value, least = int(classes.values[k]), int(classes.least[k])
            chances = _chances(classes, k, np.arange(least, classes.most[k] + 1), data)
            width = abs(value) * (len(chances) - 1)
            rows = 1 if total < 0 else min(len(table) + int(classes.most[k]), total + 1)
            grown = np.zeros((rows, table.shape[1] + width))
            for more, chance in enumerate(chances.tolist()):
                row, column = 0 if total < 0 else least + more, more * value + (width if value < 0 else 0)
                part = table[: rows - row]
                grown[row : row + len(part), column : column + part.shape[1]] += chance * part
            table, first = grown, first + value * (least - int(classes.events[k])) - (width if value < 0 else 0)
        if total >= 0 and carriers:
            left = total - np.arange(len(table))  # the count of the stratum's other groups
            table = (_chances(classes, start, left, data) if classes.values[start] == 0 else left == 0)[None] @ table
            table /= table.max() or 1.0
    possible = np.flatnonzero(table[0])
    return LogCounts((possible + first).astype(np.float64), np.log(table[0, possible]))


def _chances(classes: Classes, k: int, counts: Ints, data: GroupedData) -> Floats:
    """The probabilities of these counts of one class, up to a factor."""
    mean, trials = float(classes.means[k]), int(classes.trials[k])
    if data.family.bounded:
        share, possible = min(max(mean / trials, _LEAST_SHARE), 1 - _LEAST_SHARE), counts <= trials
        counts = np.minimum(counts, trials)
        logs = np.where(possible, xlogy(counts, share) + xlog1py(trials - counts, -share), -math.inf)
    else:
        logs = xlogy(counts, max(mean, _LEAST_SHARE))
    logs += data.family.log_weights(counts, np.array(trials))
    return np.exp(logs - np.logaddexp.reduce(logs))
