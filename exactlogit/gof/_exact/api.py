"""The exact conditional test of fit (Tang 2001, Statistica Sinica 11, 199-211).

A group is a covariate pattern x_g with n_g subjects, and a table gives each group a number of events y_g. If the model
is right, then among the tables with the observed sufficient statistics Σ y_g x_g, a table's probability is proportional
to Π C(n_g, y_g), whatever the coefficients. (`counts.py` has the weights for offsets and for Poisson counts.) The
p-value is the probability of the tables that some statistic ranks as at least as extreme as the observed one.
 `statistic.py` and `ranking.py` do the ranking, and `methods.py` the sum.
"""

import math
from collections.abc import Iterator, Mapping
from enum import Enum
from functools import partial
from typing import Any

import numpy as np

from exactlogit._algorithms.tables.reference_set import ReferenceSet, TailProbability
from exactlogit._calibration.goodness_of_fit import QUICK_BYTES, QUICK_GROUPS, QUICK_SEARCH, QUICK_SECONDS
from exactlogit._conditional.problem import Problem, log_observed_weight, reduce
from exactlogit._design import Design, IntegerDesign, integer_design
from exactlogit._design.integer import NoGrid, UnboundedCounts
from exactlogit._errors import TooLargeError, warn
from exactlogit._families import POISSON
from exactlogit._results.goodness_of_fit import GoodnessOfFitResult
from exactlogit._results.header import rounding_notes
from exactlogit._runtime import options as run_options
from exactlogit._runtime.job import Job
from exactlogit._runtime.options import Options, read_options
from exactlogit._runtime.polling import PolledBy
from exactlogit._types import Floats, Ints

from .methods import LISTING_METHODS, METHODS
from .options import FitStatistic
from .ranking import Ranking
from .statistic import ChosenStatistic, check_choice, with_separated_groups

_MANY_STEPS = 20  # a covariate that spans more steps of its grid than this is worth naming as a cause of size


class Degenerate(Enum):
    """The reasons why a test's p-value is 1 whatever the data, each with its remedy."""

    SATURATED = (
        "the model is saturated, with a coefficient for every covariate pattern, so it fits any data",
        "Test a smaller model, for instance one without the interactions.",
    )
    SINGLE_TABLE = (
        "the observed table is the only one with its sufficient statistics",
        "Try fewer terms, or coarser values of covariates with many levels (`decimals=`, or categories).",
    )
    SINGLE_SUBJECTS = (
        "with groups of one subject, every table has the same probability and the same deviance",
        "Pool subjects by making covariates coarser (`decimals=`, or categories), or use the statistic {others}.",
    )
    ALL_TIED = "every table has the same value of this statistic", "Try another, or coarser covariates."
    ALL_DRAWS_TIED = "every table drawn has the same value of this statistic", "Try another, or coarser covariates."

    def warning(self, design: Design) -> str:
        grouped = design.family.bounded and design.stratum is None
        others = '"hosmer_lemeshow", "stukel" or "sum_of_squares"' if grouped else '"pearson"'
        return "The exact test of fit cannot detect anything here: {}. {}".format(*self.value).format(others=others)


def goodness_of_fit(design: Design, choice: FitStatistic, given: Mapping[str, Any]) -> GoodnessOfFitResult:
    """The test. Of the `given` keywords, those that are not options of the run go to the statistic."""
    check_choice(choice)
    own = () if choice == "probability" else [name for name in given if name not in run_options.NAMES]
    options = read_options({name: value for name, value in given.items() if name not in own}, METHODS)
    with Job(options, "the exact test of fit") as job, PolledBy(job.poll):
        statistic, tail, degenerate = _test(design, choice, {name: given[name] for name in own}, job)
    notes = statistic.notes(tail.accuracy == "sampled")
    if degenerate:
        notes = [
            degenerate.warning(design),
            *([statistic.caution] if statistic.reference.df and statistic.caution else []),
        ]
        warn(notes[0])
    more, tied, less = tail.tables or (None, None, None)
    return GoodnessOfFitResult(
        statistic=tail.probability if statistic.name == "probability" else statistic.observed,
        pvalue=math.exp(tail.log_pvalue),
        midp=math.exp(tail.log_midp),
        log_pvalue=tail.log_pvalue,
        error=tail.error,
        df=float(statistic.reference.df),
        asymptotic_pvalue=statistic.asymptotic_pvalue,
        method=tail.method,
        _accuracy=tail.accuracy,
        kind=statistic.name.strip("`"),
        hypothesis="the model fits every covariate pattern",
        notes=(*notes, *rounding_notes(design)),
        tables=sum(tail.tables) if tail.tables else None,
        more_extreme=more,
        tied=tied,
        less_extreme=less,
        _design=design,
        _fitted=statistic.fit.means,
    )


