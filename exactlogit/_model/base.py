"""The public calls of every model. Each checks its arguments, asks for the answers and builds a result."""

import math
import sys
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from typing_extensions import Self, Unpack

from exactlogit._algorithms.base import USUAL_TAIL, TestKind
from exactlogit._calibration.scheduling import PREDICTION_SHARES, elapsed_seconds
from exactlogit._design import Design
from exactlogit._design.integer import NoGrid, TooFine
from exactlogit._design.target import Target
from exactlogit._inference import requests
from exactlogit._inference.analyses import Analysis, analyse, warn_of
from exactlogit._inference.answers import Value
from exactlogit._inference.engine import choose
from exactlogit._inference.explain import USE_BEST
from exactlogit._inference.options import ExactOptions, describes_options, read_exact_options
from exactlogit._inference.work import WorkCache
from exactlogit._input.contrast import read_contrast
from exactlogit._results.coefficients import ExactResults
from exactlogit._results.distribution import ConditionalDistribution, check_kind, test_result
from exactlogit._results.goodness_of_fit import GoodnessOfFitResult
from exactlogit._results.header import model_header
from exactlogit._results.mle import MLEResults
from exactlogit._results.outcomes import Plan, TestResult
from exactlogit._results.predictions import prediction_frame
from exactlogit._runtime.job import Job
from exactlogit._types import Floats, Frame, Ints, Term
from exactlogit._validation import check_alpha, finite_number, is_vector
from exactlogit.gof import _exact as _exact_fit
from exactlogit.gof._exact.options import (
    FIT_OPTIONS_HELP,
    LISTING_OPTIONS_HELP,
    FitOptions,
    FitStatistic,
    ListingOptions,
)


def callers_names() -> dict[str, object]:
    """The names that a formula may use: those of the code that called `from_formula`."""
    caller = sys._getframe(2)
    return {**caller.f_globals, **caller.f_locals}


