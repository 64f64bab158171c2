"""The one loop that tries routes: `choose` plans them in order and takes the cheapest, and `answer` runs it."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from exactlogit._algorithms.base import NEAR_TIE, NO_TEST, CannotAnswer, Estimate, RawTest, SingleValue, Tests
from exactlogit._calibration.scheduling import NEAR_TIE_SECONDS
from exactlogit._design.integer import NoGrid
from exactlogit._errors import TooLargeError
from exactlogit._messages import Note, quoted
from exactlogit._restatements import Restatement
from exactlogit._runtime.job import Cost, Job
from exactlogit._runtime.polling import PolledBy

from .answers import Answer, Declined, Value
from .explain import why_large, why_single_value
from .information import emptied_cautions
from .policy import EXACT_ROUTES, Policy
from .requests import Reader, Request
from .routes import Need, Route
from .work import Plan, Work

_NOT_OFFERED = {
    Need.CMLE: 'Only "saddlepoint" approximates the conditional estimate, and only for one coefficient.',
    Need.LISTING | Need.COUNTS: "An approximation does not list the values of the statistic. Only an exact method "
    'does: try method="auto", with `decimals=` if a covariate has no grid.',
}


class Choice(NamedTuple):
    """The plans for a request. Both lists have the cheapest first."""

    accepted: list[Plan]
    skipped: list[tuple[Plan, Declined]]
    policy: Policy  # it now declines the routes that could not be planned
    error: Exception | None  # the first that planning met

    @property
    def cost(self) -> Cost:
        return self.accepted[0].work.cost if self.accepted else Cost(0, 0)


def describe_to(job: Job, work: Work, policy: Policy) -> None:
    """Have the job's messages speak of this question."""
    job.subject = f"the distribution for {quoted(work.question.names)}"
    job.advice = None if policy.gives_way else partial(why_large, work.question, policy.method)


def choose(work: Work, request: Request[Any], policy: Policy, job: Job) -> Choice:
    """Plan the policy's routes in turn, until no later one could be worth planning."""
    describe_to(job, work, policy)
    if reason := policy.reason_not_to_plan(work.question):
        policy = policy.declining(reason)
    planned: dict[str, tuple[Plan, Declined | None]] = {}
    first_error: Exception | None = None

    seconds: dict[str, float] = {}  # as the plans are compared
    usable = math.inf  # the least of those among the plans that make later routes needless
    for route in policy.routes:
        if usable < route.competes_from:
            break
        if request.needs not in route.offers or any(route.name in each.routes for each in policy.declined):
            continue
        rivals = [time for name, time in seconds.items() if name != route.name]
        try:
            with policy.limits(route, job) as limited:
                plan = work.plan(route, limited, min([job.options.exact_seconds, *rivals]))
        except (NoGrid, TooLargeError) as error:
            job.poll()  # planning may have been stopped by the clock, which ends the whole call
            reason, first_error = policy.reason_after(route, error), first_error or error
            policy = policy.declining(reason) if reason else policy
            continue
        if plan is not None:
            skipped = policy.reason_to_skip(route, plan.work.cost, route.name in work.found, job)
            planned[route.name] = plan, skipped
            seconds[route.name] = max(
                plan.work.cost.seconds, request.count_within if route.accuracy == "bounded" else 0
            )
            if not (skipped and policy.gives_way):
                usable = min(usable, -math.inf if plan.work.decisive else seconds[route.name])
    ranked = [planned[name] for name in sorted(seconds, key=seconds.__getitem__)]
    accepted = [plan for plan, skipped in ranked if not skipped]
    return Choice(accepted, [(plan, skipped) for plan, skipped in ranked if skipped], policy, first_error)


