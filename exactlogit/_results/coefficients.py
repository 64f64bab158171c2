"""What `fit` returns: an estimate, limits and a p-value for each coefficient β, given all the others.

Let T be the coefficient's sufficient statistic and t its observed value. The estimate maximises the conditional
probability P(T = t | β). The lower limit solves P(T ≥ t | β) = α/2 and the upper limit P(T ≤ t | β) = α/2, and the
p-value is twice the smaller of these tails at β = 0 (Mehta and Patel 1995, section 3). This module only gathers
and prints the answers of `_inference/`.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from exactlogit._algorithms.base import INTERVAL_KINDS, USUAL_TAIL, IntervalKind
from exactlogit._design import Design
from exactlogit._inference import requests
from exactlogit._inference.analyses import Analysis, warn_of
from exactlogit._inference.answers import Coefficient
from exactlogit._messages import format_names
from exactlogit._validation import check_alpha, one_of

from . import forest
from .answers import INTERVAL_NAMES, Row, errors, follows, footnotes, summary_notes, title
from .frames import check_ratio, coefficient_columns, estimate_cells, estimate_headings, named_index, ratio_frame
from .header import baseline_notes, model_header
from .manuscript import Labels, lay_out
from .table import ResultsTable
from .text import Printable, Summary, format_level, format_pvalue

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ExactResults(Printable):
    """Estimates, intervals and p-values, each conditional on all the other terms. `exact` says which are exact.

    Get one from a model's `fit`. Nothing that you ask later changes it.
    To store results, write out `to_frame()`; a pickle is for passing them between
    processes, and may not open in another version.
    """

    def __init__(self, design: Design, analyses: Sequence[Analysis[Coefficient]]) -> None:
        self._design, self._analyses = design, tuple(analyses)
        self._rows = tuple([analysis.answer for analysis in analyses])
        self._names = tuple([row.name for row in self._rows])

    @property
    def params(self) -> "pd.Series[float]":
        """The coefficients, which are log odds ratios or log rate ratios. `estimator` says how each was estimated."""
        return self._series(np.array([row.value.estimate.value for row in self._rows]))

    @property
    def estimator(self) -> "pd.Series[str]":
        """Which estimate each is.

        "cmle" is the conditional maximum likelihood estimate, and "mue" the median unbiased estimate, which stands in
        where that is infinite. "firth" is Firth's, and "none" means that the data say nothing.
        """
        return self._series([row.value.estimator for row in self._rows])

    @property
    def bse(self) -> "pd.Series[float]":
        """Standard errors from the information at the estimate; NaN for a median unbiased estimate."""
        return self._series(np.array([row.value.std_error for row in self._rows]))

    @property
    def pvalues(self) -> "pd.Series[float]":
        """Twice the smaller tail, at most 1, so that they agree with the central interval.

        Beside Firth's estimate stands the penalised likelihood-ratio test, which agrees with its profile interval.
        """
        return self._series(np.array([math.exp(row.value.central.log_pvalue) for row in self._rows]))

    @property
    def method(self) -> "pd.Series[str]":
        """The algorithm that answered for each coefficient."""
        return self._series([row.method for row in self._rows])

    @property
    def exact(self) -> "pd.Series[bool]":
        """True where the answer is a complete count or has a proved bound; False if it is sampled or approximate."""
        return self._series([row.exact for row in self._rows])

    @property
    def notes(self) -> "pd.Series[str]":
        """What to know about each coefficient, such as why it is not exact. Most are empty."""
        return self._series([" ".join(map(str, footnotes(row, 2 * USUAL_TAIL))) for row in self._rows])

    def conf_int(self, alpha: float = 0.05, method: IntervalKind = "central") -> pd.DataFrame:
        """Confidence limits for the coefficients, in the columns `lower` and `upper`.

        If any rows are approximate, the name of the columns says so, in the corner of the printed frame. Under
        "best", another level or kind may be out of exact reach. That frame alone is then approximate, with a warning.

        Parameters
        ----------
        alpha : float
            0.05 gives 95% intervals. A central or mid-p interval has `alpha / 2` at each end, also when the other end
            is infinite.
        method : {"central", "midp", "blaker"}
            An exact central interval covers at least `1 - alpha` of the time. So does Blaker's, which is never wider.
            The mid-p interval is shorter, and covers about that often on average. Where Blaker's is out of
            reach, as it is for the saddlepoint, the central one is given. Firth's method gives its profile interval.
        """
        return self._limits(self._with_intervals(check_alpha(alpha), method, tested=False))

    def odds_ratios(self, alpha: float = 0.05, method: IntervalKind = "central") -> pd.DataFrame:
        """The columns `odds_ratio`, `lower` and `upper`: the exponentials of `params` and `conf_int`."""
        return self._ratios("odds ratio", alpha, method)

    def rate_ratios(self, alpha: float = 0.05, method: IntervalKind = "central") -> pd.DataFrame:
        """For a Poisson model, `rate_ratio`, `lower` and `upper`: the exponentials of `params` and `conf_int`."""
        return self._ratios("rate ratio", alpha, method)

    def errors(self, alpha: float = 0.05, method: IntervalKind = "central") -> pd.DataFrame:
        """The numerical error of each `estimate`, `lower` and `upper` limit, and `pvalue`.

        They are 0 for a complete count, bounds for the other exact methods and standard errors for Monte Carlo. An
        approximation's error is not known, and is NaN.
        """
        return pd.DataFrame(_errors(self._with_intervals(check_alpha(alpha), method)), named_index(self._names))

    def to_frame(self, alpha: float = 0.05, method: IntervalKind = "central") -> pd.DataFrame:
        """One row a coefficient, with its limits of the kind `method`, and whether it is `exact`.

        `pvalue` is always that of `pvalues`, and `midp` its mid-p value. Blaker's intervals come with his p-value, in
        `blaker_pvalue`. Sampled results get their standard errors too, in columns ending `_mcse`.
        """
        rows = self._with_intervals(check_alpha(alpha), method)
        found = [row.value for row in rows]
        columns = coefficient_columns(
            self._design.family,
            estimate=[each.estimate.value for each in found],
            estimator=[each.estimator for each in found],
            std_error=[each.std_error for each in found],
            lower=[each.interval.lower.value for each in found],
            upper=[each.interval.upper.value for each in found],
            pvalue=[math.exp(each.central.log_pvalue) for each in found],
            method=[row.method for row in rows],
            midp=[math.exp(each.central.log_midp) for each in found],
            exact=[row.exact for row in rows],
            errors=_errors(rows) if any(row.route.accuracy == "sampled" for row in rows) else None,
        )
        if method == "blaker":
            columns["blaker_pvalue"] = [math.exp(row.value.log_pvalue) if row.exact else math.nan for row in rows]
        return pd.DataFrame(columns, named_index(self._names))

    def summary(self, alpha: float = 0.05, method: IntervalKind = "central") -> Summary:
        """The whole analysis, with what was conditioned on and how each row was found.

        The intervals are those of `conf_int`, and the p-values are of the same kind. `table` is the shorter form for a
        manuscript.
        """
        design, answers = self._design, self._with_intervals(alpha := check_alpha(alpha), method)
        kind = INTERVAL_NAMES[method] if any(follows(answer, method) for answer in answers) else ""
        pvalue = "Mid-p value" if kind and method == "midp" else f"{kind} p-value".lstrip()
        header = ["", *estimate_headings(design.family, f"{format_level(alpha)}{kind} interval"), pvalue, "Estimator"]
        rows = []
        for answer in answers:
            found, mark = answer.value, "" if answer.exact else f", {answer.route.accuracy}"
            cells = estimate_cells(*found.numbers)
            rows.append([answer.name, *cells, format_pvalue(math.exp(found.log_pvalue)), found.estimator + mark])
        answering = [answer for answer in answers if not answer.single_value] or answers
        methods = format_names(dict.fromkeys(answer.method for answer in answering))
        lines = [*model_header(design), ("Conditioned on", self._conditioning(answers)), ("Method", methods)]
        notes = summary_notes(answers, alpha, method, self._analyses[0].options.rtol)
        notes += baseline_notes(design, self._names)
        return Summary(title(design, answers), lines, header, rows, notes, left=(0, 6))

    def table(
        self, alpha: float = 0.05, method: IntervalKind = "central", *, labels: Labels | None = None, digits: int = 2
    ) -> ResultsTable:
        """A table for a manuscript, with reference rows, counts, ratios, p-values and footnotes.

        Parameters
        ----------
        alpha : float
        method : {"central", "midp", "blaker"}
            As for `conf_int`. The p-values are of the same kind as the intervals.
        labels : dict, optional
            Other text for the names of columns and levels. A key such as ``("sex", 1)`` is one column's level. Keys
            that the model does not use are ignored, so one dict can serve several models.
        digits : int
            The decimal places of the ratios. A row whose limits would read alike gets more.

        Returns
        -------
        ResultsTable
            With `as_text`, `as_markdown`, `as_latex`, `as_html` and `to_frame`.
        """
        answers = self._with_intervals(alpha := check_alpha(alpha), method)
        content = lay_out(self._design, answers, alpha, method, labels, digits)
        return ResultsTable(content.header, content.rows, content.note)

    def plot(
        self,
        alpha: float = 0.05,
        method: IntervalKind = "central",
        *,
        labels: Labels | None = None,
        digits: int = 2,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw a forest plot of the ratios, with the rows, numbers and footnotes of `table`.

        Parameters
        ----------
        alpha, method, labels, digits
            As for `table`.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        """
        design, answers = self._design, self._with_intervals(alpha := check_alpha(alpha), method)
        content = lay_out(design, answers, alpha, method, labels, digits)
        return forest.draw(ax, content, title(design, answers), design.family.words.ratio)

    def _series(self, values: Any) -> "pd.Series[Any]":
        return pd.Series(values, named_index(self._names), copy=False)

    def _with_intervals(self, alpha: float, method: str, tested: bool = True) -> Sequence[Row]:
        tail_prob, kind = alpha / 2, one_of("method", method, INTERVAL_KINDS)
        return [with_interval(analysis, tail_prob, kind, tested) for analysis in self._analyses]

    def _limits(self, rows: Sequence[Row]) -> pd.DataFrame:
        columns = named_index(("lower", "upper"))
        if marked := [row.name for row in rows if row.route.accuracy == "approximate"]:
            columns.name = "approximate" if len(marked) == len(rows) else f"approximate: {', '.join(marked)}"
        limits = [row.value.numbers[1:] for row in rows]
        return pd.DataFrame(np.array(limits), named_index(self._names), columns, copy=False)

    def _ratios(self, name: str, alpha: float, method: IntervalKind) -> pd.DataFrame:
        check_ratio(self._design.family, name)
        rows = self._with_intervals(check_alpha(alpha), method, tested=False)
        estimates = self._series(np.array([row.value.estimate.value for row in rows]))
        return ratio_frame(self._design.family, estimates, self._limits(rows))

    def _conditioning(self, answers: Sequence[Row]) -> str:
        """What the inference on a row holds fixed. A penalised likelihood conditions on the strata alone."""
        design, conditional = self._design, [answer.route.conditional for answer in answers]
        parts = []
        if design.stratified and (any(conditional) or not design.categories):
            parts.append(f"the number {'in each category of' if design.categories else 'of events in'} each stratum")
        others = [name for name in design.names[: len(design.names) - design.strata_columns] if name != self._names[0]]
        if any(conditional) and len(self._names) > 1:
            rows = "each row" if all(conditional) else "each row but those with Firth's estimate"
            included = ", the intercept included" if design.intercept_columns else ""
            parts.append(f"for {rows}, the sufficient statistics of all the model's other coefficients{included}")
        elif any(conditional) and others:
            parts.append(f"the sufficient statistic{'s' if len(others) > 1 else ''} of {format_names(others)}")
        return ", and ".join(parts) or "nothing"


def with_interval(analysis: Analysis[Coefficient], tail_prob: float, kind: str, tested: bool) -> Row:
    """The row of a fit with another interval. If only another route can give that, the whole row comes from there."""
    first = analysis.answer
    if (tail_prob, kind) == (USUAL_TAIL, "central"):
        return first
    later = analysis.ask(requests.intervals((tail_prob,), kind, tested))
    if later.route.name == first.route.name and later.single_value == first.single_value:
        notes = tuple(dict.fromkeys(first.notes + later.notes))
        row = first._replace(value=first.value._replace(interval=later.value[0]), notes=notes)
    else:
        row = analysis.ask(requests.coefficient(tail_prob, kind))
    warn_of(row, first)
    return row


def _errors(rows: Sequence[Row]) -> dict[str, list[float]]:
    columns = zip(*map(errors, rows), strict=True)
    return dict(zip(("estimate", "lower", "upper", "pvalue"), map(list, columns), strict=True))
