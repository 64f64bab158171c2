"""The step in which a statistic can move while the others stay fixed, which a continuity correction needs.

A column's own grid does not give it. With a covariate a that is 0 or 1, the product a·b moves in steps of 1. After a is
centred, the product is a·b − c·b for a real c, and lies on no grid. But b is conditioned on, so the step is still 1.
So each column is first reduced by the columns that do lie on grids. The step is then the greatest common divisor of the
statistic over the whole-number combinations of groups that leave those columns' statistics unchanged. A real covariate
that is conditioned on takes no part, since the approximations treat its statistic as continuous.
"""

import numpy as np
from scipy.linalg import qr

from exactlogit._design.lattice import ColumnGrid, find_grid
from exactlogit._design.roundoff import CANCELLED, is_single
from exactlogit._likelihood.strata import runs
from exactlogit._types import Floats, Ints

from .integer_linalg import last_step

_MOST_STEPS = 10**6  # a grid with more steps than this is as good as none
_SAMPLE = 128  # groups whose distinct values are counted
_FEW_VALUES = 16  # a column with more can enlarge the step only of one that has at least half as many
_MOST_COLUMNS = 40  # of more, those are used that are most like the column of interest
_DEPENDENT = 1e-9  # a pivot this small beside the first belongs to a column that is a combination of others


def conditional_step(interest: Floats, nuisance: Floats, stratum: Ints | None) -> float:
    """The step of the sum of `interest`, given the sums of the `nuisance` columns and the strata; or 0 if none."""
    if stratum is None and ((nuisance == nuisance[0]).all(axis=0) & (nuisance[0] != 0)).any():
        stratum = np.zeros(len(interest), np.int64)
    X = np.column_stack([nuisance, interest])
    base = np.full(len(X), len(X)) if stratum is None else np.repeat(*runs(stratum))
    own = _own_grid(interest, base)
    counts = 1 + np.count_nonzero(np.diff(np.sort(X[:: len(X) // _SAMPLE + 1], axis=0), axis=0), axis=0)
    if counts[-1] > _SAMPLE // 2:  # any step is then tiny beside the statistic's spread
        return own.step if own else 0.0
    X = X[:, counts <= max(_FEW_VALUES, 2 * counts[-1])]
    differences = X - np.vstack([X, np.zeros(X.shape[1])])[base]
    keys = differences[:, :-1] @ np.cos(np.arange(1, X.shape[1]))  # equal only for equal rows, but for a rare chance
    order = np.lexsort([differences[:, -1], keys])
    same = np.diff(keys[order]) == 0
    if own and np.gcd.reduce(np.diff(own.integers[order])[same]) == 1:  # groups that differ in nothing else show it
        return own.step
    rows = order[np.append(True, ~same | (np.diff(differences[order, -1]) != 0))]
    rows = np.random.default_rng(0).permutation(rows)  # `last_step` can stop early if the first rows vary
    likeness = np.abs(differences[rows, -1] @ differences[rows, :-1]) / (
        np.linalg.norm(differences[rows, :-1], axis=0) + 1e-300
    )
    columns = [*np.argsort(-likeness, kind="stable")[:_MOST_COLUMNS].tolist(), X.shape[1] - 1]

    grids = {j: grid for j in columns if (grid := _own_grid(X[:, j], base))}
    known = {j: grid.integers[rows] for j, grid in grids.items()}
    for j in [*columns[:-1], *columns]:  # twice, since one column may be reduced by another that comes after it
        others = [integers for k, integers in known.items() if k != columns[-1]]
        if j not in known and others and (grid := _reduced_grid(differences[rows, j], others, np.abs(X[:, j]).max())):
            grids[j], known[j] = grid, grid.integers[:-1]
    if columns[-1] not in known:
        return 0.0
    return grids[columns[-1]].step * (last_step(np.column_stack([known[j] for j in columns if j in known])) or 1)


def _own_grid(values: Floats, base: Ints) -> ColumnGrid | None:
    """The grid of each value less the one at its `base`. A base past the end stands for 0."""
    padded = np.append(values, values[0] if base[0] < len(values) else 0.0)
    grid = find_grid(padded, np.append(base, len(values)), is_single(padded))
    if grid is None or np.abs(grid.integers).max() > _MOST_STEPS:
        return None
    return ColumnGrid(grid.integers[:-1], grid.step)


def _reduced_grid(values: Floats, others: list[Ints], size: float) -> ColumnGrid | None:
    """The grid of what is left once the combination of `others` is subtracted that fits a few of the rows exactly.

    The indicators among them are tried alone first, since they leave the coarsest grid. `size` is that of the values
    before any subtraction, which sets their rounding error. The grid has one more entry, for 0.
    """
    every = np.column_stack(others).astype(np.float64)
    for matrix in (every[:, np.abs(every).max(axis=0) == 1], every):
        if matrix.any():
            triangle, pivots = qr(matrix.T, mode="r", pivoting=True)
            pivots = pivots[: np.count_nonzero(np.abs(triangle.diagonal()) > _DEPENDENT * abs(triangle[0, 0]))]
            left = values - matrix @ np.linalg.lstsq(matrix[pivots], values[pivots], rcond=None)[0]
            left[np.abs(left) < CANCELLED * size] = 0
            grid = find_grid(np.append(left, 0.0), len(left), size=size)
            if grid is not None and np.abs(grid.integers).max() <= _MOST_STEPS:
                return grid
    return None
