"""The choice of strata for a reference set, and the special case of an r × c table.

A sweep takes one stratum at a time, and must track the running sum of every other column. So a stratum costs little,
while each column multiplies the work. The same sufficient statistics can often be written with more strata and fewer
columns: a factor's dummies may become strata, and a table with given margins may be transposed. Such a table is the
reference set of a multinomial model that has only its intercepts (Freeman and Halton 1951, Biometrika 38, 141-149).
"""

from dataclasses import replace

import numpy as np

from exactlogit._conditional.blocks import fewest_columns
from exactlogit._conditional.problem import Problem
from exactlogit._conditional.question import Question
from exactlogit._errors import TooLargeError
from exactlogit._likelihood.strata import Strata
from exactlogit._types import Floats, Ints

_FEW_COLUMNS = 3  # with no more, the order of the groups does as well for binomial counts as any change of strata
_LONGEST_SEARCH = 5e7  # columns² × groups, with an allowance for each call to numpy: a few seconds


def table_shape(problem: Problem) -> tuple[int, int] | None:
    """The rows and columns, if the counts are Poisson and the constraints are exactly the margins of a table."""
    if problem.family.bounded or problem.stratum is None or not len(problem.stratum):
        return None
    rows, columns = int(problem.stratum[-1]) + 1, problem.nuisance.shape[1] + 1
    if not np.array_equal(problem.stratum, np.arange(rows).repeat(columns)):
        return None
    by_row = problem.nuisance.reshape(rows, columns, columns - 1)
    return (rows, columns) if (by_row == by_row[0]).all() else None


def with_most_strata(problem: Problem) -> Problem:
    """The same tables, with as many of the constraints as possible written as strata. The groups may change order."""
    groups, columns = problem.nuisance.shape
    if problem.stratum is None or (problem.family.bounded and columns <= _FEW_COLUMNS):
        return problem
    if columns**2 * (groups + 1000) > _LONGEST_SEARCH:
        return problem
    codes, left = fewest_columns(problem)
    if len(left) < problem.nuisance.shape[1]:
        problem = _with_strata(problem, codes, problem.nuisance[:, left])
    rows, columns = table_shape(problem) or (0, 0)
    if 1 < rows < columns:
        row, column = np.indices((rows, columns)).reshape(2, -1)
        problem = _with_strata(problem, column, np.eye(rows, dtype=np.int64)[row, 1:])
    return problem


def _with_strata(problem: Problem, codes: Ints, nuisance: Ints) -> Problem:
    order = np.argsort(codes, kind="stable")
    strata, events, nuisance = Strata(codes[order]), problem.events[order], nuisance[order]
    ceilings = np.add.reduceat(events, strata.starts)[strata.codes] + 1
    trials = problem.trials[order] if problem.family.bounded else ceilings
    return replace(
        problem,
        nuisance=nuisance - nuisance[strata.starts[strata.codes]],
        interest=problem.interest[order],
        events=events,
        trials=trials,
        stratum=strata.codes,
        probabilities=(problem.probabilities * problem.trials)[order] / trials,
        groups=problem.groups[order],
        offset=None if problem.offset is None else problem.offset[order],
    )


def as_table(problem: Problem) -> Ints | None:
    """The observed table, if the reference set is that of an r × c or a k × 2 table, and so is hypergeometric."""
    if problem.offset is not None and problem.offset.any():
        return None
    if problem.family.bounded and problem.rank == 1 and problem.stratum is not None:
        return np.column_stack([problem.events, problem.trials - problem.events])
    return problem.events.reshape(shape) if (shape := table_shape(problem)) else None


def hypergeometric_scores(tables: Ints, observed: Ints) -> Floats:
    """The conditional score of each of some tables that have the margins of the `observed` one, none of them 0.

    It is (N − 1)/N times Pearson's statistic, for N subjects (Agresti 2002, Categorical Data Analysis, section 7.5).
    """
    subjects = float(observed.sum())
    expected = np.outer(observed.sum(axis=1) / subjects, observed.sum(axis=0))
    return ((tables - expected) ** 2 / expected).sum(axis=(-2, -1)) * (subjects - 1) / subjects


def without_saturating_term(question: Question) -> Problem | None:
    """The problem of the model without the term, if the term saturates the model."""
    if len(question.names) < 2:
        return None
    try:
        problem = question.problem
    except (ValueError, TooLargeError):
        return None
    if (df := len(problem.free_interest)) < 2 or problem.rank + df < len(problem.trials):
        return None
    return replace(problem, interest=problem.interest[:, :0], free_interest=())
