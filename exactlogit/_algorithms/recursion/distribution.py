"""The two-sided tests from a complete count (Mehta and Patel 1995, section 3.2).

The score and probability tests sum the probabilities of the values that are at least as extreme as the observed one.
Where floating point cannot tell whether a value is, the question is settled in integers, so ties need no tolerance.
Where the weights are not whole numbers, ties are still proved modulo a prime. A value that is as near as rounding error
and not proved a tie is counted as one, and its probability is reported as the error.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactlogit._algorithms.base import RawTest
from exactlogit._algorithms.listed import PRIME, CompleteCount
from exactlogit._algorithms.log_counts import log_sum
from exactlogit._algorithms.scores import integer_scores, scores
from exactlogit._algorithms.tails import two_sided_test
from exactlogit._calibration import recursion as calibration
from exactlogit._calibration.scheduling import NEAR_TIE_SECONDS
from exactlogit._conditional.question import Question
from exactlogit._runtime.job import Cost, Job
from exactlogit._types import Floats, Ints

from .plan import RecursionPlan, tuned_plan
from .sweep import OutcomeCounts, count_modulo, primes
from .weights import EPSILON

_ROUNDINGS = 256  # allowed for in the logarithms, moments and factorisation here, with a wide margin
_PRIME_BITS = 30  # that each prime adds, at the least, to the product of the primes


class CountedDistribution(CompleteCount):
    """A distribution whose every value has been counted.

    To count again in integers it needs a plan. It makes one if it was counted without.
    """

    _counts: NDArray[Any] | None = None

    def __init__(
        self, question: Question, counted: OutcomeCounts, steps: Floats, plan: RecursionPlan | None = None
    ) -> None:
        super().__init__(counted.points, counted.log_ratios, steps)
        self._question, self._counted, self._plan = question, counted, plan
        self._whole = question.design.whole_weights

    def log_scale(self, job: Job) -> float:
        return self._counted.log_multiple + self._question.log_observed_weight

    def counts(self, job: Job) -> list[int]:
        return self._exact_counts(job).tolist()

    def residues(self, job: Job, prime: int) -> Ints:
        return count_modulo(self._planned(job), job, self.points, prime)

    def ranked_test(self, job: Job, kind: str) -> RawTest:
        observed, log_total = self._observed, self._log_counts.log_total()
        log_probabilities = self.log_weights - log_total
        found = scores(self.points, log_probabilities)
        arithmetic = _ROUNDINGS * EPSILON * (1 + abs(log_total))
        if kind == "score":
            excess = found.distances - found.distances[observed]
            # Weights within a factor 1 ± r move a distance d by at most r (d + 2), whatever the covariance.
            tolerance = (4 * self._counted.rounding + arithmetic * found.condition) * (
                found.unit + found.distances[observed]
            )
        else:
            excess, tolerance = -self._counted.log_ratios, 2 * self._counted.rounding + arithmetic
        ranks = np.sign(excess)  # 1: more extreme than the observed value; 0: tied with it
        close = (~(np.abs(excess) > tolerance)).nonzero()[0]
        close = close[close != observed]
        ranks[observed], undecided = 0, close[:0]
        if len(close):
            ranks[close], undecided = self._rank_exactly(job, kind, observed, close, found.basis)
        return two_sided_test(kind, log_probabilities, observed, ranks, found, log_sum(log_probabilities[undecided]))

    def _rank_exactly(self, job: Job, kind: str, observed: int, close: Ints, basis: list[int]) -> tuple[Ints, Ints]:
        """Rank the values in `close` in integers. Also return those that were too costly to tell from a tie."""
        wanted = np.append(observed, close)

        def ranks(counts: NDArray[Any], prime: int | None) -> Ints:
            if kind == "score":
                found = integer_scores(self.points[:, basis], counts, wanted, prime)
            else:
                found = (-counts[wanted]).tolist()
            if found is None:
                return np.ones(len(close), np.int64)
            return np.array([(value > found[0]) - (value < found[0]) for value in found[1:]])

        if self._known_counts() is None:
            unequal = ranks(self.residues(job, PRIME), PRIME) != 0
            cost = self._cost_of_counts(job) if self._whole and unequal.any() else None
            if cost is None or cost.seconds > NEAR_TIE_SECONDS or job.exceeded_limit(cost):
                return np.zeros(len(close), np.int64), close[unequal]
        return ranks(self._exact_counts(job), None), close[:0]

    def _known_counts(self) -> NDArray[Any] | None:
        """The counts as Python integers, if they have been worked out or if doubles held them exactly."""
        if self._counts is None and self._whole:
            self._counts = self._counted.exact_counts()
        return self._counts

    def _planned(self, job: Job) -> RecursionPlan:
        if self._plan is None:
            with job.for_planning() as planning:
                self._plan = tuned_plan(self._question.problem, planning)
        return self._plan

    def _primes_needed(self, job: Job) -> int:
        """How many primes it takes for their product to pass the largest count."""
        bits = (self.log_scale(job) + float(self._counted.log_ratios.max())) / math.log(2)
        return int(bits + 1) // _PRIME_BITS + 1

    def _cost_of_counts(self, job: Job) -> Cost:
        needed, cost, values = self._primes_needed(job), self._planned(job).cost, len(self.points)
        combining = values * needed * (calibration.PER_RESIDUE + calibration.PER_RESIDUE_PAIR * needed)
        seconds = calibration.MODULAR_SLOWDOWN * needed * cost.seconds + combining
        return Cost(seconds, cost.memory + values * (100 + 12 * needed))

    def _exact_counts(self, job: Job) -> NDArray[Any]:
        """The counts as integers, by the Chinese remainder theorem with one prime at a time (Garner's method)."""
        counts = self._known_counts()
        if counts is None:
            job.check_limits(self._cost_of_counts(job))
            counts, modulus = np.zeros(len(self.points), dtype=object), 1
            for _, prime in zip(range(self._primes_needed(job)), primes(), strict=False):
                residues = self.residues(job, prime).astype(object)
                digits = (residues - counts % prime) * pow(modulus, -1, prime) % prime
                counts, modulus = counts + digits * modulus, modulus * prime
            self._counts = counts
        return counts
