"""A log-likelihood l(θ) that can be maximised with some of its coordinates held fixed.

The linear predictors are Z·θ + offset, where the columns of Z are a well-conditioned basis for the design. With strata,
l is conditional on their totals. The work is done by csrc/likelihood/maximise.c, without the GIL.
"""

from typing import NamedTuple

import numpy as np

from exactlogit._runtime._control import Control
from exactlogit._runtime.resources import vector_level
from exactlogit._types import Floats, Ints

from ._kernels import maximise
from .conditional import distinct_strata
from .groups import ScaledGroups

# A search ends when its squared distance from the maximum, in standard errors, is below this. The value is then right
# to rounding, and the information to about seven digits.
TOLERANCE = 1e-14


class Point(NamedTuple):
    """A maximum over the free coordinates. Only `converged` means anything if it is false.

    The last coordinate is the one of interest, and the others are the nuisance coordinates. J is the information.
    """

    converged: bool
    value: float
    log_det: float  # of the nuisance coordinates' block of J
    log_det_slope: float  # its derivative along `tangent`, if that was asked for
    last_move: float  # the most that one more step would change a linear predictor, over 1 + its size
    widest: float  # with the penalty: the greatest variance of a fitted linear predictor
    beta: float  # the last entries of `theta`, `gradient` and `factor`
    slope: float
    root_curvature: float
    theta: Floats
    gradient: Floats
    tangent: Floats  # how the maximum over the nuisance coordinates moves with the last
    factor: Floats  # the upper triangular R with RᵀR = J + penalty_curvature
    penalty_curvature: Floats  # an estimate of minus the penalty's Hessian; 0 without the penalty


class Objective(NamedTuple):
    """A likelihood along the columns of Z. The fields are those of `xl_likelihood` in csrc/likelihood/derivatives.h."""

    Z: Floats
    offset: Floats
    events: Ints
    trials: Ints | None
    starts: Ints
    repeats: Ints
    categories: int = 0

    @classmethod
    def of(cls, groups: ScaledGroups, Z: Floats) -> "Objective":
        """The likelihood of `groups` along the columns of `Z` (G, rank). Equal strata are computed once."""
        events, trials, offset = groups.events.astype(np.int64), groups.trials.astype(np.int64), groups.offset
        starts = repeats = np.zeros(0, np.int64)
        if groups.strata is not None and groups.intercept is None:
            table, codes = np.column_stack([groups.columns.T, offset, events]), groups.strata.codes
            rows, starts, _, repeats, _ = distinct_strata(table, trials, codes, np.bincount(codes, events))
            Z, events, trials, offset = Z[rows], events[rows], trials[rows], offset[rows]
        columns = np.ascontiguousarray(Z if len(repeats) else Z.T)
        return cls(columns, offset, events, trials if groups.family.bounded else None, starts, repeats)

    def maximise(
        self,
        control: Control,
        start: Floats,
        free: int,
        *,
        axes: Floats | None = None,
        tilt: Floats | None = None,
        penalty_curvature: Floats | None = None,
        log_det_slope: bool = False,
        tolerance: float = TOLERANCE,
    ) -> Point:
        """Maximise l + tilt·θ over the first `free` coordinates, from `start`.

        The rows of the orthogonal matrix `axes` are the directions of the coordinates, by default the columns of Z.
        Given `penalty_curvature`, which may be zeros, Firth's penalty ½ log det J is added.
        """
        control.poll()  # the kernel polls only if one search is long
        axes = np.eye(len(start)) if axes is None else axes
        found = maximise(
            control, *self, axes, start, free, tilt, penalty_curvature, log_det_slope, tolerance, vector_level()
        )
        return Point._make(found)
