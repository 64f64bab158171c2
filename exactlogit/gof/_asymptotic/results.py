"""The results of the large-sample tests of fit."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from exactlogit._messages import format_number
from exactlogit._results import plots as _plots
from exactlogit._results.text import Printable, Summary, format_pvalue, state_pvalue
from exactlogit._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHOWN_GROUPS = 30
HEADINGS = ("statistic", "df", "p-value")


def format_df(df: float) -> str:
    return "" if math.isnan(df) else str(int(df)) if df == int(df) else format_number(df)


def cells(statistic: float, df: float, pvalue: float) -> list[str]:
    return [format_number(statistic, 5), format_df(df), format_pvalue(pvalue)]


@dataclass(frozen=True, repr=False, eq=False)
class FitTest(Printable):
    """The result of a large-sample test of fit. A number that does not exist is NaN.

    Attributes
    ----------
    name : str
    statistic, pvalue : float
        A small p-value is evidence against the model.
    df : float
        Degrees of freedom: whole for a chi-square test, fractional for a scaled one, NaN for a normal one.
    mean, variance : float
        The approximate moments of the statistic if the model is right (for `osius_rojek`, of Pearson's statistic).
    note : str
        Why there is no p-value, why it should not be trusted, or how the test differed from the one asked for.
    """

    name: str
    statistic: float
    pvalue: float
    df: float
    mean: float
    variance: float
    note: str

    def summary(self) -> Summary:
        """The result laid out for reading."""
        header, rows = self._table()
        return Summary(self.name, self._header(), header, rows, [self.note] if self.note else [])

    def _header(self) -> list[tuple[str, str]]:
        shown = cells(self.statistic, self.df, self.pvalue)
        header = [(label, cell) for label, cell in zip(HEADINGS, shown, strict=True) if cell]
        if not math.isnan(self.mean) and (self.mean, self.variance) != (self.df, 2 * self.df):
            header += [("mean", format_number(self.mean, 5)), ("variance", format_number(self.variance, 5))]
        return header

    def _table(self) -> tuple[list[str], list[list[str]]]:
        return [], []


@dataclass(frozen=True, repr=False, eq=False)
class GroupedTest(FitTest):
    """A `FitTest` that compares counts in groups.

    Attributes
    ----------
    groups : DataFrame
        For each group, its `subjects` and its `observed` and `expected` events.
    """

    groups: pd.DataFrame

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each group's observed proportion of events against its fitted one, on `ax` or a new figure."""
        subjects, observed, expected = self.groups[["subjects", "observed", "expected"]].to_numpy(float).T
        title = f"{self.name}: large-sample {state_pvalue(self.pvalue)}"
        return _plots.observed_against_fitted(ax, subjects, observed, expected, list(self.groups.index), title=title)

    def _table(self) -> tuple[list[str], list[list[str]]]:
        shown = self.groups.head(SHOWN_GROUPS)
        columns = [[format_number(v) if isinstance(v, float) else str(v) for v in shown[c].tolist()] for c in shown]
        rows = [[str(label), *row] for label, *row in zip(shown.index, *columns, strict=True)]
        if len(shown) < len(self.groups):
            rows.append([f"and {len(self.groups) - len(shown):,} more", *[""] * len(columns)])
        return ["group", *shown.columns], rows


@dataclass(frozen=True, repr=False, eq=False)
class LikelihoodRatioTest(FitTest):
    """A `FitTest` that compares the model with a larger one.

    Attributes
    ----------
    llf, aic, bic : float
        The larger model's log-likelihood (its supremum, without binomial coefficients), −2·llf + 2·rank and
        −2·llf + rank·log(subjects).
    """

    llf: float
    aic: float
    bic: float

    def _header(self) -> list[tuple[str, str]]:
        return [*super()._header(), ("larger model", f"AIC {self.aic:.3f}, BIC {self.bic:.3f}")]


@dataclass(frozen=True, repr=False, eq=False)
class PartitionTest(GroupedTest, LikelihoodRatioTest):
    """Liu's overall test, with its two parts, whose statistics and degrees of freedom add up to its own.

    Attributes
    ----------
    between : LikelihoodRatioTest
        Whether the groups need their own intercepts.
    within : LikelihoodRatioTest
        Whether, given those, they need their own slopes.
    groups : DataFrame
        For each group, its `subjects`, its `observed` events and those `expected` under the model, and the `llf` and
        `rank` of its own fit, and whether that is `separated`.
    params : DataFrame
        Each group's own coefficients; NaN where its data give no single finite estimate.
    """

    between: LikelihoodRatioTest
    within: LikelihoodRatioTest
    params: pd.DataFrame

    def _header(self) -> list[tuple[str, str]]:
        parts = [
            (label, "statistic {}, df {}, p-value {}".format(*cells(part.statistic, part.df, part.pvalue)))
            for label, part in (("between groups", self.between), ("within groups", self.within))
        ]
        return super()._header() + parts


@dataclass(frozen=True, repr=False, eq=False)
class PiecewiseTest(LikelihoodRatioTest):
    """The test of a piecewise model, with its fit.

    Attributes
    ----------
    params : Series
        The model's coefficients, then what each piece adds to the logit within its range; NaN where the data give no
        single finite estimate.
    probabilities : ndarray
        The fitted probability of each row of the data; NaN for a row that was dropped or has no subjects.
    """

    params: "pd.Series[float]"
    probabilities: Floats

    def _table(self) -> tuple[list[str], list[list[str]]]:
        return ["term", "estimate"], [[str(name), format_number(value)] for name, value in self.params.items()]
