"""Which routes each value of `method` accepts.

"auto" and a named method take the cheapest of their routes that the caller's limits allow, and otherwise refuse.

"best" gives the exact answer if its estimated work fits the budget, and conditioning has left it informative. Otherwise
it goes on to the approximations. Neither condition looks at a p-value or at the clock, so the same data always get the
same table. The clock matters only if exact work overruns its estimate, and the result then says so.
"""

import math
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import ClassVar

from exactlogit._algorithms.base import Tests
from exactlogit._calibration import scheduling
from exactlogit._conditional.question import Question
from exactlogit._design.integer import NoGrid, TooFine
from exactlogit._errors import TooLargeError
from exactlogit._messages import format_bytes, format_seconds
from exactlogit._runtime.job import Cost, Job
from exactlogit._runtime.options import Options

from .answers import Declined
from .information import why_emptied
from .routes import Need, Route, named

_AUTO = named(
    "small count",
    "fixed statistic",
    "network",
    "count",
    "halves",
    "truncated count",
    "inversion",
    "joint inversion",
    "real bound",
)
EXACT_ROUTES = frozenset(route.name for route in _AUTO)
NO_GRID = Declined(EXACT_ROUTES, "the covariates are too finely measured to lie on a grid of equal steps")
_ANY_COST = Cost(math.inf, math.inf)
_NO_LIMIT = 2**60  # bytes. An approximation needs about as much memory as the data, and is never refused.
_SEED = 0  # of any sampling, so that the same data always get the same table
_SOONEST = 1e-3  # seconds left to exact work once the deadline has passed, which is enough for the smallest counts


@dataclass(frozen=True)
class Policy:
    """The policy of "auto" and of the named methods. Whatever the caller's limits rule out is refused."""

    method: str
    routes: tuple[Route, ...]
    declined: tuple[Declined, ...] = ()  # the routes that it has been told to pass over
    allowed: Cost = _ANY_COST  # the most that one question's exact work may be estimated to cost

    gives_way: ClassVar[bool] = False  # whether a route that is past the limits gives way to the later ones

    def declining(self, *declined: Declined) -> "Policy":
        return replace(self, declined=(*self.declined, *declined)) if declined else self

    def started(self) -> "Policy":
        """The policy for a call that starts now."""
        return self

    def shared_among(self, questions: int) -> "Policy":
        """The policy for each of so many questions of one call."""
        return self

    def with_time_left(self, seconds: Sequence[float]) -> list["Policy"]:
        """The policy for each of those questions, given the estimated time of its exact work."""
        return [self] * len(seconds)

    def reason_not_to_plan(self, question: Question) -> Declined | None:
        return None

    def reason_to_skip(self, route: Route, cost: Cost, done: bool, job: Job) -> Declined | None:
        """Why a plan is not to be run. It is `done` if an earlier call has run it."""
        exceeded = None if done else job.exceeded_limit(cost)
        return None if exceeded is None else Declined(frozenset([route.name]), exceeded)

    def reason_to_reject(self, route: Route, question: Question, found: Tests, job: Job) -> Declined | None:
        """Why the distribution that a route has found is not to be used."""
        return None

    def reason_after(self, route: Route, error: Exception) -> Declined | None:
        """The reason to go on to other routes after this error. If there is none, the error ends the call."""
        return None

    def limits(self, route: Route, job: Job) -> AbstractContextManager[Job]:
        """The job in which a route is planned and run."""
        return nullcontext(job)


