"""What `distribution` returns: the conditional distribution of a term's sufficient statistics, in the user's units.

P(T = t) is proportional to c(t) exp(βt), where T is the statistic, β its coefficient, and c(t) the number of outcomes
that give T = t and agree with the data in every other sufficient statistic (Mehta and Patel 1995, section 2).
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from exactlogit._algorithms.base import (
    INTERVAL_KINDS,
    TAIL_KINDS,
    TEST_KINDS,
    CannotAnswer,
    IntervalKind,
    RawTest,
    TestKind,
)
from exactlogit._algorithms.log_counts import log_sum
from exactlogit._algorithms.scores import scores
from exactlogit._conditional.question import Question
from exactlogit._inference import requests
from exactlogit._inference.analyses import Analysis, warn_of
from exactlogit._inference.answers import Answer, Value, ValueList
from exactlogit._inference.requests import Request
from exactlogit._messages import format_names
from exactlogit._runtime.job import Job
from exactlogit._types import Bools, Floats, Ints
from exactlogit._validation import check_alpha, one_of

from . import plots
from .answers import why_inexact
from .header import rounding_notes
from .outcomes import TestResult, plot_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIGNIFICANT_DIGITS = 14  # of the largest value: enough for any grid, and it turns 0.30000000000000004 into 0.3
_TIE = 1e-9  # relative to the observed value's rank; the test itself settles ties far more finely than a plot can show
_TIED_ERRORS = 4.0  # values within so many of the p-value's relative errors may be ties too
_TOO_SMALL_TO_SEE = 1e-3  # a region with less probability is drawn on a logarithmic scale
_ALPHAS = np.append(np.geomspace(0.001, 0.1, 16, endpoint=False), np.linspace(0.1, 1, 25))  # enough for a smooth curve


def check_kind(kind: str, names: tuple[str, ...]) -> None:
    """Raise ValueError unless `kind` is a test that exists for this many coefficients."""
    if one_of("kind", kind, TEST_KINDS) in TAIL_KINDS and len(names) > 1:
        raise ValueError(
            f"kind={kind!r} tests one coefficient, but this is {len(names)} ({format_names(names)}); "
            'use kind="score" or "probability", or name one column.'
        )


def test_result(answer: Answer[RawTest], kind: str) -> TestResult:
    raw, route, question = answer.value, answer.route, answer.question
    approximate, of_tails = route.accuracy == "approximate", kind in TAIL_KINDS and route.conditional
    notes = [why_inexact(answer)] if approximate else []
    return TestResult(
        statistic=float(_in_units(question, np.zeros((1, 1)))[0, 0]) if of_tails else raw.statistic,
        pvalue=math.exp(raw.log_pvalue),
        midp=math.exp(raw.log_midp),
        log_pvalue=raw.log_pvalue,
        df=raw.df,
        asymptotic_pvalue=raw.asymptotic_pvalue,
        method=answer.method,
        error=math.nan if approximate else raw.error,
        kind=kind,
        hypothesis=question.hypothesis,
        notes=(*notes, *map(str, answer.notes), *rounding_notes(question.design)),
        _accuracy=route.accuracy,
        _conditional=route.conditional,
        _null=question.null[0],
        _route=route.name,
    )


def _in_units(question: Question, deviations: Floats) -> Floats:
    """The values of the statistics that lie so far from the observed ones, one to a row."""
    values = question.observed + deviations
    for j, size in enumerate(np.abs(question.split()[0]).max(axis=0) * max(question.design.events.sum(), 1)):
        values[:, j] = np.round(values[:, j], min(_SIGNIFICANT_DIGITS - math.ceil(math.log10(size or 1)), 300))
    return values


class ConditionalDistribution:
    """The distribution of a term's sufficient statistics, given those of all the other terms.

    Get one from `ExactLogit.distribution`. The sufficient statistic of a column is its sum over the events.

    Notes
    -----
    The recursion lists every possible value. Fourier inversion lists those that it resolved to within `rtol`, which
    hold nearly all the probability at 0 and around the estimate, and Monte Carlo lists those that it drew; `complete`
    says which. With ``method="auto"``, asking for the values runs the recursion if that takes only a few seconds.
    Nothing that you ask changes `method`, `exact` or an earlier answer.

    Examples
    --------
    >>> import exactlogit as xl
    >>> model = xl.ExactLogit([0, 1, 0, 1], [0, 0, 1, 1])
    >>> distribution = model.distribution("x1")
    >>> distribution.support.tolist(), distribution.counts()
    ([0.0, 1.0, 2.0], [1, 4, 1])
    """

    def __init__(self, analysis: Analysis[Floats]) -> None:
        self._analysis, self._first, self._question = analysis, analysis.answer, analysis.answer.question

    @property
    def names(self) -> tuple[str, ...]:
        """The columns of the term."""
        return self._question.names

    @property
    def method(self) -> str:
        """The algorithm that ran."""
        return self._first.method

    @property
    def exact(self) -> bool:
        """True for a complete count or a proved bound; False if the distribution is sampled or approximate."""
        return self._first.exact

    @property
    def observed(self) -> Any:
        """The observed statistic: a float, or an array for several columns."""
        values = self._in_units(np.zeros((1, len(self.names))))[0]
        return float(values) if len(self.names) == 1 else values

    @property
    def support(self) -> Floats:
        """The possible values in ascending order: shape (M,), or (M, columns) for several columns."""
        return self._in_units(self._listed.points * self._listed.source.steps)

    @property
    def complete(self) -> bool:
        """Whether `support` lists every possible value."""
        return self._listed.complete

    @property
    def log_weights(self) -> Floats:
        """The natural logarithm of the number of outcomes that give each value."""
        listed = self._ask(requests.COUNTED_VALUES).value if math.isnan(self._listed.log_scale) else self._listed
        return listed.log_weights + listed.log_scale

    def pmf(self, beta: ArrayLike = 0) -> Floats:
        """The probability of each value when the term's coefficients are `beta`."""
        try:
            slopes = np.broadcast_to(np.asarray(beta, dtype=float), len(self.names))
        except (TypeError, ValueError):
            raise ValueError(f"`beta` is {beta!r}; give a number, or one for each of {self.names}.") from None
        if not np.isfinite(slopes).all():
            raise ValueError(f"`beta` is {beta!r}; give finite values.")
        points, log_weights, _, source, restatement = self._listed
        try:
            restatement.check(*(slopes * source.steps).tolist())
        except CannotAnswer:
            raise ValueError("At this `beta` the probability lies on counts that are too large to be listed.") from None
        with Job(self._analysis.options) as job:
            source.check_pmf(job, slopes * source.steps)
        logs = log_weights + points @ (slopes * source.steps)
        return np.exp(logs - log_sum(logs))

    def counts(self) -> list[int]:
        """The number of outcomes that give each value of `support`, exactly, as in the papers' tables."""
        if not self._question.design.whole_weights:
            raise ValueError(
                "`counts()` needs whole numbers of outcomes, which only a logistic model without an offset has. This "
                "model's outcomes have real weights: use `log_weights` or `pmf()`."
            )
        deviations, counts = self._ask(requests.COUNTS).value
        by_value = dict(zip(map(tuple, np.rint(deviations / self._listed.source.steps).tolist()), counts, strict=True))
        return [by_value[tuple(point)] for point in self._listed.points.tolist()]

    def to_frame(self) -> pd.DataFrame:
        """A row for each value: the statistics, `log_weight`, `probability` under the null, and `observed`.

        A statistic that has one of those three names gets an underscore after it.
        """
        support = self.support.reshape(-1, len(self.names))
        observed = ~self._listed.points.any(axis=1)
        rest = pd.DataFrame({"log_weight": self.log_weights, "probability": self.pmf(), "observed": observed})
        names = [f"{name}_" if name in rest else name for name in self.names]
        return pd.concat([pd.DataFrame(support, columns=names), rest], axis=1)

    def test(self, kind: TestKind = "score") -> TestResult:
        """Test that the term's coefficients are 0. See `ExactLogit.test` for the kinds."""
        check_kind(kind, self.names)
        return test_result(self._ask(requests.test(kind)), kind)

    def cmle(self) -> float:
        """The conditional maximum likelihood estimate: infinite if the observed value is at an end of the support."""
        return self._ask(requests.estimate("cmle"), "cmle").value.value

    def mue(self) -> float:
        """The median unbiased estimate: the mean of the two coefficients that make a tail 0.5, or the only one."""
        return self._ask(requests.estimate("mue"), "mue").value.value

    def conf_int(self, alpha: float = 0.05, method: IntervalKind = "central") -> tuple[float, float]:
        """The lower and upper confidence limits. `alpha` and `method` are as for `ExactResults.conf_int`."""
        tail_prob, interval = check_alpha(alpha) / 2, one_of("method", method, INTERVAL_KINDS)
        (found,) = self._ask(requests.intervals((tail_prob,), interval), "conf_int").value
        return found.lower.value, found.upper.value

    def plot(self, kind: TestKind = "score", *, log: bool | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the distribution under the null, with the observed value and the values that make the p-value.

        Parameters
        ----------
        kind : str
            The test, as for `ExactLogit.test`. For "central" the smaller tail is marked, and the p-value is twice that.
        log : bool, optional
            Whether to draw one column's probabilities as logarithms. By default, when the p-value is under 0.001.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.

        Notes
        -----
        A term of two columns is drawn as dots, whose areas grow with the probabilities. Where `complete` is False,
        part of the region may lie among values that are not listed, and so is not drawn.
        """
        check_kind(kind, self.names)
        if len(self.names) > 2:
            raise ValueError(
                f"A plot can show one or two columns, but this distribution has {len(self.names)} "
                f"({format_names(self.names)}); name fewer, or use `to_frame()`."
            )
        listed, test = self._listed, self.test(kind)
        points, logs = listed.points, listed.log_weights - log_sum(listed.log_weights)
        if kind in TAIL_KINDS and kind != "blaker":
            sides = ("greater", "less") if kind == "central" else (kind,)
            side = min(sides, key=lambda side: self._analysis.ask(requests.test(side)).value.log_pvalue)
            region = points[:, 0] >= 0 if side == "greater" else points[:, 0] <= 0
        else:
            region = _two_sided_region(points, logs, test, self._ask(requests.test(kind)).value.ties)
        title = plot_title(f"{kind.capitalize()} test of {test.hypothesis}", test)
        if not listed.complete and self._first.route.accuracy != "sampled":
            title += "\nOnly the values that Fourier inversion resolved are shown"
        label = "Smaller tail, which is doubled" if kind == "central" else "Counted in the p-value"
        drawn = self.support, logs, region, self.observed
        if len(self.names) == 2:
            return plots.joint_distribution(ax, *drawn, names=self.names, title=title, region_label=label)
        log = test.pvalue < _TOO_SMALL_TO_SEE if log is None else log
        return plots.distribution(ax, *drawn, name=self.names[0], title=title, region_label=label, log=log)

    def plot_pvalue_function(
        self, alpha: float = 0.05, method: IntervalKind = "central", *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the two-sided p-value of each ratio. The curve's width at a height is the interval at that level.

        Parameters
        ----------
        alpha : float
            The level at which an interval is marked.
        method : {"central", "midp", "blaker"}
            As for `conf_int`.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        """
        alpha, mid = check_alpha(alpha), one_of("method", method, INTERVAL_KINDS) == "midp"
        alphas, name = np.union1d(_ALPHAS, alpha), "plot_pvalue_function"
        if mid and self._first.route.conditional and math.isinf(self._ask(requests.estimate("cmle"), name).value.value):
            alphas = alphas[:-1]  # the mid-p value reaches 1 only at infinity
        found = self._ask(requests.intervals(tuple((alphas / 2).tolist()), method), name)
        limits = np.array([[each.lower.value, each.upper.value] for each in found.value])
        title = f"P-value function of {self.names[0]}{_qualifier(found)}"
        kind = {"midp": "mid-p value", "blaker": "p-value (Blaker)"}.get(found.value[0].kind, "p-value")
        ratio = self._question.given.family.words.ratio
        return plots.pvalue_function(ax, alphas, limits, alpha, title=title, y_label=f"Two-sided {kind}", ratio=ratio)

    def __repr__(self) -> str:
        observed = format_names(f"{value:.14g}" for value in np.atleast_1d(self.observed))
        how = "the only possible value" if self._first.single_value and self.exact else f"by {self.method}"
        how += _qualifier(self._first)
        return f"<ConditionalDistribution of {format_names(self.names)}: observed {observed}, {how}>"

    @property
    def _listed(self) -> ValueList:
        return self._ask(requests.VALUES).value

    def _ask(self, request: Request[Value], for_one_column: str | None = None) -> Answer[Value]:
        """`for_one_column` names a method that cannot serve a joint distribution."""
        if for_one_column and len(self.names) > 1:
            raise ValueError(
                f"`{for_one_column}` is for one coefficient, but this distribution has {format_names(self.names)}; "
                "use `model.fit`, or name one column."
            )
        warn_of(found := self._analysis.ask(request), self._first)
        return found

    def _in_units(self, deviations: Floats) -> Floats:
        values = _in_units(self._question, deviations)
        return values[:, 0] if len(self.names) == 1 else values


def _qualifier(answer: Answer[Any]) -> str:
    return "" if answer.exact else f" ({answer.route.accuracy})"


def _two_sided_region(points: Ints, log_probabilities: Floats, test: TestResult, ties: tuple[int, ...]) -> Bools:
    """Mark the values that a score, probability or Blaker test summed. `ties` are those of `RawTest`."""
    if len(points) == 1 or test.log_pvalue == 0:
        return np.ones(len(points), bool)
    if test.kind == "blaker":  # the smaller of a value's two tails
        below, above = np.logaddexp.accumulate(log_probabilities), np.logaddexp.accumulate(log_probabilities[::-1])
        extremity = -np.minimum(below, above[::-1])
    else:
        extremity = scores(points, log_probabilities).distances if test.kind == "score" else -log_probabilities
    if np.isnan(extremity).any():
        raise ValueError('The covariance is too near singular to draw the score test; use kind="probability".')
    own = float(extremity[~points.any(axis=1)][0])
    doubt = _TIED_ERRORS * test.error / test.pvalue if test.exact and test.pvalue and not test.notes else 0.0
    return (extremity >= own - _TIE * abs(own) - doubt) | np.isin(points[:, 0], ties)
