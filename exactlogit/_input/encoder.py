"""The model matrix: from the variables of some rows to one column for each coefficient.

A term is a product of factors, and a factor is a variable or a piece of Python code (Chambers and Hastie 1992,
Statistical Models in S, chapter 2). A numeric factor gives its own values, and a categorical one gives an indicator for
each level but the reference. Each factor is computed and checked here. Interactions and other contrasts are left to
formulaic. Arrays are the special case in which each term is one variable.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from exactlogit._design.limits import MATCHED_SETS, check_shape
from exactlogit._design.terms import ColumnPart
from exactlogit._messages import listing
from exactlogit._types import Floats, Ints

from .column import Column
from .factors import factor_levels, for_formulaic, warn_if_spacing_changes
from .formula.computed import ComputedFactor, FactorResult
from .formula.functions import Declared
from .formula.scope import Expression, Scope, keep_gaps
from .labels import column_parts
from .outcome import read_offset
from .recoding import recode, require_numbers
from .rounding import Rounding
from .table import read_new_columns

FactorTexts = tuple[str, ...]  # a term, by the texts of its factors; the intercept has none
TermColumns = dict[FactorTexts, list[tuple[str, Floats]]]


@dataclass(eq=False)
class ModelEncoder:
    """Computes the model matrix. `learn` sees the model's own rows, and fixes how new ones are encoded."""

    terms: tuple[tuple[Expression, ...], ...]
    has_constant: bool  # an intercept or strata, so that factors are coded against a reference level
    intercept: bool  # the constant is a column of the matrix, as it is when there are no strata
    rounding: Rounding
    formula: str | None = None
    scope: Scope = field(default_factory=Scope)
    offsets: tuple[Expression, ...] = ()  # those in the formula
    offset_argument: str | float | None = None  # the column that holds `offset=` in new data, or its one value
    levels: dict[str, tuple[object, ...] | None] = field(default_factory=dict)  # by factor; None for numbers
    flags: set[str] = field(default_factory=set)  # the factors that are columns of True and False
    computed: dict[str, ComputedFactor] = field(default_factory=dict)
    absorbed: dict[FactorTexts, FactorTexts] = field(default_factory=dict)  # see `_find_absorbed`
    names: dict[FactorTexts, list[str]] = field(default_factory=dict)  # of each term's columns, if it has several

    @property
    def factors(self) -> list[Expression]:
        return [*(factor for term in self.terms for factor in term), *self.offsets]

    @property
    def variables(self) -> list[str]:
        """The columns of the data that the terms use."""
        return _variables(factor for term in self.terms for factor in term)

    @property
    def offset_variables(self) -> list[str]:
        return _variables(self.offsets)

    def learn(
        self, variables: Mapping[str, Column], rows: int, stratum: Ints | None, labels: "pd.Index[Any] | None"
    ) -> TermColumns:
        """The columns of each term, in the model's own rows."""
        values = self._factors(variables, rows, labels)
        if stratum is not None:
            self._find_absorbed(values, stratum)
        columns = self._expand(values, rows)
        self.names = {term: [name for name, _ in own] for term, own in columns.items()}
        return columns

    def encode(self, new: Any) -> Floats:
        """New data as rows of the model matrix."""
        variables, rows = self._read_new(new, self.variables, self.formula is None)
        terms = self._expand(self._factors(variables, rows, None), rows)
        columns = [values for term in terms.values() for _, values in term]
        return np.column_stack(columns) if columns else np.empty((rows, 0))

    def formula_offset(self, variables: Mapping[str, Column], rows: int, labels: "pd.Index[Any] | None") -> Floats:
        """The sum of the offsets in the formula."""
        total = np.zeros(rows)
        for factor in self.offsets:
            parts = self._compute(factor, variables, rows, labels).parts
            if None not in parts:
                raise ValueError(f"{factor.text!r} must give one value for each row, not several columns.")
            total += read_offset(parts[None])
        return total

    def encode_offset(self, new: Any) -> Floats | None:
        """The offsets of new data: the sum of those in the formula and of `offset=`."""
        given = self.offset_argument
        if given is None and not self.offsets:
            return None
        if not isinstance(given, str):
            needed = self.offset_variables or self.variables
            variables, rows = self._read_new(new, needed, self.formula is None)
            return self.formula_offset(variables, rows, None) + (given or 0.0)
        advice = (
            f"The model has an offset, so each row to predict needs one: give a frame or a dict with a column "
            f"{given!r}, which may be 0."
        )
        variables, rows = self._read_new(new, [*self.offset_variables, given], False, advice)
        return self.formula_offset(variables, rows, None) + read_offset(variables[given])

    def describe(self, name: str) -> tuple[str, tuple[ColumnPart, ...]]:
        """The term that a column belongs to, and the column's parts."""
        for term in self.terms:
            texts = tuple(factor.text for factor in term)
            if name in (siblings := self.names.get(texts, texts)):
                return ":".join(texts), tuple(column_parts(name, term, siblings, self.levels))
        return name, ()

    def _read_new(
        self, new: Any, needed: list[str], by_position: bool, advice: str = ""
    ) -> tuple[dict[str, Column], int]:
        """The complete variables of rows to predict, and the number of rows."""
        variables, rows = read_new_columns(new, needed, by_position, advice)
        variables = keep_gaps(variables, self.factors)
        for column in variables.values():
            if column.missing is not None:
                raise ValueError(
                    f"{column.name!r} is missing in row {listing(np.flatnonzero(column.missing))} of the new data. "
                    "Fill in the values, or leave those rows out."
                )
        return {name: column.take(None) for name, column in variables.items()}, rows

    def _factors(self, given: Mapping[str, Column], rows: int, labels: "pd.Index[Any] | None") -> dict[str, Any]:
        """The values of each factor, by its text."""
        variables = dict(given)
        for name in self.variables:
            if variables[name].holds("iuf") and self.rounding.names(name):
                rounded = self.rounding.named(name, variables[name].floats(gaps=True))
                variables[name] = replace(variables[name], values=rounded)
        factors = {factor.text: factor for term in self.terms for factor in term}
        return {text: self._factor(own, self._compute(own, variables, rows, labels)) for text, own in factors.items()}

    def _compute(
        self, factor: Expression, variables: Mapping[str, Column], rows: int, labels: "pd.Index[Any] | None"
    ) -> FactorResult:
        if factor.code is None:
            return FactorResult({None: variables[factor.text]})
        if factor.text in self.computed:
            return self.computed[factor.text].extend(variables, rows)
        self.computed[factor.text] = ComputedFactor(factor, self.scope)
        return self.computed[factor.text].learn(variables, rows, labels)

    def _factor(self, factor: Expression, result: FactorResult) -> Any:
        """A factor's checked values: an array, a dict of arrays, or a `Declared` that holds the codes of its levels."""
        text, declared = factor.text, result.declared
        if None not in result.parts:  # a basis, such as poly() or bs()
            from formulaic.materializers.types import FactorValues

            self.levels.setdefault(text, None)
            checked = {key: self._numbers(text, part) for key, part in result.parts.items()}
            return FactorValues(checked, metadata=result.metadata, kind="numerical")
        column = result.parts[None]
        if text not in self.levels:
            self.levels[text] = factor_levels(factor, column, declared, self.formula is not None)
            if declared is not None:
                warn_if_spacing_changes(text, column, declared)
            if factor.code is None and column.holds("b"):
                self.flags.add(text)
        if (levels := self.levels[text]) is None:
            return self._numbers(text, column)
        listed = declared is not None and declared.levels is not None
        codes = recode(column, levels, "both `levels` and the model's data" if listed else "the model's data").values
        return replace(declared or Declared(None), data=codes, levels=levels)

    def _numbers(self, text: str, column: Column) -> Floats:
        values = require_numbers(column).floats()
        if text in self.flags and (outside := (values < 0) | (values > 1)).any():
            raise ValueError(
                f"{column.name!r} is {column.example(outside)}, a level that is not in the model's data. "
                "The levels are False and True, or 0 and 1."
            )
        return self.rounding.covariate(text, values)

    def _find_absorbed(self, values: Mapping[str, Any], stratum: Ints) -> None:
        """For each interaction with matching variables, the product of those alone, which the strata's constants span.

        The interaction is coded as if that product were in the model. Otherwise `exposed:old` would get a column for
        each level of `exposed`, whose sum is `old`, and none of them could be estimated.
        """
        terms = [tuple(factor.text for factor in term) for term in self.terms if len(term) > 1]
        first = np.unique(stratum, return_index=True)[1][stratum] if terms else stratum

        def is_matched(value: Any) -> bool:
            if isinstance(value, dict):
                return all(map(is_matched, value.values()))
            array = value.data if isinstance(value, Declared) else value
            return bool((array == array[first]).all())

        for term in terms:
            matched = tuple(text for text in term if is_matched(values[text]))
            if 0 < len(matched) < len(term):
                self.absorbed[term] = matched

    def _expand(self, values: dict[str, Any], rows: int) -> TermColumns:
        """The columns of each term, from the values of the factors."""
        self._check_size(values, rows)
        expanded: TermColumns = {(): [("Intercept", np.ones(rows))]} if self.intercept else {}
        if any(len(term) > 1 or term[0].code for term in self.terms):
            return expanded | self._multiply(values, rows)
        has_constant = self.has_constant
        for text, value in values.items():
            if (levels := self.levels[text]) is None:
                expanded[text,] = [(text, value)]
            else:
                names = enumerate(f"{text}[{'T.' if has_constant else ''}{level}]" for level in levels)
                expanded[text,] = [(name, 1.0 * (value.data == code)) for code, name in names if code >= has_constant]
                has_constant = True  # the indicators of all the levels add up to a constant
        return expanded

    def _multiply(self, values: dict[str, Any], rows: int) -> TermColumns:
        """Have formulaic apply the contrasts and form the interactions, leaving out columns that would be redundant."""
        from formulaic import Formula
        from formulaic.parser.types import Factor, Term

        own = [tuple(factor.text for factor in term) for term in self.terms]
        ordered: dict[frozenset[str], FactorTexts] = {frozenset(): ()} if self.has_constant else {}
        for term in own:
            for each in (self.absorbed.get(term, term), term):
                ordered.setdefault(frozenset(each), each)
        constant = [Factor("1", eval_method="literal")]
        terms = [Term([Factor(text, eval_method="lookup") for text in term] or constant) for term in ordered.values()]
        context = {
            text: for_formulaic(value) if isinstance(value, Declared) else value for text, value in values.items()
        }
        try:
            with np.errstate(all="ignore"):  # a product that overflows is refused below
                matrix = Formula(terms, _ordering="none").get_model_matrix(
                    pd.DataFrame(index=pd.RangeIndex(rows)), context=context, output="numpy", na_action="ignore"
                )
        except MemoryError:
            raise
        except Exception as error:  # the values are checked, so the contrasts are at fault
            coded = [f"{text!r}, with the levels {listing(own)}" for text, own in self.levels.items() if own]
            raise ValueError(f"Cannot code {'; '.join(coded) or listing(values)}: {error}") from error
        columns = iter(np.asarray(matrix, dtype=np.float64).T)
        found = {
            term: [(name, Column(name, "number", next(columns))) for name in structure.columns]
            for term, structure in zip(ordered, matrix.model_spec.structure, strict=True)
        }
        return {
            term: [(name, self.rounding.named(name, column.floats())) for name, column in found[frozenset(term)]]
            for term in own
        }

    def _check_size(self, values: dict[str, Any], rows: int) -> None:
        """Refuse a matrix that would be too large, before it is made."""
        widths = {
            text: len(value) if isinstance(value, dict) else len(self.levels[text] or "1")
            for text, value in values.items()
        }
        sizes = [math.prod(widths[factor.text] for factor in term) for term in self.terms]
        if sizes:
            widest = ":".join(factor.text for factor in self.terms[sizes.index(max(sizes))])
            check_shape(rows, sum(sizes), f"{widest!r} gives {max(sizes):,} of them. {MATCHED_SETS}")


def _variables(factors: Iterable[Expression]) -> list[str]:
    return list(dict.fromkeys(name for factor in factors for name in factor.columns))
