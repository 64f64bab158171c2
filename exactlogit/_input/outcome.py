"""Outcomes, trials, frequencies and exposures: from what the user gave to checked numbers."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from exactlogit._design.limits import MAX_SUBJECTS
from exactlogit._design.roundoff import EPSILON
from exactlogit._errors import TooLargeError, warn
from exactlogit._messages import folded, listing, show
from exactlogit._types import Floats, Ints
from exactlogit._validation import is_vector, one_of

from .column import Column, read_column
from .diagnostics import refuse_label_slips, refuse_numbers_as_text, warn_if_measured
from .recoding import recode, require_numbers

_COUNT_NOISE = 8 * EPSILON  # a count computed as proportion * trials is off by a rounding error or two
ZERO_EXPOSURE = "If it is the logarithm of an exposure of 0, give the exposure itself to `ExactPoisson` as `exposure=`."


@dataclass(frozen=True, eq=False)
class OutcomeCategories:
    """A multinomial outcome."""

    codes: Ints  # each row's place among the labels
    labels: list[object]  # the categories that occur, in order
    scores: list[int]  # their places among all the categories, with those that do not occur


def read_counts(column: Column, advice: str = "") -> Ints:
    """The column as whole numbers from 0 up. `advice` ends the message about a fraction."""
    column = require_numbers(_as_numbers(column), "counts")
    values = column.values
    if values.dtype.kind == "f":
        column.require_finite()
        values = np.rint(values)
        fractional = np.abs(values - column.values) > _COUNT_NOISE * np.abs(values)
        if fractional.any():
            raise ValueError(
                f"{column.name!r} must hold whole numbers, but it is {column.example(fractional)}. "
                + (advice or "Exact inference counts subjects, so it cannot use fractional weights.")
            )
    if values.min(initial=0) < 0:
        raise ValueError(
            f"{column.name!r} must not be negative, but it is {column.example(values < 0)}. "
            "If that is a code for a missing value, replace it with NaN."
        )
    if float(values.max(initial=0)) > MAX_SUBJECTS:
        raise TooLargeError(
            f"{column.name!r} is {column.example(values > MAX_SUBJECTS)}; the limit is {MAX_SUBJECTS:,} subjects."
        )
    return values.astype(np.int64)


def read_events(outcome: Column, trials: Ints | None, trials_name: str, event: object) -> Ints:
    """The events in each row."""
    if is_vector(event) or isinstance(event, dict | set):
        raise TypeError(f"`event` must be one level of {outcome.name!r}, not {show(event)}.")
    if trials is None:
        return _binary(_as_numbers(outcome) if event is None else outcome, event)
    if event is not None:
        raise ValueError(
            f"`event={show(event)}` is for a two-valued outcome, but with `trials` {outcome.name!r} is a count of "
            "events. If each row stands for several subjects with one outcome, give their number as `freq=`."
        )
    events = read_counts(outcome, "If it is a proportion, give the number of events: proportion times trials.")
    if (excess := events > trials).any():
        raise ValueError(
            f"Events exceed trials: {outcome.name!r} is {outcome.example(excess)}, where {trials_name!r} is "
            f"{trials[excess.argmax()]}. Trials count all the subjects in a row, with and without the event."
        )
    return events


def read_rates(outcome: Column, exposure: Column | None) -> tuple[Ints, Floats | None]:
    """The count of events in each row of a Poisson model, and its exposure."""
    events = read_counts(outcome, "If it is a rate, give the number of events, and the time at risk as `exposure=`.")
    if exposure is None:
        return events, None
    if exposure.kind == "date":
        raise ValueError(
            f"The exposure {exposure.name!r} holds dates or durations, such as {exposure.levels[0]}. "
            "Turn them into a number, for example with `/ pd.Timedelta(days=365.25)`."
        )
    time = require_numbers(_as_numbers(exposure)).floats()
    if (negative := time < 0).any():
        raise ValueError(
            f"The exposure {exposure.name!r} must not be negative, but it is {exposure.example(negative)}. "
            "If it is a logarithm, give it as `offset=`; if that is a code for a missing value, replace it with NaN."
        )
    if (impossible := (time == 0) & (events > 0)).any():
        raise ValueError(
            f"Events cannot occur without exposure, but {outcome.name!r} is {outcome.example(impossible)}, where "
            f"{exposure.name!r} is 0. Correct the exposure, or leave the row out."
        )
    return events, time


def read_offset(offset: Column) -> Floats:
    """An offset's values, which are any finite numbers."""
    offset = require_numbers(_as_numbers(offset))
    offset.require_finite(f"The offset {offset.name!r}", ZERO_EXPOSURE)
    return offset.floats()


