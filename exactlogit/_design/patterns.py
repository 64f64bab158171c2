"""Numbering the distinct rows of a matrix, in time close to linear.

Each column's values are replaced by their ranks, and a row's ranks are read as the digits of one integer key, so that
equal rows have equal keys. Keys are renumbered without gaps whenever another digit would overflow 64 bits.
"""

from collections.abc import Iterable

import numpy as np

from exactlogit._types import Floats, Ints

from .limits import MAX_WHOLE
from .roundoff import merge_noise

_KEY_ROOM = 2**62
_TABLE_FACTOR = 4  # keys up to this many times the rows are ranked with a table, not a sort
_FEW_VALUES = 32  # so many are quicker to look at in Python than in NumPy


def rank_keys(keys: Ints, size: int) -> tuple[Ints, int]:
    """Keys in range(size), renumbered from 0 without gaps, and how many there are."""
    if size <= _TABLE_FACTOR * len(keys):
        ranks = np.cumsum(np.bincount(keys) > 0) - 1
        return ranks[keys], int(ranks[-1]) + 1
    distinct, ranks = np.unique(keys, return_inverse=True)
    return ranks, len(distinct)


def rank_rows(digits: Iterable[tuple[Ints, int]], rows: int) -> tuple[Ints, int]:
    """Rank rows in lexicographic order. Each digit is codes and their bound; later ones are read only if needed."""
    keys, size = np.zeros(rows, np.int64), 1
    for codes, base in digits:
        if size * base >= _KEY_ROOM or size <= _TABLE_FACTOR * rows < size * base:
            keys, size = rank_keys(keys, size)
        keys *= base
        keys += codes
        size *= base
        if base == rows or 2 * size > rows**2:  # every row may have a key of its own by now
            keys, size = rank_keys(keys, size)
            if size == rows:
                return keys, size
    return rank_keys(keys, size)


def is_whole(values: Floats) -> bool:
    """Whether all the values are integers that a double holds exactly."""
    if len(values) <= _FEW_VALUES:
        return all(map(float.is_integer, few := values.tolist())) and max(map(abs, few), default=0) < MAX_WHOLE
    if not values[-1].is_integer() or not (values == np.rint(values)).all():
        return False
    return bool(values.min() > -MAX_WHOLE and values.max() < MAX_WHOLE)


def _digit(values: Floats, whole: bool) -> tuple[Ints, int]:
    """Codes in the order of the values, and a bound on them. Whole numbers in a short range need no sorting."""
    if whole and (span := values.max() - (low := values.min())) < _TABLE_FACTOR * len(values):
        return (values - low).astype(np.int64), int(span) + 1
    distinct, codes = np.unique(values, return_inverse=True)
    return codes, len(distinct)


def find_patterns(columns: list[Floats], stratum: Ints | None, rows: int) -> tuple[Floats, Ints | None, Ints]:
    """The distinct rows within strata, sorted by stratum and then by value; their strata; each row's pattern."""
    columns = [np.ascontiguousarray(values) for values in columns]  # each is read several times
    whole = [is_whole(values) for values in columns]
    columns = [values if exact else merge_noise(values) for values, exact in zip(columns, whole, strict=True)]

    def digits() -> Iterable[tuple[Ints, int]]:
        if stratum is not None:
            yield stratum, int(stratum.max()) + 1
        yield from map(_digit, columns, whole)

    pattern, count = rank_rows(digits(), rows)
    example = np.empty(count, np.int64)
    example[pattern] = np.arange(rows)
    transposed = np.empty((len(columns), count))
    for values, out in zip(columns, transposed, strict=True):
        np.add(values[example], 0.0, out=out)  # adding zero turns -0.0 into 0.0
    return np.ascontiguousarray(transposed.T), None if stratum is None else stratum[example], pattern
