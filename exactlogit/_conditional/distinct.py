"""The distinct values among many values of the statistics of interest."""

import numpy as np

from exactlogit._types import Ints


def distinct_rows(points: Ints) -> tuple[Ints, Ints]:
    """The distinct rows in lexicographic order, and the place of each given row among them.

    This is np.unique(points, axis=0, return_inverse=True), several times faster.
    """
    order = points[:, 0].argsort() if points.shape[1] == 1 else np.lexsort(points.T[::-1])
    ordered, places = points[order], np.empty(len(points), np.int64)
    new = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
    places[order] = new.cumsum() - 1
    return ordered[new], places
