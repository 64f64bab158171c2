"""The plans and distributions that have been worked out, kept so that a second question about a term costs little."""

import numbers
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

from exactlogit._algorithms.base import Tests, WorkPlan
from exactlogit._conditional.question import Question
from exactlogit._design import Design
from exactlogit._design.integer import NoGrid, TooFine
from exactlogit._design.target import Target
from exactlogit._restatements import Restatement
from exactlogit._runtime.job import Job
from exactlogit._runtime.options import Options
from exactlogit._runtime.polling import PolledBy

from .answers import Answer
from .routes import Route

Kept = TypeVar("Kept")

MOST_QUESTIONS = 32  # that a model keeps
MOST_BYTES = 2**28  # that they are estimated to hold, unless the latest alone holds more
_MOST_ANSWERS = 16  # that are kept for one question
_DESIGN_COPIES = 6  # a question's own forms of the design, and its plans, hold about as much as so many copies of X


class Plan(NamedTuple):
    route: Route
    work: WorkPlan


class Work:
    """What is known about one question. It only grows, so threads that share it at worst repeat some work."""

    def __init__(self, question: Question) -> None:
        self.question, self.bytes = question, float(_DESIGN_COPIES * question.design.X.nbytes)
        self.found: dict[str, Tests] = {}  # by the name of the route
        self.answers: dict[Hashable, Answer[Any]] = {}
        self._kept: dict[Hashable, Any] = {}

    def keep(self, key: Hashable, find: Callable[[], Kept]) -> Kept:
        """What `find` gave the first time. A lack of grid is kept too, since every exact route will meet it."""
        if (found := self._kept.get(key, self)) is self:
            try:
                found = self._kept[key] = find()
            except (NoGrid, TooFine) as error:
                found = self._kept[key] = type(error)(*error.args)
        if isinstance(found, Exception):
            raise type(found)(*found.args)
        return found

    def plan(self, route: Route, job: Job, rival_seconds: float) -> Plan | None:
        def make() -> WorkPlan | None:
            with job.for_planning() as planning, PolledBy(planning.poll):
                return route.plan(self.restated(route), planning, rival_seconds)

        made = self.keep((route.name, route.competes_from, rival_seconds), make)
        return None if made is None else Plan(route, made)

    def run(self, plan: Plan, job: Job, rival_seconds: float) -> Tests:
        route, cost = plan.route, plan.work.cost
        if route.name not in self.found:
            job.announce(cost)
            job.fraction_done = 0.0
            found = plan.work.run(job, rival_seconds)
            self.found[route.name] = found if route.method == "none" else self.restated(route).translate(found)
            self.bytes += cost.memory
        return self.found[route.name]

    def remember(self, key: Hashable, answer: Answer[Any]) -> None:
        self.answers = dict([*self.answers.items(), (key, answer)][-_MOST_ANSWERS:])

    def restated(self, route: Route) -> Restatement:
        return self.keep(route.restate, lambda: route.restate(self.question))


class WorkCache:
    """The work on the questions that were put to a model most recently. A result keeps its own for itself."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._works: dict[Hashable, Work] = {}

    def get(self, target: Target, options: Options, null: tuple[float, ...] = ()) -> Work:
        return self._works.get(_key(target, null, options)) or Work(Question(self._design, target, null))

    def put(self, work: Work, options: Options) -> None:
        """Draws from the caller's own generator are not kept, since another call must make new ones."""
        if options.rng is not None and not isinstance(options.rng, numbers.Integral):
            return
        key = _key(work.question.target, work.question.null, options)
        works = [*(each for each in self._works.items() if each[0] != key), (key, work)][-MOST_QUESTIONS:]
        while len(works) > 1 and sum(each.bytes for _, each in works) > MOST_BYTES:
            del works[0]
        self._works = dict(works)


def _key(target: Target, null: tuple[float, ...], options: Options) -> Hashable:
    """What kept work must match. The limits are not part of it."""
    accuracy = options.rtol, options.rtol_given, options.exact_seconds, options.draws
    seed: Any = options.rng if options.rng is None or isinstance(options.rng, numbers.Integral) else "a generator"
    return target, null if any(null) else (), options.method, accuracy, seed
