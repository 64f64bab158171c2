"""Rounding noise in floating-point data: telling it from the values that were meant."""

import numpy as np

from exactlogit._types import Floats

EPSILON = float(np.finfo(np.float64).eps)
SINGLE_EPSILON = float(np.finfo(np.float32).eps)
CANCELLED = 64 * EPSILON  # a difference this small, relative to its operands, is a zero lost to rounding
SINGLE_CHANCE = 1e-4  # the accepted risk of seeing a pattern in float32 data, whose few digits allow no stricter one
_SINGLE_DECIMAL = 2**22  # decimals up to this many units lie several float32 values apart
_TEXT_NOISE = 32 * EPSILON  # of a number that was printed with 15 digits and read again, relative to it
_FIRST_FEW = 32  # values that are looked at first, and rule out nearly every column
_OWN_NOISE = 4 * EPSILON  # a few operations on a value, relative to that value
_CANCELLATION = 1e-12  # what is left of subtracting larger numbers, relative to the column's range...
_MOST_CANCELLATION = 1e-9  # ...but an outlier must not make real differences look like noise


def is_single(values: Floats) -> bool:
    """Whether the doubles were once float32: they end at 24 bits, and some need more than 20.

    They may have been written as text since, as when Stata's `float` variables are saved to a CSV file.
    """
    bits = int(np.bitwise_or.reduce(values.view(np.uint64)))
    if bits % 2**29 and _is_near_single(values[:_FIRST_FEW]) and _is_near_single(values):
        bits = int(np.bitwise_or.reduce(values.astype(np.float32).astype(np.float64).view(np.uint64)))
    return bits % 2**29 == 0 and bits % 2**33 != 0


def _is_near_single(values: Floats) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        return not (np.abs(values.astype(np.float32) - values) > _TEXT_NOISE * np.abs(values)).any()


def restore_decimals(values: Floats) -> Floats:
    """Turn float32's 0.10000000149 back into 0.1, if the whole column is such short decimals beyond chance."""
    if not is_single(values):
        return values
    singles = np.unique(np.abs(values[np.isfinite(values)]).astype(np.float32))
    sizes = singles.astype(np.float64)
    if not len(sizes) or sizes[-1] > _SINGLE_DECIMAL:
        return values
    for places in range(23):  # larger powers of ten are not exact
        scale = 10.0**places
        if sizes[-1] * scale > _SINGLE_DECIMAL:
            break
        if ((np.rint(sizes * scale) / scale).astype(np.float32) == singles).all():
            chance = np.prod(np.spacing(singles[sizes > 0]).astype(np.float64) * scale)
            return np.rint(values * scale) / scale if chance <= SINGLE_CHANCE else values
    return values


def merge_noise(values: Floats) -> Floats:
    """Make values equal that differ only by rounding, as 0.1 + 0.2 and 0.3 do. The shortest decimal stands for them."""
    ordered = np.sort(values)
    gaps = ordered[1:] - ordered[:-1]
    floor = min(_CANCELLATION * (ordered[-1] - ordered[0]), _MOST_CANCELLATION)
    widest = max(_OWN_NOISE * max(-ordered[0], ordered[-1]), floor)
    close = np.flatnonzero((gaps <= widest) & (gaps > 0))
    noisy = close[gaps[close] <= np.maximum(_OWN_NOISE * np.abs(ordered[close]), floor)]
    if not len(noisy):
        return values
    runs: list[list[float]] = []
    for low, high in zip(ordered[noisy].tolist(), ordered[noisy + 1].tolist(), strict=True):
        if not runs or runs[-1][-1] != low:
            runs.append([low])
        runs[-1].append(high)
    members = np.concatenate(runs)
    shortest = np.repeat([min(run, key=lambda value: len(repr(value))) for run in runs], [len(run) for run in runs])
    merged, rows = values.copy(), np.flatnonzero(np.isin(values, members))
    merged[rows] = shortest[np.searchsorted(members, values[rows])]
    return merged


def eliminate(matrix: Floats, row: Floats, pivot: int, cancelled: float = CANCELLED) -> Floats:
    """Combine the columns so that `row` would become 1 at `pivot` and 0 elsewhere. What cancels becomes exactly 0."""
    own = matrix[:, pivot] / row[pivot]
    changed = matrix - np.outer(own, row)
    changed[np.abs(changed) <= cancelled * np.abs(matrix)] = 0
    changed[:, pivot] = own
    return changed
