"""A call's questions: refusing or answering them together, and what their results may ask later."""

from collections.abc import Hashable, Sequence
from typing import Any, Generic, TypeVar

from exactlogit._algorithms.base import NEAR_TIE
from exactlogit._calibration.scheduling import SIDE_BY_SIDE_LEAST_TOTAL, SIDE_BY_SIDE_LONGEST
from exactlogit._errors import warn
from exactlogit._messages import quoted
from exactlogit._runtime.job import ESTIMATE_MARGIN, Cost, Job
from exactlogit._runtime.options import Options

from . import engine
from .answers import Answer, Value
from .policy import EXACT_ROUTES, Policy
from .refusal import admit
from .requests import Request
from .work import Work

Later = TypeVar("Later")


class Analysis(Generic[Value]):
    """An `answer`, and the means to ask more about its question. Nothing that is asked changes an earlier answer."""

    def __init__(self, answer: Answer[Value], work: Work, policy: Policy, options: Options) -> None:
        self.answer, self.work, self.options = answer, work, options
        self._policy = policy.declining(*answer.declined[len(policy.declined) :])  # so it starts at the same route
        self._later: dict[Hashable, Answer[Any]] = {}

    def ask(self, request: Request[Later]) -> Answer[Later]:
        """The answer to another request, under the first call's limits. It may have to come from another route."""
        if request not in self._later:
            with Job(self.options) as job:
                self._later.setdefault(request, engine.answer(self.work, request, self._policy.started(), job))
        return self._later[request]


def warn_of(answer: Answer[Any], earlier: Answer[Any] | None = None) -> None:
    """Give the answer's warnings, except those that came with an `earlier` answer to its question."""
    if earlier and earlier.exact and not answer.exact:
        reasons = " ".join(str(note) for note in answer.notes if not note.warns)
        warn(
            f"This answer for {quoted(answer.question.names)} is from {answer.route.label}, unlike the first. {reasons}"
        )
    for note in answer.notes:
        if note.warns and not (earlier and note in earlier.notes):
            warn(str(note))


def analyse(
    works: Sequence[Work], request: Request[Value], policy: Policy, job: Job, shares: int = 0
) -> list[Analysis[Value]]:
    """Answer one request for each question. All are planned before any runs, so that a refusal wastes nothing.

    They share the policy's budget by need. Given `shares`, each gets that part of it whatever the others need.
    """
    options, policies = job.options, [policy.started().shared_among(shares or len(works))] * len(works)
    if len(works) > 1 and policy.gives_way and not shares:
        policies = policies[0].with_time_left([exact_seconds(work, request, policies[0], job) for work in works])
    known = [work.answers.get((request, each.allowed)) for work, each in zip(works, policies, strict=True)]
    pieces = [(work, request, each) for work, each, old in zip(works, policies, known, strict=True) if old is None]
    choices = admit(pieces, job)
    costs = [choice.cost for choice in choices]
    seconds, parts = [cost.seconds for cost in costs], min(options.workers, len(pieces))
    side_by_side = False
    if len(pieces) > 1 and sum(seconds) > SIDE_BY_SIDE_LEAST_TOTAL:
        job.subject = f"the exact work for {len(pieces)} coefficients"
        job.announce(Cost(sum(seconds), max(cost.memory for cost in costs)))
        side_by_side = (
            (options.executor is not None or max(seconds) < SIDE_BY_SIDE_LONGEST)
            and all(ESTIMATE_MARGIN * parts * cost.memory < options.max_memory for cost in costs)
            and policy.method != "monte-carlo"  # it shares its own draws among the workers
        )
    if side_by_side:
        found = iter(job.map(_answer_side_by_side, [(piece, parts) for piece in pieces]))
    else:
        found = (_answer(*piece, job, choice) for piece, choice in zip(pieces, choices, strict=True))
    answered = [next(found) if old is None else (old, work) for work, old in zip(works, known, strict=True)]
    return [Analysis(answer, work, each, options) for (answer, work), each in zip(answered, policies, strict=True)]


def exact_seconds(work: Work, request: Request[Any], policy: Policy, job: Job) -> float:
    """The least estimate of an exact route that has the memory it needs, whether or not it has the time."""
    choice = engine.choose(work, request, policy, job)
    costs = [
        plan.work.cost
        for plan in [*choice.accepted, *(plan for plan, _ in choice.skipped)]
        if plan.route.name in EXACT_ROUTES
    ]
    return min((cost.seconds for cost in costs if cost.memory <= policy.allowed.memory), default=float("inf"))


def _answer(
    work: Work, request: Request[Value], policy: Policy, job: Job, choice: engine.Choice | None = None
) -> tuple[Answer[Value], Work]:
    """Another process works on a copy, so the work comes back too."""
    found = engine.answer(work, request, policy, job, choice)
    if not any(each.by_clock for each in found.declined) and NEAR_TIE not in found.notes:  # else the limits mattered
        work.remember((request, policy.allowed), found)
    return found, work


def _answer_side_by_side(
    piece: tuple[tuple[Work, Request[Value], Policy], int], job: Job
) -> tuple[Answer[Value], Work]:
    with job.share(piece[1]) as own:
        return _answer(*piece[0], own)
