"""Answers worked out from counts with error bounds, and the bounds on those answers.

Each answer is a ratio of sums of counts. If their relative errors add up to e, the ratio's is at most e / (1 − e).
The two-sided tests must also rank the values (Mehta and Patel 1995, section 3.2). A value too close to the observed one
to rank is counted as a tie, which can only raise the p-value, and its probability is added to the error.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from exactlogit._algorithms.base import NEAR_TIE, CannotAnswer, RawTest
from exactlogit._algorithms.log_counts import log_sum
from exactlogit._algorithms.tails import chi_square_tail, log_pvalues
from exactlogit._types import Bools, Floats

Answer = TypeVar("Answer")

FINEST = 1e-13  # the accuracy of a last try at a window; rounding error is about as large
_LOG_ROUNDING = 1e-9  # of the logarithm of a count, which an offset can make as large as a million
TOO_SPARSE = "the data are too sparse for it"


class ErrorBound(NamedTuple):
    """A bound on the error of a sum over the values of the statistics."""

    log_size: float
    place: float  # the value that adds most to it


@dataclass(frozen=True)
class Attempt(Generic[Answer]):
    """An answer from the windows at hand."""

    answer: Answer
    error: float  # relative
    place: float  # where a new window would help most
    near_ties: float = 0.0  # the part of the error that is values too close to the observed one to rank
    wanted_total: float | None = None  # a β at which a total would help more than a window

    def conclude(self, rtol: float, obstacle: str = "") -> Answer:
        """The answer, if it is accurate enough but for near ties. `obstacle` says why no more windows were added."""
        if self.error <= rtol:
            return self.answer
        if isinstance(self.answer, RawTest) and self.error - self.near_ties <= rtol:
            return replace(self.answer, notes=(NEAR_TIE,))
        raise CannotAnswer(
            obstacle or f"its error bound is {min(self.error, 1):.1g} of the answer, and should be under {rtol:g}"
        )


def add_bounds(log_sizes: Floats, places: Floats, others: Sequence[ErrorBound] = ()) -> ErrorBound:
    """The sum of the bounds at these places, and of some others."""
    bounds = list(others)
    if len(places):
        worst = places[log_sizes >= log_sizes.max() - math.log(2)]
        bounds.append(ErrorBound(log_sum(log_sizes), float(worst[len(worst) // 2])))
    if len(bounds) < 2:
        return bounds[0] if bounds else ErrorBound(-math.inf, 0.0)
    return ErrorBound(log_sum(np.array([bound.log_size for bound in bounds])), max(bounds).place)


def capped_ratio(log_part: float, log_whole: float) -> float:
    """part / whole, but no more than 1."""
    return math.exp(log_part - log_whole) if log_part < log_whole else float(log_part > -math.inf)


def log_difference(log_whole: float, log_part: float) -> float:
    """log(whole − part), or −∞ if that is not positive."""
    return log_whole + math.log(-math.expm1(log_part - log_whole)) if log_part < log_whole else -math.inf


def relative_error(sums: list[tuple[ErrorBound, float]]) -> tuple[float, float]:
    """The relative error of a ratio of these sums, each given with its logarithm; and the place of the worst."""
    shares = [(capped_ratio(bound.log_size, log_total), bound.place) for bound, log_total in sums]
    error = sum(share for share, _ in shares)
    return error / (1 - error) if error < 0.5 else 1.0, max(shares)[1]


def rank_by_probability(
    log_values: Floats, log_errors: Floats, observed: int, rtol: float
) -> tuple[Bools, Bools, Floats]:
    """The values less probable than the observed one, those tied with it, and the log of each one's error in the sum.

    A value that is too inaccurate to rank is left out. It would have added at most the observed weight.
    """
    log_observed = float(log_values[observed])
    with np.errstate(over="ignore", invalid="ignore"):  # far above the observed weight, only the logs are compared
        values, errors = (np.exp(np.minimum(logs - log_observed, 700)) for logs in (log_values, log_errors))
        surely = np.abs(values - 1) > errors + errors[observed] + _LOG_ROUNDING
    surely |= log_values - np.logaddexp(log_observed, log_errors) > math.log(2) + min(errors[observed], 700)
    beyond, tied = surely & (values < 1), ~surely & (log_errors < log_values + math.log(rtol))
    beyond[observed], tied[observed] = False, True
    at_most = log_observed + math.log1p(errors[observed])
    return beyond, tied, np.where(beyond | tied, log_errors, np.where(surely, -np.inf, at_most))


class ExtremeValues(NamedTuple):
    """The values that a two-sided test counts. Some of the `tied` may be `unproved`. `bound` is for the sum."""

    beyond: Bools
    tied: Bools
    unproved: Bools
    bound: ErrorBound


def two_sided(
    log_values: Floats,
    places: Floats,
    extreme: ExtremeValues,
    total: ErrorBound,
    statistic: float,
    score: float,
    df: int,
    log_total: float | None = None,
) -> Attempt[RawTest]:
    """The test that sums these values. `total` bounds the error of the sum of them all.

    If that sum is given, the values that the test leaves out are taken from it, and `extreme.bound` is for those.
    """
    beyond, tied, unproved, bound = extreme
    if log_total is None:
        log_total, log_beyond = log_sum(log_values), log_sum(log_values[beyond & ~tied])
    else:
        log_beyond = log_difference(log_total, log_sum(log_values[~beyond | tied]))
    log_pvalue, log_midp = log_pvalues(log_beyond - log_total, log_sum(log_values[tied]) - log_total)
    error, place = relative_error([(bound, log_midp + log_total), (total, log_total)])
    near_ties = capped_ratio(log_sum(log_values[unproved]), log_pvalue + log_total)
    if near_ties > error:
        place = float(places[unproved][0])
    error += near_ties
    raw = RawTest(statistic, log_pvalue, log_midp, df, chi_square_tail(score, df), error * math.exp(log_pvalue))
    return Attempt(raw, error, place, near_ties)
