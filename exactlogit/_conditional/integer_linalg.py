"""Exact linear algebra on small integer matrices, in Python integers.

Ranks and null spaces decide what is conditioned on, so rounding must not decide them. The eliminations are free
of fractions (Bareiss 1968, Mathematics of Computation 22, 565-578).
"""

import math

import numpy as np

from exactlogit._runtime.polling import poll
from exactlogit._types import Ints

_EXACT_IN_DOUBLES = 2.0**53
_FEW_COLUMNS = 12
_CLEAR_EIGENVALUE = 1e-7  # with a unit diagonal and 2,000 columns, rounding moves an eigenvalue by under 1e-9


def gram(rows: Ints) -> list[list[int]]:
    """The Gram matrix XᵀX of X = `rows`. It has the same null space as X, and is small however many rows X has."""
    real = rows.astype(np.float64)
    product = real.T @ real
    large = product.diagonal() >= _EXACT_IN_DOUBLES  # a product of two other columns is no larger than their squares
    if not large.any():
        return product.astype(np.int64).tolist()
    exact, result = rows.astype(object), np.where(large | large[:, None], 0, product).astype(np.int64).astype(object)
    for j in np.flatnonzero(large):
        poll()
        result[j] = result[:, j] = exact[:, j] @ exact
    return result.tolist()


def independent_columns(square: list[list[int]]) -> list[int]:
    """Given a Gram matrix, the columns that are not combinations of earlier ones (Bareiss's elimination)."""
    if _clearly_independent(square):
        return [j for j, row in enumerate(square) if row[j]]
    rows, kept, previous = [row[:] for row in square], [], 1
    for i, pivot_row in enumerate(rows):
        if pivot := pivot_row[i]:
            poll()
            kept.append(i)
            for j in range(i + 1, len(rows)):
                factor = pivot_row[j]
                rows[j][j:] = [
                    (pivot * a - factor * b) // previous for a, b in zip(rows[j][j:], pivot_row[j:], strict=True)
                ]
            previous = pivot
    return kept


def _clearly_independent(square: list[list[int]]) -> bool:
    """Whether floating point proves the columns that are not 0 independent. That spares a long elimination."""
    if len(square) <= _FEW_COLUMNS:
        return False
    real = np.array(square, np.float64)
    used = np.flatnonzero(real.diagonal())
    lengths = np.sqrt(real.diagonal()[used])
    return bool(
        np.linalg.eigvalsh(real[np.ix_(used, used)] / lengths / lengths[:, None]).min(initial=1) > _CLEAR_EIGENVALUE
    )


def annul(basis: list[list[int]], values: list[int]) -> list[int]:
    """Shrink `basis`, in place, to span only the vectors on which a linear form is 0.

    The form has these `values` on the vectors of the basis. The one vector that is removed is returned.
    """
    poll()
    index = min((i for i, value in enumerate(values) if value), key=lambda i: abs(values[i]))
    pivot, leaving = values[index], basis[index]
    for i, value in enumerate(values):
        if value and i != index:
            combined = [pivot * a - value * b for a, b in zip(basis[i], leaving, strict=True)]
            divisor = math.gcd(*combined)
            basis[i] = [a // divisor for a in combined]
    return basis.pop(index)


def identity(size: int) -> list[list[int]]:
    return [[int(i == j) for j in range(size)] for i in range(size)]


def null_space(rows: Ints) -> list[list[int]]:
    """A basis of the integer vectors v with rows @ v = 0."""
    basis, square = identity(rows.shape[1]), gram(rows)
    if _clearly_independent(square):
        return [vector for j, vector in enumerate(basis) if not square[j][j]]
    for row in square:
        entries = [(j, entry) for j, entry in enumerate(row) if entry]  # few, for the columns of a factor
        values = [sum(entry * vector[j] for j, entry in entries) for vector in basis]
        if any(values):
            annul(basis, values)
    return basis


def last_step(rows: Ints) -> int:
    """The step in which the sum of the last column can change while the sums of all the others stay fixed.

    It is the greatest common divisor of the last entry, over the integer combinations of rows that are 0 elsewhere.
    """
    size = rows.shape[1]
    echelon = [[0] * size for _ in range(size)]
    for row in rows.tolist():
        poll()
        for i in range(size):
            while row[i]:  # Euclid's algorithm on rows
                times = echelon[i][i] // row[i]
                echelon[i], row = row, [a - times * b for a, b in zip(echelon[i], row, strict=True)]
        if abs(echelon[-1][-1]) == 1:
            break
    return abs(echelon[-1][-1])


def adjugate(square: list[list[int]]) -> list[list[int]] | None:
    """det(A) times the inverse of A, by fraction-free elimination; None if a leading minor is 0."""
    size, previous = len(square), 1
    rows = [row + unit for row, unit in zip(square, identity(size), strict=True)]
    for i in range(size):
        poll()
        pivot = rows[i][i]
        if not pivot:
            return None
        for j in range(size):
            if j != i:
                rows[j] = [(pivot * a - rows[j][i] * b) // previous for a, b in zip(rows[j], rows[i], strict=True)]
        previous = pivot
    return [row[size:] for row in rows]
