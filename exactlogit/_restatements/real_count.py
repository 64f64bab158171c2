"""A complete count for terms without a grid, such as the logarithm of a dose.

Each real column is written as x = A b, where A holds whole numbers and b is a short vector of real ones. The recursion
counts the sums of the columns of A, and multiplying those by b gives the statistic. There are two ways to find A:

- If x is the logarithm of simple fractions, A holds the exponents of their prime factors and b the logarithms of the
  primes. Sums such as log 2 + log 5 and log 10 then fall together exactly, which also keeps the count small.
- Otherwise A is x in whole steps of about a ten-billionth of its range, and b is that step.

Two values of the statistic count as one if they differ by no more than the rounding of x can explain.
"""

import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy.linalg import block_diag

from exactlogit._algorithms.base import RawTest, Tests
from exactlogit._algorithms.listed import PRIME, CompleteCount
from exactlogit._algorithms.log_counts import log_sum
from exactlogit._algorithms.scores import scores
from exactlogit._algorithms.tails import two_sided_test
from exactlogit._conditional.question import Question
from exactlogit._design.integer import NoGrid
from exactlogit._design.lattice import as_ratio
from exactlogit._design.limits import MAX_STATISTIC
from exactlogit._design.roundoff import CANCELLED
from exactlogit._messages import Note
from exactlogit._runtime.job import Job
from exactlogit._types import Floats, Ints

from .base import Restatement
from .real_column import RealColumn, with_columns

_MOST_PRIMES = 8  # with more, few sums coincide, and a fine grid is quicker
_MOST_LOGARITHMS = 40  # distinct values; more have too many primes
_LARGEST_FACTORED = 10**6
_PARTS_OF_A_TIE = 4  # the merged values are given in steps this much finer than the difference that counts as a tie
# The width of a tie, over the column's range and the root of the number of events. That ratio is about the chance of a
# false tie; it is 1e-10 for ordinary data, and nears this limit only if the values share most of their digits.
_WIDEST_TIE = 1e-6
_ROUNDING = 1e-10  # of a log-weight or a standardised distance, with a wide margin over the recursion's own rounding
_DEPENDENT = 4.0  # times the bound on its rounding: what is left of a column is real only if it is larger
_COLLINEAR = Note(
    "Some of the tested columns are combinations of the others, at least to within the rounding of their values, so "
    "the test has fewer degrees of freedom than columns.",
    "If that is not meant, subtract the common part of a covariate such as the year before you take its powers.",
    warns=True,
)


class RealTerm(Restatement):
    """The restatement in the columns of A. `ties` holds the greatest difference that counts as none, for each x."""

    # With very many events the steps are too coarse for a count, which would take unequal sums for ties. This is then
    # the error to raise. A proved bound can still be given, since it allows for the rounding.
    _too_coarse: NoGrid | None = None

    def __init__(self, original: Question, real: list[RealColumn]) -> None:
        self.original, replaced, bases, ties = original, {}, [], []
        by_place = {column.place: column for column in real}
        for place in original.target.columns:
            if (column := by_place.get(int(place))) is None:
                bases.append(np.ones(1))
                ties.append(0.0)
                continue
            if (found := _as_logarithms(column)) is None:
                step = max(2 * float(np.abs(column.values) @ column.ceilings) / MAX_STATISTIC, column.noise)
                found = np.rint(column.values / step)[:, None], np.array([step])
            replaced[column.place], basis = found
            bases.append(basis)
            ties.append(column.greatest_effect(found[0] @ basis if len(basis) == 1 else column.values))
            if not _sums_stay_apart(column, ties[-1]):
                name = original.design.names[column.place]
                if basis[0] > column.noise:
                    cause = f"The values of {name!r} lie on no grid, and there are too many events to add them up."
                    self._too_coarse = NoGrid(cause, "To change the data instead, use `decimals=`.", [column.place])
                    continue
                cause = f"The values of {name!r} lie on no grid, and differ in too few digits to be added up."
                raise NoGrid(cause, "To change the data instead, subtract their common part.", [column.place])
        # A fine grid of the term's own holds it exactly, unless it holds the printed digits of logarithms.
        self._as_it_stands = all(column.has_grid for column in real) and all(len(basis) == 1 for basis in bases)
        self.question = original if self._as_it_stands else with_columns(original, replaced)
        self._basis = block_diag(*(basis[:, None] for basis in bases))
        self.ties = np.zeros(len(ties)) if self._as_it_stands else np.array(ties)

    @property
    def to_count(self) -> Question:
        if self._too_coarse:
            raise self._too_coarse
        return self.question

    @property
    def direction(self) -> Floats:
        """For a single x, the vector whose product with the integer statistics is the real one."""
        return self.question.grid.steps * (1 if self._as_it_stands else self._basis[:, 0])

    def translate(self, found: Tests) -> Tests:
        """An algorithm that lists no values has been given `direction`, and answers for the real statistic already."""
        if self._as_it_stands or not isinstance(found, CompleteCount):
            return found
        return _MergedCounts(found, self.question, self._basis, self.ties)


