"""The columns to screen, from any container. They are read a block at a time, so that memory stays flat."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from exactlogit._errors import TooLargeError
from exactlogit._input.column import as_array, library_of, read_column
from exactlogit._input.table import read_table
from exactlogit._messages import listing, show, suggestion
from exactlogit._types import Bools, Ints
from exactlogit._validation import is_vector

NamedColumns = pd.DataFrame | dict[Any, Any]


@dataclass(frozen=True)
class Block:
    """Some columns, with their own types: a frame, an array, a sparse matrix in CSC form, or a list of columns."""

    source: Any
    rows: int
    places: Ints | None = None  # if only these columns of a frame are meant; they are copied a `part` at a time

    def __len__(self) -> int:
        if self.places is not None:
            return len(self.places)
        return len(self.source) if isinstance(self.source, list) else self.source.shape[1]

    def part(self, start: int, stop: int) -> "Block":
        """The block of these columns, which `column` and `numbers` can read."""
        if self.places is not None:
            return Block(self.source.iloc[:, self.places[start:stop]], self.rows)
        if isinstance(self.source, list):
            return Block(self.source[start:stop], self.rows)
        return Block(getattr(self.source, "iloc", self.source)[:, start:stop], self.rows)

    def column(self, place: int) -> Any:
        if isinstance(self.source, list):
            return self.source[place]
        if is_sparse(self.source):
            return self.source[:, place : place + 1].toarray().ravel()
        return self.source.iloc[:, place].array if isinstance(self.source, pd.DataFrame) else self.source[:, place]

    def numbers(self) -> tuple["sparse.csc_array[np.float64]", Bools]:
        """The entries that are not 0, with NaN for missing; and which columns hold numbers. The others are empty."""
        source, numeric = self.source, np.ones(len(self), bool)
        if isinstance(source, pd.DataFrame) and all(_is_real(dtype) for dtype in set(source.dtypes)):
            source = source.to_numpy(np.float64)
        if not ((type(source) is np.ndarray or is_sparse(source)) and _is_real(source.dtype)):
            source, numeric = np.zeros((self.rows, len(self)), order="F"), ~numeric
            for place in range(len(self)):
                with suppress(TypeError, ValueError, TooLargeError):  # its own model will say what is wrong
                    if (column := read_column("", self.column(place))).kind == "number" and len(column) == self.rows:
                        source[:, place], numeric[place] = column.labels(), True
        if is_sparse(source):
            entries = sparse.csc_array(source, copy=True)
            entries.sum_duplicates()
            entries.eliminate_zeros()
            return entries.astype(np.float64), numeric
        columns, rows = np.nonzero(source.T != 0)
        starts = np.searchsorted(columns, np.arange(len(self) + 1))
        return sparse.csc_array((source[rows, columns].astype(np.float64), rows, starts), source.shape), numeric


def is_sparse(source: object) -> bool:
    return sparse.issparse(source)


def _is_real(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"


def named_columns(data: Any, role: str) -> NamedColumns | None:
    """A frame of pandas as it is, and any other table as a dict; None if `data` has no column names."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping):
        return dict(data)
    if library_of(data) == "polars" and hasattr(data, "get_columns") and not hasattr(data, "collect"):
        return {column.name: column for column in data.get_columns()}
    if library_of(data) == "pyarrow" and hasattr(data, "column_names"):
        return dict(zip(data.column_names, data.columns, strict=True))
    table = read_table(data, role)
    return None if table is None else {name: table.column(name) for name in table.names}


def read_each(each: Any, data: NamedColumns) -> tuple[str, Block, "pd.Index[Any]", bool]:
    """The name that `each` gives, its columns, their labels, and whether they were listed from `data`."""
    if not isinstance(each, Mapping) or len(each) != 1 or not isinstance(name := next(iter(each)), str):
        given = f"has the keys {listing(each)}" if isinstance(each, Mapping) and each else f"is {show(each)}"
        raise TypeError(f'`each` {given}; give one name from the formula with its columns, as in {{"g": genotypes}}.')
    source, role = each[name], f"`each[{name!r}]`"
    frame = read_table(_first_columns(data), "`data`")
    assert frame is not None
    listed = _lists_names(source, data)
    if listed:
        _check_names(data, source)
        if isinstance(data, pd.DataFrame) and len(source):
            places = data.columns.get_indexer_for(pd.Index(source)).astype(np.int64)
            return name, Block(data, frame.rows, places), data.columns[places], listed
        source = {label: data[label] for label in source}
    elif isinstance(source, pd.Series):
        source = source.to_frame()
    elif (table := named_columns(source, role)) is not None:
        source = table
    elif not is_sparse(source) and not is_vector(source):
        raise TypeError(f"{role} is {show(source)}; give a frame, an array, a sparse matrix or a list of column names.")

    if isinstance(source, dict):
        labels, source = pd.Index(list(source)), list(source.values())
        for label, column in zip(labels, source, strict=True):
            if isinstance(column, pd.Series):
                frame.beside(f"{role}[{label!r}]", pd.Series(0, column.index))
    elif isinstance(source, pd.DataFrame):
        labels = source.columns
        frame.beside(role, pd.Series(0, source.index))
    else:
        matrix: Any = source if is_sparse(source) else as_array(source)
        source = matrix.reshape(-1, 1) if matrix.ndim == 1 and matrix.shape[0] else matrix
        if source.ndim != 2 or source.shape[0] != frame.rows:
            advice = " Transpose it with `.T`." if source.shape[-1] == frame.rows else ""
            raise ValueError(
                f"{role} must have a row for each of the data's {frame.rows:,}, and a column for each analysis, but "
                f"its shape is {source.shape}.{advice}"
            )
        labels, source = pd.RangeIndex(source.shape[1]), source.tocsc() if is_sparse(source) else source
    if not len(labels):
        raise ValueError(f"{role} has no columns; give at least one.")
    return name, Block(source, frame.rows), labels, listed


def _first_columns(data: NamedColumns) -> NamedColumns:
    """Enough of the data to give their length and their index."""
    if isinstance(data, pd.DataFrame):
        return data.iloc[:, :1]
    labelled = [name for name, column in data.items() if isinstance(column, pd.Series)]
    return {name: data[name] for name in labelled[:1] or [name for name in data if is_vector(data[name])][:1]}


def _lists_names(source: Any, data: NamedColumns) -> bool:
    if isinstance(source, np.ndarray):
        return source.ndim == 1 and source.dtype.kind in "OU" and all(each in data for each in source[:1])
    return isinstance(source, list | tuple | range | pd.Index) and not any(
        is_vector(each) or isinstance(each, Mapping) for each in source[:1]
    )


def _check_names(data: NamedColumns, names: Iterable[Any]) -> None:
    for name in names:
        if name not in data:
            known = suggestion(str(name), map(str, data), "columns")
            raise ValueError(f"`each` lists {show(name)}, but the data have no such column. {known}")
