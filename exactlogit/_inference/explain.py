"""Why a distribution has one value only, and why one is too large: the cause, and what to try."""

from dataclasses import replace

import numpy as np

from exactlogit._conditional.question import Question
from exactlogit._conditional.real import RealProblem
from exactlogit._design import Design
from exactlogit._design.integer import NoGrid, TooFine, UnboundedCounts, integer_design
from exactlogit._likelihood.groups import GroupedData
from exactlogit._likelihood.strata import runs
from exactlogit._likelihood.whitened import WhitenedLikelihood
from exactlogit._messages import Note, format_count, format_exp, format_names, quoted

USE_BEST = 'Use method="best", which is exact where it can be, and otherwise gives an approximation and says so.'

_ROOT_ROUNDING = 1e-9  # an estimate this close to 0 is on neither side of it
_MANY_STEPS = 20  # a covariate that spans more steps than this is worth naming as a cause of size
_COLLINEAR = 1e-9  # of a column's length: what rounding can leave of it when it is a combination of others


def wrong_side(design: Design, name: str, estimate: float, side: int) -> list[Note]:
    """A note if a median unbiased estimate and the infinite limit, on this `side`, lie on different sides of 0.

    At an end of the support that estimate is the β that gives the observed value a probability of 0.5. If the observed
    value is more probable than that when β = 0, the estimate points away from the data: no events among 3 exposed
    subjects and 5 among 1,000 others give an odds ratio of 54. An intercept compares nothing, so it has no wrong side.
    """
    if not side * estimate < -_ROOT_ROUNDING:
        return []
    text = (
        f"The median unbiased {design.family.words.ratio} of `{name}` is {format_exp(estimate, 3)}, although the "
        f"maximum likelihood estimate is {'0' if side < 0 else 'infinite'}. Data this extreme are likely even without "
        "an effect, so the estimate does not show its direction."
    )
    return [Note(text, "Report the interval instead.", warns=True)]


def why_single_value(question: Question, counted: bool) -> Note:
    """`counted`: whether an exact method found this, so that conditioning on fine covariates may be the cause."""
    cause, advice = why_without_information(question) or _why_statistic_is_fixed(question, counted)
    return Note(f"The data say nothing about {quoted(question.names)} given the other terms: {cause}.", advice, True)


def _why_statistic_is_fixed(question: Question, counted: bool) -> tuple[str, str]:
    design = question.design
    interest, nuisance = question.split()
    sizes = np.linalg.norm(interest, axis=0)
    if question.conditions_on_constant(design):
        starts, lengths = runs(np.zeros(len(interest), np.int64) if design.stratum is None else design.stratum)
        interest, nuisance = (columns - np.repeat(columns[starts], lengths, axis=0) for columns in (interest, nuisance))
    if (np.linalg.norm(interest, axis=0) <= _COLLINEAR**1.5 * sizes).all():
        if design.stratified:
            return "it is constant within every stratum, so the strata absorb it", "Drop it, or the strata."
        return "it is constant", "Drop it from the model."
    interest, nuisance = (
        columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300) for columns in (interest, nuisance)
    )
    weights = np.linalg.lstsq(nuisance, interest, rcond=_COLLINEAR)[0]
    if np.abs(interest - nuisance @ weights).max() < _COLLINEAR:
        if question.target.weights:
            return "it involves columns that are collinear", "Drop one of them."
        others = [name for j, name in enumerate(design.names) if j not in question.target.columns]
        partners = [name for name, row in zip(others, weights, strict=True) if np.abs(row).max() > _COLLINEAR**0.5]
        return f"it is collinear with {quoted(partners)}", "Drop one of them."
    if not counted:
        return "it is collinear with them among the groups that carry information", "Try fewer terms."
    return (
        "conditioning on them leaves one possible value of its sufficient statistic",
        f"{USE_BEST} Or try fewer terms, or coarser values of those with many levels (`decimals=`, or categories).",
    )


