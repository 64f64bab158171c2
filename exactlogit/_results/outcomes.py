"""The small results that cannot be changed: a conditional test, a large-sample test, and a plan."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from exactlogit._algorithms.base import PROVED, TAIL_KINDS, Accuracy
from exactlogit._messages import format_bytes, format_number, format_seconds

from .text import Printable, Summary, format_log_pvalue, format_pvalue, state_pvalue

LIKELIHOOD_TESTS = {"wald": "Wald", "lr": "Likelihood-ratio", "score": "Score"}
_STATISTICS = {"score": "the conditional score", "probability": "the observed probability"}
_ALTERNATIVES = {"greater": "above", "less": "below"}
_TITLES = {"sampled": "Monte Carlo", "approximate": "Approximate"}


@dataclass(frozen=True, repr=False, kw_only=True)
class TestResult(Printable):
    """A test of coefficients, or of fit. `exact` says whether its p-value is exact.

    Attributes
    ----------
    statistic : float
        The conditional score; the observed value's probability; for one-sided and central tests, the sufficient
        statistic itself; for Firth's method, its likelihood-ratio statistic; for a test of fit, the statistic named.
    pvalue : float
        The probability of an outcome at least as extreme, ties included.
    midp : float
        The same, with half weight for the observed outcome and all that tie with it.
    log_pvalue : float
        The natural logarithm of `pvalue`, which stays accurate where that is too small for a float.
    df : float
        Degrees of freedom of the large-sample test.
    asymptotic_pvalue : float
        The large-sample p-value, for comparison. For coefficients it uses the exact conditional mean and variance.
    method : str
        The algorithm that ran.
    error : float
        0 for a complete count, a bound on the error of `pvalue` for the other exact methods, its standard error for
        Monte Carlo, and NaN for an approximation.
    kind : str
        Which test this is.
    hypothesis : str
        What was tested.
    notes : tuple of str
        Anything that the reader of the result should know.
    """

    __test__ = False  # for pytest, which would otherwise collect any class of this name

    statistic: float
    pvalue: float
    midp: float
    log_pvalue: float
    df: float
    asymptotic_pvalue: float
    method: str
    error: float
    kind: str
    hypothesis: str
    notes: tuple[str, ...] = ()
    _accuracy: Accuracy = "exact"
    _conditional: bool = True  # False for a penalised likelihood-ratio test
    _null: float = 0.0  # of a one-sided test
    _route: str = ""

    @property
    def exact(self) -> bool:
        """True for a complete count or a proved bound; False if the p-value is sampled or approximate."""
        return self._accuracy in PROVED

    def summary(self) -> Summary:
        """The test as text or HTML."""
        against = f", against a value {_ALTERNATIVES[self.kind]} {self._null:g}" if self.kind in _ALTERNATIVES else ""
        mark, df = "" if self.exact else f" ({self._accuracy})", f" (df {self.df:g})" if self.df > 0 else ""
        lines = [
            ("Hypothesis", self.hypothesis + against),
            ("Statistic", self._describe_statistic() if self._conditional else format_number(self.statistic, 6) + df),
            ("Exact p-value" if self.exact else f"p-value{mark}", format_log_pvalue(self.log_pvalue)),
        ]
        title = f"Penalised likelihood-ratio test{mark}"
        if self._conditional:
            title = f"{_TITLES.get(self._accuracy, 'Exact')} conditional test ({self.kind})"
            lines.append((f"Mid-p value{mark}", format_pvalue(self.midp)))
            lines.append(("Large-sample p-value", format_pvalue(self.asymptotic_pvalue) + df))
        lines.append(("Method", self.method))
        if self._accuracy == "sampled" or self.error > 0:
            lines.append(("Error at most" if self.exact else "Standard error", format_number(self.error, 2)))
        return Summary(title, [*lines, *self._more_lines()], notes=self.notes)

    def _describe_statistic(self) -> str:
        if self.kind in TAIL_KINDS:
            return f"{self.statistic:.14g}, the sufficient statistic"
        meaning = f", {_STATISTICS[self.kind]}" if self.kind in _STATISTICS and not math.isnan(self.statistic) else ""
        return format_number(self.statistic, 6) + meaning

    def _more_lines(self) -> list[tuple[str, str]]:
        """The lines that a subclass adds to the summary."""
        return []


@dataclass(frozen=True, repr=False)
class LikelihoodTest(Printable):
    """A large-sample test that some coefficients are zero.

    Attributes
    ----------
    statistic, pvalue : float
        The chi-square statistic and its upper tail. Both are NaN where the test does not exist.
    df : int
        The rank that the tested columns add to the others.
    kind : {"wald", "lr", "score"}
    hypothesis : str
        What was tested.
    notes : tuple of str
        Why the test does not exist, or what else its reader should know.
    """

    statistic: float
    pvalue: float
    df: int
    kind: str
    hypothesis: str
    notes: tuple[str, ...] = ()

    def summary(self) -> Summary:
        """The test as text or HTML."""
        lines = [
            ("Hypothesis", self.hypothesis),
            ("Chi-square", f"{format_number(self.statistic, 6)} (df {self.df})"),
            ("p-value", format_pvalue(self.pvalue)),
        ]
        return Summary(f"{LIKELIHOOD_TESTS[self.kind]} test (large-sample)", lines, notes=self.notes)


@dataclass(frozen=True, repr=False, kw_only=True)
class Plan:
    """The algorithm that would run, and rough estimates of its cost.

    Attributes
    ----------
    method : str
    seconds : float
        With the workers asked for, on a machine like that in the benchmarks. Often out by a factor of 3.
    memory : float
        Bytes at the peak.
    refusal : str or None
        Why the work would be refused under these limits, if it would.
    alternatives : mapping
        The estimated seconds of each other method that was considered.
    """

    method: str
    seconds: float
    memory: float
    refusal: str | None = None
    alternatives: Mapping[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        parts = [f"{self.method}: about {format_seconds(self.seconds)} and {format_bytes(self.memory)}"]
        parts += [f"{method} would take about {format_seconds(time)}" for method, time in self.alternatives.items()]
        return "; ".join(parts + ([] if self.refusal is None else [f"refused, as it {self.refusal}"]))


def plot_title(subject: str, test: TestResult) -> str:
    """`subject` with the p-value, and whether that is exact."""
    pvalue = state_pvalue(test.pvalue)
    if test._accuracy == "sampled":
        return f"{subject}\nsampled {pvalue}, standard error {format_number(test.error, 2)}"
    return f"{subject}: {'exact' if test.exact else test._accuracy} {pvalue}"
