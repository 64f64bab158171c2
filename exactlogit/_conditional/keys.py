"""How a sweep through the groups packs its states into 64-bit words.

A state is the vector s = sum of (y − observed y) x over the groups taken so far, where y is a group's count and x its
covariates. A key holds each entry of s, less its least possible value, in a bit field of its own. So one more event in
a group adds a fixed number to each word of the key, and states can be hashed and compared a word at a time.

A value of the statistics of interest alone is packed more tightly, as a code in mixed radix that can index an array.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from exactlogit._types import Ints

from .bounds import Bounds
from .problem import Problem

Words = NDArray[np.uint64]

WIDE_BITS = 256  # one step of a wide weight's exponent stands for this many bits; see csrc/common/weights.h
LARGEST_INDEX = 2**30  # of a count, a position on a line or a place in a dense row, which kernels hold in 32 bits
_CODE_WORD = 2**62  # the number of values that one word of a code may take


@dataclass(frozen=True)
class Keys:
    """The layout of keys and codes. A key holds the constraints, and then the `keyed` columns of interest."""

    dense: int | None  # the column of interest that runs along the rows of weights, and so is not in the key
    keyed: tuple[int, ...]
    fields: Ints  # a row for each xl_field of csrc/common/hash.h, and a last one of no bits
    spans: Ints  # the greatest value of each field less its least
    keeps: Words  # (2, words): all bits, and those of the constraints
    observed_key: Words
    places: Ints  # the word and the place value in a code of each keyed column, and last of the dense one
    observed_code: Words
    least: Ints  # (r,) of each interest column's deviation
    values: Ints  # (r,) how many values each may take

    @property
    def code_count(self) -> int:
        return int(np.prod(self.values.astype(object)))

    def pack(self, rows: Ints) -> Words:
        """The number that adding each row to the first fields adds to a key, modulo 2^64."""
        fields = self.fields[: rows.shape[1]]
        units = np.zeros((len(fields), len(self.observed_key)), np.uint64)
        units[np.arange(len(fields)), fields[:, 0]] = np.uint64(1) << fields[:, 1].astype(np.uint64)
        return rows.astype(np.uint64) @ units

    def decode(self, codes: Words) -> Ints:
        """The deviations (M, r) that M codes stand for."""
        points = np.empty((len(codes), len(self.values)), np.int64)
        columns = self.keyed if self.dense is None else (*self.keyed, self.dense)
        for column, (word, place) in zip(columns, self.places.tolist(), strict=False):
            digits = codes[:, word].view(np.int64)
            points[:, column] = digits if len(columns) == 1 else digits // place % self.values[column]
        points += self.least
        return points


@dataclass(frozen=True)
class SweepPlan:
    """One pass through the groups. Every array has a row for each stage, in the order of the pass.

    A backward pass (sign -1) subtracts its groups from the constraints, so that where it meets a forward pass, partial
    tables that complete each other have equal constraint fields.
    """

    order: Ints  # the group that each stage adds
    sign: int
    lowest: Ints  # the range of the group's count, as a deviation from its observed count
    highest: Ints
    increments: Ints  # (G, fields): what one more event in the group adds to each field of a key
    deltas: Words  # (G, words): the same, packed
    keys: Keys
    bounds: Bounds


def plan_sweep(problem: Problem, keys: Keys, order: Ints, bounds: Bounds, sign: int = 1) -> SweepPlan:
    """The pass through the groups in this order, for which `bounds` were found."""
    lowest, highest = ((count - problem.events)[order] for count in problem.count_range)
    increments = np.concatenate([sign * problem.constraints[order], problem.interest[order][:, keys.keyed]], axis=1)
    return SweepPlan(order, sign, lowest, highest, increments, keys.pack(increments), keys, bounds)


def deviation_range(problem: Problem) -> tuple[Ints, Ints]:
    """The least and greatest partial sum of (y - events) x for each interest column, ignoring the constraints."""
    down = -problem.events[:, None] * problem.interest
    up = (problem.trials - problem.events)[:, None] * problem.interest
    return np.minimum(down, up).sum(axis=0), np.maximum(down, up).sum(axis=0)


def lay_out(problem: Problem, bounds: Bounds, dense: int | None) -> Keys:
    """Give each entry of a state a field that holds every value which the bounds let through."""
    least, greatest = deviation_range(problem)
    keyed = tuple(j for j in range(len(least)) if j != dense)
    lows = [*bounds.least.tolist(), *(int(least[j]) for j in keyed)]
    highs = [*bounds.greatest.tolist(), *(int(greatest[j]) for j in keyed)]
    fields, word, shift = [], 0, 0
    for low, high in zip(lows, highs, strict=True):
        bits = (2 * (high - low)).bit_length()  # the spare bit keeps two lines from having one key at position 0
        if shift + max(bits, 1) > 64:
            word, shift = word + 1, 0
        fields.append((word, shift, (1 << bits) - 1, low))
        shift += bits
    constraint_bits, observed_key = [0] * (word + 1), [0] * (word + 1)
    for j, (at, by, mask, low) in enumerate(fields):
        observed_key[at] |= -low << by
        constraint_bits[at] |= mask << by if j < len(bounds.least) else 0

    values = greatest - least + 1
    observed_code, place = ([0], 1) if dense is None else ([-int(least[dense])], int(values[dense]))
    places = []
    for j in keyed:
        if place * int(values[j]) > _CODE_WORD:
            observed_code, place = [*observed_code, 0], 1
        places.append((len(observed_code) - 1, place))
        observed_code[-1] -= int(least[j]) * place
        place *= int(values[j])
    return Keys(
        dense=dense,
        keyed=keyed,
        fields=np.array([*fields, (0, 0, 0, 0)], np.int64),
        spans=np.array(highs, np.int64) - np.array(lows, np.int64),
        keeps=np.array([[2**64 - 1] * (word + 1), constraint_bits], np.uint64),
        observed_key=np.array(observed_key, np.uint64),
        places=np.array([*places, (0, 1)], np.int64),
        observed_code=np.array(observed_code, np.uint64),
        least=least,
        values=values,
    )