def why_without_information(question: Question) -> tuple[str, str] | None:
    """The cause and the advice, if the outcomes are so uniform that no method should give an estimate."""
    return _why_outcome_is_fixed(question) or _why_levels_are_alike(question)


def _why_levels_are_alike(question: Question) -> tuple[str, str] | None:
    """Whether the counts that the term compares are all fixed by the rest of its own factor, or its own variables."""
    design, target = question.given, question.target
    if not question.conditions_on_constant(design) or design.strata_columns:
        return None
    X, within = design.X, design.covariates_within(target.columns)
    own = np.isin(range(X.shape[1]) if design.layout is None else [j for j, _ in design.layout.sources], within)
    marked = X[:, target.columns].any(axis=1)
    own |= ((X == 0) | (X == 1)).all(axis=0) & ~X[marked].any(axis=0)  # other levels, if the factor came as dummies
    if np.count_nonzero(own) <= len(design.intercept_columns) + len(target):
        return None
    likelihood = WhitenedLikelihood(replace(GroupedData.of(design), X=X * own).informative())
    if not likelihood.separated:
        return None
    whole = RealProblem(likelihood, target, design.has_intercept, np.arange(len(likelihood.data.events)))
    if not whole.df or whole.without_separated_groups().has_information:
        return None
    if design.categories:
        cause = "the levels that it compares both lack a category that it compares"
    elif not design.events[marked].any():
        cause = "none of the levels that it compares has any events"
    else:
        cause = "the outcome does not vary among the levels that it compares"
    return cause, ""


def _why_outcome_is_fixed(question: Question) -> tuple[str, str] | None:
    """The cause and the advice, if the constants that are conditioned on fix every count by themselves."""
    design = question.design
    if not question.conditions_on_constant(design):
        return None
    if not design.events.any() or (design.family.bounded and (design.events == design.trials).all()):
        return (
            "the outcome never varies",
            f"Check the outcome column{' and `event=`' if design.family.bounded else ''}.",
        )
    if design.stratum is not None and design.family.bounded:
        totals, subjects = (np.bincount(design.stratum, counts) for counts in (design.events, design.trials))
        if ((totals == 0) | (totals == subjects)).all():
            return "the outcome never varies within a stratum", "Check the outcome and `strata=`."
    return None


def why_large(question: Question, method: str, also: str = "", still: str = "", may_sample: bool = False) -> str:
    """The size of the problem and what to try, for a `TooLargeError`.

    `also` names the other coefficients that are refused, and `still` those that are not.
    """
    design = question.given
    size = format_count(design.subjects, "observation" if design.family.words.size == "exposure" else "subject")
    columns = format_count(len(design.names) - design.has_intercept, "covariate column")
    fine = _fine_columns(design)
    cause = "; ".join(
        [f"The model has {size} in {format_count(len(design.trials), 'group')} and {columns}", *fine.values()]
    )
    remedies = [] if method == "auto" else ['method="auto"']
    if may_sample:
        remedies.append('method="monte-carlo"')
    if any(text.endswith("no grid") for text in fine.values()):
        remedies.append("a looser bound such as `rtol=0.01`")
    if fine:
        remedies.append(f"coarser values of {format_names(f'`{name}`' for name in fine)} (`decimals=`, or categories)")
    remedies += ["fewer covariates", "or a higher `max_memory` or `max_time`"]
    return f"{also}{cause}. {USE_BEST} {still}Or try {', '.join(remedies)}."


def _fine_columns(design: Design) -> dict[str, str]:
    """A clause for each column that has many steps or no grid, the finest first."""
    try:
        grid = integer_design(design, ())
    except NoGrid as error:
        return {design.names[j]: f"`{design.names[j]}` lies on no grid" for j in error.columns}
    except (TooFine, UnboundedCounts):
        return {}
    spans = sorted(zip(np.ptp(grid.nuisance, axis=0).tolist(), grid.nuisance_names, strict=True), reverse=True)
    return {name: f"`{name}` spans {span:,} steps" for span, name in spans if span > _MANY_STEPS}
