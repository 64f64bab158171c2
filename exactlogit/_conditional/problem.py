"""The conditional problem in its smallest form.

Group g has n_g trials, y_g events and a row x_g of covariates. A table is a choice of y_g for every group. The
reference set holds the tables whose nuisance statistics Σ y_g x_g equal the observed ones (Mehta and Patel 1995,
section 2). Two things are removed here without changing that set. One is a constraint that follows from the others.
The other is a separated group (Albert and Anderson 1984, Biometrika 71, 1-10), which has no events, or only events,
in every table.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from exactlogit._design import Design, IntegerDesign
from exactlogit._families import Family
from exactlogit._likelihood import GlmFit, fit_glm
from exactlogit._likelihood.strata import runs
from exactlogit._types import Bools, Floats, Ints

from .integer_linalg import gram, independent_columns, null_space

_DIRECTION_DIGITS = 2**40  # a separating direction is rounded to this many parts before it is checked
_LONG = 16  # steps; a column that spans fewer is not worth shortening
_CLEAR_GAIN = 4  # a column is changed only if that makes it so many times shorter
_MOST_SHORTENED = 24  # a problem with more long columns is out of exact reach anyway


@dataclass(frozen=True)
class Problem:
    """Tables y with 0 <= y <= trials that keep the observed sums of `nuisance`, and of each stratum.

    Every algorithm works with deviations from the observed table, so the constraints read sum (y - events) x = 0.
    """

    nuisance: Ints  # (G, q), independent of each other and of the strata
    interest: Ints  # (G, r)
    events: Ints
    trials: Ints
    stratum: Ints | None  # ascending codes from 0; all 0 for a plain intercept; None if no constant is conditioned on
    probabilities: Floats  # fitted without `interest`, so that the nuisance statistics have their observed means
    groups: Ints  # each group's row in the design
    free_interest: tuple[int, ...]  # the interest columns that are not combinations of earlier and nuisance ones
    family: Family
    offset: Floats | None = None  # multiplies the weight of a count y by exp(y × offset)

    @property
    def integer_weights(self) -> bool:
        """Whether the weight of every table is a whole number, and so at least 1."""
        return self.family.bounded and self.offset is None

    @cached_property
    def constraints(self) -> Ints:
        """The columns whose running sums a sweep must track. With strata, the first counts the stratum's events."""
        if self.stratum is None:
            return self.nuisance
        return np.column_stack([np.ones(len(self.trials), np.int64), self.nuisance])

    @cached_property
    def count_range(self) -> tuple[Ints, Ints]:
        """The fewest and the most events of each group that its stratum's totals allow."""
        if self.stratum is None or not len(self.stratum):
            return np.zeros_like(self.trials), self.trials
        starts = runs(self.stratum)[0]
        events, others = (np.add.reduceat(n, starts)[self.stratum] for n in (self.events, self.trials - self.events))
        return np.maximum(self.trials - others, 0), np.minimum(self.trials, events)

    @cached_property
    def trimmed(self) -> "Problem":
        """The same problem with each group cut down to `count_range`, as a billion subjects may hold few events.

        It serves to find orders, bounds and keys. The weights must still come from the whole groups.
        """
        least, most = self.count_range
        least = np.minimum(least, self.trials - 1)
        trials = np.maximum(most - least, 1)
        probabilities = np.clip((self.trials * self.probabilities - least) / trials, 0, 1)
        return replace(self, events=self.events - least, trials=trials, probabilities=probabilities)

    @property
    def binomial_steps(self) -> Ints:
        """For each group, the steps from C(n, 0) or C(n, n) that reach all the binomial coefficients that it needs."""
        least, most = self.count_range
        return np.minimum(self.trials // 2, np.minimum(most, self.trials - least))

    @property
    def rank(self) -> int:
        """The number of independent constraints."""
        return self.nuisance.shape[1] + (
            0 if self.stratum is None or not len(self.stratum) else int(self.stratum[-1]) + 1
        )


def log_observed_weight(groups: Problem | Design | IntegerDesign) -> float:
    """The logarithm of the observed table's own weight, over these groups."""
    log_weight = float(groups.family.log_weights(groups.events, groups.trials).sum())
    return log_weight if groups.offset is None else log_weight + float(groups.events @ groups.offset)


def reduce(design: IntegerDesign, remove_separated: bool = True) -> tuple[Problem, GlmFit]:
    """The problem, and the fit of the conditioned columns to all of the design's groups.

    A separated group has the binomial coefficient 1 in every table, so leaving it out changes no count.
    """
    fit = fit_glm(
        design.nuisance,
        design.events,
        design.trials,
        stratum=design.stratum,
        offset=design.offset,
        family=design.family,
    )
    kept = np.arange(len(design.trials))
    if remove_separated and fit.separated.any():
        kept = np.flatnonzero(~_proved_separated(design, fit))
    columns = np.concatenate([design.nuisance[kept], design.interest[kept]], axis=1)
    stratum = None
    if design.stratum is not None:
        starts, sizes = runs(design.stratum[kept])
        stratum = np.repeat(np.arange(len(starts)), sizes)
        columns -= np.repeat(columns[starts], sizes, axis=0)
    given = design.nuisance.shape[1]
    _shorten(columns, given)
    independent = independent_columns(gram(columns))
    problem = Problem(
        nuisance=columns[:, [j for j in independent if j < given]],
        interest=columns[:, given:],
        events=design.events[kept],
        trials=design.trials[kept],
        stratum=stratum,
        probabilities=(fit.probabilities if design.family.bounded else fit.means / design.trials)[kept],
        groups=kept,
        free_interest=tuple(j - given for j in independent if j >= given),
        family=design.family,
        offset=None if design.offset is None else design.offset[kept],
    )
    return problem, fit


def _shorten(columns: Ints, given: int) -> None:
    """Subtract from each long column the whole multiples of short nuisance columns that it mostly consists of.

    The first `given` columns are the nuisance ones. This shifts a statistic by a constant, and so changes no answer. It
    takes the origin out of a product such as year × treatment, whose length would otherwise mislead the planners.
    """
    lengths = np.abs(columns).max(axis=0, initial=0)
    for j in np.argsort(lengths, kind="stable")[np.sort(lengths) >= _LONG][:_MOST_SHORTENED].tolist():
        short = columns[:, np.flatnonzero(_CLEAR_GAIN * lengths[:given] <= lengths[j])]
        if short.size:
            weights = np.rint(np.linalg.lstsq(short.astype(np.float64), columns[:, j], rcond=None)[0])
            if (
                _CLEAR_GAIN * np.abs(columns[:, j] - short @ weights).max() <= lengths[j]
                and np.abs(weights).max() < 2 * lengths[j]
            ):
                columns[:, j] -= short @ weights.astype(np.int64)
                lengths[j] = np.abs(columns[:, j]).max()


def _proved_separated(design: IntegerDesign, fit: GlmFit) -> Bools:
    """The groups that the floating-point fit found separated, if that can be proved in integers.

    The proof is a combination of the constraints that is 0 on the other groups, positive on separated groups of
    events and negative on separated groups of non-events: its sum is then at its maximum, which no other table reaches.
    Without a proof the groups stay in, which costs only time.
    """
    separated, full = fit.separated, design.events == design.trials
    obvious = np.zeros(len(separated), bool)
    if not (full | (design.events == 0))[separated].all():
        return obvious
    rows, free = design.nuisance, ~separated
    if design.stratum is not None:
        starts, sizes = runs(design.stratum)
        totals = np.add.reduceat(design.events, starts)
        obvious = np.repeat((totals == 0) | (totals == np.add.reduceat(design.trials, starts)), sizes)
        if (obvious == separated).all():
            return obvious
        anchors = np.maximum(np.maximum.reduceat(np.where(free, np.arange(len(free)), -1), starts), starts)
        rows = rows - np.repeat(rows[anchors], sizes, axis=0)
    basis = np.array(null_space(rows[free]), dtype=object).reshape(-1, max(rows.shape[1], 1))
    if not basis.size:
        return obvious
    shares = np.linalg.lstsq(basis.T.astype(np.float64), fit.direction, rcond=None)[0]
    if not 0 < np.abs(shares).max() < np.inf:
        return obvious
    rounded = np.rint(shares / np.abs(shares).max() * _DIRECTION_DIGITS).astype(np.int64).astype(object)
    values = rows.astype(object) @ (rounded @ basis)
    if design.stratum is not None:  # a stratum with no free group needs only some threshold between its two kinds
        beyond = np.abs(values).max() + 1
        lowest_event = np.minimum.reduceat(np.where(full, values, beyond), starts)
        highest_other = np.maximum.reduceat(np.where(full, -beyond, values), starts)
        doubled_threshold = np.where(free[anchors], 0, lowest_event + highest_other)
        values = 2 * values - np.repeat(doubled_threshold, sizes)
    proved = np.where(full, values > 0, values < 0).astype(bool) | obvious
    return separated | obvious if proved[separated].all() else obvious
