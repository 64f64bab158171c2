"""Guesses at what went wrong in a spreadsheet or in reading it, where a slip would silently change the model.

Every rule that judges data by how they look is in this module. What is only suspicious gets a warning. What is refused
can be overruled, and the message says how.
"""

import contextlib
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from exactlogit._design.limits import MAX_MAGNITUDE
from exactlogit._errors import warn
from exactlogit._families import POISSON, Family
from exactlogit._messages import folded, listing, suggestion
from exactlogit._types import Bools, Floats, Ints

from .column import Column

# "none" and "-" are left out: they are common as real levels.
_MISSING_CODES = frozenset(
    {"", ".", "..", "?", "--", "na", "n/a", "n.a.", "nan", "<na>", "null"}
    | {"#n/a", "#null!", "#value!", "#div/0!", "#ref!", "#num!", "#name?"}
)
_NUMBER = re.compile(r"""['"=(]*[-+−]?[$€£¥]?[-+−]?[.,]?\d[\d.,'’_]*(e[-+]?\d+)?[-%$€£¥)"]*""")
# Punctuation around a label, or between its letters. Signs are kept, since 'A+' and 'A-' or '<5' and '>5' do differ.
_IDLE_PUNCTUATION = re.compile(r"""^[,;:*'"`]+|[.,;:!?*'"`’…。]+$|(?<=[^\W\d])[-‐–_.,/'’](?=[^\W\d])""")
_MARKUP = re.compile(r"</?[A-Za-z][^<>]*>|\x1b\[[\d;]*m|[\x00-\x1f]")  # HTML tags, colour codes and control characters
_TOTAL = re.compile(r"\b((sub|grand)?total[set]?|totaal|sum|summe|somme|(ins)?gesamt|итого|всего)\b|[合总總][计計]")
_PERHAPS_TOTAL = re.compile(r"\b(all|overall|combined|pooled|both)\b")
_SUM_TOLERANCE = 1e-3  # a spreadsheet's total of person-years is rounded
_MOST_SPREADSHEET_ROWS = 5_000  # a longer table of counts was not made by hand, and is not searched for totals
_LEAST_UNLABELLED_TOTAL = 20  # a smaller count may well equal the sum of the others by chance
_HEADER_SEARCH_ROWS = 10  # how far below a title the real header is looked for
_STRAY_SHARE = 0.2  # of the labels; more than this are a labelling scheme, not slips
_WIDEST_LOG_EXPOSURE = 20  # as logarithms, a wider range would mean exposures that differ 500 million-fold
_MANY_LEVELS = 12  # more levels than this, most of them starting with a digit, are measurements with units, or dates


def _texts(column: Column) -> list[str]:
    return [level for level in column.levels.tolist() if isinstance(level, str)]


def refuse_numbers_as_text(column: Column, otherwise: str = "") -> None:
    """Raise if text looks like numbers that were not read as such."""
    if column.kind != "text":
        return
    keys = {level: folded(level) for level in _texts(column)}
    others = [level for level, key in keys.items() if not _NUMBER.fullmatch(key)]
    numeric = [level for level, key in keys.items() if _NUMBER.fullmatch(key)]
    words = sum(keys[level] not in _MISSING_CODES for level in others)
    measured = len(keys) > _MANY_LEVELS and 2 * sum(key[:1].isdigit() for key in keys.values()) > len(keys)
    if not measured and (not numeric or len(numeric) < words):
        return
    marked = [level for level in numeric if re.search(r"\d[,'’\s]\d", level)]
    examples = (marked or numeric or others)[:3]
    if marked:
        remedy = "Read the file with `decimal=','` or `thousands=`, whichever applies"
    elif not numeric:
        remedy = "Remove the units, or turn dates into a number of days"
    else:
        remedy = "Convert it with `pd.to_numeric`"
    # The text that spoilt the column may be in a row that has since been dropped, as a row of units would be.
    others += [level for level in column.all_levels if level not in keys and not _NUMBER.fullmatch(folded(level))]
    if numeric and others:
        remedy = (
            f"It also holds {listing(others)}: correct that or, if it means missing, read the file with `na_values=`. "
            "Leave out a row of units with `skiprows=[1]`, and totals or notes at the end with `nrows=`"
        ) + (f". {remedy}" if marked else "")
    raise ValueError(
        f"{column.name!r} holds numbers as text, such as {listing(examples)}. {remedy}. {otherwise}".strip()
    )