def answer(
    work: Work, request: Request[Value], policy: Policy, job: Job, choice: Choice | None = None
) -> Answer[Value]:
    """The answer of the first route that the policy accepts and that can give one. `choice` may hold the first."""
    given, choice = policy, choice or choose(work, request, policy, job)
    describe_to(job, work, policy)
    failed: tuple[Route, str] | None = None
    tied: Answer[Value] | None = None  # an answer with near ties, which a complete count may settle
    while choice.accepted and (not tied or _settles_ties(choice.accepted[0])):
        route, policy = choice.accepted[0].route, choice.policy
        if choice.skipped and route.name not in EXACT_ROUTES:
            policy = policy.declining(choice.skipped[0][1])
        try:
            with policy.limits(route, job) as limited, PolledBy(limited.poll):
                found = _try(work, request, choice.accepted, policy, limited)
        except CannotAnswer as failure:
            if failure.retry is not None:
                return answer(Work(failure.retry), request, policy, job)
            if not failed or failed[0].method != route.method:  # a method's first route says best what is wrong
                failed = route, str(failure)
            found = Declined(frozenset([route.name]), f"{route.label} has no answer, since {failure}")
        except TooLargeError as error:
            job.poll()
            if (reason := policy.reason_after(route, error)) is None:
                raise
            found = reason
        if isinstance(found, Answer):
            if route.accuracy != "bounded" or NEAR_TIE not in found.notes:
                return found
            tied, found = found, Declined(frozenset([route.name]), "some values were too close to rank", by_clock=True)
        choice = choose(work, request, policy.declining(found), job)
    if tied:
        return tied
    if Need.BLAKER in request.needs:  # the central test or interval stands in
        return answer(work, request._replace(needs=request.needs ^ Need.BLAKER), given.started(), job)
    return _without_a_route(work, request, choice, failed, job)


def _settles_ties(plan: Plan) -> bool:
    return plan.route.accuracy == "exact" and plan.work.cost.seconds <= NEAR_TIE_SECONDS


def _try(work: Work, request: Request[Value], plans: list[Plan], policy: Policy, job: Job) -> Answer[Value] | Declined:
    """Run the first of these plans, and read the answer from it unless the policy rejects what it found."""
    (plan, *others), question = plans, work.question
    try:
        found = work.run(plan, job, max(others[0].work.cost.seconds, request.count_within) if others else math.inf)
    except MemoryError:
        if not others:
            raise
        job.stopped_by = None
        raise CannotAnswer("it ran out of memory") from None
    route = plan.route
    if rejected := work.keep((route.name, "rejected"), partial(policy.reason_to_reject, route, question, found, job)):
        return rejected
    reader = Reader(found, route, work.restated(route), request.needs, job)
    value = request.read(reader, *request.arguments)
    notes = [*found.notes, *reader.notes]
    if found.single_value:
        notes.append(why_single_value(question, counted=route.restate is not Restatement))
    elif route.exact:
        notes += work.keep((route.name, "cautions"), lambda: emptied_cautions(question, found, job))
    elif policy.gives_way:
        reasons, advice = (
            dict.fromkeys(filter(None, parts)) for parts in zip(*(d[1:3] for d in policy.declined), strict=True)
        )
        notes.insert(0, Note(f"An exact method was not used because {'; and '.join(reasons)}.", " ".join(advice)))
    return _record(value, work, route, found, notes, policy)


def _record(value: Value, work: Work, route: Route, found: Tests, notes: list[Note], policy: Policy) -> Answer[Value]:
    method, distinct = found.method or route.method, tuple(dict.fromkeys(notes))
    return Answer(value, work.question, route, method, found.single_value, distinct, policy.declined)


class _NothingFound(SingleValue):
    """Stands for an approximation that does not exist."""

    def test(self, job: Job, kind: str) -> RawTest:
        return NO_TEST

    def estimate(self, job: Job) -> Estimate:
        return Estimate(math.nan, math.nan)

    def limit(self, job: Job, side: int, tail_prob: float, mid: bool) -> Estimate:
        return Estimate(math.nan, math.nan)


def _without_a_route(
    work: Work, request: Request[Value], choice: Choice, failed: tuple[Route, str] | None, job: Job
) -> Answer[Value]:
    """If the last approximation has no answer, the numbers are NaN and a note says why. All else is an error."""
    policy, last = choice.policy, choice.policy.routes[-1]
    for needs, message in _NOT_OFFERED.items():
        if last.accuracy == "approximate" and request.needs & needs & ~last.offers:
            raise ValueError(message)
    if failed and failed[0].accuracy == "approximate":
        (route, reason), found = failed, _NothingFound(len(work.question.names))
        text = f"There is no answer for {quoted(work.question.names)} by {route.label}: {reason}."
        note = Note(text, "" if policy.gives_way else 'Use method="best".', warns=True)
        value = request.read(Reader(found, route, work.restated(route), request.needs, job), *request.arguments)
        return _record(value, work, route, found, [note], replace(policy, declined=policy.declined[:-1]))
    if not choice.skipped and choice.error is not None:
        raise choice.error
    problems = [f"is beyond {failed[0].label} as planned ({failed[1]})"] if failed else []
    for plan, skipped in choice.skipped[:1]:
        problems.append(f"by {plan.route.label} {skipped.reason}" if failed else skipped.reason)
    raise job.too_large(", and then ".join(problems) or "is beyond this method")
