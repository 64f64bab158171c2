"""One column's row, found by the same steps as `fit`."""

import math
import threading
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from exactlogit._conditional.question import Question
from exactlogit._design import Design
from exactlogit._design.target import Target
from exactlogit._errors import TooLargeError, collected_warnings
from exactlogit._inference import engine, requests
from exactlogit._inference.analyses import warn_of
from exactlogit._inference.options import ExactOptions, read_exact_options
from exactlogit._inference.refusal import admit
from exactlogit._inference.work import Work
from exactlogit._results.answers import errors, footnotes
from exactlogit._runtime.job import ESTIMATE_MARGIN, Job
from exactlogit._runtime.parallel import WAIT_SECONDS

from .models import ColumnModels
from .null import BINS, describe_null
from .reach import OutOfReach
from .rows import COUNTS, ERRORS, ScreenRows

_LARGE_WORK = threading.Lock()  # columns that need more than a thread's share of the memory take turns


@dataclass(frozen=True)
class ScreenTask:
    """What is to be done with each column."""

    models: ColumnModels
    alpha: float
    given: ExactOptions  # the options of one column's analysis
    out_of_reach: OutOfReach | None


def answer_column(task: ScreenTask, source: Any, job: Job) -> ScreenRows:
    """The row of one column. If its analysis fails, the note says why."""
    result = ScreenRows(1, is_sampled(task.given))
    row: dict[str, Any] = {}
    warnings: list[str] = []
    notes: list[str] = []
    try:
        design, warnings = task.models.design(source)
        place = task.models.coefficient(design)
        row = _counts(design, place)
        with collected_warnings() as cautions:
            numbers, notes, result.null_mass = _analyse(task, design, place, job)
        row, warnings = row | numbers, warnings + cautions
    except Exception as error:
        job.poll()  # it raises if the whole screen was stopped
        expected = isinstance(error, ValueError | TypeError | TooLargeError)
        warnings = [*warnings, str(error) if expected else f"{type(error).__name__}: {error}"]
    row |= {"note": " ".join(dict.fromkeys([w for w in warnings if w not in notes] + notes)), "warned": bool(warnings)}
    for name, value in row.items():
        result.fields[name][0] = value
    return result


def is_sampled(given: ExactOptions) -> bool:
    return given.get("method") == "monte-carlo"


def _counts(design: Design, place: int) -> dict[str, Any]:
    exposed, sizes = design.X[:, place] != 0, design.trials if design.exposure is None else design.exposure
    return dict(zip(COUNTS, (design.events.sum(), sizes.sum(), design.events @ exposed, sizes @ exposed), strict=True))


def _analyse(task: ScreenTask, design: Design, place: int, screen: Job) -> tuple[Any, ...]:
    """The numbers of the row, its notes, and the null distribution of its p-value."""
    work, request = Work(Question(design, Target((place,)))), requests.coefficient(task.alpha / 2)
    policy, options = read_exact_options(task.given)
    if task.out_of_reach and task.out_of_reach.covers(design, place):
        policy = policy.declining(task.out_of_reach.reason)
    with ExitStack() as stack:
        job = stack.enter_context(screen.for_call(options))
        (choice,) = admit([(work, request, policy := policy.started())], job)
        if (
            screen.options.workers > 1
            and ESTIMATE_MARGIN * screen.options.workers * choice.cost.memory > screen.options.max_memory
        ):
            while not _LARGE_WORK.acquire(timeout=WAIT_SECONDS):
                screen.poll()
            stack.callback(_LARGE_WORK.release)
            # The wait does not count against this column's time, so its clock starts again.
            job, policy = stack.enter_context(screen.for_call(options)), policy.started()
        warn_of(answer := engine.answer(work, request, policy, job))
    found = answer.value
    row: dict[str, Any] = dict(zip(("estimate", "lower", "upper"), found.numbers, strict=True))
    row |= {"estimator": found.estimator, "std_error": found.std_error, "method": answer.method, "exact": answer.exact}
    row |= {"pvalue": math.exp(found.central.log_pvalue), "midp": math.exp(found.central.log_midp)}
    if is_sampled(task.given):
        row |= {f"{name}_mcse": error for name, error in zip(ERRORS, errors(answer), strict=True)}
    null_mass = np.zeros(BINS)
    if not math.isnan(row["pvalue"]):
        row["min_pvalue"], null_mass = describe_null(
            work.question, work.found.get(answer.route.name), screen, row["pvalue"]
        )
    return row, [str(note) for note in footnotes(answer, task.alpha, with_estimator=False)], null_mass
