"""The interface between inference and the algorithms.

Let T be the sufficient statistic of interest, and c(t) the number of outcomes that give T = t and agree with the data
in every other sufficient statistic. Then P(T = t) is proportional to c(t) exp(βt), where β is the coefficient of
interest (Mehta and Patel 1995, section 2). An algorithm makes a `WorkPlan`, and running that gives this distribution.
Every distribution gives `Tests`. Its other base classes say what more it can give.

A distribution measures T from its observed value, in steps of its grid. So the observed value is always 0, and a
coefficient is the change for one step. `_inference/requests.py` turns the answers into the user's units.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from exactlogit._conditional.question import Question
from exactlogit._messages import Note
from exactlogit._runtime.job import Cost, Job
from exactlogit._types import Floats, Ints

from .log_counts import LogCounts

# "exact" is a complete count, "bounded" has a proved bound on its error, "sampled" has a standard error, and
# "approximate" has an error of unknown size.
Accuracy = Literal["exact", "bounded", "sampled", "approximate"]
PROVED: tuple[Accuracy, ...] = ("exact", "bounded")

TestKind = Literal["score", "probability", "central", "greater", "less", "blaker"]
TEST_KINDS: tuple[str, ...] = get_args(TestKind)
TAIL_KINDS = ("central", "greater", "less", "blaker")  # the tests that sum tails, and so need a single statistic

IntervalKind = Literal["central", "midp", "blaker"]
INTERVAL_KINDS: tuple[str, ...] = get_args(IntervalKind)
USUAL_TAIL = 0.025  # of a 95% interval. `fit` finds those limits at once, under the caller's limits on time and memory.

MIRROR_TIES = 3  # the mirror image of a real statistic is twice the mean, which is off by up to one tie itself

NEAR_TIE = Note(
    "Some values are too close to the observed one to rank within the limits. They are counted as ties, which can only "
    "raise the p-value.",
    "`error` includes their probability.",
    warns=True,
)


class Estimate(NamedTuple):
    """A number and its numerical error: 0 for a complete count, else a bound or a standard error (see `Accuracy`)."""

    value: float
    error: float = 0.0


@dataclass(frozen=True)
class RawTest:
    """The numbers of a test, before they are given names and units."""

    statistic: float  # the score, the observed value's probability, or NaN for the one-sided and central tests
    log_pvalue: float
    log_midp: float
    df: int
    asymptotic_pvalue: float
    error: float = 0.0  # of the p-value
    notes: tuple[Note, ...] = ()
    ties: tuple[int, ...] = ()  # the values of one statistic that sampling could not rank, and counted as ties


NO_TEST = RawTest(math.nan, math.nan, math.nan, 0, math.nan, math.nan)


class CannotAnswer(Exception):
    """This algorithm cannot give the answer to its stated accuracy. The message is a clause that says why.

    It may be able to for the question `retry`, which has the same answer.
    """

    def __init__(self, reason: str, retry: Question | None = None) -> None:
        super().__init__(reason)
        self.retry = retry


class Tests(ABC):
    """The conditional distribution of the statistics of interest, as one algorithm has computed it."""

    __test__ = False  # for pytest, which would otherwise collect any class of this name

    steps: Floats  # the size of one step of each statistic, in the user's units; all 1 if there is no grid
    single_value = False  # whether the observed value is known to be the only one
    notes: tuple[Note, ...] = ()  # what the reader of any of its answers should know
    method = ""  # the algorithm that ran, if its route left a choice

    @abstractmethod
    def test(self, job: Job, kind: str) -> RawTest:
        """The test of β = 0. `kind` is one of `TEST_KINDS`, but never "blaker", which is built on `BoundedSums`."""


class OneCoefficient(Tests):
    """It gives an estimate and limits, if there is one statistic. A `side` is -1 for below and 1 for above."""

    @abstractmethod
    def estimate(self, job: Job) -> Estimate:
        """The maximum of the likelihood that `estimator` names. It is infinite at an end of the support."""

    estimator = "cmle"

    @abstractmethod
    def limit(self, job: Job, side: int, tail_prob: float, mid: bool) -> Estimate:
        """The lower or upper confidence limit: the β at which the tail on the other side has this probability.

        The tail includes the observed value, or with `mid` half of it.
        """

    @abstractmethod
    def variance(self, job: Job, beta: float) -> float:
        """The variance of T at this coefficient, which is also the conditional information."""


class BoundedSums(OneCoefficient):
    """It knows the tail at every value, as Blaker's method needs."""

    @abstractmethod
    def log_counts(
        self, job: Job, beta: float, low: float = -math.inf, high: float = math.inf, share: float = 1.0
    ) -> tuple[LogCounts, float]:
        """The counts of one statistic, less any constant, and a bound on the relative error of one sum of them.

        That sum is of c(t) exp(beta t) over low ≤ t ≤ high, and the counts are refined until it is within this
        `share` of `rtol`.
        """


class Listing(Tests):
    """It lists values of the statistics."""

    complete = False  # whether it lists every possible value

    @abstractmethod
    def weights(self, job: Job) -> tuple[Ints, Floats]:
        """The values t, one to a row in lexicographic order, and log c(t) − `log_scale` for each."""

    @abstractmethod
    def log_scale(self, job: Job) -> float:
        """The constant that `weights` leaves out, or NaN. A table's weight is over all groups, separated ones too."""

    def check_pmf(self, job: Job, beta: Floats) -> None:
        """Raise ValueError if `weights` leaves out values that matter at this coefficient."""
        return


class WorkPlan(NamedTuple):
    """How an algorithm would answer a question, and at what cost.

    The function that makes one takes the question, a job and `rival_seconds`. Another algorithm would take that long,
    so planning may stop as soon as it cannot do better. A plan is kept for later calls, so it must not depend on the
    caller's limits, and that job does not carry them.
    """

    cost: Cost
    run: Callable[[Job, float], Tests]  # takes the caller's job, and the seconds of the next plan that it allows
    decisive: bool = False  # whether it is so quick that planning a rival could not pay


def already_found(found: Tests, job: Job, rival_seconds: float) -> Tests:
    """With its first argument given, the `run` of a plan whose work was done in making it."""
    return found


class SingleValue(OneCoefficient, Listing):
    """The observed value is the only one possible, so the data say nothing about the coefficients."""

    single_value = complete = True

    def __init__(self, columns: int, log_weight: float = math.nan) -> None:
        self.steps, self._log_weight = np.ones(columns), log_weight

    def weights(self, job: Job) -> tuple[Ints, Floats]:
        return np.zeros((1, len(self.steps)), np.int64), np.zeros(1)

    def log_scale(self, job: Job) -> float:
        return self._log_weight

    def test(self, job: Job, kind: str) -> RawTest:
        statistic = {"score": 0.0, "probability": 1.0}.get(kind, math.nan)
        return RawTest(statistic, 0.0, 0.0 if kind == "central" else -math.log(2), 0, math.nan)

    def estimate(self, job: Job) -> Estimate:
        return Estimate(math.nan)

    def limit(self, job: Job, side: int, tail_prob: float, mid: bool) -> Estimate:
        return Estimate(side * math.inf)

    def variance(self, job: Job, beta: float) -> float:
        return 0.0