class ExactModel:
    """The calls that every model shares. A subclass only reads its own kind of input."""

    @classmethod
    def _from_design(cls, design: Design) -> Self:
        model = cls.__new__(cls)
        model._adopt(design)
        return model

    def _adopt(self, design: Design) -> None:
        self._design = design
        self._kept = WorkCache(design)

    @property
    def names(self) -> tuple[str, ...]:
        """The coefficients' names, in the order of a contrast matrix's columns."""
        return self._design.names[: len(self._design.names) - self._design.strata_columns]

    @describes_options()
    def fit(self, terms: Term | None = None, **options: Unpack[ExactOptions]) -> ExactResults:
        """Exact estimates, intervals and p-values, each conditional on all the other terms.

        Parameters
        ----------
        terms : str or list of str, optional
            Columns (``"drug[T.B]"``), or formula terms that stand for all their columns (``"drug"``). The default is
            all but the intercept, which can be asked for as ``"Intercept"``.

        Notes
        -----
        Where conditioning leaves one possible value, the estimate is NaN, the interval is the whole line and the
        p-value is 1; a warning and the summary say why. ``method="best"`` gives a marked approximation instead.

        Examples
        --------
        Every patient without lymphocytic infiltration stayed free of disease, so its lower limit is infinite.

        >>> import exactlogit as xl
        >>> model = xl.ExactLogit.from_formula("dfi3 ~ li + sex + aop", xl.datasets.load("sarcoma"), trials="n")
        >>> model.fit().conf_int().round(3)
             lower  upper
        li    -inf  0.161
        sex -4.024  0.363
        aop -2.997  0.511
        """
        design = self._design
        columns = design.default_columns if terms is None else design.columns(terms)
        if not columns:
            raise ValueError("The model has no coefficient to estimate; add a covariate.")
        targets = [Target((column,)) for column in columns]
        return ExactResults(design, self._analyse(targets, requests.coefficient(USUAL_TAIL), options))

    @describes_options()
    def distribution(self, term: Term, **options: Unpack[ExactOptions]) -> ConditionalDistribution:
        """The distribution of the term's sufficient statistics, given all the others."""
        return ConditionalDistribution(self._analyse([Target(self._design.columns(term))], requests.STEPS, options)[0])

    @describes_options()
    def test(
        self, term: Term, kind: TestKind = "score", null: ArrayLike = 0, **options: Unpack[ExactOptions]
    ) -> TestResult:
        """Test that all the term's coefficients are 0, or another value, given the other terms.

        Parameters
        ----------
        term : str or list of str
        kind : {"score", "probability", "central", "greater", "less", "blaker"}
            "score" counts as extreme the values at least as far from the mean, in the metric of the covariance;
            "probability" those that are no more probable. For one column, "greater" and "less" are one-sided, and
            "central" is twice the smaller of the two, at most 1. "blaker" adds to the smaller tail as much of the other
            as does not exceed it.
        null : float or list of float
            The value to test, on the scale of the coefficients: ``np.log(1.5)`` tests a ratio of 1.5. A list has one
            value for each column of the term.

        Examples
        --------
        >>> import exactlogit as xl
        >>> model = xl.ExactLogit.from_formula("hiv ~ C(cd4) + C(cd8)", xl.datasets.load("hiv"), trials="n")
        >>> round(model.test("C(cd8)").pvalue, 4)
        0.0256
        """
        return self._test(Target(self._design.columns(term)), kind, null, options)

    @describes_options()
    def test_contrast(
        self, C: str | Frame | ArrayLike, kind: TestKind = "score", null: ArrayLike = 0, **options: Unpack[ExactOptions]
    ) -> TestResult:
        """Test ``C @ beta = null`` (Mehta and Patel, section 3.4).

        `C` is a matrix with a column for each of `names`, or text such as ``"li = sex"``. The rest is as for `test`.
        """
        return self._test(Target.of_contrast(read_contrast(C, self._design)), kind, null, options)

    @describes_options()
    def predict(self, new: Frame | ArrayLike, alpha: float = 0.05, **options: Unpack[ExactOptions]) -> pd.DataFrame:
        """The `probability` of the event, or its `rate`, at each row of `new`, with exact `lower` and `upper` limits.

        Each distinct row is an analysis of its own (Mehta and Patel, section 3.3). The columns `estimator` and `method`
        say how it was estimated, as in `fit`. A rate is for one unit of exposure.
        """
        design, tail_prob = self._design, check_alpha(alpha) / 2
        if design.stratified:
            raise ValueError(
                "A model with `strata` cannot predict, as the strata's own constants are conditioned out; "
                "put the strata in the formula as a factor instead."
            )
        if len(design.categories) > 2:
            raise ValueError(
                "Among three or more categories, a probability is not a function of one contrast, so it has no exact "
                "interval. `test_contrast` tests the odds of one category against another at chosen covariates."
            )
        rows, offsets = design.encode(new), design.encode_offset(new)
        if design.categories:
            rows = rows[1::2] - rows[::2]
        offsets = np.zeros(len(rows)) if offsets is None else offsets
        rows, places = np.unique(rows, axis=0, return_inverse=True)
        targets, request = (
            [Target.of_contrast(row[None]) for row in rows if row.any()],
            requests.coefficient(tail_prob, tested=False),
        )
        analyses = iter(self._analyse(targets, request, options, shares=PREDICTION_SHARES, warns=False))
        answers = [next(analyses).answer if row.any() else None for row in rows]
        pairs, places = np.unique(np.column_stack([places.ravel(), offsets]), axis=0, return_inverse=True)
        frame = prediction_frame([answers[int(place)] for place in pairs[:, 0]], design.family, pairs[:, 1])
        index = new.index if isinstance(new, pd.DataFrame) else pd.RangeIndex(places.size)
        return frame.take(places.ravel()).set_axis(index)

    @describes_options(FIT_OPTIONS_HELP)
    def goodness_of_fit(
        self, statistic: FitStatistic = "probability", **options: Unpack[FitOptions]
    ) -> GoodnessOfFitResult:
        """Tang's exact test of the model itself, against any other probabilities for its covariate patterns.

        Parameters
        ----------
        statistic : str or callable
            "probability" counts as extreme the tables that are no more probable than the observed one. Or "pearson",
            "deviance", or another statistic of `exactlogit.gof`, such as "hosmer_lemeshow", "sum_of_squares", "stukel",
            "power_divergence" or "royston". Or a function of the arrays (events, trials, fitted probabilities), with
            an entry for each pattern, that returns one number, larger for a worse fit. For rates the arrays are
            (events, exposure, fitted rates), and for categories they have an entry for each pattern and category.

        Notes
        -----
        A table is a number of events for each covariate pattern. Given all the sufficient statistics, the tables'
        probabilities are free of the coefficients, and they share one set of fitted values. Ties with the observed
        table count as extreme. For a two-sided statistic, extreme means far from its large-sample centre.

        A saturated model leaves one table, and with groups of one subject all tables have the same probability and
        deviance. The p-value is then 1, and a warning says what to do instead.

        References
        ----------
        Tang, M.-L. (2001). Exact goodness-of-fit test for binary logistic model. *Statistica Sinica* 11, 199-211.

        Examples
        --------
        Main effects describe the tolazamide experiment well enough.

        >>> import exactlogit as xl
        >>> data = xl.datasets.load("tolazamide")
        >>> model = xl.ExactLogit.from_formula("diseased ~ gender + species + dose", data, trials="n")
        >>> result = model.goodness_of_fit()
        >>> round(result.pvalue, 4), result.tables
        (0.1965, 3672542)
        """
        return _exact_fit.goodness_of_fit(self._design, statistic, options)

    @describes_options(LISTING_OPTIONS_HELP)
    def reference_set(self, **options: Unpack[ListingOptions]) -> Iterator[tuple[Ints, Floats]]:
        """Iterate over all the tables that have the observed sufficient statistics, in batches.

        Yields
        ------
        tables : ndarray of int, shape (batch, patterns)
            Events in each covariate pattern, in the order of ``goodness_of_fit().groups``: by stratum, then by the
            covariates.
        log_weights : ndarray, shape (batch,)
            The sum of log C(trials, events) over the patterns, or of −log events! for counts, plus events times any
            offset. A table's probability is in proportion to its weight.

        Notes
        -----
        Tables are found as they are asked for, and none is kept. No set is refused for its size, so a loop over a
        large one may never end; `max_time` counts from the first batch.

        Examples
        --------
        Two events among three doses, with a total dose of 2: one at each end, or both in the middle.

        >>> import numpy as np
        >>> import exactlogit as xl
        >>> model = xl.ExactLogit([1, 0, 1], [0, 1, 2], trials=[3, 3, 3])
        >>> for tables, log_weights in model.reference_set():
        ...     print(sorted(zip(tables.tolist(), np.exp(log_weights).round().tolist())))
        [([0, 2, 0], 3.0), ([1, 0, 1], 9.0)]
        """
        return _exact_fit.reference_set(self._design, options)

    @describes_options()
    def plan(self, term: Term, **options: Unpack[ExactOptions]) -> Plan:
        """The algorithm that would run for this term, with its estimated time and memory, without running it.

        A refusal is reported and not raised. "best" may still turn to an approximation after the exact work, if that
        shows that conditioning has left too little information.
        """
        policy, checked = read_exact_options(options)
        work = self._kept.get(Target(self._design.columns(term)), checked)
        with Job(checked) as job:
            job.started = math.inf  # the limit on time is for the work, and not for planning it
            choice = choose(work, requests.STEPS, policy, job)
        self._kept.put(work, checked)
        plans = choice.accepted + [plan for plan, _ in choice.skipped if not policy.gives_way]
        if not plans:
            if not isinstance(error := choice.error, NoGrid | TooFine):
                raise error or job.too_large("is beyond this method")
            refusal = f"has no usable grid. {error.cause} {USE_BEST} {error.remedy}"
            return Plan(method="none", seconds=math.inf, memory=math.inf, refusal=refusal)
        seconds = {plan.route.method: elapsed_seconds(plan.work.cost.seconds, checked.workers) for plan in plans[::-1]}
        return Plan(
            method=(method := plans[0].route.method),
            seconds=seconds.pop(method),
            memory=plans[0].work.cost.memory,
            refusal=None if choice.accepted else choice.skipped[0][1].reason,
            alternatives=seconds,
        )

    def mle(self) -> MLEResults:
        """The large-sample fit: maximum likelihood, or conditional likelihood when there are strata."""
        return MLEResults(self._design)

    def _test(self, target: Target, kind: str, null: ArrayLike, options: ExactOptions) -> TestResult:
        check_kind(kind, target.names(self._design.names))
        (analysis,) = self._analyse([target], requests.test(kind), options, _read_null(null, len(target)))
        return test_result(analysis.answer, kind)

    def _analyse(
        self,
        targets: Sequence[Target],
        request: requests.Request[Value],
        options: ExactOptions,
        null: tuple[float, ...] = (),
        shares: int = 0,
        warns: bool = True,
    ) -> list[Analysis[Value]]:
        policy, checked = read_exact_options(options)
        with Job(checked) as job:
            analyses = analyse(
                [self._kept.get(target, checked, null) for target in targets], request, policy, job, shares
            )
        for analysis in analyses:
            self._kept.put(analysis.work, checked)
            if warns:
                warn_of(analysis.answer)
        return analyses

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {'; '.join(f'{label}: {value}' for label, value in model_header(self._design))}>"
        )


def _read_null(null: object, count: int) -> tuple[float, ...]:
    values = np.asarray(null, dtype=object).ravel().tolist() if is_vector(null) else [null] * count
    if len(values) != count:
        raise ValueError(f"`null` has {len(values)} values, but {count} are tested; give one value, or one for each.")
    return tuple(finite_number("`null`", value) for value in values)
