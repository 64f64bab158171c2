"""A factor that is computed by code: first on the model's rows, and later on new ones.

Code may call any library, so nothing is assumed about it. Each property that matters is tested by running it again.

* It must give what it would give on the user's own frame. Whole numbers are passed as doubles, in which a power cannot
  wrap round, and rows are numbered from 0. Where the result turns out to depend on that, the user's types and labels
  are passed instead.
* A new row's value must not depend on the rows beside it. New rows are run together with the model's, whose values must
  come out as before. That lets `x - x.min()` and `pd.get_dummies(g)` predict, and refuses `x - x.mean()`. Each
  distinct new row is then run without the other new ones, and must come out the same.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from exactlogit._design.patterns import rank_rows
from exactlogit._errors import TooLargeError, warn
from exactlogit._input.column import Column, read_column
from exactlogit._input.diagnostics import refuse_label_slips, refuse_numbers_as_text
from exactlogit._input.outcome import ZERO_EXPOSURE
from exactlogit._input.recoding import like_model
from exactlogit._messages import format_count, listing, show
from exactlogit._validation import is_vector

from .functions import Advice, Declared
from .scope import Expression, Scope, TransformStates

_REPEATABLE = 1e-9  # relative to a factor's size: vector code may round the same row differently in another array
_MOST_RUNS = 256  # up to this many distinct new rows are each run alone; more are dealt into this many batches


class _InfiniteResult(ValueError):
    """Code has given an infinite value."""


@dataclass(frozen=True, eq=False)
class FactorResult:
    """The checked result of a factor's code."""

    parts: dict[Any, Column]  # the columns of a basis by their keys; a single column has the key None
    declared: Declared | None = None
    metadata: Any = None  # formulaic's, on how to name the columns of a basis
    keeps_order: bool = True  # false if it is a pandas object with other row labels than it was given
    states: TransformStates = field(default_factory=lambda: defaultdict(dict))

    def take(self, rows: Any) -> "FactorResult":
        return replace(self, parts={key: part.take(rows) for key, part in self.parts.items()})

    def equals(self, other: "FactorResult", like: "FactorResult | None" = None) -> bool:
        """Whether the values agree, to within round-off in numbers as large as these or those of `like`."""
        if list(self.parts) != list(other.parts):
            return False
        return all(_same(part, other.parts[key], (like or self).parts[key]) for key, part in self.parts.items())


def _same(first: Column, second: Column, like: Column) -> bool:
    if first.kind != "number" or second.kind != "number":
        places = {level: place for place, level in enumerate(first.levels)}
        recoded = np.array([places.get(level, -1) for level in second.levels], np.int64)
        return "number" not in (first.kind, second.kind) and np.array_equal(first.values, recoded[second.values])
    a, b, size = (column.values.astype(np.float64) for column in (first, second, like))
    return bool((np.abs(a - b) <= _REPEATABLE * np.maximum(np.abs(a), np.abs(size).max())).all())


