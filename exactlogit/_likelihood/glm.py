"""Unconditional maximum likelihood that carries on through separation.

The log-likelihood is Σ y·η − K(η), where a group has the count y, K is the cumulant function of the family, and
η = x·β + offset + c with a constant c for each stratum. If the data are separated, it has no maximum. Its supremum then
fits the separated groups perfectly, and gives the others a finite fit of their own (Geyer 2009, Electronic Journal of
Statistics 3, 259-289). Among Poisson counts only zeros can be separated.

Newton's method runs until it proves the maximum finite or suggests a direction of separation; the groups that this
separates are removed, and the rest are fitted again.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, gammaln

from exactlogit._errors import warn
from exactlogit._families import BINOMIAL, Family
from exactlogit._runtime.polling import poll
from exactlogit._types import Bools, Floats, Ints

from ._glm_fit import Newton
from .groups import GroupedData, ScaledGroups
from .separation import Separation, by_linear_programme, confirm
from .strata import Strata

# Newton steps between looks for separation. Most finite maxima are proved within the first batch.
BATCHES = (8, 6, 10, 16, 40, 100)
# The linear programme costs as much as hundreds of small steps, so it waits until this batch has failed too.
PROGRAMME_BATCH = 2
MOST_STEPS = 200
LONG_STEP = 1e6  # groups times the square of the columns: such a step takes about a millisecond
# In the limit each step moves a separated group outwards by 1 or more, and a free group not at all.
DIVERGING_STEP = 0.25
# Margins that `confirm` accepts span far less than this many powers of two.
MOST_DOUBLINGS = 128
# A large fit starts from that of every SAMPLE_STRIDE-th group, if each constant gets this many of them.
SAMPLE_STRIDE = 16
LEAST_SAMPLE = 2000
# A start with a linear predictor past this may come from an outlier that the sample missed, and is not used.
FAR_START = 20.0

NOT_CONVERGED = "The maximum likelihood fit did not converge; look for nearly collinear covariates or extreme values."


@dataclass(frozen=True)
class GlmFit:
    """The limit of a sequence of fits whose likelihood tends to its supremum.

    Attributes
    ----------
    eta, means : (G,)
        The linear predictors, offsets included and infinite on separated groups, and the fitted counts.
    separated : (G,)
        The largest set of groups that can be fitted perfectly. The others are free.
    direction : (p,)
        With a suitable constant for each stratum, x·direction + c is 0 on free groups, positive on separated groups of
        events and negative on the other separated groups. All zeros if the constants suffice.
    coef : (p,)
        Finite coefficients that give `eta` on the free groups, with 0 for a column that is redundant there.
    rank, free_rank
        The rank of the design, stratum constants included, on all groups and on the free ones.
    log_likelihood
        The supremum, without binomial coefficients, but with the factorials of Poisson counts.
    """

    eta: Floats
    means: Floats
    separated: Bools
    direction: Floats
    coef: Floats
    rank: int
    free_rank: int
    log_likelihood: float

    @cached_property
    def probabilities(self) -> Floats:
        """The fitted probabilities of a binomial model."""
        return expit(self.eta)


def fit_glm(
    X: ArrayLike,
    events: ArrayLike,
    trials: ArrayLike,
    *,
    stratum: Ints | None = None,
    offset: Floats | None = None,
    family: Family = BINOMIAL,
) -> GlmFit:
    """Fit η = X·coef + offset, plus a constant for each run of the ascending codes `stratum`.

    `X` is (G, p), finite, and of any rank and scale. `trials` are positive, and are ignored for Poisson counts. Equal
    rows with equal offsets get bit-identical `eta`.
    """
    data = GroupedData(np.asarray(X), np.asarray(events), np.asarray(trials), stratum, offset, family)
    return fit_scaled(data.scaled())[0]


def fit_scaled(groups: ScaledGroups) -> tuple[GlmFit, ScaledGroups]:
    """The fit, and its free groups."""
    columns, intercept = groups.columns, groups.intercept
    separated, coef = groups.one_outcome(), np.zeros(len(columns))
    varying = ~separated
    separated[varying], direction, free, newton = _remove_separated(groups.subset(varying))

    eta, log_likelihood = np.copysign(np.inf, groups.side), 0.0
    if newton is not None:
        coef = free.basis.transform @ newton.coordinates
        eta[~separated], log_likelihood = _linear_predictors(free, coef, newton), newton.log_likelihood()
        if not groups.family.bounded:
            log_likelihood -= float(gammaln(free.events + 1).sum())
    if intercept is not None:
        level = columns[intercept, 0]
        if newton is not None:
            row = int(np.abs(eta).argmin())
            coef[intercept] = (eta[row] - groups.offset[row] - coef @ columns[:, row]) / level
        if not varying.any():
            direction[intercept] = groups.side[0] / level
        elif separated.any():
            direction[intercept] = -groups.thresholds(direction @ columns, separated)[0] / level
    direction, coef = direction / groups.units, coef / groups.units
    ranks = groups.rank_with_constants, 0 if newton is None else free.rank_with_constants
    means = groups.trials * expit(eta) if groups.family.bounded else np.exp(eta)
    return GlmFit(eta, means, separated, direction, coef, *ranks, log_likelihood), free


def _remove_separated(groups: ScaledGroups) -> tuple[Bools, Floats, ScaledGroups, Newton | None]:
    """Remove separated groups until the rest, if there are any, have a finite fit. Each round lowers the rank."""
    separated, direction = np.zeros(len(groups.side), dtype=bool), np.zeros(len(groups.columns))
    rest = groups
    while len(rest.side):
        found = _fit_or_separate(rest)
        if isinstance(found, Newton):
            return separated, direction, rest, found
        separated[~separated] = found.separated
        if rest is not groups:
            # The new direction may push earlier groups the wrong way; enough of the old one outweighs it.
            for _ in range(MOST_DOUBLINGS):
                enough = groups.margins(direction + found.direction, separated)[separated].min() > 0
                direction *= 2
                if enough:
                    break
        direction += found.direction
        rest = found.rest
    return separated, direction, rest, None


def _fit_or_separate(groups: ScaledGroups) -> Newton | Separation:
    """The finite maximum, or else some of the separated groups."""
    newton = _newton(groups, 1, _start_from_sample(groups))
    for batch, steps in enumerate(BATCHES):
        _run(newton, groups, steps, until_proof=True)
        if newton.finite:
            break
        diverging = (groups.side * newton.move > DIVERGING_STEP) & (groups.side * newton.eta > 0)
        found = confirm(groups, groups.basis.transform @ newton.coordinates, diverging)
        if found is None and batch == PROGRAMME_BATCH:
            found = by_linear_programme(groups)
        if found is not None:
            return found
    _run(newton, groups, MOST_STEPS, until_proof=False)
    if not newton.converged:
        warn(NOT_CONVERGED)
    return newton


def _run(newton: Newton, groups: ScaledGroups, steps: int, until_proof: bool) -> None:
    """Take up to so many steps, and check the limits between those that are long."""
    at_once = max(steps, 1) if groups.columns.size * len(groups.columns) < LONG_STEP else 1
    for _ in range(steps // at_once):
        poll()
        newton.run(at_once, until_proof=until_proof)


def _newton(groups: ScaledGroups, stride: int, start: tuple[Floats, Floats] | None) -> Newton:
    """Newton's method for every `stride`-th group."""
    arrays = groups.basis.vectors.T, groups.events, groups.trials, groups.offset
    vectors, events, trials, offset = (np.ascontiguousarray(array[::stride]) for array in arrays)
    starts = None if groups.strata is None else -(-groups.strata.starts // stride)
    return Newton(vectors, events, trials if groups.family.bounded else None, offset, starts, start)


def _start_from_sample(groups: ScaledGroups) -> tuple[Floats, Floats] | None:
    """Coordinates and linear predictors near the maximum, which save about half of the steps."""
    strata = groups.strata
    if (len(groups.events) if strata is None else strata.sizes.min()) < SAMPLE_STRIDE * LEAST_SAMPLE:
        return None
    newton = _newton(groups, SAMPLE_STRIDE, None)
    newton.run(BATCHES[0])
    eta = newton.coordinates @ groups.basis.vectors + groups.offset
    if strata is not None:
        eta += strata.spread(Strata(strata.codes[::SAMPLE_STRIDE]).anchors(newton.eta - eta[::SAMPLE_STRIDE]))
    return (newton.coordinates, eta) if newton.finite and np.abs(eta).max() < FAR_START else None


def _linear_predictors(groups: ScaledGroups, coef: Floats, newton: Newton) -> Floats:
    """The fitted η by elementwise arithmetic, since a matrix product may round equal rows differently."""
    eta = groups.offset.copy()
    for column, value in zip(groups.basis.shifted, coef, strict=True):
        eta += value * column
    if groups.strata is not None:
        eta += groups.strata.spread(groups.strata.anchors(newton.eta - groups.offset))
    return eta
