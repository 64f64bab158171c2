"""The rows of the table for a manuscript, which the forest plot shows too.

A factor gets a heading, a row for its reference level and a row for each other level, and so does a covariate that is
0 or 1. Any other column gets one row. With several outcome categories, all this is repeated for each comparison.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from exactlogit._design import Design
from exactlogit._design.meaning import ColumnMeaning, LevelCounts, describe_column
from exactlogit._design.terms import ColumnPart
from exactlogit._inference.answers import Coefficient
from exactlogit._messages import NOT_AVAILABLE, format_count, format_names, show
from exactlogit._validation import whole_number

from .answers import INTERVAL_NAMES, Row, describe_intervals, follows, footnotes, title
from .header import baseline_notes, describe_strata, rounding_notes
from .table import INFINITY, TableRow
from .text import format_amount, format_level, format_ratio, format_short_pvalue

Labels = Mapping[Any, str]

_MOST_DIGITS = 12  # the limits are found to about this many


class Manuscript(NamedTuple):
    """The content of a table. `answers` has an entry for each row, which is None for a heading or a reference level."""

    header: tuple[str, str, str, str]
    rows: list[TableRow]
    answers: list[Row | None]
    note: str
    rounding: tuple[str, ...]  # the part of the note that a plot must show too


class _Names:
    """The user's words for columns, levels and coefficients. The keys 1, 1.0, "1" and True all mean one level."""

    def __init__(self, labels: Labels | None) -> None:
        if not isinstance(labels, Mapping | None) or not all(isinstance(text, str) for text in (labels or {}).values()):
            raise TypeError(
                f"`labels` must map names to text, as in {{'arm': 'Arm', ('sex', 1): 'Male'}}, not {show(labels)}."
            )
        self._labels = {
            _key(*key) if isinstance(key, tuple) else _key(key): text for key, text in (labels or {}).items()
        }

    def get(self, name: object, default: str | None = None) -> str:
        return self._labels.get(_key(name), _as_text(name) if default is None else default)

    def variable(self, part: ColumnPart) -> str:
        return self.get(part.variable) + (f" ({part.detail})" if part.detail else "")

    def level(self, variable: str, level: object) -> str:
        return self._labels.get(_key(variable, level), self.get(level))

    def column(self, meaning: ColumnMeaning) -> str:
        """A column in full, such as "arm: low × age"."""
        parts = (
            self.variable(part) + ("" if part.level is None else f": {self.level(part.variable, part.level)}")
            for part in meaning.parts
        )
        return " × ".join(parts) or self.get("Intercept")


def _key(*names: object) -> tuple[str, ...]:
    return tuple({"False": "0", "True": "1"}.get(text, text) for text in map(_as_text, names))


def _as_text(value: object) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def lay_out(
    design: Design, answers: Sequence[Row], alpha: float, interval: str, labels: Labels | None, digits: int
) -> Manuscript:
    """Arrange the answers by category and then by variable, each in the order in which it first comes."""
    names, digits = _Names(labels), whole_number("`digits`", digits, 0, _MOST_DIGITS)
    meanings = [describe_column(design, column) for column in range(len(design.names) - design.strata_columns)]
    lines = _lines(design, [(meanings[answer.question.target.columns[0]], answer) for answer in answers], names)
    first_heading = "Variable"
    if lines[0].answer is None and all(line.indent for line in lines[1:]) and not lines[0].is_category:
        first_heading, lines = lines[0].label, [line._replace(indent=0) for line in lines[1:]]

    plain = {
        f"`{name}`": names.get(name, names.column(meaning)) + _category_suffix(meaning, names)
        for name, meaning in zip(design.names, meanings, strict=False)
    }
    rows = []
    for line in lines:
        counts = "" if line.counts is None else _format_counts(design, line.counts)
        if (answer := line.answer) is None:
            rows.append(TableRow((line.label, counts, "reference" if line.is_reference else "", ""), line.indent))
        else:
            own = plain | {f"`{answer.name}`": "this term"}
            marks = tuple(_in_plain_names(note.text, own) for note in footnotes(answer, alpha))
            found = answer.value
            pvalue = NOT_AVAILABLE if found.estimator == "none" else format_short_pvalue(found.log_pvalue, alpha)
            rows.append(TableRow((line.label, counts, _format_ratios(found, digits), pvalue), line.indent, marks))

    kind = INTERVAL_NAMES[interval] if all(follows(answer, interval) for answer in answers) else ""
    ratio = f"{design.family.words.ratio.capitalize()} ({format_level(alpha)}{kind} CI)"
    header = first_heading, _counts_heading(design, names), ratio, "Mid-p" if kind and interval == "midp" else "p"
    rounding = rounding_notes(design, lambda name: plain.get(f"`{name}`", names.get(name)))
    notes = [
        *_describe_model(design, answers, meanings, names),
        *rounding,
        describe_intervals(answers, alpha, interval),
    ]
    note = " ".join([*filter(None, notes), "CI, confidence interval."])
    return Manuscript(header, rows, [line.answer for line in lines], note, rounding)


class _Line(NamedTuple):
    """A row before its numbers are formatted."""

    label: str
    indent: int
    counts: LevelCounts | None = None
    answer: Row | None = None
    is_reference: bool = False
    is_category: bool = False


