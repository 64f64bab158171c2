"""The columns that one loop in C can answer (csrc/screen/loop.h).

It serves designs in which conditioning cannot empty an exact answer. There `fit` has nothing to check, and "best" has
no reason to approximate, so the loop need not repeat their rules.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from exactlogit._algorithms.recursion.weights import kernel_family
from exactlogit._calibration import screening
from exactlogit._calibration.recursion import SMALL_BUDGET
from exactlogit._conditional.question import Question
from exactlogit._design import Design
from exactlogit._design.target import Target
from exactlogit._inference.explain import wrong_side
from exactlogit._inference.information import cannot_be_emptied
from exactlogit._inference.policy import Policy
from exactlogit._runtime.job import Cost, Job
from exactlogit._runtime.options import Options
from exactlogit._runtime.resources import vector_level
from exactlogit._types import Bools, Floats

from ._loop import FIELDS, screen_columns
from .models import SharedDesign
from .null import BINS_PER_DECADE
from .rows import COUNTS, ScreenRows

_METHODS = np.array(["none", "recursion", "fourier"], object)  # by `xl_answered`
_TOLERANCE_SHARE = 0.1  # of `rtol`, for each of the sums whose ratio is a p-value
_LOOSEST_TOLERANCE = 1e-7


def can_compile(shared: SharedDesign, interest: int, policy: Policy, options: Options) -> bool:
    """Whether the loop can give the answers that `fit` would, with these options."""
    design = shared.design
    question = Question(design, Target((interest,)))
    return (
        policy.routes[0].name == "small count"
        and _accepts(policy, options, "small count", screening.LEAST_SECONDS_TO_COUNT)
        and shared.place in (None, interest)
        and len(design.trials) <= screening.MOST_PATTERNS
        and question.conditions_on_constant(design)
        and cannot_be_emptied(question)
    )


def answer_columns(
    shared: SharedDesign,
    interest: int,
    entries: "sparse.csc_array[np.float64]",
    numeric: Bools,
    alpha: float,
    policy: Policy,
    options: Options,
    job: Job,
    result: ScreenRows,
) -> Bools:
    """Fill in the rows of the columns that the loop can answer, and say which they are."""
    design, fields, count = shared.design, result.fields, len(numeric)
    starts, rows, values = entries.indptr.astype(np.int64), entries.indices.astype(np.int64), entries.data
    owners, missing = np.repeat(np.arange(count), np.diff(starts)), np.isnan(values)

    def by_column(weights: NDArray[Any]) -> NDArray[Any]:
        return np.bincount(owners, weights, count)

    holes = by_column(missing)
    refused = by_column(~shared.accepts(rows, values) | (values != np.rint(values)) & ~missing)
    answered = (numeric & (refused == 0) & (holes <= shared.most_missing)).astype(np.int64)
    inverts = _accepts(policy, options, "inversion", screening.LEAST_SECONDS_TO_INVERT)
    tolerance = min(_TOLERANCE_SHARE * options.rtol, _LOOSEST_TOLERANCE)
    settings = alpha / 2, SMALL_BUDGET * 1e9, inverts * screening.INVERSION_BUDGET * 1e9, tolerance
    family = kernel_family(design.family, design.offset)
    model = design, interest, shared.place is None, _exposure_shares(design), family, vector_level()
    table = screen_columns(job, *model, settings, starts, rows, values, answered, result.null_mass, BINS_PER_DECADE)

    done = answered > 0
    sizes = design.row_trials if design.row_exposure is None else design.row_exposure
    if shared.place is None:
        used = design.row_pattern >= 0
        events, exposed = np.nan_to_num(values), used & (design.X[design.row_pattern, interest] != 0)
        counts = []
        for part in used, exposed:
            counts += [by_column(events * part[rows]), sizes @ part - by_column(sizes[rows] * (missing & part[rows]))]
    else:
        counts = [each.sum() - by_column(each[rows] * missing) for each in (design.row_events, sizes)]
        counts += [by_column(each[rows] * ~missing) for each in (design.row_events, sizes)]
    for name, column in zip((*FIELDS, *COUNTS), (*table.T, *counts), strict=True):
        fields[name][done] = column[done]
    ends = np.isposinf(fields["upper"]).astype(int) - np.isneginf(fields["lower"])
    fields["method"][:], fields["exact"][:] = _METHODS[answered], done
    fields["estimator"][done], fields["estimator"][ends != 0] = "cmle", "mue"

    dropped = np.where(holes > 0, by_column(missing & (design.row_pattern[rows] >= 0)), -1).astype(int)
    for k in np.flatnonzero(done & ((ends != 0) | (holes > 0) | bool(shared.warnings))):
        notes = shared.warnings_for(dropped[k])
        notes += map(str, wrong_side(design, design.names[interest], fields["estimate"][k], ends[k]))
        fields["note"][k], fields["warned"][k] = " ".join(filter(None, notes)), any(notes)
    return done


def _exposure_shares(design: Design) -> Floats | None:
    """For Poisson counts, each row's part of its pattern's exposure."""
    if design.family.bounded or design.offset is None or design.row_offset is None:
        return None
    logs = np.where(design.row_pattern < 0, 0.0, design.row_offset - design.offset[design.row_pattern])
    return np.exp(logs) * design.row_trials.astype(np.float64)


def _accepts(policy: Policy, options: Options, name: str, seconds: float) -> bool:
    """Whether the policy would take this route for any column that the loop can answer by it."""
    cost = Cost(seconds, screening.LEAST_MEMORY)
    routes = [route for route in policy.routes if route.name == name]
    return bool(routes) and not policy.reason_to_skip(routes[0], cost, False, Job(options))
