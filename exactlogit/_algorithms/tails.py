"""P-values and mid-p values from sums of probabilities, for every algorithm.

A p-value is P(more extreme than the observed value) + P(tied with it). A mid-p value gives the ties half their weight
(Lancaster 1961, Journal of the American Statistical Association 56, 223-234). Both are held as logarithms, since they
can be far smaller than the smallest float.
"""

import math
from typing import Protocol

from scipy.special import chdtrc

from exactlogit._types import Floats

from .base import NEAR_TIE, RawTest
from .log_counts import log_sum
from .scores import Scores


class TailSums(Protocol):
    """What a test of tails needs from the counts of one statistic; see `LogCounts`."""

    def log_parts(self) -> tuple[float, float, float]: ...

    def moments(self) -> tuple[float, float]: ...


def log_pvalues(log_beyond: float, log_tied: float) -> tuple[float, float]:
    """The logarithms of the p-value and the mid-p value, from those of P(more extreme) and P(tied)."""
    return min(_log_add(log_beyond, log_tied), 0.0), min(_log_add(log_beyond, log_tied - math.log(2)), 0.0)


def tail_test(counts: TailSums, kind: str) -> tuple[RawTest, int]:
    """The test of a kind in `TAIL_KINDS`, and the side of the tail that it sums (1 for the upper, -1 for the lower)."""
    below, tied, above = counts.log_parts()
    log_total = _log_add(_log_add(below, above), tied)
    side = {"greater": 1, "less": -1}.get(kind) or (1 if above <= below else -1)
    log_pvalue, log_midp = log_pvalues((above if side > 0 else below) - log_total, tied - log_total)
    mean, variance = counts.moments()
    z = math.copysign(math.sqrt(score_of(mean, variance)), -mean)
    if kind == "central":
        log_pvalue, log_midp = log_pvalue + math.log(2), log_midp + math.log(2)
    asymptotic = math.erfc(abs(z) / math.sqrt(2)) if kind == "central" else math.erfc(side * z / math.sqrt(2)) / 2
    return RawTest(math.nan, min(log_pvalue, 0.0), min(log_midp, 0.0), 1, asymptotic), side


def two_sided_test(
    kind: str, log_probabilities: Floats, observed: int, ranks: Floats, found: Scores, log_unproved: float = -math.inf
) -> RawTest:
    """The score or probability test of listed values, whose `ranks` are 1 if more extreme, 0 if tied and -1 otherwise.

    `log_unproved` is the log probability of the values that are counted as ties without a proof.
    """
    log_pvalue, log_midp = log_pvalues(*(log_sum(log_probabilities[ranks == rank]) for rank in (1, 0)))
    df = len(found.basis)
    return RawTest(
        statistic=found.score if kind == "score" else math.exp(log_probabilities[observed]),
        log_pvalue=log_pvalue if (ranks < 0).any() else 0.0,
        log_midp=log_midp,
        df=df,
        asymptotic_pvalue=chi_square_tail(found.score, df),
        error=math.exp(log_unproved),
        notes=(NEAR_TIE,) if log_unproved > -math.inf else (),
    )


def score_of(mean: float, variance: float) -> float:
    """The score of the observed value, 0. Far from the null hypothesis the variance underflows, and it is infinite."""
    return mean * mean / variance if variance > 0 else math.inf


def chi_square_tail(score: float, df: int) -> float:
    """The large-sample p-value of a score statistic."""
    return float(chdtrc(df, score))


def _log_add(first: float, second: float) -> float:
    """log(exp(first) + exp(second)), at a tenth of the cost of numpy's function on two numbers."""
    low, high = (first, second) if first < second else (second, first)
    return high + math.log1p(math.exp(low - high)) if low > -math.inf else high