def _sums_stay_apart(column: RealColumn, tie: float) -> bool:
    """Whether unequal sums will hardly ever be taken for a tie.

    That holds if a tie is very narrow, or if the values are multiples of one gap that is several ties wide.
    """
    if column.has_grid or tie <= _WIDEST_TIE * np.ptp(column.values) * math.sqrt(column.most_moves):
        return True
    gap = float(np.diff(np.unique(column.values)).min(initial=math.inf))
    multiples = column.values / gap
    on_multiples = np.abs(multiples - np.rint(multiples)) * gap <= 2 * column.noise * (1 + np.abs(multiples))
    return bool(gap > _PARTS_OF_A_TIE * tie and on_multiples.all())


def _as_logarithms(column: RealColumn) -> tuple[Floats, Floats] | None:
    """A and b, if the column holds logarithms to base e, 10 or 2 among which some sums coincide."""
    levels, places = np.unique(column.values, return_inverse=True)
    if len(levels) > _MOST_LOGARITHMS:
        return None
    for log_base in (1.0, math.log(10), math.log(2)):
        if np.abs(levels).max() * log_base > math.log(_LARGEST_FACTORED):
            continue
        error = 2 * log_base * (column.noise + column.stored_error)
        ratios = [as_ratio(Fraction(math.exp(level * log_base)), error) for level in levels.tolist()]
        simple = [ratio for ratio in ratios if ratio and max(ratio.numerator, ratio.denominator) < _LARGEST_FACTORED]
        if len(simple) < len(ratios):
            continue
        exponents = [_prime_exponents(ratio) for ratio in simple]
        primes = sorted(set().union(*exponents))
        table = np.array([[row[prime] for prime in primes] for row in exponents], np.float64)
        if 1 < len(primes) <= _MOST_PRIMES and np.linalg.matrix_rank(table) < table.any(axis=1).sum():
            return table[places], np.log(primes) / log_base
    return None


def _prime_exponents(ratio: Fraction) -> Counter[int]:
    exponents: Counter[int] = Counter()
    for number, sign in ((ratio.numerator, 1), (ratio.denominator, -1)):
        divisor = 2
        while number > 1:
            divisor = divisor if divisor * divisor <= number else number
            while number % divisor == 0:
                exponents[divisor] += sign
                number //= divisor
            divisor += 1
    return exponents


