"""The weights of models with an offset, and of Poisson and multinomial models, in the form that the kernel takes.

The weight of a count y is w(y) exp(y × offset), where w(y) is C(n, y) or 1 / y! (Hirji 1992, Journal of the American
Statistical Association 87, 487-492). Two changes leave every conditional probability as it is: dividing all of one
group's weights by a constant, and adding a constant to the offsets of a stratum, whose total is fixed. The kernel makes
the first so that no weight is below 1. This module makes the second, so that the weights then stay small.
"""

import math
import random
from fractions import Fraction

import numpy as np
from scipy.special import entr, gammaln

from exactlogit._conditional.problem import Problem
from exactlogit._families import Family
from exactlogit._likelihood.strata import runs
from exactlogit._types import Floats, Ints

EPSILON = float(np.finfo(float).eps)
LARGEST_OFFSET = 1e6  # times any count, it still fits the 64 bits of an exponent
_MOST_FACTORS = 2**16  # of a binomial coefficient that is worked out in full
_LARGEST_TERM = 10**6  # of a fraction that a ratio of two exposures is recognised as

BINOMIAL_COEFFICIENTS, BINOMIAL_WITH_OFFSETS, POISSON_WEIGHTS = range(3)  # xl_family in csrc/common/weights.h


def kernel_family(family: Family, offset: Floats | None) -> int:
    """The kernel's code for the weights. With offsets, even of 0, it takes them relative to their least."""
    if not family.bounded:
        return POISSON_WEIGHTS
    return BINOMIAL_COEFFICIENTS if offset is None else BINOMIAL_WITH_OFFSETS


def has_whole_weights(problem: Problem) -> bool:
    """Whether a count in floating point takes the binomial coefficients themselves.

    Those of a huge group are far past what doubles hold exactly, and their ratios are much quicker to find.
    """
    return problem.integer_weights and bool(problem.binomial_steps.max() <= _MOST_FACTORS)


def centred_offsets(problem: Problem) -> Floats:
    """The least offsets at which each stratum's largest count weighs no less than a count of 0."""
    offsets = _above_least(problem)
    if problem.family.bounded or problem.stratum is None:
        return offsets
    most = np.maximum.reduceat(problem.count_range[1], runs(problem.stratum)[0])[problem.stratum]
    return offsets + gammaln(most + 1.0) / np.maximum(most, 1)


def offset_residues(problem: Problem, prime: int) -> Ints:
    """Numbers that stand for exp(offset) modulo a prime, so that equal counts have equal residues.

    Where exp(offset) is a simple fraction to rounding error, as a ratio of whole exposures is, it is that fraction.
    Any other value gets an arbitrary residue of its own. That finds the ties which hold whatever the value is.
    """
    tolerance = 8 * EPSILON * (1 + _largest_offset(problem))
    offsets, places = np.unique(_above_least(problem), return_inverse=True)

    def residue(offset: float) -> int:
        if abs(offset) < math.log(_LARGEST_TERM):
            ratio = Fraction(math.exp(-abs(offset))).limit_denominator(_LARGEST_TERM) ** (-1 if offset > 0 else 1)
            if abs(math.log(ratio) - offset) < tolerance:
                return ratio.numerator * pow(ratio.denominator, prime - 2, prime) % prime
        return random.Random(offset.hex()).randrange(1, prime)

    return np.array([residue(offset) for offset in offsets.tolist()], np.int64)[places]


def weight_rounding(problem: Problem) -> float:
    """A bound on the relative error of the product of one weight from each group.

    Each weight comes from its neighbour. A binomial coefficient takes two roundings for that. With an offset it takes
    four, and the offset's own rounding error counts once for each event.
    """
    if has_whole_weights(problem):
        return 2 * EPSILON * float(problem.binomial_steps.sum())
    per_event = 1 + _largest_offset(problem) + np.abs(centred_offsets(problem))
    return 4 * EPSILON * float(problem.trimmed.trials @ per_event)


def log_weight_bounds(problem: Problem) -> Floats:
    """Terms, one for each group, whose sum bounds the logarithm of the kernel's total weight of all the tables.

    The bound is Chernoff's at the fitted means. For binomial coefficients it is the entropy of the fitted model.
    """
    n, p, family = problem.trials, problem.probabilities, problem.family
    entropies = n * (entr(p) + entr(1 - p)) if family.bounded else n * p + entr(n * p)
    if problem.integer_weights:
        return entropies
    offsets = centred_offsets(problem)
    least = np.minimum(*(family.log_weights(count, n) + count * offsets for count in problem.count_range))
    return entropies + n * p * offsets - least


def _largest_offset(problem: Problem) -> float:
    return 0.0 if problem.offset is None else float(np.abs(problem.offset).max(initial=0))


def _above_least(problem: Problem) -> Floats:
    """Each offset less the least in its stratum."""
    if _largest_offset(problem) > LARGEST_OFFSET:
        raise ValueError(
            f"An offset of {_largest_offset(problem):.3g} is too large for the exact methods, whose limit is "
            f"{LARGEST_OFFSET:.0e}. Offsets are on the scale of the linear predictor: take logarithms first."
        )
    if problem.offset is None or problem.stratum is None:
        return np.zeros(len(problem.trials)) if problem.offset is None else problem.offset
    least = np.full(len(problem.trials), np.inf)
    np.minimum.at(least, problem.stratum, problem.offset)
    return problem.offset - least[problem.stratum]
