"""Whether conditioning has left an exact answer informative.

Conditioning on finely measured covariates can leave a handful of tables. The answer is then valid but nearly empty: its
interval is far wider than the data warrant, or infinite without any separation. Two measures find this. Each compares
the exact distribution with what it would be if counts could take any real value, and neither depends on the observed
statistic of interest.

- The variance under the null hypothesis is compared with the large-sample variance.
- The range of the support is compared with that of a linear programme over real-valued counts.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from exactlogit._algorithms.base import CannotAnswer, OneCoefficient, Tests
from exactlogit._algorithms.listed import ListedValues
from exactlogit._algorithms.log_counts import log_sum
from exactlogit._conditional.question import Question
from exactlogit._design import Design
from exactlogit._design.design import once_per_design
from exactlogit._likelihood import GlmFit, fit_glm
from exactlogit._likelihood.groups import FAR_ETA
from exactlogit._likelihood.strata import runs
from exactlogit._messages import Note, quoted
from exactlogit._runtime.job import Job
from exactlogit._types import Bools, Floats

# In published models, informative exact answers have about the whole variance and over nine tenths of the range.
_LEAST_VARIANCE_SHARE = 0.5
_LEAST_RANGE_SHARE = 0.9
_PROGRAMME_TOLERANCE = 1e-6  # of the range; the linear programme is solved to a tenth of that


def why_emptied(question: Question, found: Tests, job: Job) -> str:
    """A clause that says how conditioning has emptied this distribution, or "" if it has not."""
    if found.single_value:
        return "conditioning on the other terms leaves one possible value of its statistic"
    if cannot_be_emptied(question):
        return ""
    if reason := _why_variance_is_lost(question, found, job):
        return reason
    if isinstance(found, ListedValues):
        points = found.weights(job)[0]
        ranges = _real_ranges(question, found.steps)
        share = (np.ptp(points, axis=0)[ranges > 0] / ranges[ranges > 0]).min(initial=1)
        if share < _LEAST_RANGE_SHARE:
            return f"conditioning on the other terms leaves only {share:.0%} of the range of its statistic"
    return ""


def emptied_cautions(question: Question, found: Tests, job: Job) -> tuple[Note, ...]:
    """The warning for an exact answer that is nearly empty. Unlike a choice of method, it may look at the answer."""
    if cannot_be_emptied(question):
        return ()
    reason = _why_variance_is_lost(question, found, job)
    advice = 'Use method="best", or coarser values of the other covariates.'
    if not reason and isinstance(found, ListedValues) and len(question.names) == 1:
        points = found.weights(job)[0]
        if not (points[0, 0] and points[-1, 0]) and not _is_separated(question):
            reason = "a limit is infinite although the data are not separated, as conditioning leaves so few tables"
            advice = 'method="best" may give an approximation instead, and method="saddlepoint" always does.'
    text = f"The exact answer for {quoted(question.names)} is valid but says little: {reason}."
    return (Note(text, advice, warns=True),) if reason else ()


def cannot_be_emptied(question: Question) -> bool:
    """Whether only the margins of a two-way table are conditioned on, whose extreme tables are all in whole numbers."""
    if question.target.weights and not question.conditions_on_constant(question.design):
        return False
    design, asked = question.in_columns.design, question.in_columns.target.columns
    factors: list[Bools] = []  # for each, the groups that its indicator columns have marked so far
    for j in [j for j in range(design.has_intercept, len(design.names)) if j not in asked]:
        marked, is_indicator = _indicators(design)[j]
        if not is_indicator:
            return False
        if (factor := next((factor for factor in factors if not factor @ marked), None)) is None:
            factors.append(marked.copy())
        else:
            factor |= marked
    return len(factors) <= 2 - (design.stratum is not None)


@once_per_design
def _indicators(design: Design) -> list[tuple[Bools, bool]]:
    """For each column, the groups in which it is above its least value, and whether it has just one other value."""
    marked = (columns := design.X.T) != columns.min(axis=1, keepdims=True)
    return list(
        zip(marked, (~marked | (columns == columns.max(axis=1, keepdims=True))).all(axis=1).tolist(), strict=True)
    )


def _why_variance_is_lost(question: Question, found: Tests, job: Job) -> str:
    if any(question.null) or not question.conditions_on_constant(question.design):
        return ""  # the null hypothesis may then lie at an end of the support, where no variance is left
    if isinstance(found, ListedValues):
        points, log_weights = found.weights(job)
        probabilities = np.exp(log_weights - log_sum(log_weights))
        variances = probabilities @ (points - probabilities @ points) ** 2
    elif len(question.names) > 1 or not isinstance(found, OneCoefficient):
        return ""
    else:
        try:
            variances = np.array([found.variance(job, 0.0)])
        except CannotAnswer:
            return ""
    expected = large_sample_variances(question) / found.steps**2
    share = (variances[expected > 0] / expected[expected > 0]).min(initial=1)
    if share >= _LEAST_VARIANCE_SHARE:
        return ""
    left = f"only {share:.0%}" if share >= 0.01 else "under 1%"
    return f"conditioning on the other terms leaves {left} of the information about it"


def _is_separated(question: Question) -> bool:
    """Whether the term fits some group perfectly that the other terms do not."""
    design = question.design
    with_term, without = (_fit(design, columns).separated.sum() for columns in (design.X, question.split()[1]))
    return bool(with_term > without)


def _fit(design: Design, X: Floats) -> GlmFit:
    return fit_glm(X, design.events, design.trials, stratum=design.stratum, offset=design.offset, family=design.family)


def large_sample_variances(question: Question) -> Floats:
    """For each statistic of interest, its null variance given the others in the normal approximation."""
    design, (interest, nuisance) = question.design, question.split()
    eta, columns = _fit(design, nuisance).eta, np.hstack([interest, nuisance])
    weights = design.family.moments(np.minimum(eta, FAR_ETA), design.trials)[1]
    if design.stratum is not None:
        sums = np.add.reduceat(weights[:, None] * columns, runs(design.stratum)[0])
        columns = columns - (sums / np.maximum(np.bincount(design.stratum, weights), 1e-300)[:, None])[design.stratum]
    own, others = np.hsplit(columns * np.sqrt(weights)[:, None], [interest.shape[1]])
    others = others / np.maximum(np.linalg.norm(others, axis=0), 1e-300)
    return ((own - others @ np.linalg.lstsq(others, own, rcond=None)[0]) ** 2).sum(axis=0)


def _real_ranges(question: Question, steps: Floats) -> Floats:
    """For each statistic of interest, the whole steps in its range over real-valued counts that keep the others."""
    design, (interest, nuisance) = question.design, question.split()
    rows = sparse.csr_array((nuisance / np.maximum(np.abs(nuisance).max(axis=0), 1e-300)).T)
    if design.stratum is not None:
        groups = np.arange(len(design.stratum))
        rows = sparse.vstack([rows, sparse.csr_array((np.ones(len(groups)), (design.stratum, groups)))])
    most = design.trials if design.family.bounded else np.full(len(interest), np.inf)
    bounds = Bounds(-design.events, most - design.events)
    ranges = []
    for column, step in zip(interest.T, steps, strict=True):
        scale = np.abs(column).max() or 1.0
        ends = [
            milp(sign * column / scale, constraints=LinearConstraint(rows, 0, 0), bounds=bounds) for sign in (1, -1)
        ]
        reaches = np.array([-end.fun * scale / step if end.fun is not None else np.nan for end in ends])
        ranges.append(np.floor(reaches + _PROGRAMME_TOLERANCE * reaches.sum()).sum())
    return np.array(ranges)
