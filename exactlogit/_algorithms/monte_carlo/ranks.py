"""The score and probability tests from estimated counts.

Each test sums the probabilities of the values that are at least as extreme as the observed one (Mehta and Patel 1995).
Estimated counts leave the rank of the nearest values in doubt. The delta method gives the error at fixed ranks,
and ranking again with simulated errors in the counts (a parametric bootstrap) gives the rest.
"""

import math
from dataclasses import replace

import numpy as np

from exactlogit._algorithms.base import RawTest
from exactlogit._algorithms.log_counts import log_sum
from exactlogit._algorithms.scores import scores
from exactlogit._algorithms.tails import two_sided_test
from exactlogit._messages import Note
from exactlogit._runtime.job import Job
from exactlogit._types import Bools, Floats

from .pooling import PooledCounts

_REPLICATES = 64  # enough to give the spread of the ranks to a tenth
_DOUBT = 4.0  # standard errors within which a value may be tied with the observed one
_FEWEST_DRAWS = 10  # effective draws below which an estimate's standard error says little
_LARGEST_LOG = 50.0  # keeps the squares of probabilities far outside the tail finite
_SMALL_BOUND = 0.01  # an upper bound above this does not answer the question asked
_FEW_DOUBTFUL = 2  # at most one value ties with one column's score, so more than this are merely close to it
_ROUNDING = 1e-9  # in distances and log-weights of order 1; far below any sampling error

SAMPLED_TIE = Note(
    "Sampling cannot tell whether some values are more or less extreme than the observed one. They are counted as "
    "ties, which can only raise the p-value.",
    "`error` includes their probability.",
    warns=True,
)
UPPER_BOUND = Note(
    "Too few draws were as extreme as the observed value to estimate the p-value, which may be far from the figure "
    "given.",
    "Raise `draws` to see further.",
    warns=True,
)


def can_rank_by_probability(pooled: PooledCounts) -> bool:
    """Whether the observed value was drawn often enough to compare the others' probabilities with its own."""
    return bool(pooled.cv2[pooled.observed] <= 1 / _FEWEST_DRAWS)


def ranked_test(job: Job, pooled: PooledCounts, kind: str, symmetric: bool) -> RawTest:
    """If the distribution is known to be `symmetric`, the mirror image of the observed value is a true tie."""
    observed, log_probabilities = pooled.observed, pooled.log_weights - log_sum(pooled.log_weights)
    found = scores(pooled.points, log_probabilities)

    def result(beyond: Bools, tied: Bools, error: float, caution: Note | None) -> RawTest:
        test = two_sided_test(kind, log_probabilities, observed, np.where(tied, 0.0, np.where(beyond, 1, -1)), found)
        ties = pooled.points[tied, 0].tolist() if pooled.points.shape[1] == 1 else []
        return replace(test, error=error, notes=(caution,) if caution else (), ties=tuple(ties))

    is_observed = np.arange(len(pooled.points)) == observed
    if kind == "probability" and not can_rank_by_probability(pooled):
        # Only values drawn clearly more often are known to be more probable.
        rare = pooled.cv2 > 1 / (_FEWEST_DRAWS + _DOUBT * math.sqrt(_FEWEST_DRAWS))
        bound = math.exp(log_sum(log_probabilities[rare]))
        if bound > _SMALL_BOUND or pooled.points.shape[1] == 1:
            raise job.too_large(
                "has too many values for a sampled probability test, as the observed one was drawn too rarely to rank "
                'the others against it; use kind="score", or raise `draws`'
            )
        return result(rare & ~is_observed, is_observed, bound, UPPER_BOUND)

    excess = _excess(pooled, kind, log_probabilities)
    if np.isnan(excess).any():
        raise job.too_large('has a covariance too near singular to estimate the score; use kind="probability"')
    tail = excess >= -_ROUNDING
    log_pvalue, relative = log_sum(log_probabilities[tail]), pooled.relative_error(tail)
    if kind == "probability":  # whatever its estimate, a value that belongs in the tail is no more probable than this
        log_probabilities = np.minimum(log_probabilities, log_probabilities[observed])
    masses = np.exp(np.minimum(log_probabilities - log_pvalue, _LARGEST_LOG))  # from here on, in units of the p-value
    spread, added_variance = _rerank(job, pooled, kind, excess, masses)
    doubtful = (np.abs(excess) <= _DOUBT * spread + _ROUNDING) & ~is_observed
    merely_close = kind == "score" and pooled.points.shape[1] == 1 and doubtful.sum() > _FEW_DOUBTFUL

    caution = None
    if masses[doubtful].max(initial=0) > relative and not merely_close:  # one value matters, and may be a true tie
        beyond, tied = tail & ~doubtful & ~is_observed, doubtful | is_observed
        relative = pooled.relative_error(beyond | tied) * float(masses[beyond | tied].sum())
        doubtful_mass = 0.0 if symmetric and doubtful.sum() == 1 else float(masses[doubtful].sum())
        caution = SAMPLED_TIE if doubtful_mass > 2 * relative else None
        relative = math.hypot(relative, doubtful_mass)
    else:
        beyond, tied = tail & ~is_observed, is_observed
        relative = math.sqrt(relative**2 + max(added_variance, -(relative**2) / 2))
    if pooled.cv2[tail] @ masses[tail] ** 2 > 1 / _FEWEST_DRAWS and log_pvalue < math.log(_SMALL_BOUND):
        caution = UPPER_BOUND
    return result(beyond, tied, relative * math.exp(log_pvalue), caution)


def _excess(pooled: PooledCounts, kind: str, log_probabilities: Floats) -> Floats:
    """How much more extreme each value is than the observed one."""
    extremity = scores(pooled.points, log_probabilities).distances if kind == "score" else -log_probabilities
    return extremity - extremity[pooled.observed]


def _rerank(job: Job, pooled: PooledCounts, kind: str, excess: Floats, masses: Floats) -> tuple[Floats, float]:
    """The standard error of each excess, and what changes of rank add to the p-value's squared relative error."""
    generator = np.random.default_rng(0)  # these numbers only simulate the error of the draws
    tail = excess >= -_ROUNDING
    log_probabilities = pooled.log_weights - log_sum(pooled.log_weights)
    squares, added = np.zeros(len(excess)), 0.0
    for _ in range(_REPLICATES):
        job.poll()
        factors = generator.gamma(1 / pooled.cv2) * pooled.cv2
        logs = log_probabilities + np.log(factors)
        log_total = log_sum(logs)
        moved = _excess(pooled, kind, logs - log_total)
        squares += (moved - excess) ** 2
        perturbed = masses * factors / math.exp(log_total)
        added += (perturbed[moved >= -_ROUNDING].sum() - 1) ** 2 - (perturbed[tail].sum() - 1) ** 2
    return np.sqrt(squares / _REPLICATES), added / _REPLICATES
