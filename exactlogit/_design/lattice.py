"""Finding the grid that a covariate lies on.

Any real numbers lie on some grid to within rounding, if it is fine enough. So a grid is accepted only when numbers
that have none would be very unlikely to fit one as coarse.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from exactlogit._types import Floats, Ints

from .patterns import is_whole
from .roundoff import EPSILON, SINGLE_CHANCE, SINGLE_EPSILON

_DECIMAL_NOISE = 4 * EPSILON  # relative to the largest value: parsing, and an operation or two
_MOST_DECIMAL_UNITS = 1e10  # ten digits; with more, an irrational number could pass for a decimal
_MOST_TYPED_UNITS = 1e13  # up to thirteen digits are taken for a decimal only if they give the very same double
_MOST_STEPS = 10**7  # of a grid that is not decimal; finer ones cannot be told apart in double precision
_CHANCE = 1e-5  # the accepted risk that unrelated numbers fit a grid
_STRICT_CHANCE = 1e-7  # where more noise is allowed than arithmetic leaves
_RELATED_CHANCE = 1e-3  # the same, were they all tied to a single irrational ratio, as log 2, log 3 and log 6 are
_GROWTH = 8  # a step measured on one gap is trusted for gaps up to this many times as long

# The noise relative to the largest value, more noise relative to the range, and the accepted risk. The second level
# allows for digits lost when a mean was subtracted, or when a spreadsheet kept 15 of them.
_DOUBLE_NOISES = ((8 * EPSILON, 0.0, _CHANCE), (64 * EPSILON, 4096 * EPSILON, _STRICT_CHANCE))
_SINGLE_NOISES = ((2 * SINGLE_EPSILON, 0.0, SINGLE_CHANCE), (2 * SINGLE_EPSILON, 32 * SINGLE_EPSILON, _STRICT_CHANCE))


@dataclass(frozen=True, eq=False)
class ColumnGrid:
    """A column as whole steps: values − values[base] = step × integers, and the integers have no common divisor."""

    integers: Ints
    step: float
    error: float = 4 * EPSILON  # of the step, relative


def find_grid(values: Floats, base: Ints | int, single: bool = False, size: float = 0.0) -> ColumnGrid | None:
    """The coarsest grid of the differences between `values` and `values[base]`.

    With `single` they have the noise of float32. If they were computed from larger numbers, `size` is that of those.
    """
    if is_whole(values):
        return _reduced(values.astype(np.int64), base, 1.0)
    largest = max(float(np.abs(values).max()), size)
    noises = _SINGLE_NOISES if single else _DOUBLE_NOISES
    for places in range(23):  # larger powers of ten are not exact
        scale = 10.0**places
        if largest * scale > _MOST_TYPED_UNITS:
            break
        scaled = values * scale
        units = np.rint(scaled)
        if largest * scale <= _MOST_DECIMAL_UNITS:
            if np.abs(scaled - units).max() <= _DECIMAL_NOISE * largest * scale:
                return _reduced(units.astype(np.int64), base, scale)
        elif not single and (units / scale == values).all():
            grid = _reduced(units.astype(np.int64), base, scale)
            if np.abs(grid.integers).max() <= _MOST_DECIMAL_UNITS:
                return grid
            # The last digits are real, so they must not pass for noise.
            return _any_grid(values, base, largest, noises[:1])
    return _any_grid(values, base, largest, noises)


def _any_grid(
    values: Floats, base: Ints | int, largest: float, noises: tuple[tuple[float, float, float], ...]
) -> ColumnGrid | None:
    """A grid whose step need not be a decimal, as that of a standardised column is not."""
    differences = values - values[base]
    lengths = np.unique(np.append(np.abs(differences), 0.0))
    if len(lengths) == 1:
        return ColumnGrid(np.zeros(len(values), np.int64), 1.0)
    span = float(lengths[-1])
    for of_largest, of_range, chance in noises:
        tolerance = of_largest * largest / span + of_range
        steps = 1 if len(lengths) == 2 else _count_steps(lengths / span, tolerance, chance)
        if steps is not None:
            return ColumnGrid(np.rint(differences / span * steps).astype(np.int64), span / steps, tolerance)
    return None


def _reduced(units: Ints, base: Ints | int, scale: float) -> ColumnGrid:
    units -= units[base]
    divisor = int(np.gcd.reduce(units))
    return ColumnGrid(units // divisor if divisor > 1 else units, divisor / scale if divisor else 1.0)


def _count_steps(points: Floats, tolerance: float, chance: float) -> int | None:
    """The number of steps in a grid through sorted `points` from 0 to 1, each known to within `tolerance`."""
    gaps = np.sort(np.diff(points))
    gaps = gaps[gaps > 2 * tolerance]
    if not len(gaps):
        return None
    # Euclid's algorithm from the shortest gap up. The step is length / count, so its error falls as length grows.
    length, count, done = float(gaps[0]), 1, 1
    while done < len(gaps) and count <= _MOST_STEPS * length:
        batch = gaps[done : max(done + 1, int(np.searchsorted(gaps, _GROWTH * length)))]
        multiples = batch * (count / length)
        slack = 2 * tolerance * (count + multiples) / length
        off = np.flatnonzero(np.abs(multiples - np.rint(multiples)) > slack)
        if len(off):
            first = off[0]
            count *= simplest_fraction(multiples[first] - slack[first], multiples[first] + slack[first]).denominator
        else:
            length, count, done = float(batch[-1]), round(multiples[-1]), done + len(batch)
    if count > _MOST_STEPS * length:
        return None
    steps = int(np.rint(gaps * (count / length)).sum())
    if not steps or np.abs(points * steps - np.rint(points * steps)).max() > tolerance * steps:
        return None
    hit = min(2 * tolerance * steps, 1.0)  # the chance that one number falls on this grid
    unrelated = steps * hit ** max(len(gaps) - 1, 1)
    related = hit * gaps[0] * steps  # over the grids that split the shortest gap into no more parts than this one
    return steps if unrelated <= chance and related <= _RELATED_CHANCE else None


def simplest_fraction(low: float | Fraction, high: float | Fraction) -> Fraction:
    """The fraction with the smallest denominator from `low` to `high`, by their continued fractions."""
    (a, b), (c, d) = low.as_integer_ratio(), high.as_integer_ratio()
    p, q, previous_p, previous_q = 1, 0, 0, 1
    while (ceiling := -(-a // b)) * d > c:
        whole = ceiling - 1
        p, q, previous_p, previous_q = whole * p + previous_p, whole * q + previous_q, p, q
        a, b, c, d = d, c - whole * d, b, a - whole * b
    return Fraction(ceiling * p + previous_p, ceiling * q + previous_q)


def as_ratio(value: Fraction, error: float) -> Fraction | None:
    """The ratio of small integers that `value` is, to a relative `error`; None if a match could well be chance."""
    size, slack = abs(value), Fraction(min(error, 0.5))
    ratio = simplest_fraction(size * (1 - slack), size * (1 + slack))
    if ratio.numerator * ratio.denominator > _RELATED_CHANCE / (2 * error):
        return None
    return ratio if value > 0 else -ratio
