"""Columns of interest that have no grid, or one too fine to be of use, and what rounding them can do to a statistic."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from exactlogit._conditional.question import Question
from exactlogit._design.integer import NoGrid, TooFine, UnboundedCounts, count_ceilings
from exactlogit._design.patterns import is_whole
from exactlogit._design.roundoff import EPSILON, SINGLE_EPSILON, is_single
from exactlogit._design.target import Target
from exactlogit._types import Floats, Ints

_MOST_STEPS = 10**7  # a finer grid is taken for the last printed digit of real numbers, as in a column of logarithms
_FEWEST_STORED_STEPS = 10**4  # values that span fewer units of their last decimal place vary in it, and are not rounded
_MOST_STORED_DIGITS = 14  # with more, any double can pass for a rounded decimal
_OPERATIONS = 8  # roundings that a computed value may have been through


@dataclass(frozen=True)
class RealColumn:
    place: int  # in the design
    values: Floats  # measured from the least, if a constant is conditioned on
    noise: float  # the floating-point error of a value
    stored_error: float  # half a unit of its last decimal place, if it was stored with a fixed number of them
    has_grid: bool
    events: Ints
    ceilings: Ints  # of each group's count
    most_moves: float  # the greatest Σ |y − observed y| of any table

    def greatest_effect(self, rounded: Floats) -> float:
        """A bound on |Σ (y − observed y)(x − rounded x)| over all tables."""
        residuals = self.values - rounded
        down, up = -self.events * residuals, (self.ceilings - self.events) * residuals
        by_group = max(float(np.maximum(down, up).sum()), -float(np.minimum(down, up).sum()))
        return min(by_group, self.most_moves * float(np.abs(residuals).max())) + self.most_moves * self.noise


def real_columns(question: Question) -> list[RealColumn]:
    """The real-valued columns of interest of `question.in_columns`."""
    if all(is_whole(question.design.X[:, j]) for j in question.target.columns):
        return []
    question = question.in_columns
    design, asked = question.design, question.target.columns
    if not (places := [j for j in asked if not is_whole(design.X[:, j])]):
        return []
    try:
        grid = question.grid
        spans = np.ptp(grid.interest, axis=0)
        real = {j: True for k, j in enumerate(asked) if j in places and spans[k] > _MOST_STEPS}
    except NoGrid as error:
        real = {j: False for j in asked if j in error.columns}
    except TooFine:
        real = dict.fromkeys(places, False)
    except UnboundedCounts:  # every column has a grid, so the counts can be truncated
        return []
    if not real:
        return []

    has_constant = question.conditions_on_constant(design)
    stratum = np.zeros(len(design.events), np.int64) if design.stratum is None else design.stratum
    if not has_constant and not design.family.bounded:
        raise NoGrid(
            "For counts, a term without a grid is exact only given a constant.", "Keep the intercept.", [*real]
        )
    ceilings = count_ceilings(design, stratum)
    events, others = np.bincount(stratum, design.events), np.bincount(stratum, ceilings - design.events)
    most_moves = 2 * float(np.minimum(events, others).sum()) if has_constant else float(ceilings.sum())
    columns = []
    for j, has_grid in real.items():
        values = np.ascontiguousarray(design.X[:, j])
        noise = _OPERATIONS * EPSILON * float(np.abs(values).max())
        shifted = _from_least(question, j) if has_constant else values
        stored = _stored_error(values)
        if not has_grid and np.ptp(shifted) > _FEWEST_STORED_STEPS * 2 * stored:
            noise += stored  # numbers short enough to have a grid may be meant as they stand
        if is_single(values):  # this error serves only to recognise logarithms
            stored = max(stored, SINGLE_EPSILON * float(np.abs(values).max()))
        columns.append(RealColumn(j, shifted, noise, stored, has_grid, design.events, ceilings, max(most_moves, 1)))
    return columns


def _from_least(question: Question, place: int) -> Floats:
    """A column less its least value. In a multinomial model that is the covariate's, where its constants absorb it."""
    design, values = question.design, question.design.X[:, place]
    if (layout := design.layout) is not None and not design.family.bounded and place < len(layout.sources):
        constants = design.intercept_columns
        if design.stratified or (constants and not np.isin(constants, question.target.columns).any()):
            ones = layout.expand(np.ones((len(values) // len(layout.categories), len(layout.covariate_names))))
            values = values - ones[:, place] * layout.covariates[:, layout.sources[place][0]].min()
    shifted: Floats = values - values.min()
    return shifted


def _stored_error(values: Floats) -> float:
    largest = float(np.abs(values).max())
    for places in range(_MOST_STORED_DIGITS - math.floor(math.log10(largest))):
        if (np.round(values, places) == values).all():
            return 0.5 * 10.0**-places
    return 0.0


def with_columns(question: Question, replaced: Mapping[int, Floats]) -> Question:
    """The same question, with each column of interest in `replaced` giving way to one or more columns of integers."""
    design = question.design
    blocks = [replaced.get(j, design.X[:, [j]]) for j in range(len(design.names))]
    origins = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    names = tuple(design.names[j] for j in origins)
    changed = replace(design, X=np.hstack(blocks), names=names, layout=None)
    return Question(
        changed, Target(tuple(int(k) for j in question.target.columns for k in np.flatnonzero(origins == j)))
    )