@dataclass(frozen=True, kw_only=True)
class Best(Policy):
    """The caller's limits hold for the exact work, and are never a reason to refuse."""

    budget: float  # seconds
    max_memory: int
    deadline: float = math.inf  # by `time.time`, which other processes share

    gives_way: ClassVar[bool] = True

    def started(self) -> "Best":
        return replace(self, deadline=time.time() + scheduling.BEST_OVERRUN * self.budget)

    def shared_among(self, questions: int) -> "Best":
        return replace(self, allowed=self.allowed._replace(seconds=self.allowed.seconds / questions))

    def with_time_left(self, seconds: Sequence[float]) -> list[Policy]:
        """Each keeps its equal share. The cheapest of those that need more get it, while the whole budget lasts."""
        policies, left = list[Policy]([self] * len(seconds)), self.allowed.seconds * len(seconds)
        for place in sorted(range(len(seconds)), key=seconds.__getitem__):
            if (left := left - seconds[place]) >= 0 and seconds[place] > self.allowed.seconds:
                policies[place] = replace(self, allowed=self.allowed._replace(seconds=seconds[place]))
        return policies

    def reason_not_to_plan(self, question: Question) -> Declined | None:
        groups, columns = question.design.X.shape
        if columns <= scheduling.MANY_COLUMNS or groups * columns * scheduling.PER_ENTRY <= self.allowed.seconds:
            return None
        return Declined(EXACT_ROUTES, f"with {columns:,} columns, even planning it would take too long")

    def reason_to_skip(self, route: Route, cost: Cost, done: bool, job: Job) -> Declined | None:
        """Work that is done counts in full, so that the choice does not depend on the calls before."""
        if route.name not in EXACT_ROUTES:
            return None
        if not cost.seconds <= self.allowed.seconds:
            size = f"about {format_seconds(cost.seconds)}" if cost.seconds < 3600 else "hours or more"
            return Declined(
                EXACT_ROUTES, "it would take too long", f"The estimate is {size}; `max_time` sets the budget."
            )
        if cost.memory > self.allowed.memory:
            return Declined(
                EXACT_ROUTES, "it would need too much memory", f"The estimate is {format_bytes(cost.memory)}."
            )
        return None

    def reason_to_reject(self, route: Route, question: Question, found: Tests, job: Job) -> Declined | None:
        reason = why_emptied(question, found, job) if route.name in EXACT_ROUTES else ""
        return Declined(EXACT_ROUTES, reason) if reason else None

    def reason_after(self, route: Route, error: Exception) -> Declined | None:
        if isinstance(error, NoGrid | TooFine):
            return NO_GRID._replace(routes=frozenset([route.name]))
        if isinstance(error, TooLargeError) and route.name in EXACT_ROUTES:
            reason = "the exact work overran its estimate of time or memory, and was stopped"
            return Declined(EXACT_ROUTES, reason, by_clock=True)
        if isinstance(error, TooLargeError) and route.accuracy == "sampled":
            return Declined(frozenset([route.name]), "too few sampled tables match the data")
        return None

    def limits(self, route: Route, job: Job) -> AbstractContextManager[Job]:
        if route.name not in EXACT_ROUTES:
            return nullcontext(job)
        return job.limited(max(self.deadline - time.time(), _SOONEST), self.max_memory)


_FIXED = named("fixed statistic")
_FOR_COUNTS = tuple(replace(route, offers=Need.COUNTS) for route in named("small count", "count"))
_ROUTES_OF = {
    "auto": _AUTO,
    "best": (
        *_AUTO,
        *named("unidentified", "saddlepoint", "carriers", "sampled tables", "draws from the fit", "firth"),
    ),
    "recursion": named("small count", "fixed statistic", "count", "halves", "truncated count"),
    "hirji": (*_FIXED, *named("papers' count"), *named("halves")),
    # What inversion cannot answer goes to another exact route, since the answer is the same. The result names that.
    "fourier": (
        *_FIXED,
        *named("inversion", "joint inversion"),
        *named("small count", "count", "halves", "truncated count", "real bound"),
    ),
    "monte-carlo": (*_FIXED, *named("sampled tables", "sampling"), *_FOR_COUNTS),
    "saddlepoint": named("saddlepoint", "carriers"),
    "firth": named("firth"),
}
METHODS = tuple(_ROUTES_OF)
_POLICIES = {method: Policy(method, routes) for method, routes in _ROUTES_OF.items()}


def policy_for(options: Options) -> tuple[Policy, Options]:
    """The policy of a call, which has yet to be `started`, and the options of its job."""
    if options.method != "best":
        return _POLICIES[options.method], options
    budget = options.max_time or scheduling.BEST_SECONDS
    allowed = Cost(scheduling.BEST_PLANNED_SHARE * budget, min(options.max_memory, scheduling.BEST_MEMORY))
    best = Best("best", _ROUTES_OF["best"], allowed=allowed, budget=budget, max_memory=options.max_memory)
    return best, options.changed(
        max_time=None,
        max_memory=_NO_LIMIT,
        rng=_SEED if options.rng is None else options.rng,
        exact_seconds=allowed.seconds,
    )
