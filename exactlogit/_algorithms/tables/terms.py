"""The probability statistic and the deviance as sums of whole numbers, in which ties are exact.

Apart from terms that the sufficient statistics fix, both are sums over the groups. For a count y of n subjects with the
offset o, the terms are

    probability:        −log C(n, y) − yo                        or, for a Poisson count, log y! − yo
    half the deviance:  y log y + (n − y) log(n − y) − yo        or, for a Poisson count, y log y − yo.

Neither needs fitted values. Without offsets, each is the logarithm of a product of integers. The logarithm of each
prime is rounded once, to a whole number of small units, so equal products give equal sums and ties need no tolerance.
Offsets are real numbers, so tables whose sums differ by no more than the rounding of the offsets then count as tied.
"""

import math
from dataclasses import dataclass

import numpy as np

from exactlogit._runtime.job import Job
from exactlogit._types import Ints

from ._terms import prime_logs
from .counts import PossibleCounts

WIDEST_SUM = 2.0**60  # in whole units; the kernels need a few spare bits
_FINEST_SCALE = 2.0**56  # units in 1 of a logarithm; a double has no more digits to give
# The relative error of an offset, or of a logarithm beside it: 64 units in the last place. An offset may be the
# logarithm of a sum of exposures, or the product of a covariate and a coefficient.
_OFFSET_ERROR = 2.0**-46


@dataclass(frozen=True)
class Tail:
    """Tables whose terms add up to over `high` are more extreme, and those from `low` to `high` tie."""

    terms: Ints  # one for each of the `PossibleCounts`, less the term of the group's observed count
    low: int = 0
    high: int = 0


def weight_tail(counts: PossibleCounts, job: Job, *, deviance: bool = False) -> Tail:
    """The tail of the probability statistic, or of the deviance. The arithmetic is modulo 2^64."""
    steps, log_trials = counts.sizes - 1, np.log(counts.trials)
    ranges = steps * (1 + log_trials)
    widest = (np.minimum(ranges, counts.trials * math.log(2)) if counts.bounded else ranges).sum()
    if counts.offset is not None:
        widest += steps @ np.abs(counts.offset)
    scale = min(WIDEST_SUM / max(widest, 1), _FINEST_SCALE)

    # The probability's terms are running sums of log y − log(n − y + 1), which is −log(C(n, y) / C(n, y − 1)).
    values = counts.values[None]
    if counts.bounded:
        values = np.stack([counts.values, counts.spread(counts.trials + (not deviance)) - counts.values])
    if (largest := int(values.max())) < 2 * values.size:
        logs = prime_logs(job, np.arange(largest + 1), scale)[values]
    else:
        distinct, places = np.unique(values, return_inverse=True)
        logs = prime_logs(job, distinct, scale)[places].reshape(values.shape)
    sums = (values.astype(np.uint64) * logs).sum(axis=0) if deviance else np.subtract.reduce(logs).cumsum()
    terms = (sums - counts.spread(sums[counts.origin])).view(np.int64)
    if counts.offset is None:
        return Tail(terms)

    terms -= counts.spread(np.rint(scale * counts.offset).astype(np.int64)) * counts.deviations
    # A count y enters with up to 2 log2(n) rounded logarithms for each step, or in the deviance for each of n subjects.
    each = 2 + 2 * log_trials + scale * _OFFSET_ERROR * (1 + log_trials + counts.largest_offset)
    slack = math.ceil(float((counts.trials if deviance else steps) @ each))
    return Tail(terms, -slack, slack)
