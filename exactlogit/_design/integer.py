"""The design in small integers, split into the columns asked about and those conditioned on.

The exact algorithms add up sufficient statistics Σ y_g x_g, so each column x must be a whole number of steps from some
origin (Mehta and Patel 1995, section 4). Adding a combination of conditioned columns to another column shifts its
statistic by a constant, and changes no conditional probability. That is what allows the origin to be moved.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from exactlogit._errors import TooLargeError
from exactlogit._families import Family
from exactlogit._messages import listing
from exactlogit._types import Bools, Floats, Ints

from .design import Design, once_per_design
from .lattice import ColumnGrid, as_ratio, find_grid
from .limits import MAX_STATISTIC
from .patterns import is_whole
from .roundoff import CANCELLED, is_single
from .target import Target
from .terms import describe_contrast

_SPAN_DENOMINATOR = 5040  # weights that combine whole columns into an indicator are sought among multiples of 1/7!


class _GridError(Exception):
    """Its message comes in two parts, so that a caller can put a better remedy between them."""

    def __init__(self, cause: str, remedy: str, columns: Sequence[int] = ()) -> None:
        super().__init__(cause, remedy, columns)
        self.cause, self.remedy, self.columns = cause, remedy, tuple(columns)

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}"


class NoGrid(_GridError, ValueError):
    """Exact inference is impossible as asked, since these `columns` of the design lie on no grid of equal steps."""


class TooFine(_GridError, TooLargeError):
    """A column's grid has more steps than the kernels' integers can add up."""


class UnboundedCounts(ValueError):
    """Nothing that is conditioned on fixes the total of some Poisson counts, so there is no end to the tables."""


@dataclass(frozen=True)
class IntegerDesign:
    """The same G groups as the `Design`."""

    interest: Ints  # (G, r)
    nuisance: Ints  # (G, q), without the constants; may be collinear
    events: Ints
    trials: Ints  # for a family without trials, a number that the group's count cannot reach
    stratum: Ints | None  # the constants conditioned on: strata codes, all 0 for an intercept, None for none
    steps: Floats  # (r,), positive: the user's statistic is observed + steps * (integer statistic - its observed value)
    observed: Floats  # (r,), in the user's units
    interest_names: tuple[str, ...]
    nuisance_names: tuple[str, ...]
    family: Family
    offset: Floats | None = None


def integer_design(design: Design, columns: tuple[int, ...], ceilings: Ints | None = None) -> IntegerDesign:
    """The problem of the coefficients of `columns`, given all the others.

    `ceilings` cuts off Poisson counts where conditioning does not.
    """
    return _split(design, columns, np.zeros(len(design.names)), ceilings)[0]


def count_ceilings(design: Design, stratum: Ints | None) -> Ints:
    """Each group's trials; or for Poisson counts, one more than the total of its stratum."""
    if design.family.bounded:
        return design.trials
    if stratum is None:
        raise UnboundedCounts(
            "Nothing bounds the counts, since no constant is conditioned on, so they have infinitely many tables. "
            "Give the model an intercept or `strata=`."
        )
    return np.bincount(stratum, design.events).astype(np.int64)[stratum] + 1


def _split(
    design: Design, columns: Sequence[int], origin: Floats, ceilings: Ints | None
) -> tuple[IntegerDesign, list[ColumnGrid]]:
    """The integer design of X - origin, and the grids of its columns of interest."""
    groups = len(design.trials)
    given = [j for j in range(len(design.names)) if j not in columns]
    stratum = design.stratum
    if design.has_intercept and 0 not in columns:
        stratum, given = np.zeros(groups, np.int64), given[1:]
    elif stratum is None and _spanned(design, given, origin, None, np.ones(groups, bool)):
        stratum = np.zeros(groups, np.int64)
    found = {j: _grid(design, j, given, origin, stratum) for j in (*columns, *given)}
    grids = [grid for grid in found.values() if grid is not None]
    if len(grids) < len(found):
        raise _no_grid(design, sorted(j for j, grid in found.items() if grid is None), origin, stratum)
    trials = count_ceilings(design, stratum) if ceilings is None else ceilings
    for j, grid in zip(found, grids, strict=True):
        if (weight := _weight(grid.integers, trials)) >= MAX_STATISTIC:
            raise _too_fine(design.names[j], grid.step, weight)
    chosen = list(columns)
    split = IntegerDesign(
        interest=_stack([grid.integers for grid in grids[: len(chosen)]], groups),
        nuisance=_stack([grid.integers for grid in grids[len(chosen) :]], groups),
        events=design.events,
        trials=trials,
        stratum=stratum,
        steps=np.array([grid.step for grid in grids[: len(chosen)]]),
        observed=design.events @ (design.X[:, chosen] - origin[chosen]),
        interest_names=tuple(design.names[j] for j in chosen),
        nuisance_names=tuple(design.names[j] for j in given),
        family=design.family,
        offset=design.offset,
    )
    return split, grids[: len(chosen)]


