"""The distinct values among many values of the statistics of interest."""

import numpy as np

from exactlogit._types import Ints


def distinct_rows(points: Ints) -> tuple[Ints, Ints]:
    """The distinct rows in lexicographic order, and the place of each given row among them.

    This is np.unique(points, axis=0, return_inverse=True), several times faster.
    """
    keys = _sort_keys(points)
    order = keys[0].argsort() if len(keys) == 1 else np.lexsort(keys[::-1])
    new = np.arange(len(points)) == 0
    for key in keys:
        ordered = key[order]
        new[1:] |= ordered[1:] != ordered[:-1]
    places = np.empty(len(points), np.int64)
    places[order] = new.cumsum() - 1
    return points[order[new]], places


def _sort_keys(points: Ints) -> list[Ints]:
    """Neighbouring columns as the digits of one number, as far as that fits in 63 bits."""
    if points.shape[1] == 1 or not len(points):
        return list(points.T)
    keys, room = list[Ints](), 0
    for column in points.T:
        least = int(column.min())
        if (span := int(column.max()) - least + 1) <= room:
            keys[-1] = keys[-1] * span + (column - least)
        else:
            keys, room = [*keys, column - least if span < 2**63 else column], 2**63 - 1
        room //= span
    return keys