def _lines(design: Design, columns: Sequence[tuple[ColumnMeaning, Row]], names: _Names) -> list[_Line]:
    blocks: dict[object, dict[tuple[str, ...], list[tuple[ColumnMeaning, Row]]]] = {}
    for meaning, answer in columns:
        part = meaning.parts[0] if _has_levels(meaning) else None
        key = (answer.name,) if part is None else (meaning.term, part.variable, part.detail)
        blocks.setdefault(meaning.category, {}).setdefault(key, []).append((meaning, answer))
    lines = []
    for category, variables in blocks.items():
        indent = int(category is not None)
        if category is not None:
            other = design.categories[0 if design.link == "baseline" else design.categories.index(category) - 1]
            lines.append(_Line(f"{names.get(category)} versus {names.get(other)}", 0, is_category=True))
        for members in variables.values():
            lines += _variable_lines(members, names, indent)
    return lines


def _has_levels(meaning: ColumnMeaning) -> bool:
    """Whether the column is one level of a factor, or a covariate that is 0 or 1."""
    return len(meaning.parts) == 1 and (meaning.parts[0].level is not None or meaning.reference_counts is not None)


def _variable_lines(members: Sequence[tuple[ColumnMeaning, Row]], names: _Names, indent: int) -> list[_Line]:
    first, answer = members[0]
    if not _has_levels(first):
        return [_Line(names.get(answer.name, names.column(first)), indent, first.counts, answer)]
    variable, is_number = first.parts[0].variable, first.parts[0].level is None
    lines = [_Line(names.get(first.term, names.variable(first.parts[0])), indent)]
    if is_number or first.parts[0].reference is not None:
        label = names.level(variable, 0 if is_number else first.parts[0].reference)
        lines.append(_Line(label, indent + 1, first.reference_counts, is_reference=True))
    for meaning, answer in members:
        label = names.level(variable, 1 if is_number else meaning.parts[0].level)
        label = label if is_number else names.get(answer.name, label)
        lines.append(_Line(label, indent + 1, meaning.counts, answer))
    return lines


def _category_suffix(meaning: ColumnMeaning, names: _Names) -> str:
    return "" if meaning.category is None else f" ({names.get(meaning.category)})"


def _in_plain_names(note: str, plain: Mapping[str, str]) -> str:
    """Put the table's own words for the coefficients that a message names in backticks."""
    pattern = "|".join(map(re.escape, sorted(plain, key=len, reverse=True)))
    text = re.sub(f"{pattern}|`", lambda match: plain.get(match[0], ""), note)
    return text[0].upper() + text[1:]


def _counts_heading(design: Design, names: _Names) -> str:
    if design.categories:
        return "/".join(map(names.get, design.categories))
    if design.exposure_name is not None:
        return f"Events/{names.get(design.exposure_name, 'person-time')}"
    return "Events/subjects" if design.family.bounded else "Events/observations"


def _format_counts(design: Design, counts: LevelCounts) -> str:
    if design.categories:
        return "/".join(map(str, counts.by_category))
    return f"{counts.events}/{counts.subjects if counts.exposure is None else format_amount(counts.exposure)}"


def _format_ratios(found: Coefficient, digits: int) -> str:
    if found.estimator == "none":
        return "not estimable"
    for places in range(digits, _MOST_DIGITS + 1):  # a covariate in small units would read 1.00 (1.00 to 1.00)
        estimate, lower, upper = (format_ratio(number, places) for number in found.numbers)
        if lower != upper:
            break
    return f"{estimate} ({lower} to {upper})".replace("inf", INFINITY)


def _describe_model(
    design: Design, answers: Sequence[Row], meanings: Sequence[ColumnMeaning], names: _Names
) -> list[str]:
    """Sentences for the note under the table, which name the method and say what its ratios compare."""
    ratio, shown = design.family.words.ratio, [meanings[answer.question.target.columns[0]] for answer in answers]
    notes = [f"{title(design, answers)}, with {names.get(design.outcome)} as the outcome."]
    if design.event is not None:
        notes.append(f"The event is {names.level(design.outcome, design.event)}.")
    variables = dict.fromkeys(names.get(part.variable) for meaning in meanings for part in meaning.parts)
    if len(variables) > 1:
        notes.append(f"The model has {format_names(variables, len(variables))}, each adjusted for the rest.")
    if design.stratified:
        notes.append(f"Strata: {describe_strata(design, names.get(design.strata_name))}.")
    if design.categories and design.link == "adjacent":
        notes.append(f"Each {ratio} is for a category against the one before it.")
    if any(len(meaning.parts) == 1 and not _has_levels(meaning) and not meaning.parts[0].detail for meaning in shown):
        notes.append(f"The {ratio} of a number is for one unit of it.")
    if coded := dict.fromkeys(names.get(part.variable) for each in shown for part in each.parts if part.detail):
        notes.append(
            f"The rows of {format_names(coded, len(coded))} are coefficients of the contrasts or the basis in the "
            "formula, and not comparisons with a reference level."
        )
    crossed = {part.variable for meaning in meanings if len(meaning.parts) > 1 for part in meaning.parts}
    if any(len(meaning.parts) == 1 and meaning.parts[0].variable in crossed for meaning in shown):
        notes.append("A variable's own rows hold where those that it interacts with (×) are 0 or at their reference.")
    notes += baseline_notes(design, [answer.name for answer in answers])
    if design.offset_name is not None:
        notes.append(f"The offset is {names.get(design.offset_name)}.")
    if design.rows_dropped:
        notes.append(
            f"Left out for missing values: {format_count(design.rows_dropped, 'row')} of {design.rows_given:,}."
        )
    return notes