def refuse_stray_words(column: Column, otherwise: str) -> None:
    """Raise if a few labels are words among many that are numbers: a note typed into a column of identifiers."""
    texts = _texts(column)
    words = [level for level in texts if not level.strip().isdigit()]
    if words and len(words) <= _STRAY_SHARE * len(texts):
        raise ValueError(
            f"{column.name!r} holds numbers, except for {listing(words)}, which would be a stratum of its own. "
            f"Correct it. {otherwise}"
        )


def refuse_label_slips(column: Column, otherwise: str = "", declared: bool = False) -> None:
    """Raise if two levels read alike, or if one looks like a code for a missing value and is not `declared` a level.

    Levels that differ only in punctuation or accents may be distinct, and get a warning.
    """
    if not declared and (codes := [level for level in _texts(column) if level.strip().lower() in _MISSING_CODES]):
        raise ValueError(
            f"{column.name!r} has the level {listing(codes)}, which looks like a code for a missing value. "
            f"Read the file with `na_values=`, or replace it with None. {otherwise}".strip()
        )
    if twins := _first_twins(_texts(column), folded):
        difference, remedy = _difference(*twins)
        shown = " and ".join(map(repr if difference == "case or spaces" else ascii, twins))
        raise ValueError(
            f"{column.name!r} has the levels {shown}, which differ only in {difference}. "
            f"Make them agree, for example with `{remedy}`. {otherwise}".strip()
        )
    if twins := _first_twins(sorted(_texts(column), key=len), _bare_letters):
        warn(
            f"{column.name!r} has the levels {twins[0]!r} and {twins[1]!r}, which differ only in punctuation or "
            f"accents, and are kept apart. If they are one level, use `.replace({twins[1]!r}, {twins[0]!r})`."
        )


def _first_twins(labels: Iterable[str], key: Callable[[str], str]) -> tuple[str, str] | None:
    """The first two labels that have the same key."""
    seen: dict[str, str] = {}
    for label in labels:
        if (first := seen.setdefault(key(label), label)) != label:
            return first, label
    return None


def _difference(first: str, second: str) -> tuple[str, str]:
    """How two labels that read alike differ, and the code that makes them agree."""

    def agree(form: Any) -> bool:
        return len({"".join(form(label).lower().split()) for label in (first, second)}) == 1

    if first.strip().lower() == second.strip().lower():
        return "case or spaces", ".str.strip().str.lower()"
    if agree(str):
        return "case or spaces", f".replace({second!r}, {first!r})"
    if agree(lambda label: unicodedata.normalize("NFKC", label)):
        return "how Unicode encodes an accent or a symbol", ".str.normalize('NFKC')"
    return "an invisible character or the form of a letter", f".replace({second!a}, {first!a})"


def _bare_letters(label: str) -> str:
    """A label without accents, markup and idle punctuation, after undoing a reading of UTF-8 as Windows text."""
    if not label.isascii():
        with contextlib.suppress(UnicodeError):
            label = label.encode("cp1252").decode()
        label = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", label))
    return _IDLE_PUNCTUATION.sub("", folded(_MARKUP.sub("", label))) or label


def check_factor(column: Column, to_declare: str, to_keep_apart: str, declared: bool = False) -> None:
    """All the checks on a covariate that is not numeric. The two texts say how to overrule them."""
    if not declared:
        if column.kind == "date":
            raise ValueError(
                f"{column.name!r} holds dates or times, such as {column.levels[0]}. Turn them into a number, such as "
                f"days since the start. If each is a category, {to_declare}."
            )
        refuse_numbers_as_text(column, f"If the values are categories, {to_declare}.")
    refuse_label_slips(column, f"If the levels are right, {to_keep_apart}.", declared)


