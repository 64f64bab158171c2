"""Refusing a call before any of its work starts, with all that is wrong and all that could still be done."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from exactlogit._algorithms.monte_carlo import likely_to_succeed
from exactlogit._conditional.question import Question
from exactlogit._design import integer_design
from exactlogit._design.integer import NoGrid, TooFine, UnboundedCounts
from exactlogit._errors import TooLargeError
from exactlogit._messages import quoted
from exactlogit._restatements import Restatement, restate
from exactlogit._runtime.job import Job
from exactlogit._runtime.polling import PolledBy

from .engine import Choice, choose, describe_to
from .explain import USE_BEST, why_large
from .policy import Policy
from .requests import Request
from .routes import Need
from .work import Work

_MOST_REFUSALS = 12  # planning more only delays the error


def admit(asked: Sequence[tuple[Work, Request[Any], Policy]], job: Job) -> list[Choice]:
    """The plans for each request. If any is refused, this raises one error that covers them all."""
    choices, refused = [], []
    for work, request, policy in asked:
        choices.append(choice := choose(work, request, policy, job))
        if not (
            choice.accepted or policy.gives_way or Need.BLAKER in request.needs
        ):  # those have something to stand in
            refused.append((work, choice))
            if len(refused) == _MOST_REFUSALS or work.question.target.weights:
                break
    if not refused:
        return choices

    accepted = [work.question for (work, *_), choice in zip(asked, choices, strict=False) if choice.accepted]
    possible = [question.names[0] for question in accepted if not question.target.weights]
    still = f"These can be done exactly: `fit({possible})`. " if possible else ""
    (first, choice), question = refused[0], refused[0][0].question
    if not choice.skipped:
        error = choice.error or job.too_large("is beyond this method")
        if isinstance(error, NoGrid) and len(refused) > 1:
            try:  # this names every column that has no grid
                with suppress(TooFine, UnboundedCounts):
                    integer_design(question.design, ())
            except NoGrid as fuller:
                error = fuller
        if not isinstance(error, NoGrid | TooFine):
            raise error
        kind = ValueError if isinstance(error, NoGrid) else TooLargeError
        raise kind(f"{error.cause} {USE_BEST} {still}{error.remedy}") from None
    others = [work.question.names[0] for work, _ in refused[1:]]
    also = f"Out of reach too: {quoted(others)}. " if others else ""
    plan, skipped = choice.skipped[0]
    may_sample = plan.route.accuracy != "sampled" and _likely_to_be_sampled(question, job)
    describe_to(job, first, choice.policy)
    job.advice = partial(why_large, question, choice.policy.method, also, still, may_sample)
    raise job.too_large(skipped.reason)


def _likely_to_be_sampled(question: Question, job: Job) -> bool:
    """Whether the question needs no restating, and a pilot run suggests that Monte Carlo would succeed."""
    with suppress(NoGrid, TooFine), job.for_planning() as planning, PolledBy(planning.poll):
        return type(restate(question)) is Restatement and likely_to_succeed(question, planning)
    return False
