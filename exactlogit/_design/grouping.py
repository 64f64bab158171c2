"""Merging rows of data into the groups of a `Design`.

Binomial rows merge if their covariates, stratum and offset are equal. Poisson rows merge whatever their offsets: a sum
of Poisson counts with means E_i exp(η) is a Poisson count with mean (Σ E_i) exp(η), so the group's offset is log Σ E_i,
where E_i is a row's exposure times the exponential of its offset. A multinomial pattern has a group for each category.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactlogit._families import MULTINOMIAL, Family
from exactlogit._types import Floats, Ints

from .categories import CategoryLayout, Link
from .design import Design
from .limits import check_shape
from .patterns import find_patterns, rank_keys
from .terms import Terms


@dataclass(frozen=True, eq=False)
class RowCounts:
    """The rows of the user's data that enter a model. The counts and the exposure include the rows' frequencies."""

    given: int  # how many rows the user's data have
    rows: Ints | None  # the places of these among them; None if all are used
    events: Ints
    trials: Ints
    stratum: Ints | None
    offset: Floats | None  # of one observation, with its log exposure
    exposure: Floats | None

    def spread(self, values: NDArray[Any], fill: int = 0) -> NDArray[Any]:
        """One value for each of the user's rows, with `fill` in those that are not used."""
        if self.rows is None:
            return values
        spread = np.full(self.given, fill, values.dtype)
        spread[self.rows] = values
        return spread


def group_rows(family: Family, columns: list[Floats], counts: RowCounts) -> dict[str, Any]:
    """The fields of a `Design` that follow from the rows' counts and their `columns` of the model matrix."""
    size, row_offset, offset = len(counts.events), counts.offset, None
    if family.bounded and row_offset is not None and row_offset.any():
        X, stratum, pattern = find_patterns([*columns, row_offset], counts.stratum, size)
        X, offset = np.ascontiguousarray(X[:, :-1]), X[:, -1].copy()
    else:
        X, stratum, pattern = find_patterns(columns, counts.stratum, size)
    if not family.bounded:
        row_offset = np.zeros(size) if row_offset is None else row_offset
        largest = np.full(len(X), -np.inf)  # taken out of each sum, so that no exponential overflows
        np.maximum.at(largest, pattern, row_offset)
        offset = largest + np.log(np.bincount(pattern, counts.trials * np.exp(row_offset - largest[pattern])))
    return {
        "X": X,
        "stratum": stratum,
        "events": np.bincount(pattern, counts.events).astype(np.int64),
        "trials": np.bincount(pattern, counts.trials).astype(np.int64),
        "offset": offset,
        "exposure": None if counts.exposure is None else np.bincount(pattern, counts.exposure),
        "row_pattern": counts.spread(pattern, -1),
        "row_events": counts.spread(counts.events),
        "row_trials": counts.spread(counts.trials),
        "row_offset": None if offset is None or row_offset is None else counts.spread(row_offset),
        "row_exposure": None if counts.exposure is None else counts.spread(counts.exposure),
    }


