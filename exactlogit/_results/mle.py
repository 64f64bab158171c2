"""What `mle` returns: large-sample inference from the maximum of the likelihood.

With b the estimate and se the root of its entry in the inverse of the information matrix, the limits are
b ± z·se, where z is a normal quantile, and the p-value is 2Φ(−|b|/se) (Hosmer and Lemeshow 1989, Applied Logistic
Regression, chapter 2). `Maximum` does the fitting; this module names its results and explains the missing ones.
"""

import math
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import gammaln, ndtr, ndtri

from exactlogit._design import Design
from exactlogit._errors import warn
from exactlogit._families import POISSON
from exactlogit._likelihood.groups import GroupedData
from exactlogit._likelihood.hypotheses import hypothesis_test
from exactlogit._likelihood.maximum import Maximum
from exactlogit._likelihood.strata import Strata
from exactlogit._messages import format_count, format_names, format_number
from exactlogit._types import Bools, Floats, Term
from exactlogit._validation import check_alpha

from .frames import check_ratio, estimate_cells, estimate_headings, named_index, ratio_columns, ratio_frame
from .header import baseline_notes, model_header, rounding_notes
from .outcomes import LIKELIHOOD_TESTS, LikelihoodTest
from .text import Printable, Summary, format_level, format_pvalue

# A constant fitted to each stratum of m subjects makes the other coefficients too large by about 1/m of their size.
_SMALL_STRATUM = 20