def explain_missing_column(name: str, names: Sequence[str], index: "pd.Index[Any] | None", data: Any) -> str:
    """Why `data` lack a column, where a wrongly read file has left its marks on their `names`; otherwise nothing."""
    key = folded(name)
    top = [index[:_HEADER_SEARCH_ROWS].tolist()] if index is not None else []
    if isinstance(data, pd.DataFrame):
        top += data.head(_HEADER_SEARCH_ROWS).to_numpy(dtype=object).tolist()
    cells = [cell for row in top for entry in row for cell in (entry if isinstance(entry, tuple) else [entry])]
    if any(folded(own) == key for own in names):
        return "Case and spaces count in a name; `data.columns = data.columns.str.strip()` removes stray spaces."
    if index is not None and name in index.names:
        return "It is in the index: use `data.reset_index()`."
    for own in names:
        for separator in ";\t|, ":
            parts = [folded(part).strip("\"'") for part in own.split(separator)]
            if key in parts and len(parts) > 1 and len(names) == 1:
                comma = ", and `decimal=','` if it has decimal commas" if separator == ";" else ""
                return f"The file was not split into columns: read it with `sep={separator!r}`{comma}."
    if any(isinstance(cell, str) and key in folded(cell).split(";") for cell in cells):
        return "The name is among the first rows, so the header is lower in the file: read it with `skiprows=`."
    if any(mark in own for own in names for mark in ("ï»¿", "ÿþ", "þÿ", "Ã", "\ufffd", "\0")):
        return "The names look garbled: read the file with its own `encoding=`, such as 'utf-8' or 'utf-16'."
    if any(own.startswith("Unnamed: ") for own in names[1:]):
        return "Some columns have no name: check `skiprows=`, `sep=` and `encoding=` where the file is read."
    return ""


def warn_if_shifted(data: pd.DataFrame) -> None:
    """If a file's rows end with a separator and its header does not, pandas takes the first column for the index."""
    index = data.index
    if len(index) < 2 or data.shape[1] < 2 or any(name is not None for name in index.names):
        return
    row_numbers = index.dtype.kind == "i" and index.is_unique and not index.equals(pd.RangeIndex(1, len(index) + 1))
    if not row_numbers and (last := data.iloc[:, -1]).dtype.kind == "f" and last.isna().all():
        warn(
            f"The last column, {last.name!r}, is empty and the index holds {listing(index, 3)}. If the file's rows end "
            "with a separator, every column has moved one place to the left: read it with `index_col=False`."
        )


def warn_if_never_equal(column: Column, constants: Sequence[object], code: str) -> None:
    """Warn if `code` compares a column with text that is none of its levels, as a misspelt level would be."""
    if column.kind == "date" or not (texts := [each for each in constants if isinstance(each, str)]):
        return
    levels = column.all_levels.tolist()
    if absent := [text for text in texts if text not in levels]:
        known = suggestion(absent[0], _texts(column), "levels") if _texts(column) else "It holds no text."
        warn(f"{code!r} compares {column.name!r} with {listing(absent)}, which it never equals. {known}")


def warn_if_unordered(column: Column, code: str) -> None:
    """Warn if `code` orders labels that have no order but the alphabet's."""
    texts = _texts(column)
    if column.kind != "date" and texts and not column.ordered and texts == sorted(texts):
        warn(
            f"{code!r} compares {column.name!r} in alphabetical order: {listing(texts)}. "
            "To declare their order, use `pd.Categorical(values, categories=[...], ordered=True)`."
        )


def warn_if_not_logarithm(family: Family, name: str, offset: Floats) -> None:
    """Warn if the offset of a rate looks like the person-time itself."""
    if family is POISSON and offset.min() >= 0 and np.ptp(offset) > _WIDEST_LOG_EXPOSURE:
        warn(
            f"The offset {name!r} runs from {offset.min():g} to {offset.max():g}, but an offset is a logarithm. "
            "If it is the time at risk, give it as `exposure=`."
        )


def warn_if_measured(outcome: Column, categories: int) -> None:
    """Warn if a multinomial outcome looks like a measurement."""
    if outcome.kind == "number" and categories > _MANY_LEVELS:
        warn(
            f"The outcome {outcome.name!r} has {categories:,} distinct numbers, and each is taken as a category. "
            "If it is a measurement, group it, as with `pd.cut`; if it is a count, use `ExactPoisson`."
        )