def read_categories(outcome: Column, levels: Any, link: str) -> OutcomeCategories:
    """The categories of a multinomial outcome, in the order of `levels`, or else in the column's own order."""
    name, adjacent = outcome.name, one_of("link", link, ("baseline", "adjacent")) == "adjacent"
    if outcome.kind == "number":
        outcome.require_finite(f"The outcome {name!r}")
    factor = outcome.as_factor()
    if levels is None:
        refuse_label_slips(factor, "If the categories are right, list them as `levels=`.")
        warn_if_measured(outcome, len(factor.levels))
        if adjacent and outcome.kind == "text":
            raise ValueError(
                f"`link='adjacent'` needs ordered categories, but {name!r} is text: {listing(factor.levels)}. "
                "List them from the lowest to the highest as `levels=`."
            )
        order = (factor.all_levels if outcome.kind == "category" else factor.levels).tolist()
        if adjacent and not factor.ordered and all(isinstance(each, str) for each in order) and order == sorted(order):
            warn(
                f"The categories of {name!r} are taken in alphabetical order: {listing(order)}. "
                "List them from the lowest to the highest as `levels=`."
            )
    else:
        if not is_vector(levels) or any(map(is_vector, levels)):
            raise TypeError(f"`levels` must be a list of the categories of {name!r}, in order, not {show(levels)}.")
        order = [each.item() if isinstance(each, np.generic) else each for each in levels]
        if repeated := [level for level, times in Counter(order).items() if times > 1]:
            raise ValueError(f"`levels` lists {listing(repeated)} more than once. List each category of {name!r} once.")
    coded = recode(factor, tuple(order), "`levels`", "Add it to `levels`, or correct it.")
    scores = np.unique(coded.values).tolist()
    labels = [order[score] for score in scores]
    if len(labels) < 2:
        raise ValueError(
            f"The outcome {name!r} has only one category, {show(labels[0])}, in the rows that are used. "
            "A multinomial model needs two or more: check the column, and the rows that were left out."
        )
    if len(labels) < len(order) and (levels is not None or (adjacent and scores[-1] - scores[0] >= len(scores))):
        kept = "The others keep their places in the order." if adjacent else f"The reference is {show(labels[0])}."
        warn(f"No row has {name!r} equal to {listing(level for level in order if level not in labels)}. {kept}")
    return OutcomeCategories(np.searchsorted(scores, coded.values), labels, scores)


def _as_numbers(column: Column) -> Column:
    """Categories that are numbers, as those numbers."""
    if column.kind == "category" and (levels := read_column(column.name, column.levels)).kind == "number":
        return replace(column, kind="number", values=levels.values[column.values])
    return column


def _binary(outcome: Column, event: object) -> Ints:
    """A two-valued outcome as 1 for the event and 0 for the other value."""
    name, values = outcome.name, outcome.values
    if outcome.kind == "number" and event is None and ((values == 0) | (values == 1)).all():
        return values.astype(np.int64)
    factor = outcome.as_factor()
    levels = factor.levels.tolist()
    if outcome.kind == "number" and (event is None or len(levels) > 2):
        outcome.require_finite(f"The outcome {name!r}")
        if values.min() >= 0 and values.max() <= 1:
            raise ValueError(
                f"The outcome {name!r} looks like a proportion: it is {outcome.example((values > 0) & (values < 1))}. "
                "Give the number of events as the outcome, and the number of subjects as `trials=`."
            )
    refuse_label_slips(factor)
    if len(levels) > 2 or event is None:
        refuse_numbers_as_text(factor, "If they are labels, name one as `event=`." if len(levels) <= 2 else "")
    if len(levels) > 2:
        counts = "If it counts events, give the subjects in each row as `trials=`. " if outcome.kind == "number" else ""
        other = (
            "`ExactPoisson` for counts or " if outcome.kind == "number" else ""
        ) + "`ExactMultinomial` for categories"
        raise ValueError(
            f"The outcome {name!r} must have two values, but it has {len(levels):,}: {listing(levels)}. "
            f"{counts}Recode it to two, with NaN or None for missing, or use {other}."
        )
    if event is None:
        counts = " If it counts events, give `trials=` instead." if outcome.kind == "number" else ""
        raise ValueError(
            f"The outcome {name!r} holds {listing(levels)}, not 0 and 1. Say which value is the event, "
            f"for example `event={show(levels[-1])}`.{counts}"
        )
    matches = np.array([(level == event) is True or (level == event) is np.True_ for level in levels])
    # An outcome that never varies may lack the event, unless its one value is the event spelt another way.
    misspelt = folded(str(levels[0])) == folded(str(event)) or isinstance(levels[0], str) != isinstance(event, str)
    if not matches.any() and (len(levels) == 2 or misspelt):
        raise ValueError(
            f"`event={show(event)}` is not a value of the outcome {name!r}, which holds {listing(levels)}."
        )
    return matches[factor.values].astype(np.int64)