class MLEResults(Printable):
    """Large-sample inference by maximum likelihood, or by conditional likelihood when there are strata.

    Get one from a model's `mle`. Covariates may be any real numbers. To store results, write out `to_frame()`; a
    pickle is for passing them between processes, and may not open in another version.

    Notes
    -----
    The data are *separated* when some combination of the covariates is never lower for an event than for a non-event
    (of the same stratum), and sometimes higher. The likelihood then has no maximum, and some coefficients no finite
    estimate. Whether such a combination exists is a linear programme; its answer is checked, and never read off the
    size of an estimate. Everything reported is the limit as the likelihood tends to its supremum: the groups that can
    be fitted perfectly drop out, and the coefficients that the other groups determine keep finite estimates.

    Rates and categories are separated in the same way, by groups whose fitted count can be made 0. The strata of a
    multinomial model are not conditioned on: each has its own constants, which are fitted and not shown.

    Every column that is a combination of the others (and of the strata) is NaN, since the data cannot tell their
    effects apart. The remaining coefficients are unaffected.

    References
    ----------
    Mehta, C. R. and Patel, N. R. (1995). Exact logistic regression: theory and examples. Statistics in Medicine.

    Examples
    --------
    Two of ten unexposed subjects and six of ten exposed ones have the event, an odds ratio of 6.

    >>> import exactlogit as xl
    >>> data = {"cases": [2, 6], "n": [10, 10], "exposed": [0, 1]}
    >>> fit = xl.ExactLogit.from_formula("cases ~ exposed", data, trials="n").mle()
    >>> fit.odds_ratios().loc["exposed"].round(2).tolist()
    [6.0, 0.81, 44.35]
    >>> round(fit.test("exposed", "score").statistic, 3)
    3.333
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._maximum = maximum = Maximum(GroupedData.of(design).informative())
        self._shown = shown = len(design.names) - design.strata_columns
        self._diverges = (maximum.identified & ~maximum.finite)[:shown]
        self._params = np.where(maximum.finite, maximum.coef, np.nan)[:shown]
        self._params[self._diverges] = [maximum.limit(int(column)) for column in self._diverges.nonzero()[0]]
        self._bse = np.where(maximum.finite, np.hypot.reduce(maximum.root, axis=1, initial=0), np.nan)[:shown]
        for caution in self._cautions():
            warn(caution)

    @property
    def params(self) -> "pd.Series[float]":
        """The coefficients. Under separation some are ±inf, or NaN if even the sign is open; collinear ones are NaN."""
        return self._series(self._params)

    @property
    def bse(self) -> "pd.Series[float]":
        """Standard errors from the information matrix; NaN where the estimate is not finite."""
        return self._series(self._bse)

    @property
    def pvalues(self) -> "pd.Series[float]":
        """Two-sided Wald p-values; NaN where the estimate is not finite."""
        return self._series(2 * ndtr(-np.abs(self._params / self._bse)))

    @property
    def llf(self) -> float:
        """The supremum of the log-likelihood of the subjects' outcomes, or for rates of the rows' counts."""
        design, llf = self._design, self._maximum.log_likelihood
        if design.family is POISSON and design.offset is not None and design.row_offset is not None:
            # The fit is of the patterns' totals, so add the log probability of their split into rows.
            rows = design.row_events > 0
            events, repeats = design.row_events[rows], design.row_trials[rows]
            llf += float(events @ (design.row_offset[rows] - design.offset[design.row_pattern[rows]]))
            if not design.stratified:
                llf += gammaln(design.events + 1.0).sum() - repeats @ gammaln(events / repeats + 1)
        return float(llf) + 0.0  # never a negative zero

    @property
    def rank(self) -> int:
        """The number of independent columns: the intercept counts, and the strata's constants do not."""
        return self._maximum.rank

    @property
    def nobs(self) -> int:
        """The subjects or observations in the likelihood, which leaves out strata whose outcomes are all alike."""
        sample = self._maximum.sample
        return int((sample.events if self._design.categories else sample.trials).sum())

    @property
    def aic(self) -> float:
        """Akaike's criterion, `-2 * llf + 2 * rank`."""
        return 2 * self.rank - 2 * self.llf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, `-2 * llf + rank * log(nobs)`."""
        return self.rank * math.log(max(1, self.nobs)) - 2 * self.llf

    @property
    def separation(self) -> Literal["quasi", "complete"] | None:
        """None if the maximum is finite; "complete" if all groups can be fitted perfectly, and "quasi" if some can."""
        free, design = self._maximum.free, self._design
        if free.all() or (design.strata_columns and not self._diverges.any()):
            return None
        patterns = len(free) // len(design.categories) if design.categories else 0  # each keeps one category at least
        return "quasi" if free.sum() > patterns else "complete"

    @property
    def infinite(self) -> tuple[str, ...]:
        """The names of the coefficients that separation leaves without a finite estimate."""
        return tuple(self._names(self._diverges))

    def cov_params(self) -> pd.DataFrame:
        """The inverse of the information matrix, with NaN in the rows and columns of estimates that are not finite."""
        root, finite = self._maximum.root[: self._shown], self._maximum.finite[: self._shown]
        return pd.DataFrame(np.where(finite & finite[:, None], root @ root.T, np.nan), self._index(), self._index())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald limits, in the columns `lower` and `upper`; NaN where the estimate is not finite."""
        half_width = -ndtri(check_alpha(alpha) / 2) * self._bse
        return pd.DataFrame({"lower": self._params - half_width, "upper": self._params + half_width}, self._index())

    def odds_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """The columns `odds_ratio`, `lower` and `upper`: the exponentials of `params` and `conf_int`."""
        check_ratio(self._design.family, "odds ratio")
        return ratio_frame(self._design.family, self.params, self.conf_int(alpha))

    def rate_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """For a Poisson model, `rate_ratio`, `lower` and `upper`: the exponentials of `params` and `conf_int`."""
        check_ratio(self._design.family, "rate ratio")
        return ratio_frame(self._design.family, self.params, self.conf_int(alpha))

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row a coefficient, with its estimate, standard error, limits, p-value, and odds ratio or rate ratio."""
        lower, upper = self.conf_int(alpha).to_numpy().T
        columns = {"estimate": self._params, "std_error": self._bse, "lower": lower, "upper": upper}
        columns |= {"pvalue": self.pvalues.to_numpy(), **ratio_columns(self._design.family, self._params, lower, upper)}
        return pd.DataFrame(columns, self._index())

    def test(self, term: Term, kind: Literal["wald", "lr", "score"] = "wald") -> LikelihoodTest:
        """Test that all of a term's coefficients are zero, by a chi-square approximation.

        Parameters
        ----------
        term : str or list of str
            Columns, or formula terms that stand for all their columns.
        kind : {"wald", "lr", "score"}
            The Wald test needs finite estimates. The likelihood-ratio and score tests do not.

        Returns
        -------
        LikelihoodTest
            With `statistic`, `pvalue` and `df`, the rank that the term adds. Where the test does not exist, the first
            two are NaN, and a warning and `notes` say why.
        """
        if not isinstance(kind, str) or kind not in LIKELIHOOD_TESTS:
            raise ValueError(f'`kind` must be "wald", "lr" or "score", not {kind!r}.')
        tested = np.isin(np.arange(len(self._design.names)), self._design.columns(term))
        names = self._names(tested)
        statistic, pvalue, df, notes = hypothesis_test(self._maximum, tested, names, kind)
        result = LikelihoodTest(
            statistic, pvalue, df, kind, " = ".join([*names, "0"]), (*notes, *rounding_notes(self._design))
        )
        if math.isnan(result.pvalue):
            warn(result.notes[0])
        return result

    def summary(self, alpha: float = 0.05) -> Summary:
        """A table to paste into a report, with the reason for any estimate that is infinite or missing."""
        design, frame = self._design, self.to_frame(alpha)
        header = ["", *estimate_headings(design.family, f"{format_level(alpha)} interval"), "p-value"]
        header.insert(2, "Std. error")
        rows = []
        for name, row in frame.iterrows():
            estimate, *cells = estimate_cells(row.estimate, row.lower, row.upper)
            rows.append([str(name), estimate, format_number(row.std_error), *cells, format_pvalue(row.pvalue)])
        lines = [
            *model_header(design),
            ("Log-likelihood", f"{self.llf:.3f} (AIC {self.aic:.3f}, BIC {self.bic:.3f})"),
            ("Separation", {None: "none", "quasi": "quasi-complete", "complete": "complete"}[self.separation]),
        ]
        notes = ["Intervals and p-values are Wald's large-sample approximations, not exact.", *self._cautions()]
        notes += baseline_notes(design, design.names)
        model, how = design.family.words.model, "maximum likelihood"
        if design.stratified and design.categories:
            how += ", with constants for each stratum"
        elif design.stratified:
            how = "conditional likelihood, given each stratum's number of events"
        return Summary(f"{model[0].upper()}{model[1:]} by {how}", lines, header, rows, notes)

    def _index(self) -> pd.Index:
        return named_index(self._design.names[: self._shown])

    def _series(self, values: Floats) -> "pd.Series[float]":
        return pd.Series(values, self._index(), copy=True)

    def _names(self, chosen: Bools) -> list[str]:
        return [self._design.names[column] for column in chosen.nonzero()[0]]

    def _cautions(self) -> list[str]:
        """Why any estimates are infinite or missing."""
        design, sample, collinear = self._design, self._maximum.sample, ~self._maximum.identified[: self._shown]
        outcomes = "both an event and a non-event" if design.family.bounded else "an event"
        if not self.nobs:
            return [f"No stratum has {outcomes}, so nothing can be estimated; check the strata."]
        cautions = [self._describe_separation()] if self.separation else []
        if design.strata_columns and self.nobs < _SMALL_STRATUM * len(np.asarray(design.stratum_labels)):
            cautions.append(
                "Fitting constants for such small strata biases the other estimates away from 0. Use the model's "
                "fit(), which conditions on the strata."
            )
        if sample.stratum is None or design.categories:
            flat, where = np.count_nonzero(sample.X[:, : self._shown], axis=0) == 0, "is always 0"
        else:
            flat = np.count_nonzero(Strata(sample.stratum).shifted(sample.X.T), axis=1) == 0
            where = (
                f"is constant within every stratum that has {'both outcomes' if design.family.bounded else 'events'}"
            )
        if flat.any():
            cautions.append(f"No estimate for {format_names(self._names(flat))}: such a column {where}. Leave it out.")
        if (collinear := collinear & ~flat).any():
            within = " within strata" if design.stratified else ""
            cautions.append(
                f"No estimate for {format_names(self._names(collinear))}: these columns are collinear{within}, so "
                "their effects cannot be told apart. Leave out the redundant ones."
            )
        return cautions

    def _describe_separation(self) -> str:
        """Say which kind of separation the data show, and which estimates it makes infinite."""
        sample, free = self._maximum.sample, self._maximum.free
        if not sample.events.any() or (sample.family.bounded and (sample.events == sample.trials).all()):
            cause = "The outcome never varies"
        elif self._design.categories:
            cause = "Separation: where some categories never occur, their fitted probability can be made 0"
        elif not sample.family.bounded:
            empty = format_count(int((~free).sum()), "covariate pattern")
            cause = f"Separation: the fitted rate of {empty} without events can be made 0"
        elif free.any():
            cause = f"Quasi-complete separation: {format_count(int(sample.trials[~free].sum()), 'subject')} can be "
            cause += "fitted perfectly"
        else:
            cause = "Complete separation: the outcomes can be fitted perfectly"
        parts = [f"{cause}, so the likelihood has no maximum."]
        if (signed := np.isinf(self._params)).any():
            limits = zip(self._names(signed), self._params[signed], strict=True)
            parts.append(f"Infinite: {format_names(f'{name} ({limit:+})' for name, limit in limits)}.")
        if (unsigned := self._diverges & ~signed).any():
            parts.append(f"Not determined even in sign: {format_names(self._names(unsigned))}.")
        return " ".join([*parts, "For exact intervals and tests, use the model's fit()."])
