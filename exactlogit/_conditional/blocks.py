"""The problem as blocks of groups whose totals of events are fixed, and the columns that tie the blocks together.

The characteristic function of the columns' statistics, given the totals, is a product over the blocks. So in Fourier
inversion each total adds a short sum to the work, whereas each column multiplies the work by the length of an axis. A
factor or a 0/1 covariate among the nuisance columns is therefore swapped into strata, which conditions on the same
statistics (Mehta and Patel 1995, section 2).

A *conditioned* block is given its exact distribution given its total. In the others the groups stay independent, and
the total is one more statistic to centre and to invert.

Given their total m, Poisson counts are m independent draws of one event among the groups. So a Poisson block with a
total is held as m repeats of a conditioned block that has one subject in each group, and one event.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from exactlogit._families import BINOMIAL, Family
from exactlogit._likelihood import distinct_strata
from exactlogit._likelihood.strata import runs
from exactlogit._runtime.polling import poll
from exactlogit._types import Bools, Floats, Ints

from .problem import Problem

# With more blocks than this, the chance that all totals are met is too small for bounds that ignore them, and the bias
# of a normal approximation to each adds up. Blocks up to the size below are then conditioned on exactly.
_FEW_BLOCKS = 8
_LARGEST_CONDITIONED = 2000
_MOST_STARTS = 10  # columns that are tried as the first to split on
_NO_TOTAL = -1


@dataclass(frozen=True)
class Blocks:
    """Conditioned blocks come first. A last block may have no total, if no constant is conditioned on."""

    integer_rows: Ints  # (G, d): the columns of interest, then the other columns
    trials: Ints
    starts: Ints  # (S + 1,)
    totals: Ints
    repeats: Ints  # how many equal strata each stands for
    has_total: Bools
    conditioned: int
    observed: Floats  # (d,) sum of events times rows, over all the repeats
    offset: Floats | float = 0.0  # added to each group's linear predictor
    family: Family = BINOMIAL  # of the blocks that are not conditioned; the others are binomial
    log_constant: float = 0.0  # the problem's weight of a table is exp(this) times its weight here
    interest: int = 1  # the number of columns of interest

    @cached_property
    def rows(self) -> Floats:
        return self.integer_rows.astype(np.float64)

    @cached_property
    def index(self) -> Ints:
        return np.repeat(np.arange(len(self.totals)), np.diff(self.starts))

    @cached_property
    def subjects(self) -> Ints:
        return np.add.reduceat(self.trials, self.starts[:-1])

    @cached_property
    def single(self) -> Bools:
        """Conditioned blocks with one event, which need no transform."""
        return (self.totals == 1) & (np.arange(len(self.totals)) < self.conditioned)

    @property
    def conditioned_groups(self) -> int:
        return int(self.starts[self.conditioned])


def conditioned_exactly(subjects: Ints) -> Bools:
    """Which strata of these sizes get their exact distribution given their total, and not an approximation to it."""
    return (subjects <= _LARGEST_CONDITIONED) & (len(subjects) > _FEW_BLOCKS)


def find_blocks(problem: Problem) -> Blocks:
    """As many blocks and as few columns as the problem allows, with equal strata listed once."""
    codes, left = fewest_columns(problem)
    rows = np.column_stack([problem.interest[:, problem.free_interest], problem.nuisance[:, left]])
    offset = np.zeros(len(rows)) if problem.offset is None else problem.offset
    labels, codes = np.unique(codes, return_inverse=True)
    has_total, trials, events = labels != _NO_TOTAL, problem.trials, problem.events
    subjects, totals = (np.bincount(codes, counts).astype(np.int64) for counts in (trials, events))
    if problem.family.bounded:
        conditioned = has_total & conditioned_exactly(subjects)
        # Counting non-events where they are fewer makes more strata equal, and more of them single.
        signs = np.where(has_total & (2 * totals > subjects), -1, 1)[codes]
        log_constant = float((trials * offset)[signs < 0].sum())
        rows, offset, events = rows * signs[:, None], offset * signs, np.where(signs < 0, trials - events, events)
    else:
        conditioned, trials, log_constant = has_total, np.ones_like(trials), -gammaln(totals[has_total] + 1).sum()

    order = np.lexsort([offset, *rows.T, codes, ~has_total[codes], ~conditioned[codes]])
    rows, offset, events, trials, codes = rows[order], offset[order], events[order], trials[order], codes[order]
    starts, sizes = runs(codes)
    has_total, conditioned = has_total[codes[starts]], conditioned[codes[starts]]
    rows -= np.repeat(rows[starts + sizes // 2] * has_total[:, None], sizes, axis=0)
    totals, index = np.add.reduceat(events, starts) * has_total, np.repeat(np.arange(len(starts)), sizes)
    # A column that numbers the blocks that are not conditioned keeps them distinct.
    found = distinct_strata(np.column_stack([rows, offset, (index + 1) * ~conditioned[index]]), trials, index, totals)
    kept = index[found.rows[found.starts[:-1]]]
    draws = 1 if problem.family.bounded else np.maximum(found.totals, 1)
    return Blocks(
        integer_rows=rows[found.rows],
        trials=trials[found.rows],
        starts=found.starts,
        totals=found.totals // draws,
        repeats=found.repeats * draws,
        has_total=has_total[kept],
        conditioned=int(conditioned[kept].sum()),
        observed=(events @ rows).astype(np.float64),
        offset=offset[found.rows],
        family=problem.family,
        log_constant=float(log_constant),
        interest=len(problem.free_interest),
    )


def fewest_columns(problem: Problem) -> tuple[Ints, list[int]]:
    """A block for each group, and the nuisance columns that the blocks' totals do not replace."""
    columns = problem.nuisance
    stratum = np.full(len(columns), _NO_TOTAL) if problem.stratum is None else problem.stratum
    # Splitting first on the most even column leaves the blocks, and so their transforms, smallest.
    weights = problem.trials * problem.probabilities * (1 - problem.probabilities)
    shares = weights @ (columns != columns[0]) / weights.sum()
    evenness = np.argsort(np.abs(shares - 0.5).round(6), kind="stable").tolist()
    starts = range(min(max(len(evenness), 1), _MOST_STARTS))
    attempts = [_split(columns, stratum, evenness[k:] + evenness[:k]) for k in starts]
    codes, left = min(attempts, key=lambda attempt: len(attempt[1]))
    return codes, sorted(left)


def _split(columns: Ints, stratum: Ints, candidates: list[int]) -> tuple[Ints, list[int]]:
    """Replace by a new block each column that varies in one block only, and has two values there."""
    codes, left, progress = stratum.copy(), candidates.copy(), True
    while progress:
        poll()
        progress = False
        for j in left.copy():
            reference = np.zeros(codes.max() + 2, np.int64)
            reference[codes] = columns[:, j]
            reference[_NO_TOTAL] = 0  # with no total to absorb it, one of the two values must be 0
            differs = columns[:, j] != reference[codes]
            if differs.any() and np.ptp(codes[differs]) == 0 and np.ptp(columns[differs, j]) == 0:
                codes[differs], progress = codes.max() + 1, True
                left.remove(j)
    return codes, left
