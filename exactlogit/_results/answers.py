"""The sentences that explain the answers about coefficients.

Summaries, tables and plots are all made from the same records, so they cannot disagree about what is exact.
"""

import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from exactlogit._design import Design
from exactlogit._inference.answers import Answer, Coefficient
from exactlogit._messages import Note, format_exp, format_names, format_number

from .text import format_level

Row = Answer[Coefficient]

ESTIMATORS = {
    "cmle": "Conditional maximum likelihood estimate.",
    "mue": "Median unbiased estimate. The data are as extreme as they could be, so the coefficient has no finite "
    "maximum likelihood estimate, and one of its limits is infinite.",
    "firth": "Firth's penalised maximum likelihood estimate.",
}
INTERVAL_NAMES = {"central": "", "midp": " mid-p", "blaker": " Blaker"}  # as in "95% mid-p interval"
_OUTSIDE = Note(
    "The estimate lies outside its interval, because the statistic's distribution is very skewed, as an outlying "
    "covariate makes it.",
    "Report the interval.",
)
_SEVERAL_PEAKS = Note(
    "The interval includes no effect although the p-value is small, because the penalised likelihood has more than one "
    "peak and the interval spans them. Neither can be relied on."
)
_LARGEST_USUAL_ALPHA = 0.5  # a narrower interval misses the estimate even if the distribution is only a little skewed
_LOG_LEAST_FLOAT = math.log(sys.float_info.min)


def qualifier(answers: Iterable[Answer[Any]]) -> str:
    """A word or two for a title, such as "sampled" or "partly approximate". It is empty if all is exact."""
    kinds = ["" if answer.exact else answer.route.accuracy for answer in answers]
    inexact = " or ".join(dict.fromkeys(filter(None, kinds)))
    return f"partly {inexact}" if inexact and "" in kinds else inexact


def title(design: Design, rows: Sequence[Row]) -> str:
    """The name of the analysis, which begins with "Exact" only if every row is."""
    model, inexact = design.family.words.model, qualifier(rows)
    return f"{model[0].upper()}{model[1:]} ({inexact})" if inexact else f"Exact {model}"


def why_inexact(answer: Answer[Any]) -> str:
    """How an answer that is not exact was found. It is empty for an exact one."""
    if (route := answer.route).exact:
        return ""
    origin = f"{route.accuracy.capitalize()}, not exact: found by {route.label}."
    if route.conditional:
        return origin
    return f"{origin} It gives profile intervals and penalised likelihood-ratio tests, and no other kind."


def errors(row: Row) -> list[float]:
    """The numerical errors of the estimate, the two limits and the p-value."""
    parts = row.value.estimate, row.value.interval.lower, row.value.interval.upper, row.value.test
    return [math.nan if row.route.accuracy == "approximate" else part.error for part in parts]


def describe_intervals(rows: Sequence[Row], alpha: float, interval: str) -> str:
    """How the intervals and p-values are defined, for the rows that follow the kind that was asked for."""
    following = [row for row in rows if follows(row, interval)]
    if not following and interval == "blaker":
        return describe_intervals(rows, alpha, "central")
    if not following:
        return ""
    text = {
        "central": f"P-values are twice the smaller tail, and each confidence limit leaves {alpha / 2:g} in its tail.",
        "midp": "Intervals and two-sided p-values are mid-p, giving the observed value half its weight. Such intervals "
        f"may cover less often than {format_level(alpha)}.",
        "blaker": "Intervals and two-sided p-values are Blaker's.",
    }[interval]
    return text if len(following) == len(rows) else f"Unless noted, {text[0].lower()}{text[1:]}"


def follows(row: Row, interval: str) -> bool:
    """Whether the row has this kind of interval. Firth's is of none of the kinds, and the whole line is of all."""
    return row.route.conditional and (row.value.interval.kind == interval or (row.single_value and row.exact))


def summary_notes(rows: Sequence[Row], alpha: float, interval: str, rtol: float) -> list[str]:
    """The notes under a summary. Rows that were found in the same way share one."""
    used = {row.value.estimator for row in rows}
    notes = [f"{name}: {text}" for name, text in ESTIMATORS.items() if name in used]
    notes.append(describe_intervals(rows, alpha, interval))
    if any(row.route.accuracy == "bounded" for row in rows):
        notes.append(f"Exact p-values are proved to within {rtol:g} of their size, unless noted; see `errors()`.")
    names_by_note: dict[str, list[str]] = {}
    for row in rows:
        for note in map(str, footnotes(row, alpha, with_estimator=False)):
            names_by_note.setdefault(note, []).append("" if f"`{row.name}`" in note else f"`{row.name}`")
    for note, names in names_by_note.items():
        which = "All rows" if len(names) == len(rows) > 1 else format_names(names, len(names))
        notes.append(f"{which}: {note}" if all(names) else note)
    for row in rows:
        if -math.inf < row.value.log_pvalue < _LOG_LEAST_FLOAT:
            size = format_exp(row.value.log_pvalue, 3)
            notes.append(f"The p-value of `{row.name}` is {size}, which is too small for a float.")
    return list(filter(None, notes))


def footnotes(row: Row, alpha: float, *, with_estimator: bool = True) -> list[Note]:
    """The notes that concern one row. An exact conditional maximum likelihood estimate needs none."""
    found, (estimate, lower, upper) = row.value, row.value.numbers
    notes = [Note(ESTIMATORS["mue"])] if with_estimator and found.estimator == "mue" else []
    if row.route.accuracy == "sampled":
        sizes = "coefficient {}, its limits {} and {}, p-value {}".format(*(format_number(e, 2) for e in errors(row)))
        notes.append(Note(f"{why_inexact(row)} Standard errors of sampling: {sizes}."))
    elif not row.exact:
        notes.append(Note(why_inexact(row)))
    notes += row.notes
    if alpha < _LARGEST_USUAL_ALPHA and (estimate < lower or estimate > upper):
        notes.append(_OUTSIDE)
    if found.estimator == "firth" and lower < 0 < upper and found.log_pvalue < math.log(alpha):
        notes.append(_SEVERAL_PEAKS)
    return notes
