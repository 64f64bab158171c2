"""The design of each column's analysis.

Reading a formula takes longer than most analyses. So if the name that is screened stands in the formula only as a plain
column, the formula is read once, and each column of numbers is put into that design. Any other is read afresh.
"""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import islice
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from exactlogit import _input
from exactlogit._design import Design, integer_design
from exactlogit._design.grouping import with_column, with_outcome
from exactlogit._design.integer import NoGrid, TooFine, UnboundedCounts
from exactlogit._design.patterns import is_whole
from exactlogit._errors import collected_warnings
from exactlogit._input.column import Column, read_column
from exactlogit._input.encoder import ModelEncoder
from exactlogit._input.formula.syntax import parse
from exactlogit._messages import folded, listing
from exactlogit._types import Bools, Floats, Ints
from exactlogit._validation import is_vector

from .columns import Block, NamedColumns

_LARGEST_PLAIN = 2.0**20  # larger values go through the formula, which checks them against the library's limits
_TRIED_COLUMNS = 10  # an error that so many columns share with a made-up one is the call's own
_MOST_NAMES = 100  # a longer list holds a value for each row, and not the names of columns


@dataclass(frozen=True)
class SharedDesign:
    """The design with zeros for the column that is screened, and what a column must be to take their place."""

    design: Design
    place: int | None  # of that column in X, or None if it is the outcome
    warnings: tuple[str, ...]
    with_missing: Design | None  # the design of a column that drops one more row, if one may
    most_missing: int  # with more missing values, the other columns of the model might change
    allows_fractions: bool
    lacks_grid: bool  # whether one of the other columns has no grid

    def accepts(self, rows: Ints, values: Floats) -> Bools:
        """Whether each of these entries, none of them 0, needs no other check."""
        design, missing = self.design, np.isnan(values)
        valid = (np.abs(values) < _LARGEST_PLAIN) & (self.allows_fractions | (values == np.rint(values)))
        unused = design.row_pattern[rows] < 0
        if self.place is None:
            valid &= (values > 0) & (unused | (values <= design.row_trials[rows]) | (not design.family.bounded))
        if np.count_nonzero(design.row_pattern < 0) > design.rows_dropped:  # some rows have no subjects
            return np.where(missing, ~unused, valid & ((self.place is not None) | ~unused))
        return valid | missing

    def warnings_for(self, dropped: int) -> list[str]:
        """The warnings of a column whose missing values drop this many more rows. -1 stands for no missing values."""
        if dropped < 0 or self.with_missing is None:
            return list(self.warnings)
        others = [message for message in self.warnings if message != self.design.dropping_note()]
        return [*others, self.with_missing.dropping_note(dropped - 1)]

    def with_values(self, column: Column) -> tuple[Design, list[str]] | None:
        """The design and the warnings for this column, unless it has to go through the formula."""
        if column.kind != "number" or len(column) != self.design.rows_given:
            return None
        values = column.labels().astype(np.float64)
        rows, missing = np.flatnonzero(values), 0 if column.missing is None else np.count_nonzero(column.missing)
        if missing > self.most_missing or not self.accepts(rows, values[rows]).all():
            return None
        design, used = self.design, self.design.row_pattern >= 0
        if self.place is None:
            design = with_outcome(design, values)
        elif self.lacks_grid and not missing and len(design.trials) == used.sum() and is_whole(values):
            # Each row is a group already. Only the approximations can run, and they take the groups in any order.
            X = design.X.copy()
            X[design.row_pattern[used], self.place] = values[used]
            design = replace(design, X=X)
        else:
            design = with_column(design, self.place, values)
        return design, self.warnings_for(design.rows_dropped - self.design.rows_dropped if missing else -1)