def _stack(columns: list[Ints], groups: int) -> Ints:
    matrix = np.empty((groups, len(columns)), np.int64)
    for j, column in enumerate(columns):
        matrix[:, j] = column
    return matrix


def _grid(design: Design, j: int, given: list[int], origin: Floats, stratum: Ints | None) -> ColumnGrid | None:
    """Column j on its coarsest grid, after any shift that the conditioning makes harmless."""
    start, key = float(origin[j]), (j, stratum is None)
    known = {} if start else _known_candidates(design)
    if key not in known:
        known[key] = _candidates(design, j, start, stratum)
    grid, shifted, rows = known[key]
    return shifted if shifted is not None and _spanned(design, given, origin, stratum, rows) else grid


@once_per_design
def _known_candidates(design: Design) -> dict[tuple[int, bool], tuple[ColumnGrid | None, ColumnGrid | None, Bools]]:
    """The `_candidates` found so far, by column and by whether no constant is conditioned on."""
    return {}


def _candidates(
    design: Design, j: int, start: float, stratum: Ints | None
) -> tuple[ColumnGrid | None, ColumnGrid | None, Bools]:
    """A column's plain grid; and a coarser one that is valid if the count of events in the given rows is fixed.

    The second serves a product such as z * treated, whose zeros are off the grid of its other values.
    """
    values = np.ascontiguousarray(design.X[:, j])

    def measure(column: Floats, single: bool) -> ColumnGrid | None:
        if stratum is None:
            grid = find_grid(np.append(column, start), len(column), single)
            return grid and replace(grid, integers=grid.integers[:-1])
        return find_grid(column, _lowest(column, stratum), single)

    single = is_single(values)
    plain, zero = measure(values, single), values == 0
    if is_whole(values) or not zero.any():
        return plain, None, zero
    if start:
        shifted, rows = measure(np.where(zero, start, values), single), zero
    else:
        inner = values[~zero]
        shifted, rows = find_grid(inner, int(inner.argmin()), single), ~zero
        if shifted is not None:
            integers = np.zeros(len(values), np.int64)
            integers[rows] = shifted.integers
            shifted = replace(shifted, integers=integers)
    coarser = shifted is not None and (plain is None or shifted.step > 1.5 * plain.step)
    return plain, shifted if coarser else None, rows


def _lowest(values: Floats, stratum: Ints) -> Ints | int:
    """For each row, the row with the lowest value in its stratum."""
    if stratum[-1] == 0:
        return int(values.argmin())
    starts = np.flatnonzero(np.diff(stratum, prepend=-1))
    places = np.flatnonzero(values == np.minimum.reduceat(values, starts)[stratum])
    lowest = np.empty(len(starts), np.int64)
    lowest[stratum[places]] = places
    return lowest[stratum]


def _weight(integers: Ints | Floats, trials: Ints) -> float:
    return float(np.abs(integers).astype(np.float64) @ trials)


def _spanned(design: Design, given: list[int], origin: Floats, stratum: Ints | None, rows: Bools) -> bool:
    """Whether conditioning fixes the count of events in `rows`: least squares proposes, and integers confirm.

    Only columns of whole numbers are used, since theirs are the grids that never depend on this answer.
    """
    columns = [column for j in given if is_whole(column := design.X[:, j] - origin[j])]
    matrix = np.column_stack([*columns, rows.astype(np.float64)])
    if stratum is not None:
        matrix -= matrix[np.searchsorted(stratum, stratum)]
    known, target = matrix[:, :-1], matrix[:, -1]
    if not columns or not target.any():
        return not target.any()
    weights = np.rint(np.linalg.lstsq(known, target, rcond=None)[0] * _SPAN_DENOMINATOR)
    exact = np.abs(known).max(axis=0) @ np.abs(weights) < 2**53
    return bool(exact and (known @ weights == target * _SPAN_DENOMINATOR).all())