class _MergedCounts(CompleteCount):
    """The counts of the real statistics."""

    def __init__(self, inner: CompleteCount, question: Question, basis: Floats, ties: Floats) -> None:
        self._inner, self._whole, self._real = inner, question.design.whole_weights, ties > 0
        to_real = question.grid.steps[:, None] * basis
        steps = np.where(self._real, ties / _PARTS_OF_A_TIE, np.abs(to_real).max(axis=0))
        values = np.rint(inner.points @ (to_real / steps)).astype(np.int64)
        for j in np.flatnonzero(self._real):
            values[:, j] = _merge_close(values[:, j])
        self._order = np.lexsort(values.T[::-1])
        values = values[self._order]
        self._starts = np.flatnonzero(np.append(True, (values[1:] != values[:-1]).any(axis=1)))
        log_weights = np.logaddexp.reduceat(inner.log_weights[self._order], self._starts)
        super().__init__(values[self._starts], log_weights, steps)

    def log_scale(self, job: Job) -> float:
        return self._inner.log_scale(job)

    def counts(self, job: Job) -> list[int]:
        return np.add.reduceat(np.array(self._inner.counts(job), dtype=object)[self._order], self._starts).tolist()

    def residues(self, job: Job, prime: int) -> Ints:
        return np.add.reduceat(self._inner.residues(job, prime)[self._order], self._starts) % prime

    def ranked_test(self, job: Job, kind: str) -> RawTest:
        logs, observed = self.log_weights - log_sum(self.log_weights), self._observed
        columns, errors = _uncorrelated(self.points, _PARTS_OF_A_TIE * self._real)
        found = scores(columns, logs)
        if kind == "score":
            excess = found.distances - found.distances[observed]
            doubt = (
                found.greatest_change(4 * errors) + _ROUNDING * found.unit
            )  # two values and the mean, twice, may be off
        else:
            excess, doubt = logs[observed] - logs, _ROUNDING
        ranks = np.where(np.abs(excess) > doubt, np.sign(excess), 0)
        near = np.flatnonzero(ranks == 0)
        near = near[near != observed]
        if kind == "score":
            # Within so narrow a doubt, a value is taken for a tie, as two sums of the real column are. Far from the
            # null hypothesis, one of several statistics can outweigh the others by more than floats can show.
            scale = found.unit + (found.distances[observed] if len(errors) == 1 else 0)
            near = near[:0] if doubt < _WIDEST_TIE * scale else near
        elif self._whole and self.log_weights[observed] + self.log_scale(job) < -math.log(2 * _ROUNDING):
            near = near[:0]  # whole numbers this small cannot be that close without being equal
        elif log_sum(logs[near]) > math.log(job.options.rtol) + log_sum(logs[ranks >= 0]):
            residues = self.residues(job, PRIME)
            near = near[residues[near] != residues[observed]]
        test = two_sided_test(kind, logs, observed, ranks, found, log_sum(logs[near]))
        notes = test.notes if test.error > job.options.rtol * math.exp(test.log_pvalue) else ()
        dropped = columns.shape[1] < min(self.points.shape[1], len(columns) - 1)
        return replace(test, notes=(*notes, _COLLINEAR) if dropped else notes)


def _merge_close(values: Ints) -> Ints:
    """Make values equal that could be one value rounded in different ways. Those near the observed become 0."""
    values = np.where(np.abs(values) <= _PARTS_OF_A_TIE + 1, 0, values)
    order = np.argsort(values, kind="stable")
    ordered, widest = values[order], 2 * _PARTS_OF_A_TIE + 1
    breaks = (np.diff(ordered) > widest) | (np.diff(np.sign(ordered)) != 0)
    starts = np.flatnonzero(np.append(True, breaks))
    sizes = np.diff(starts, append=len(ordered))
    narrow = ordered[starts + sizes - 1] - ordered[starts] <= widest  # a longer chain of neighbours is not one value
    values[order] = np.where(np.repeat(narrow, sizes), np.repeat(ordered[starts + sizes // 2], sizes), ordered)
    return values


def _uncorrelated(points: Ints, errors: Ints) -> tuple[Floats, Floats]:
    """Each column less its regression on the earlier ones, and a bound on its rounding, given each column's `errors`.

    A column is left out if rounding can explain all that is left of it. The score is the same in the new columns.
    """
    real, kept = points.astype(np.float64), list[int]()
    columns, bounds = [], []
    for j, size in enumerate(np.abs(real).max(axis=0)):
        lengths = np.linalg.norm(real[:, kept], axis=0)
        weights = np.linalg.lstsq(real[:, kept] / lengths, real[:, j], rcond=0)[0] / lengths if kept else np.zeros(0)
        left, bound = real[:, j] - real[:, kept] @ weights, errors[j] + np.abs(weights) @ errors[kept]
        if np.abs(left).max() > _DEPENDENT * bound + CANCELLED * size:
            kept.append(j)
            columns.append(left)
            bounds.append(bound)
    return np.column_stack(columns or [real[:, 0]]), np.array(bounds or [0.0])