class ColumnModels:
    """Builds the design of each column. It raises at once if the call is wrong whatever the column."""

    shared: SharedDesign | None = None

    def __init__(
        self,
        formula: str,
        data: NamedColumns,
        listed: Iterable[Any],
        name: str,
        term: str,
        arguments: Mapping[str, Any],
        context: Mapping[str, Any],
        columns: Block,
    ) -> None:
        """`listed` names the columns of `data` that are screened, and `arguments` are those of `from_formula`."""
        self.formula, self.name, self.term, self._arguments = formula, name, term, arguments
        unlisted = set(map(str, data)) - set(map(str, listed))
        self._syntax = parse(
            formula, (*(str(each) for each in data if str(each) in unlisted), name), not callable(context.get("offset"))
        )
        self._given = {each for value in arguments.values() for each in _names_in(value)}
        used = self._given.union(self._syntax.mentioned, *(factor.names for factor in self._syntax.factors))
        self._data, words = _only(data, used), used & set(context)
        # A column hides a name of the caller's, unless that is called. Modules cannot be pickled, but their names can.
        named = {w: context[w] for w in words if not (w == name or w in data) or not is_vector(context[w])}
        self._modules = {word: value.__name__ for word, value in named.items() if isinstance(value, ModuleType)}
        self._objects = {word: value for word, value in named.items() if word not in self._modules}
        # Any model accepts this made-up column.
        made_up = np.arange(columns.rows, dtype=np.float64) % 2 * float(self._syntax.outcome.text != name)
        with collected_warnings() as warnings:
            design = self._attempt(made_up)
        if isinstance(design, Design):
            self.interest, self.shared = self.coefficient(design), self._share(design, made_up, warnings)
            if self.shared is None and not any(
                name in each for each in (self._given, *(f.names for f in self._syntax.factors))
            ):
                raise ValueError(f"`each` gives {name!r}, but the formula {formula!r} does not use that name.")
            return
        first = columns.part(0, _TRIED_COLUMNS)
        with collected_warnings():
            if all(str(self._attempt(first.column(k))) == str(design) for k in range(len(first))):
                self._data = data  # so that a misspelt name is compared with all the columns
                raise error if isinstance(error := self._attempt(made_up), Exception) else design

    def design(self, source: Any) -> tuple[Design, list[str]]:
        """The design with this column, and the warnings of building it."""
        column = read_column(self.name, source)
        if self.shared is not None and (found := self.shared.with_values(column)):
            return found
        with collected_warnings() as warnings:
            return self._from_formula(source), warnings

    def coefficient(self, design: Design) -> int:
        """The place in X of the coefficient that is reported."""
        places = design.columns(self.term)
        if len(places) > 1:
            raise ValueError(
                f"A screen reports one coefficient, but {self.term!r} has {len(places)}: "
                f"{listing(design.names[j] for j in places)}. Give one of them as `term`."
            )
        return places[0]

    def _from_formula(self, column: Any) -> Design:
        data = self._data.copy(deep=False) if isinstance(self._data, pd.DataFrame) else dict(self._data)
        if isinstance(data, pd.DataFrame) and not isinstance(column, np.ndarray | pd.api.extensions.ExtensionArray):
            column = column.array if isinstance(column, pd.Series) else _as_pandas(read_column(self.name, column))
        data[self.name] = column
        context = self._objects | {word: import_module(module) for word, module in self._modules.items()}
        return _input.from_formula(self.formula, data, context=context, **self._arguments)

    def _attempt(self, column: Any) -> Design | Exception:
        try:
            self.coefficient(design := self._from_formula(column))
        except Exception as error:
            return error
        return design

    def _share(self, design: Design, made_up: Floats, warnings: list[str]) -> SharedDesign | None:
        """The shared design, if the name is one plain column of X or the plain outcome, and is used nowhere else."""
        name, arguments, encoder, syntax = self.name, self._arguments, design.encoder, self._syntax
        assert isinstance(encoder, ModelEncoder)
        uses = [term for term in encoder.terms if any(name in factor.columns for factor in term)]
        left = [factor for factor in (syntax.outcome, syntax.trials) if factor is not None and name in factor.names]
        if name in encoder.offset_variables or name in self._given:
            return None
        place, used = None, design.row_pattern >= 0
        if left:
            is_plain = left == [syntax.outcome] and not (syntax.outcome.is_code or syntax.trials in left or uses)
            if not is_plain or design.events.any() or any(arguments.get(key) is not None for key in ("event", "freq")):
                return None
        elif [[(factor.text, factor.code) for factor in term] for term in uses] != [[(name, None)]]:
            return None
        else:
            place = design.names.index(name)
            if encoder.rounding.names(name) or (design.X[design.row_pattern[used], place] != made_up[used]).any():
                return None
            design = with_column(design, place, np.zeros(len(used)))

        # Code such as `center(age)` learns from the rows that are left, so it has to run again without the others.
        factors = [factor for term in (*encoder.terms, encoder.offsets) for factor in term]
        learns = any(factor.code and not re.fullmatch(r"C\([\w.]+\)", factor.text) for factor in factors)
        learns |= any(factor is not None and factor.is_code for factor in (syntax.outcome, syntax.trials))
        most_missing, with_missing = 0, None
        if not learns and not encoder.absorbed and (rarest := _rarest_level(design, place)) > 1:
            with suppress(ValueError), collected_warnings():  # `missing="raise"` allows none
                with_missing = self._from_formula(np.where(np.arange(len(used)) == used.argmax(), np.nan, made_up))
                most_missing = rarest - 1
        fractions = place is not None and arguments.get("decimals") is None
        lacks_grid = _lacks_grid(design, self.coefficient(design))
        return SharedDesign(design, place, tuple(warnings), with_missing, most_missing, fractions, lacks_grid)


def _only(data: NamedColumns, used: set[str]) -> NamedColumns:
    """The columns that the call names. Each reading of the formula copies the data, which may be very wide."""
    wanted = set(map(folded, used))
    if isinstance(data, pd.DataFrame):
        return data.loc[:, np.array([folded(str(name)) in wanted for name in data], bool)]
    return {name: column for name, column in data.items() if folded(str(name)) in wanted} or dict(
        islice(data.items(), 1)
    )


def _lacks_grid(design: Design, interest: int) -> bool:
    """Finding that a covariate has no grid takes as long as an approximation, so that is done once."""
    try:
        with suppress(TooFine, UnboundedCounts):
            integer_design(design, (interest,))
    except NoGrid as error:
        return bool(set(error.columns) - {interest})
    return False


def _rarest_level(design: Design, screened: int | None) -> int:
    """The fewest rows that any level of a factor has, or else the number of rows."""
    rows = np.bincount(design.row_pattern + 1)[1:]
    fewest = int(rows.sum())
    for places in design.terms.values():
        columns = design.X[:, [j for j in places if j != screened]]
        if columns.size and ((columns == 0) | (columns == 1)).all():
            sizes = np.append(rows @ columns, rows @ ~columns.any(axis=1))
            fewest = int(sizes[sizes > 0].min(initial=fewest))
    return fewest


def _names_in(argument: Any) -> list[str]:
    """The columns that an argument such as `strata` may name."""
    items = argument if isinstance(argument, list | tuple | pd.Index) and len(argument) <= _MOST_NAMES else [argument]
    return [each for each in items if isinstance(each, str)]


def _as_pandas(column: Column) -> Any:
    if column.kind == "category":
        return pd.Categorical.from_codes(column.values, pd.Index(column.levels), column.ordered)
    return column.labels()