class ComputedFactor:
    """A factor's code, with what it learnt from the model's rows."""

    def __init__(self, expression: Expression, scope: Scope) -> None:
        self.expression, self.scope = expression, scope
        self._types: dict[str, type] = {}  # of the numeric columns that are not passed as doubles

    def learn(self, variables: Mapping[str, Column], rows: int, labels: "pd.Index[Any] | None") -> FactorResult:
        """The factor's values in the model's rows, which have these `labels` in the user's frame."""
        self._model, self._rows = {name: variables[name] for name in self.expression.columns}, rows
        for name in self.expression.compared:  # `sex == 'M'` is simply false for 'm ', and `dose == 1` for '1'
            if not self.expression.has_strings:
                refuse_numbers_as_text(variables[name])
            refuse_label_slips(variables[name])
        try:
            result = self._run(self._model, rows, {}, defaultdict(dict))
        except _InfiniteResult:
            raise  # in integers, the same code could wrap round to something finite
        except (ValueError, TypeError):
            if (other := self._as_the_user_has_it(None, labels)) is None:
                raise
            result = other
        else:
            if not self.expression.is_arithmetic:
                result = self._as_the_user_has_it(result, labels) or result
        if not result.keeps_order:
            raise ValueError(
                f"{self.expression.text!r} changes the order or the labels of the rows; it must keep them. "
                "Add the result to the data as a column."
            )
        self._warn_if_flags_add(result)
        self._values = FactorResult(result.parts, states=result.states)
        return result

    def _as_the_user_has_it(self, result: FactorResult | None, labels: "pd.Index[Any] | None") -> FactorResult | None:
        """The result with the user's integers and row labels, where those matter. None stands for a failure."""
        whole = [name for name, column in self._model.items() if column.holds("iu")]
        needed = whole if result is None else self._need_integers(whole, result)
        if result is not None and (None not in result.parts or result.parts[None].kind == "category"):
            needed = needed + [name for name in whole if np.isin(self._model[name].values, (0, 1)).all()]  # not [T.1.0]
        types: dict[str, type] = dict.fromkeys(needed, np.int64)
        if types and (exact := self._attempt(types)) is not None:
            result, self._types = exact, types
        if labels is not None and labels.is_unique and not labels.equals(pd.RangeIndex(self._rows)):
            labelled = self._attempt(self._types, labels)
            if labelled is not None and (result is None or not result.keeps_order or not labelled.equals(result)):
                return labelled
        return result

    def _attempt(self, types: dict[str, type], labels: "pd.Index[Any] | None" = None) -> FactorResult | None:
        """The result on the model's rows, or None if the code fails."""
        try:
            return self._run(self._model, self._rows, types, defaultdict(dict), labels)
        except (ValueError, TypeError, TooLargeError):
            return None

    def _need_integers(self, whole: list[str], result: FactorResult) -> list[str]:
        """Those of the `whole` columns that must stay integers, as `year.astype(str)` needs.

        They are tried as Python's integers, which cannot wrap round, so any difference is due to their type.
        """
        if whole and (exact := self._attempt(dict.fromkeys(whole, object))) is not None:
            return [] if exact.equals(result) else whole
        alone = {name: self._attempt({name: object}) for name in whole if len(whole) > 1}
        return [name for name, exact in alone.items() if exact is not None and not exact.equals(result)]

    def _warn_if_flags_add(self, result: FactorResult) -> None:
        """A sum of flags inside the caller's own function is out of our reach, and gives their "or"."""
        flags = {name: np.int64 for name, column in self._model.items() if column.holds("b")}
        if len(flags) > 1 and not self.expression.is_arithmetic and None in result.parts:
            counted = self._attempt(self._types | flags)
            part = None if counted is None or counted.equals(result) else counted.parts.get(None)
            if part is not None and part.values.min() >= 0:  # a negative value comes from `~`, which suits flags
                warn(
                    f"{self.expression.text!r} changes if {listing(flags)} are taken as 0 and 1. NumPy adds "
                    "True and True to True: if a count is meant, convert them with `.astype(int)`."
                )

    def extend(self, variables: Mapping[str, Column], rows: int) -> FactorResult:
        """The factor's values in new rows."""
        self.scope.check_available(self.expression)
        new = {name: like_model(variables[name], own) for name, own in self._model.items()}
        result = self._beside_model(new, rows)
        # Many copies of a variable's lowest or highest row move any mean or quantile that the code takes.
        for row in {int(find(own.values)) for own in self._model.values() for find in (np.argmin, np.argmax)}:
            copies = np.full(self._rows, row)
            try:
                self._beside_model({name: column.select(copies) for name, column in self._model.items()}, self._rows)
            except ValueError:
                raise self._depends_on_other_rows() from None
        digits = (np.unique(column.values, return_inverse=True) for column in new.values())
        pattern, count = rank_rows(((codes, len(values)) for values, codes in digits), rows)
        first = np.unique(pattern, return_index=True)[1]
        for start in range(min(count, _MOST_RUNS) if rows > 1 else 0):
            batch, copies = first[start::_MOST_RUNS], np.flatnonzero(pattern % _MOST_RUNS == start)
            alone = self._beside_model({name: column.select(batch) for name, column in new.items()}, len(batch))
            if not alone.take(pattern[copies] // _MOST_RUNS).equals(result.take(copies), self._values):
                raise self._depends_on_other_rows()
        return result

    def _beside_model(self, new: Mapping[str, Column], rows: int) -> FactorResult:
        """The values of `new` rows, run both before and after the model's, since their place must not count."""
        joined = {name: _joined(new[name], own) for name, own in self._model.items()}
        result = self._run(joined, self._rows + 2 * rows, self._types, self._values.states)
        if added := [key for key in result.parts if key not in self._values.parts]:
            raise ValueError(
                f"{self.expression.text!r} gives the new data a column for {listing(added)}, "
                "a level that is not in the model's data. Leave those rows out."
            )
        before, own, after = map(result.take, np.split(np.arange(self._rows + 2 * rows), [rows, rows + self._rows]))
        if not (result.keeps_order and self._values.equals(own) and before.equals(after, self._values)):
            raise self._depends_on_other_rows()
        return before

    def _depends_on_other_rows(self) -> ValueError:
        return ValueError(
            f"{self.expression.text!r} depends on the other rows of the data, so it cannot be computed for new data. "
            "Use `center(x)` or `scale(x)`, write its constants as numbers, or add it to the data as a column."
        )

    def _run(
        self,
        variables: Mapping[str, Column],
        rows: int,
        types: Mapping[str, type],
        states: TransformStates,
        labels: "pd.Index[Any] | None" = None,
    ) -> FactorResult:
        """Run the code once, and check its result."""
        text, index = self.expression.text, pd.RangeIndex(rows) if labels is None else labels
        columns = [_series(column, types.get(name), index) for name, column in variables.items()]
        try:
            result = self.scope.evaluate(self.expression, columns, states)
        except MemoryError:
            raise
        except Exception as error:
            raise _failure(text, error, list(variables.values())) from error
        declared = result if isinstance(result, Declared) else None
        plain = result if declared is None else declared.data
        plain = getattr(plain, "__wrapped__", plain)
        keeps_order = not isinstance(plain, pd.Series | pd.DataFrame) or plain.index.equals(index)
        parts, metadata = {None: plain}, None
        if declared is None and (isinstance(plain, dict) or len(getattr(plain, "shape", ())) == 2):
            from formulaic.utils.cast import as_columns

            basis = as_columns(result)
            parts = {key: part for key, part in basis.items() if not str(key).startswith("__")}
            metadata = getattr(basis, "__formulaic_metadata__", None) or None
        checked = {key: _checked(text, part, list(variables.values()), rows) for key, part in parts.items()}
        return FactorResult(checked, declared, metadata, keeps_order, states)


def _joined(new: Column, own: Column) -> Column:
    """The `new` values, the model's `own`, and the new ones again. Each keeps its row number, for messages."""
    pieces = (new, own, new)
    rows = np.concatenate([np.arange(len(piece)) if piece.rows is None else piece.rows for piece in pieces])
    if own.kind == "date":
        return replace(read_column(own.name, np.concatenate([piece.labels() for piece in pieces])), rows=rows)
    return replace(own, values=np.concatenate([piece.values for piece in pieces]), rows=rows)


def _series(column: Column, own_type: type | None, index: "pd.Index[Any]") -> "pd.Series[Any]":
    """A column as code sees it. A categorical has all its declared categories, and can always be compared."""
    if column.kind == "number":
        values = column.values if column.holds("b") else column.floats(gaps=True)
        if own_type is not None and not column.holds("f"):
            values = column.values.astype(own_type)
        return pd.Series(values, index, copy=True)
    if column.kind == "category":
        used, declared = (pd.Index(each.tolist(), tupleize_cols=False) for each in (column.levels, column.all_levels))
        return pd.Series(pd.Categorical.from_codes(declared.get_indexer(used)[column.values], declared, True), index)
    return pd.Series(column.labels(), index).infer_objects()


def _failure(text: str, error: Exception, sources: list[Column]) -> ValueError:
    """The error for code that raised one, with the likely cause."""
    if isinstance(error, Advice):
        return ValueError(f"Cannot compute {text!r}. {error}")
    note = ""
    if "truth value" in str(error):
        note = " Join conditions with `&`, `|` and `~`, each in parentheses, and choose values with `np.where`."
    elif texts := [column for column in sources if column.kind == "text"]:
        note = f" Note that {texts[0].name!r} holds text, such as {texts[0].levels[0]!r}."
        try:
            for column in texts:
                refuse_numbers_as_text(column)
        except ValueError as cause:
            note = f" {cause}"
    return ValueError(f"Cannot compute {text!r}: {type(error).__name__}: {str(error).rstrip('.')}.{note}")


def _checked(text: str, result: Any, sources: list[Column], rows: int) -> Column:
    """A result as a column: one value a row, none of them missing or infinite."""
    result = getattr(result, "__wrapped__", result)
    if not is_vector(result) or len(result) != rows:
        given = format_count(len(result), "value") if is_vector(result) else show(result)
        raise ValueError(f"{text!r} must give one value for each of the {rows:,} rows, not {given}.")
    column = read_column(text, result)
    wrong = ~np.isfinite(column.values) if column.holds("f") else column.missing
    if wrong is not None and wrong.any():
        first = np.arange(rows) == wrong.argmax()
        where = " where " + " and ".join(f"{each.name!r} is {each.example(first)}" for each in sources)
        zero_exposure = f" {ZERO_EXPOSURE}" if text.startswith("offset(") else ""
        raise (_InfiniteResult if np.isinf(column.values).any() else ValueError)(
            f"{text!r} is infinite or undefined{where * bool(sources)}. "
            f"Change the formula, or leave such rows out.{zero_exposure}"
        )
    return replace(column.take(None), rows=sources[0].rows if sources else None)
