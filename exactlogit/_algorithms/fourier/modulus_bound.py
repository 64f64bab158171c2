"""A bound on the modulus of the characteristic function φ, which lets Fourier inversion skip most of its grid.

The bound is |φ(θ)| ≤ (1 − 2D/N)^(N/2) ≤ exp(−D). The *decay* D = Σ w (1 − cos θ·d) is a sum of *cosine terms*, each
with a weight w and an integer direction d, and N counts the independent factors of φ. It follows from the inequality
of the arithmetic and geometric means, once each factor has |φ|² ≤ 1 − 2 Σ w (1 − cos θ·d) for its own terms:

- A subject with covariates x and event probability p has |φ|² = 1 − 2p(1 − p)(1 − cos θ·x).
- A Poisson count with mean μ has |φ| = exp(−μ (1 − cos θ·x)), which is the limit for many subjects.
- A stratum with one event, which falls on i with chance p_i, has |φ|² = 1 − 2 Σ_{i<j} p_i p_j (1 − cos θ·(x_i − x_j)).
  If there are many i, it is better to write |φ| = 1 − Σ p_i (1 − cos(θ·x_i + α)) for some α, as two factors.
- A small stratum with m events is paired off at random. Given each pair's total the pairs are independent, and at most
  m have one event, so |φ| ≤ 1 − k Σ_{i<j} P(paired) P(one event) r (1 − r) (1 − cos θ·(x_i − x_j)). Here r is the
  chance that the event is i's, and k = (1 − exp(−m/2)) / (m/2). The outcomes are negatively correlated (Joag-Dev and
  Proschan 1983, Annals of Statistics 11, 286-295), which bounds P(one event) from below. It counts as two factors.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from exactlogit._conditional.blocks import Blocks
from exactlogit._families import BINOMIAL
from exactlogit._likelihood import conditional_moments
from exactlogit._types import Bools, Floats, Ints

# Given a stratum's total m, |φ(θ | m)| ≤ (the bound for independent subjects) / P(total = m). The divisor loosens the
# bound by about √(2π Var), which its decay in θ outweighs only if the total's variance is at least this. Smaller
# strata use the bound by pairs.
_WORTH_BOUNDING = 1.5
_NEIGHBOURS = 12  # pairs in a stratum are taken among this many following groups; any subset is valid
_MOST_PAIRED_GROUPS = 24  # the chances cost the square of this
_FEW_BLOCKS = 8
_POISSON_SUBJECTS = 1e18  # stands for infinity in N
_UNBLOCKED = -1


@dataclass(frozen=True)
class CosineTerms:
    """The terms, sorted so that the classes of csrc/fourier/fourier.h are adjacent."""

    order: Ints  # the column on each axis of the grid
    directions: Floats  # (terms, d), in the order of the columns
    block: Ints  # the block whose terms share a further phase, α or that of its transform, or -1
    last_differing: Ints  # the last axis on which each differs from the one before
    constant_from: int  # the first term's direction is 0 from this axis on
    classes: Ints  # (S,) for a block with terms and a transform, its class once all axes are fixed; else -1
    factor_count: float  # N
    groups: Ints  # the groups, and then the pairs of groups, that make up the terms
    pairs: Ints
    term_of: Ints
    paired: Bools  # (S,) conditioned blocks with several events whose terms are pairs

    def weights(self, blocks: Blocks, logits: Floats, p: Floats) -> Floats:
        """The weight of each term at these logits. `p` is as in csrc/fourier/fourier.h."""
        repeats, trials = blocks.repeats[blocks.index], blocks.trials
        first, second = self.pairs
        of_pairs = p[first] * p[second]
        if self.paired.any():
            chances, block = _chances(blocks, logits, self.paired), blocks.index[first]
            one_event = chances[first] * (1 - chances[second]) + chances[second] * (1 - chances[first])
            subjects, half, gap = blocks.subjects[block], blocks.totals[block] / 2, logits[first] - logits[second]
            meetings = trials[first] * trials[second] / (subjects - 1 + subjects % 2)
            several = -np.expm1(-half) / half * meetings * one_event * expit(gap) * expit(-gap)
            of_pairs = np.where(self.paired[block], several, of_pairs)
        of_groups = np.where(blocks.single[blocks.index] | (not blocks.family.bounded), p, trials * p * expit(-logits))
        parts = [(repeats * of_groups)[self.groups], repeats[first] * of_pairs]
        return np.bincount(self.term_of, np.concatenate(parts), len(self.block)).astype(np.float64)


def find_cosine_terms(
    blocks: Blocks, logits: Floats, interest_first: bool = False, used: Bools | None = None
) -> CosineTerms:
    """The terms for these blocks, whose groups have about these linear predictors.

    With `interest_first`, the walk starts with the columns of interest, however few values they take. Only the `used`
    groups give terms, and the first of each block that needs one. No term is negative, so any subset bounds φ.
    """
    index, axes, lengths = blocks.index, blocks.rows.shape[1], np.diff(blocks.starts)
    # The fewer values the later columns take, the larger the classes, and the sooner a subtree can be skipped.
    order = np.argsort([-_distinct_pairs(index, column) for column in blocks.integer_rows.T], kind="stable")
    if interest_first:
        order = order[np.argsort(order >= blocks.interest, kind="stable")]
    rows, loose = blocks.integer_rows[:, order], np.arange(len(lengths)) >= blocks.conditioned
    variances = np.add.reduceat(BINOMIAL.moments(logits, blocks.trials)[1], blocks.starts[:-1])
    by_subject = loose | (~blocks.single & (variances >= _WORTH_BOUNDING))
    by_group = blocks.single & ((lengths > _NEIGHBOURS + 1) | (len(lengths) <= _FEW_BLOCKS))
    used = np.ones(len(index), bool) if used is None else used.copy()
    used[blocks.starts[:-1]] |= by_subject | by_group
    own_phase = (by_subject & blocks.has_total) | by_group
    groups = ((by_subject | by_group)[index] & used).nonzero()[0]
    paired = ~by_subject & ~blocks.single & (lengths <= _MOST_PAIRED_GROUPS)
    subjects = np.add.reduceat(blocks.trials * used, blocks.starts[:-1]) if blocks.family.bounded else _POISSON_SUBJECTS
    members = ((blocks.single & ~by_group) | paired)[index].nonzero()[0]
    pairs = np.concatenate([np.stack([members[:-gap], members[gap:]]) for gap in range(1, _NEIGHBOURS + 1)], axis=1)
    pairs = pairs[:, (index[pairs[0]] == index[pairs[1]]) & used[pairs].any(axis=0)]

    directions = np.concatenate([rows[groups], rows[pairs[1]] - rows[pairs[0]]])
    block = np.full(len(directions), _UNBLOCKED)
    block[: len(groups)] = np.where(own_phase[index[groups]], index[groups], _UNBLOCKED)
    # cos is even, so outside a block a direction and its opposite are one term.
    last_axis = _last_true(directions != 0)
    directions[(block == _UNBLOCKED) & (directions[np.arange(len(block)), last_axis] < 0)] *= -1
    distinct, term_of = np.unique(np.column_stack([block, directions[:, ::-1]]), axis=0, return_inverse=True)
    table = distinct[:, ::-1]  # the axes in order, then the block

    last_differing = np.full(len(table), axes, np.int64)
    last_differing[1:] = _last_true(table[1:] != table[:-1])
    unblocked = bool(len(table) and table[0, -1] == _UNBLOCKED)
    return CosineTerms(
        order=order,
        directions=table[:, order.argsort()].astype(np.float64),
        block=table[:, -1],
        last_differing=last_differing,
        constant_from=int(_last_true(table[:1, :-1] != 0)[0]) + 1 if unblocked else axes + 1,
        classes=np.where(own_phase & ~by_group, own_phase.cumsum() - 1 + unblocked, -1),
        factor_count=max(float(blocks.repeats @ (2 * paired + by_group + blocks.single + by_subject * subjects)), 1.0),
        groups=groups,
        pairs=pairs,
        term_of=term_of.ravel(),
        paired=paired,
    )


def _chances(blocks: Blocks, logits: Floats, chosen: Bools) -> Floats:
    """For each group of the chosen blocks, one subject's chance of the event given the total: 1 - Z(without it) / Z."""
    groups = chosen[blocks.index].nonzero()[0]
    block = blocks.index[groups]
    lengths = np.diff(blocks.starts)[block]
    starts = np.append(0, lengths.cumsum())
    rows = np.arange(starts[-1]) + np.repeat(blocks.starts[block] - starts[:-1], lengths)
    trials = blocks.trials[rows] - (rows == np.repeat(groups, lengths))

    def log_norms(logits: Floats, trials: Ints, starts: Ints, totals: Ints) -> Floats:
        return conditional_moments(np.zeros((len(logits), 0)), logits, trials, starts, totals, np.ones_like(totals))[0]

    split, count = blocks.conditioned_groups, blocks.conditioned
    whole = log_norms(logits[:split], blocks.trials[:split], blocks.starts[: count + 1], blocks.totals[:count])
    chances = np.zeros(len(logits))
    chances[groups] = -np.expm1(log_norms(logits[rows], trials, starts, blocks.totals[block]) - whole[block])
    return chances.clip(0, 1)


def _distinct_pairs(block: Ints, column: Ints) -> int:
    order = np.lexsort([column, block])
    return int(np.count_nonzero(np.diff(column[order]) | np.diff(block[order])))


def _last_true(flags: Bools) -> Ints:
    """For each row, the last column that is true, or -1."""
    return (flags * np.arange(1, flags.shape[1] + 1)).max(axis=1, initial=0) - 1
