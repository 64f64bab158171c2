"""What can be asked of a distribution, and how its answers are put in the user's units."""

import math
from collections.abc import Callable, Hashable
from typing import Generic, Literal, cast

from typing_extensions import NamedTuple

from exactlogit._algorithms.base import (
    NO_TEST,
    BoundedSums,
    CannotAnswer,
    Estimate,
    Listing,
    OneCoefficient,
    RawTest,
    SingleValue,
    Tests,
)
from exactlogit._algorithms.blaker import blaker_limit, blaker_test
from exactlogit._algorithms.listed import CompleteCount
from exactlogit._calibration.scheduling import LISTING_SECONDS
from exactlogit._messages import Note
from exactlogit._restatements import Restatement
from exactlogit._runtime.job import Job
from exactlogit._types import Floats

from .answers import Coefficient, Interval, Value, ValueList
from .explain import wrong_side
from .routes import Need, Route

_NO_BLAKER = "Blaker's method needs the probability of each value, which is out of reach, so the central one is given."
_KIND_NEEDS = {"score": Need.SCORE, "probability": Need.PROBABILITY, "blaker": Need.TAILS | Need.BLAKER}
_CMLE = Need.TAILS | Need.CMLE


class Request(NamedTuple, Generic[Value]):
    """A method of `Reader` with its arguments. One route answers the whole of it."""

    read: Callable[..., Value]
    arguments: tuple[Hashable, ...]
    needs: Need
    count_within: float = 0.0  # a complete count is preferred to a cheaper bound if it takes under so many seconds


def test(kind: str) -> Request[RawTest]:
    return Request(Reader.test, (kind,), _KIND_NEEDS.get(kind, Need.TAILS))


def coefficient(tail_prob: float, kind: str = "central", tested: bool = True) -> Request[Coefficient]:
    return Request(Reader.coefficient, (tail_prob, kind, tested), _KIND_NEEDS.get(kind, Need.TAILS))


def intervals(tail_probs: tuple[float, ...], kind: str, tested: bool = False) -> Request[list[Interval]]:
    return Request(Reader.intervals, (tail_probs, kind, tested), _KIND_NEEDS.get(kind, Need.TAILS))


def estimate(estimator: Literal["cmle", "mue"]) -> Request[Estimate]:
    return Request(Reader.cmle, (), _CMLE) if estimator == "cmle" else Request(Reader.mue, (), Need.TAILS)


class Reader:
    """Reads one request's numbers from a distribution whose route offers what it `needs`, and gathers the notes."""

    def __init__(self, found: Tests, route: Route, asked: Restatement, needs: Need, job: Job) -> None:
        self._route, self._asked, self._question, self._needs, self._job = route, asked, asked.original, needs, job
        self._found, self._step = found, found.steps.item(0)
        self.notes: list[Note] = []
        is_plain = not found.single_value or isinstance(found, SingleValue)
        self._one = cast(OneCoefficient, found if is_plain else SingleValue(len(found.steps)))

    def steps(self) -> Floats:
        return self._found.steps

    def test(self, kind: str, warns: bool = True) -> RawTest:
        self._asked.check(0.0)
        if kind == "blaker" and (sums := self._for_blaker(warns=True)):
            found = blaker_test(sums, self._job, self._question.design.whole_weights)
        else:
            found = self._one.test(self._job, "central" if kind == "blaker" else kind)
        self.notes += [note._replace(warns=warns) for note in found.notes]
        return found

    def coefficient(self, tail_prob: float, kind: str, tested: bool) -> Coefficient:
        """The median unbiased estimate stands in for an infinite maximum, and has no standard error."""
        top, estimator, std_error = self._one.estimate(self._job), self._one.estimator, math.nan
        (interval,) = self.intervals((tail_prob,), kind, tested)
        central = self.test("central", warns=False) if tested else NO_TEST
        if math.isinf(top.value):
            return Coefficient(self._median_unbiased(top if tested else None), "mue", math.nan, interval, central)
        if math.isnan(top.value):
            estimator = "none"
        elif tested:
            variance = self._one.variance(self._job, top.value)
            std_error = 1 / math.sqrt(variance) / self._step if variance > 0 else math.inf
        return Coefficient(self._per_unit(top), estimator, std_error, interval, central)

    def intervals(self, tail_probs: tuple[float, ...], kind: str, tested: bool) -> list[Interval]:
        sums = self._for_blaker(warns=self._route.exact) if kind == "blaker" else None
        kind = kind if sums or (kind == "midp" and self._route.conditional) else "central"

        def limit(side: int, tail_prob: float) -> Estimate:
            if sums:
                return self._per_unit(blaker_limit(sums, self._job, side, tail_prob))
            return self._per_unit(self._one.limit(self._job, side, tail_prob, kind == "midp"))

        blaker = self.test("blaker") if sums and tested else None
        return [Interval(kind, limit(-1, tail_prob), limit(1, tail_prob), blaker) for tail_prob in tail_probs]

    def cmle(self) -> Estimate:
        return self._per_unit(self._one.estimate(self._job))

    def mue(self) -> Estimate:
        return self._median_unbiased(self._one.estimate(self._job))

    def values(self) -> ValueList:
        self._asked.check(0.0)
        found = cast(Listing, self._found)
        return ValueList(*found.weights(self._job), found.log_scale(self._job), found, self._asked)

    def counted_values(self) -> ValueList:
        if math.isnan((listed := self.values()).log_scale):
            raise CannotAnswer("the tables have not been counted")
        return listed

    def counts(self) -> tuple[Floats, list[int]]:
        """Every value, less the observed one, and its count of tables. Without a free group there is one table."""
        values = self.counted_values().points * self._found.steps
        return values, self._found.counts(self._job) if isinstance(self._found, CompleteCount) else [1]

    def _median_unbiased(self, top: Estimate | None) -> Estimate:
        """The mean of the two coefficients that make a tail 0.5, or the only one. It is compared with any `top`."""
        limits = [self._per_unit(self._one.limit(self._job, side, 0.5, False)) for side in (-1, 1)]
        roots = [root for root in limits if math.isfinite(root.value)] or [Estimate(math.nan)]
        found = Estimate(*(sum(parts) / len(roots) for parts in zip(*roots, strict=True)))
        design, side = self._question.given, 0.0 if top is None else top.value
        if math.isinf(side) and set(self._question.target.columns).isdisjoint(design.intercept_columns):
            self.notes += wrong_side(design, self._question.names[0], found.value, 1 if side > 0 else -1)
        return found

    def _for_blaker(self, warns: bool) -> BoundedSums | None:
        """The distribution, if it can give Blaker's answers. Otherwise the central ones stand in."""
        if self._found.single_value:
            return None
        if Need.BLAKER in self._needs:
            return cast(BoundedSums, self._found)
        if self._route.accuracy == "sampled":
            raise ValueError("Blaker's method ranks tails too finely for sampled counts; use an exact `method`.")
        self.notes += [Note(_NO_BLAKER, warns=True)] if warns else []
        return None

    def _per_unit(self, per_step: Estimate) -> Estimate:
        self._asked.check(per_step.value)
        return Estimate(per_step.value / self._step, per_step.error / self._step)


STEPS = Request(Reader.steps, (), Need.SCORE)  # it only runs the route that would give the usual test
VALUES = Request(Reader.values, (), Need.LISTING, LISTING_SECONDS)
COUNTED_VALUES = Request(Reader.counted_values, (), Need.COUNTS)
COUNTS = Request(Reader.counts, (), Need.COUNTS)
