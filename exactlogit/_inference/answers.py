"""The records that answer a request. They are in the user's units, and nothing changes them once they are made."""

from typing import Generic, TypeVar

from typing_extensions import NamedTuple

from exactlogit._algorithms.base import Estimate, Listing, RawTest
from exactlogit._conditional.question import Question
from exactlogit._messages import Note
from exactlogit._restatements import Restatement
from exactlogit._types import Floats, Ints

from .routes import Route

Value = TypeVar("Value")


class Declined(NamedTuple):
    """Why some routes were passed over."""

    routes: frozenset[str]
    reason: str  # a clause that can follow "An exact method was not used because"
    advice: str = ""
    by_clock: bool = False  # another call might not be stopped


class Answer(NamedTuple, Generic[Value]):
    """The numbers that were asked for, all from one route, and what their reader should know."""

    value: Value
    question: Question
    route: Route
    method: str
    single_value: bool  # there are no numbers, as a rule because the statistics can take one value only
    notes: tuple[Note, ...]
    declined: tuple[Declined, ...]

    @property
    def name(self) -> str:
        return self.question.names[0]

    @property
    def exact(self) -> bool:
        return self.route.exact


class Interval(NamedTuple):
    kind: str  # the one of `INTERVAL_KINDS` that was given, which may not be the one asked for
    lower: Estimate
    upper: Estimate
    blaker: RawTest | None = None  # his test, if it was asked for beside his limits


class Coefficient(NamedTuple):
    estimate: Estimate
    estimator: str  # "cmle", "mue", "firth" or "none"
    std_error: float
    interval: Interval
    central: RawTest

    @property
    def numbers(self) -> tuple[float, float, float]:
        """The estimate and its two limits."""
        return self.estimate.value, self.interval.lower.value, self.interval.upper.value

    @property
    def test(self) -> RawTest:
        """The test that agrees with the interval."""
        return self.interval.blaker or self.central

    @property
    def log_pvalue(self) -> float:
        return self.test.log_midp if self.interval.kind == "midp" else self.test.log_pvalue


class ValueList(NamedTuple):
    """Values of the statistics, as steps from the observed ones, with their weights."""

    points: Ints
    log_weights: Floats
    log_scale: float  # the constant that turns those into the logarithms of counts; NaN if the route did not count
    source: Listing
    restatement: Restatement

    @property
    def complete(self) -> bool:
        return self.source.complete and self.restatement.complete