def _no_grid(design: Design, columns: list[int], origin: Floats, stratum: Ints | None) -> NoGrid:
    """The error that names every column without a grid, and a rounding for each."""
    reasons, decimals = [], {}
    for j in columns:
        name, values = design.names[j], np.unique(design.X[:, j])
        covariate = name if design.layout is None else design.layout.covariate_of(name)
        decimals[covariate] = max(0, 1 - math.floor(math.log10(float(values[-1] - values[0]) or 1.0)))
        if stratum is None and find_grid(values, 0, is_single(values)) is not None:
            reasons.append(
                f"the grid of {name!r} does not pass through {float(origin[j])!r}, as this question requires"
            )
        else:
            reasons.append(f"{name!r} has none (it holds {listing(values, 3)})")
    return NoGrid(
        f"Exact inference needs each covariate on a grid of equal steps, but {'; and '.join(reasons)}.",
        f"To change the data instead, round {'it' if len(columns) == 1 else 'them'} with `decimals={decimals}`.",
        columns,
    )


def _too_fine(name: str, step: float, weight: float) -> TooFine:
    return TooFine(
        f"{name!r} spans too many steps of {step:.6g} for exact inference: they add up to {weight:.3g} over the "
        f"subjects, and the limit is {MAX_STATISTIC:.3g}.",
        "To change the data instead, round it with `decimals=`.",
    )


def integer_contrast(design: Design, C: Floats, ceilings: Ints | None = None) -> IntegerDesign:
    """The problem whose coefficients of interest are C @ beta. C has full row rank; one encoded row is a prediction."""
    C = np.atleast_2d(np.asarray(C, dtype=np.float64))
    labels = tuple(describe_contrast(row, design.names) for row in C)
    origin = np.zeros(len(design.names))
    if design.has_intercept and C[:, 0].any():
        # Measuring the covariates from one row of C makes that row a multiple of the intercept.
        row = C[np.abs(C[:, 0]).argmax()]
        origin[1:] = row[1:] / row[0]
        moved = C - np.outer(C[:, 0], origin)
        C = np.where(np.abs(moved) <= CANCELLED * np.abs(C), 0.0, moved)
    involved = np.flatnonzero(C.any(axis=0)).tolist()
    base, grids = _split(design, involved, origin, ceilings)
    error = 2 * max((grid.error for grid in grids), default=0.0) + CANCELLED

    # The contrast has these weights on the integer columns. Each new column is a combination of those.
    steps = np.array([grid.step for grid in grids])
    weights = Target(tuple(range(len(grids))), tuple(map(tuple, (C[:, involved] / steps).tolist())))
    combinations, pivots = weights.rewrite(np.eye(len(grids)), has_intercept=False)
    free = [k for k in range(len(grids)) if k not in pivots]
    interest = [_combine(label, base, combinations[:, k], error) for label, k in zip(labels, pivots, strict=True)]
    rest = [_combine(labels[0], base, combinations[:, k], error)[0] for k in free]
    return replace(
        base,
        interest=_stack([integers for integers, _ in interest], len(base.trials)),
        nuisance=np.concatenate([base.nuisance, _stack(rest, len(base.trials))], axis=1),
        steps=np.array([step for _, step in interest]),
        observed=(base.observed / base.steps) @ combinations[:, pivots],
        interest_names=labels,
        nuisance_names=base.nuisance_names + tuple(base.interest_names[k] for k in free),
    )


def _combine(label: str, base: IntegerDesign, weights: Floats, error: float) -> tuple[Ints, float]:
    """A weighted sum of columns of interest, as integers and their step. The weights must be in simple ratios."""
    terms = [(k, Fraction(weight)) for k, weight in enumerate(weights.tolist()) if weight and base.interest[:, k].any()]
    unit = max((abs(weight) for _, weight in terms), default=Fraction(1))
    ratios = [ratio for _, weight in terms if (ratio := as_ratio(weight / unit, error)) is not None]
    if len(ratios) < len(terms):
        raise NoGrid(
            f"Exact inference needs each covariate on a grid of equal steps, but in {label!r} the weights and the "
            f"steps of {listing(base.interest_names[k] for k, _ in terms)} are in no simple ratio.",
            "Use weights with fewer digits, or round the covariates with `decimals=`.",
        )
    denominator = math.lcm(*(ratio.denominator for ratio in ratios))
    multiples = [int(ratio * denominator) for ratio in ratios]
    columns = base.interest[:, [k for k, _ in terms]]
    step = float(unit / denominator)
    bound = sum(abs(m) * int(top) for m, top in zip(multiples, np.abs(columns).max(axis=0), strict=True))
    if bound >= 2**63:
        raise _too_fine(label, step, float(min(bound, 10**300)))
    integers = columns @ np.array(multiples, dtype=np.int64)
    divisor = int(np.gcd.reduce(integers)) or 1
    integers //= divisor
    if (weight := _weight(integers, base.trials)) >= MAX_STATISTIC:
        raise _too_fine(label, step * divisor, weight)
    return integers, step * divisor