def quick_exact_fit(design: Design) -> tuple[float, float, str]:
    """The probability test's statistic and p-value if it is informative and quick, or else two NaNs and the reason.

    Work is refused by its estimate and not by the clock, so the same model always gets the same answer.
    """
    too_large = 'Too large to count at once; try goodness_of_fit(), perhaps with method="monte-carlo".'
    if (design.trials == 1).all() and _weights_are_equal(design):
        return math.nan, math.nan, "With groups of one subject, every table is equally probable."
    if len(design.trials) > QUICK_GROUPS:
        return math.nan, math.nan, too_large
    try:
        with Job(read_options({"progress": False, "workers": 1, "max_memory": QUICK_BYTES}, METHODS)) as job:
            job.max_estimated_seconds = QUICK_SECONDS
            _, tail, degenerate = _test(design, "probability", {}, job, QUICK_SEARCH)
    except TooLargeError:
        return math.nan, math.nan, too_large
    except UnboundedCounts:
        return math.nan, math.nan, "Without an intercept or strata, the counts have infinitely many tables."
    except NoGrid:
        return math.nan, math.nan, "A covariate is too finely measured for exact inference; round it with `decimals=`."
    if degenerate:
        return math.nan, math.nan, f"{degenerate.value[0].capitalize()}."
    return tail.probability, math.exp(tail.log_pvalue), ""


def reference_set(design: Design, given: Mapping[str, Any]) -> Iterator[tuple[Ints, Floats]]:
    """Options and data are checked at once; the tables are found as they are asked for."""
    options, grid = read_options(given, LISTING_METHODS), integer_design(design, ())
    return _batches(grid, reduce(grid)[0], options)


def _batches(grid: IntegerDesign, problem: Problem, options: Options) -> Iterator[tuple[Ints, Floats]]:
    observed = log_observed_weight(grid)
    if problem.rank >= len(problem.trials):
        yield grid.events[None].copy(), np.array([observed])
        return
    with Job(options, "the reference set", partial(_advice, grid, [])) as job:
        found = ReferenceSet(problem, job)
        for tables in LISTING_METHODS[options.method](found):
            log_weights = observed + found.counts.add_up(found.counts.log_weights, tables)
            yield with_separated_groups(tables, found.problem.groups, grid.events), log_weights


def _test(
    design: Design, choice: FitStatistic, keywords: Mapping[str, Any], job: Job, max_seconds: float = math.inf
) -> tuple[ChosenStatistic, TailProbability, Degenerate | None]:
    """The statistic, the probability of its tail, and the reason if the test is degenerate."""
    try:
        grid = integer_design(design, ())
    except (NoGrid, UnboundedCounts):  # rounding a covariate, as the error advises, would not help a degenerate test
        statistic = ChosenStatistic(choice, keywords, design, None, job)
        if known := _known_degenerate(statistic, len(design.trials), statistic.fit.rank):
            return statistic, *known
        raise
    others = [f'method="{name}"' for name in ("auto", "monte-carlo") if name != job.options.method]
    job.advice = partial(_advice, grid, others)
    problem, fit = reduce(grid)
    statistic = ChosenStatistic(choice, keywords, design, fit, job)
    if known := _known_degenerate(statistic, len(problem.trials), problem.rank):
        return statistic, *known
    statistic.check_observed()
    tables = ReferenceSet(problem, job, max_seconds)
    tail = METHODS[job.options.method](tables, Ranking(statistic, tables.problem, tables.counts, job))
    if tail.tables == (0, 1, 0):
        return statistic, tail, Degenerate.SINGLE_TABLE
    tied = Degenerate.ALL_DRAWS_TIED if tail.accuracy == "sampled" else Degenerate.ALL_TIED
    return statistic, tail, tied if tail.all_tied else None


def _known_degenerate(statistic: ChosenStatistic, groups: int, rank: int) -> tuple[TailProbability, Degenerate] | None:
    """The answer and its reason, if no table need be counted. `groups` and `rank` leave out the separated groups."""
    if rank >= groups:
        reason = Degenerate.SATURATED if statistic.fit.rank == len(statistic.events) else Degenerate.SINGLE_TABLE
        return TailProbability(probability=1.0, tables=(0, 1, 0)), reason
    if statistic.is_deviance and statistic.single_subjects and _weights_are_equal(statistic.design):
        return TailProbability(), Degenerate.SINGLE_SUBJECTS
    return None


def _weights_are_equal(design: Design) -> bool:
    """Whether all the tables of single subjects are equally probable."""
    return design.family is not POISSON and (design.offset is None or not design.offset.any())


def _advice(grid: IntegerDesign, remedies: list[str]) -> str:
    """The size of the problem and what to try, for a `TooLargeError`."""
    cause, spans = f"It has {len(grid.trials):,} groups and {grid.events.sum():,} events", np.ptp(grid.nuisance, axis=0)
    if spans.max(initial=0) > _MANY_STEPS:
        finest = grid.nuisance_names[spans.argmax()]
        cause += f", and `{finest}` spans {spans.max():,} steps"
        remedies = [*remedies, f"coarser values of `{finest}` (`decimals=`, or categories)"]
    return f"{cause}. Try {', '.join([*remedies, 'fewer covariates'])}, or a higher `max_memory` or `max_time`."
