"""Directions along which the likelihood rises for ever (Albert and Anderson 1984, Biometrika 71, 1-10).

A direction d separates if, with some constant for each stratum, x·d + c is at least 0 on every group that has an event,
at most 0 on every group that has a non-event, and not 0 everywhere. (For Poisson counts it must be 0 on every positive
count, and at most 0 on the zeros.) Newton's iterates or a linear programme propose one. It is believed only after
`confirm` has rebuilt it in the null space of the other groups, since a solver's tolerance cannot tell a thin overlap
from none.
"""

from typing import NamedTuple

import numpy as np

from exactlogit._runtime.polling import poll
from exactlogit._types import Bools, Floats, Ints

from .basis import ROUNDING
from .groups import ScaledGroups
from .strata import Strata

# HiGHS's feasibility tolerance, on constraints of unit length: a smaller margin says nothing.
SOLVER_TOLERANCE = 1e-7
# The most violated constraints added to the programme at a time. Its solution rests on as few as there are columns.
CUTS = 200


class Separation(NamedTuple):
    """Some separated groups, a direction that separates them, and the other groups."""

    separated: Bools
    direction: Floats
    rest: ScaledGroups


def confirm(groups: ScaledGroups, proposal: Floats, candidates: Bools) -> Separation | None:
    """Those `candidates` that are separated by the part of `proposal` that vanishes on all other groups, if any."""
    shifted = groups.basis.shifted
    while candidates.any():
        poll()
        rest = groups.subset(~candidates)
        if rest.basis.rank == groups.basis.rank:
            return None
        null, error = rest.basis.null_space()
        direction = null @ proposal
        margins = groups.margins(direction, candidates)
        # An error in the direction acts on the distance from the group that fixes the stratum's constant.
        reference: Floats | float = 0.0
        if groups.strata is not None:
            reference = shifted[:, _least_rows(np.where(candidates, np.abs(margins), -1), groups.strata)]
        noise = (error @ np.abs(proposal)) @ np.abs(shifted - reference)
        noise += ROUNDING * (np.abs(null) @ np.abs(proposal)) @ (np.abs(shifted) + np.abs(reference))
        clear = margins > noise
        if clear[candidates].all():
            # A stratum left with one outcome has room to move its constant, which separates the rest of it.
            uniform, separated = rest.one_outcome(), candidates.copy()
            separated[~candidates] = uniform
            return Separation(separated, direction, rest.subset(~uniform))
        candidates = candidates & clear
    return None


def by_linear_programme(groups: ScaledGroups) -> Separation | None:
    """Maximise the total margin over a box of directions, adding constraints only as they are violated.

    With strata the constraints are on differences between a group with an event and a group with a non-event of the
    same stratum, so the programme has one variable a column however many strata there are.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and seldom needed

    vectors, strata, side = groups.basis.vectors, groups.strata, groups.side
    if not len(vectors):
        return None
    shares = side
    if strata is not None:
        above, below = (side >= 0).astype(float), (side <= 0).astype(float)
        shares = above / strata.spread(strata.sums(above)) - below / strata.spread(strata.sums(below))
    objective = vectors @ shares
    if not objective.any():
        return None
    objective /= np.abs(objective).max()
    point, cuts = np.sign(objective), np.zeros((0, len(vectors)))
    while len(violated := _violated(groups, point)):
        poll()
        known, cuts = len(cuts), np.unique(np.concatenate([cuts, violated]), axis=0)
        if len(cuts) == known:
            break
        solution = milp(-objective, constraints=LinearConstraint(cuts, 0, np.inf), bounds=Bounds(-1, 1))
        if solution.x is None:
            return None
        point = solution.x
    proposal = groups.basis.transform @ point
    margins = groups.margins(proposal, side != 0)
    return confirm(groups, proposal, margins > SOLVER_TOLERANCE * np.abs(vectors).max())


def _violated(groups: ScaledGroups, point: Floats) -> Floats:
    """The unit normals of the constraints that `point` breaks most."""
    vectors, strata, side = groups.basis.vectors, groups.strata, groups.side
    scores = point @ vectors
    if strata is None:
        normals = vectors * np.where(side == 0, -np.sign(scores), side)
    else:
        # Each group is paired with the most extreme group of the other outcome in its stratum.
        lowest = _least_rows(np.where(side >= 0, scores, np.inf), strata)
        highest = _least_rows(np.where(side <= 0, -scores, np.inf), strata)
        events = (vectors - vectors[:, highest])[:, side >= 0]
        non_events = (vectors[:, lowest] - vectors)[:, side <= 0]
        normals = np.concatenate([events, non_events], axis=1)
    lengths = np.sqrt(np.einsum("ij,ij->j", normals, normals))
    slack = point @ normals / np.where(lengths > ROUNDING * lengths.max(), lengths, np.inf)
    broken = (slack < -SOLVER_TOLERANCE).nonzero()[0]
    worst = broken[np.unique(slack[broken], return_index=True)[1][:CUTS]]
    return (normals[:, worst] / lengths[worst]).T


def _least_rows(values: Floats, strata: Strata) -> Ints:
    """The row with the least value in each stratum, to broadcast against the rows."""
    rows = np.where(values == strata.spread(strata.least(values)), np.arange(len(values)), 0)
    least = np.maximum.reduceat(rows, strata.starts)
    return least if len(least) == 1 else least.repeat(strata.sizes)