def split_by_category(
    plain: Design, row_category: Ints, categories: Sequence[object], scores: Sequence[int], link: Link
) -> Design:
    """The multinomial design of the patterns of `plain`. `row_category` has a code for each input row."""
    count, patterns = len(categories), len(plain.trials)
    labels = [] if plain.stratum_labels is None else plain.stratum_labels.tolist()
    per_category = len(labels) + (len(plain.names) if link == "baseline" else plain.has_intercept)
    cause = f"{plain.outcome!r} has {count:,} categories" + (
        f", and each needs a column in {len(labels):,} strata" if len(labels) > 0 else ""
    )
    check_shape(patterns * count, max(per_category * (count - 1), len(plain.names)), f"{cause}.")
    user_stratum = None if plain.stratum is None else np.repeat(plain.stratum, count)
    layout = CategoryLayout(
        tuple(categories),
        tuple(scores),
        link,
        plain.has_intercept,
        plain.names,
        np.repeat(plain.X, count, axis=0),
        user_stratum,
    )
    names = [layout.name(plain.names[j], k) for j, k in layout.sources]
    X = layout.expand(plain.X)
    if plain.stratum is not None:  # each stratum has its own constant in each category but the first
        X = np.hstack([X, np.kron(np.eye(len(labels))[plain.stratum], np.eye(count)[:, 1:])])
        names += [layout.name(f"{plain.strata_name}[{label}]", k) for label in labels for k in range(1, count)]
    used = plain.row_pattern >= 0
    row_pattern = np.where(used, plain.row_pattern * count + row_category, -1)
    return replace(
        plain,
        family=MULTINOMIAL,
        layout=layout,
        names=tuple(names),
        X=X,
        events=np.bincount(row_pattern[used], plain.row_trials[used], len(X)).astype(np.int64),
        trials=np.repeat(plain.trials, count),
        stratum=np.repeat(np.arange(patterns), count),
        offset=np.zeros(len(X)),
        row_offset=np.zeros(len(used)),
        has_intercept=False,
        row_pattern=row_pattern,
        terms=_terms_by_category(plain.terms, layout),
        aliases=_terms_by_category(plain.aliases, layout),
    )


def _terms_by_category(terms: Terms, layout: CategoryLayout) -> Terms:
    """Each term with its coefficients in all the categories, and then in each category alone."""
    by_covariate: dict[int, list[int]] = {}
    for column, (j, _) in enumerate(layout.sources):
        by_covariate.setdefault(j, []).append(column)
    whole = {term: tuple(column for j in places for column in by_covariate[j]) for term, places in terms.items()}
    single: dict[str, tuple[int, ...]] = {}
    for term, columns in whole.items():
        for column in columns:
            name = layout.name(term, layout.sources[column][1])
            single[name] = (*single.get(name, ()), column)
    return whole | single


def with_outcome(design: Design, events: Floats | Ints) -> Design:
    """A binomial or Poisson design with other events, which the caller has checked.

    There is one count for each input row, times its frequency. A row where it is NaN is dropped.
    """
    used = design.row_pattern >= 0
    if (missing := np.isnan(events) & used).any():
        return _regrouped(design, np.flatnonzero(used & ~missing), events, {})
    row_events = np.where(used, events, 0).astype(np.int64)
    totals = np.bincount(design.row_pattern + 1, row_events)[1:].astype(np.int64)
    return replace(design, events=totals, row_events=row_events)  # the grids stay, since the events do not affect them


def with_column(design: Design, column: int, values: Floats) -> Design:
    """A binomial or Poisson design with other values in one column of X, which the caller has checked.

    There is one value for each input row. A row where it is NaN is dropped. Interactions are not formed again.
    """
    rows = np.flatnonzero((design.row_pattern >= 0) & ~np.isnan(values))
    return _regrouped(design, rows, design.row_events, {column: np.asarray(values, np.float64)[rows]})


def _regrouped(design: Design, rows: Ints, events: Floats | Ints, changed: dict[int, Floats]) -> Design:
    """The design of some of the input rows, with the `changed` columns in place of its own."""
    if not len(rows):
        raise ValueError("No rows are left: each has a missing value.")
    pattern = design.row_pattern[rows]
    stratum, labels = None, design.stratum_labels
    if design.stratum is not None and labels is not None:
        present = np.bincount(design.stratum[pattern], minlength=len(labels)) > 0
        stratum, labels = rank_keys(design.stratum[pattern], len(labels))[0], labels[present]
    counts = RowCounts(
        design.rows_given,
        rows,
        events[rows].astype(np.int64),
        design.row_trials[rows],
        stratum,
        None if design.row_offset is None else design.row_offset[rows],
        None if design.row_exposure is None else design.row_exposure[rows],
    )
    columns = [changed[j] if j in changed else design.X[pattern, j] for j in range(len(design.names))]
    dropped = design.rows_dropped + np.count_nonzero(design.row_pattern >= 0) - len(rows)
    return replace(
        design,
        **group_rows(design.family, columns, counts),
        stratum_labels=labels,
        rows_dropped=int(dropped),
    )
