"""The conditional score (Mehta and Patel 1995, equation 19), in floating point and in integers.

The score of a value t is (t − μ)ᵀ Σ⁻¹ (t − μ), where μ and Σ are the mean and the covariance of the sufficient
statistics under the null hypothesis, given the nuisance statistics. The score test sums the probabilities of the
values whose score is at least that of the observed one.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactlogit._conditional.integer_linalg import adjugate, gram, independent_columns
from exactlogit._design.roundoff import eliminate
from exactlogit._likelihood.basis import triangular_factor
from exactlogit._types import Floats, Ints

_WELL_CONDITIONED = 1e6  # past this, another basis is tried
_LARGEST_LOG = 250.0  # of a slope; the square of a distance is then still a float
_BLOCK = 2**14  # values that are worked on at once, which keeps the memory small
_RESIDUE = 1e-9  # a coordinate this small, beside the terms that it is the sum of, is a zero lost to rounding


@dataclass(frozen=True)
class Scores:
    """Far from the null hypothesis a score can pass the range of floats, so the distances have a unit of their own."""

    distances: Floats  # the root of each value's score; NaN if the covariance is too near singular for doubles
    unit: float  # the distance of a score of 1
    score: float  # of the observed value
    condition: float  # how much the distances magnify relative errors in the probabilities
    basis: list[int]  # columns that span the values; their number is the degrees of freedom
    slopes: Floats  # for each of those columns, about the most that a change of 1 in it moves a distance

    def greatest_change(self, errors: Floats) -> float:
        """About the most that these errors in the columns, and what they do to the covariance, move a distance."""
        return float(errors @ self.slopes) * math.sqrt(self.condition)


def scores(points: NDArray[Any], log_probabilities: Floats) -> Scores:
    """`points` includes the observed value, 0. If they are integers in a subspace, the score is taken within it."""
    whole = points.shape[1] > 1 and points.dtype.kind == "i"
    basis = independent_columns(gram(points)) if whole else list(range(points.shape[1]))
    observed = int((~points.any(axis=1)).argmax())
    from_mode = points[:, basis].astype(np.float64, copy=False)
    from_mode -= from_mode[log_probabilities.argmax()].copy()
    found = _standardised(from_mode, log_probabilities, observed, basis)
    if found.condition < _WELL_CONDITIONED:
        return found
    other = _standardised(_by_likeliest_values(from_mode, log_probabilities), log_probabilities, observed, basis)
    return min(found, replace(other, slopes=found.slopes), key=lambda each: each.condition)


def _standardised(from_mode: Floats, log_probabilities: Floats, observed: int, basis: list[int]) -> Scores:
    """Each column is divided by about its standard deviation, which is held as a logarithm as it can underflow."""
    log_roots, count = log_probabilities / 2, from_mode.shape[1]
    log_scales = np.array([log_roots[column != 0].max(initial=-np.inf) for column in from_mode.T])
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(from_mode), _BLOCK)]

    def weighted(block: slice) -> Floats:
        return from_mode[block] * np.exp(np.minimum(log_roots[block, None] - log_scales, 0))

    with np.errstate(all="ignore"):
        mean, factor = sum(np.exp(log_roots[block]) @ weighted(block) for block in blocks), np.zeros((0, count))
        for block in blocks:
            factor = triangular_factor(np.vstack([factor, weighted(block) - np.exp(log_roots[block, None]) * mean]).T)
        sizes = np.linalg.norm(factor, axis=0)
        if not (np.isfinite(sizes) & (sizes > 0)).all():
            return Scores(np.full(len(from_mode), np.nan), 1.0, math.nan, math.inf, basis, sizes)
        _, lengths, axes = np.linalg.svd(factor / sizes)
        log_unit = float(log_scales[from_mode[observed] != 0].min(initial=0))
        unit, slopes = math.exp(log_unit), np.exp(np.minimum(log_unit - log_scales, _LARGEST_LOG)) / sizes
        standardised = ((from_mode[block] * slopes - unit * mean / sizes) @ (axes.T / lengths) for block in blocks)
        distances = np.concatenate([np.linalg.norm(part, axis=1) for part in standardised])
        condition = float((lengths[0] / lengths[-1]) ** 2)
        return Scores(distances, unit, float((distances[observed] / unit) ** 2), condition, basis, slopes)


def _by_likeliest_values(from_mode: Floats, log_probabilities: Floats) -> Floats:
    """The coordinates in a basis of values, each the likeliest that is outside the span of those before it.

    No likelier value then has that coordinate, so the covariance is nearly diagonal however its sizes differ.
    """
    coordinates = from_mode
    for j in range(coordinates.shape[1]):
        row = coordinates[np.where(coordinates[:, j:].any(axis=1), log_probabilities, -np.inf).argmax()]
        pivot = j + int(np.abs(row[j:]).argmax())
        if not row[pivot]:
            break
        coordinates = eliminate(coordinates, row, pivot, _RESIDUE)
        coordinates[:, [j, pivot]] = coordinates[:, [pivot, j]]
    return coordinates


def integer_scores(points: Ints, counts: NDArray[Any], wanted: Ints, prime: int | None) -> list[int] | None:
    """One positive multiple of the scores at `wanted`, from exact counts; or, from residues, the same modulo `prime`.

    With S0, S1 and S2 the counts' sums of 1, t and t t', the score is proportional to
    d' adj(S0 S2 - S1 S1') d with d = S0 t - S1: a polynomial in the counts. None if the prime is an unlucky one.
    """

    def reduced(values: NDArray[Any]) -> NDArray[Any]:
        return values if prime is None else values % prime

    columns = reduced(points.astype(counts.dtype)).T
    total = int(counts.sum())
    weighted = [reduced(counts * column) for column in columns]
    first = [int(row.sum()) for row in weighted]
    spread = [
        [total * int(reduced(row * column).sum()) - a * b for column, b in zip(columns, first, strict=True)]
        for row, a in zip(weighted, first, strict=True)
    ]
    inverse = adjugate(spread)
    if inverse is None:
        return None
    gaps = total * points[wanted].astype(object) - np.array(first, dtype=object)
    return reduced(((gaps @ np.array(inverse, dtype=object)) * gaps).sum(axis=1)).tolist()