def describe_total_rows(
    counts: Sequence[Column],
    covariates: Sequence[Column],
    labels: Callable[[], Iterable[Column]],
    complete: Ints | None,
) -> str:
    """A warning's text if some of the `complete` rows look like totals of the others; otherwise nothing.

    `counts` are the columns that such a row would add up, with the largest last. `labels` reads the data's columns of
    text. A label alone proves little, since "total" is also a kind of gastrectomy, so the sums must bear it out.
    """
    if not 3 <= len(counts[0]) <= _MOST_SPREADSHEET_ROWS or any(column.kind != "number" for column in counts):
        return ""
    sums = np.column_stack([_filled(column) for column in counts])
    sizes = sums[:, -1]
    if sizes.max() < 2 * max(sizes.min(), 1):
        return ""
    used = np.isin(np.arange(len(sums)), complete) if complete is not None else np.ones(len(sums), bool)
    found = []  # for each label that names a total: the words for it, its rows, and whether it needs no proof
    for column in labels():
        for code, level in enumerate(column.levels):
            if (is_total := _TOTAL.search(text := str(level).lower())) or _PERHAPS_TOTAL.search(text):
                rows = column.values == code
                closes_table = is_total and rows[-1] and (~rows).sum() > 1 and sizes[-1] > sizes[~rows].max()
                certain = closes_table and all(column.name != each.name for each in covariates)
                found.append((f"{column.name!r} is {level!r}", rows, certain))
    remedy = "Each subject would count more than once: leave such rows out."
    every = np.logical_or.reduce([rows for _, rows, _ in found])
    for words, rows, certain in found:
        if (rows & used).any() and (certain or _add_up(sums, rows, rows) or _add_up(sums, rows, every)):
            where = listing(np.flatnonzero(rows & used))
            return f"{words} in row {where}, which looks like a total of other rows. {remedy}"
    numbers = [_filled(column) for column in covariates if column.kind == "number"]
    agree = [np.isclose(each[:-1].sum(), each[-1], _SUM_TOLERANCE) and each[-1] > 1 for each in (*sums.T, *numbers)]
    if (
        len(sums) > 3
        and used[-1]
        and sizes[-1] >= _LEAST_UNLABELLED_TOTAL
        and all(agree[: len(counts)])
        and sum(agree) > 1
    ):
        return f"The last row's {listing(each.name for each in counts)} are the totals of the other rows. {remedy}"
    return ""


def _filled(column: Column) -> Floats:
    """The numbers of a column, with 0 for those that are missing or out of all range."""
    values = np.asarray(column.labels(), np.float64)
    return np.where(np.abs(values) < MAX_MAGNITUDE, values, 0.0)


def _add_up(sums: Floats, rows: Bools, suspects: Bools) -> bool:
    """Whether the `suspects` together are a multiple of the other rows, or one of `rows` is the sum of two or more.

    Those may be all the other rows, or the run of them just before it or just after it.
    """
    others = sums[~suspects]
    total = others.sum(axis=0)
    if total[-1] <= 0:
        return False
    times = np.rint(sums[suspects, -1].sum() / total[-1])
    if times * len(others) >= 2 * suspects.sum() and np.allclose(
        sums[suspects].sum(axis=0), times * total, _SUM_TOLERANCE
    ):
        return True
    edges = np.concatenate([[-1], np.flatnonzero(suspects), [len(sums)]])
    return any(
        len(run) > 1 and sums[row, -1] > 0 and np.allclose(run.sum(axis=0), sums[row], _SUM_TOLERANCE)
        for before, row, after in zip(edges, edges[1:], edges[2:], strict=False)
        if rows[row] and suspects.sum() <= len(others)
        for run in (others, sums[before + 1 : row], sums[row + 1 : after])
    )


def warn_if_reordered(given: Column, own: Column) -> None:
    """Warn if a Series holds the values of the model's column of that name, but in other rows."""
    if given.kind == own.kind:
        new, old = (pd.Series(column.labels()) for column in (given, own))
        if not new.equals(old) and new.value_counts().to_dict() == old.value_counts().to_dict():
            warn(
                f"{given.name!r} has the values of the model's column of that name, in another order. If the frame was "
                f"sorted and renumbered after the model was built, give the name {given.name!r} in place of the Series."
            )
