"""The maximum of the penalised log-likelihood l* = l + ½ log det J, where J is the information.

The penalty removes the first-order bias of the estimates (Firth 1993, Biometrika 80, 27-38), and keeps them finite
under separation (Heinze and Schemper 2002, Statistics in Medicine 21, 2409-2419). With strata, l and J are those of the
conditional likelihood (Heinze and Puhr 2010, Statistics in Medicine 29, 770-777).

The penalty is not concave. A group far from the others adds much to det J unless its fitted probability is extreme, so
l* can have one local maximum that draws this group in and another that lets it go. Where the data have such groups, the
search starts from several points and keeps the highest maximum. That is thorough, but not a proof.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from exactlogit._algorithms.approximation import NOT_CONVERGED
from exactlogit._algorithms.base import CannotAnswer
from exactlogit._likelihood.basis import triangular_inverse
from exactlogit._likelihood.objective import TOLERANCE, Point
from exactlogit._likelihood.whitened import WhitenedLikelihood
from exactlogit._runtime.job import Job
from exactlogit._types import Floats

# A group whose fitted linear predictor has the variance d adds about ½ log(1 + d·p·q) to the penalty. Alone, it can
# outweigh the curvature 1/d of the likelihood only if d is over 7. Several such groups can act together, hence less.
FAR_VARIANCE = 2.5
VERY_FAR_VARIANCE = 7.0  # past this, `profile` also goes to a null value in stages
STOPS = (0.15, 0.35, 0.6, 0.8, 1.0)  # shares of the way from the estimate to a null value
FAR_GROUPS = 4  # so many are drawn in, one at a time, and so many are let go
RELEASE = 3.0  # a group is let go by moving its linear predictor outwards by this many standard errors
STRETCHES = (0.0, 3.0)  # two more starts: the flattest fit, and a steeper version of the present one
# More starts lie on the way up the unpenalised likelihood, at these squared distances from its top. Under separation
# they are ever steeper fits, which let all far groups go.
ON_THE_WAY = (1.0, 0.1, 1e-3)
MOST_EXPLORED = 4  # such starts are made from so many of the highest maxima
MOST_STAGES = 24  # searches that may be spent on following a maximum
# Of a point of a profile only the value matters. Its error is a small share of the squared distance from the maximum.
PROFILE_TOLERANCE = 1e-7
DISTINCT = 1e-5  # maxima whose values differ by less than this are taken for the same


class PenalisedFit:
    """`maxima` are the local maxima that were found, highest first, in the likelihood's own coordinates."""

    def __init__(self, likelihood: WhitenedLikelihood, job: Job) -> None:
        self._likelihood, rank = likelihood, likelihood.rank
        axes, self.distinct = np.eye(rank), DISTINCT + likelihood.noise
        self.maxima: list[Point] = []
        first = self.search(job, axes, likelihood.start, rank)
        if not first.converged and not (first := self.search(job, axes, likelihood.neutral, rank)).converged:
            raise CannotAnswer(NOT_CONVERGED)
        theta, others = likelihood.neutral, []
        for tolerance in ON_THE_WAY if first.widest > FAR_VARIANCE else ():
            if (plain := likelihood.objective.maximise(job, theta, rank, tolerance=tolerance)).converged:
                others.append(theta := plain.theta)
        self.maxima = self.explore(job, axes, first, rank, others)

    def search(self, job: Job, axes: Floats, start: Floats, free: int, curvature: Floats | None = None) -> Point:
        """The local maximum over the first `free` coordinates that is reached from `start`."""
        curvature = np.zeros_like(axes) if curvature is None else curvature
        return self._likelihood.objective.maximise(
            job,
            start,
            free,
            axes=axes,
            penalty_curvature=curvature,
            tolerance=TOLERANCE if free == len(axes) else PROFILE_TOLERANCE,
        )

    def follow(self, job: Job, axes: Floats, point: Point, beta: float | Floats, count: int = 1) -> tuple[Point, bool]:
        """Follow a local maximum as its last `count` coordinates move to `beta`, in stages if one search fails.

        Far enough out, J is singular to rounding. The result is the last point found, and whether that is the goal.
        """
        free, share = len(axes) - count, 1.0
        for _ in range(MOST_STAGES):
            if count == 1:
                start = point.theta + share * (beta - point.beta) * point.tangent
            else:
                factor, move = point.factor[:free], share * (beta - point.theta[free:])
                start = point.theta + np.append(-triangular_inverse(factor[:, :free]) @ factor[:, free:] @ move, move)
            found = self.search(job, axes, start, free, point.penalty_curvature)
            if found.converged and share == 1:
                return found, True
            point, share = (found, min(2 * share, 1.0)) if found.converged else (point, share / 4)
        return point, False

    def profile(self, job: Job, axes: Floats, top: Point, target: Floats) -> tuple[Point, bool]:
        """The highest maximum found whose last coordinates are `target`, and whether the search got that far.

        The search follows the maximum from `top`. If there may be several, a second search goes in stages, and at each
        changes to the highest maximum that it finds there.
        """
        free = len(axes) - len(target)
        point, reached = self.follow(job, axes, top, target, len(target))
        best = self.explore(job, axes, point, free)
        if len(best) == len(self.maxima) == 1 and max(top.widest, point.widest) <= VERY_FAR_VARIANCE:
            return point, reached
        point = top
        for share in STOPS:
            point, arrived = self.follow(job, axes, point, top.theta[free:] * (1 - share) + target * share, len(target))
            point = self.explore(job, axes, point, free)[0]
        return (point, True) if arrived and (not reached or point.value > best[0].value) else (best[0], reached)

    def explore(self, job: Job, axes: Floats, first: Point, free: int, more: Sequence[Floats] = ()) -> list[Point]:
        """`first` and the other local maxima with the same fixed coordinates, highest first.

        The search starts from the points in `more`, as well as from those of `_starts`.
        """
        maxima, unexplored = [first], [first]
        for _ in range(MOST_EXPLORED):
            if not unexplored:
                break
            unexplored.sort(key=lambda point: point.value)
            starts, more = [*more, *self._starts(axes, unexplored.pop(), free)], ()
            for start in starts:
                found = self.search(job, axes, np.append(start, first.theta[free:]), free)
                if found.converged and min(abs(found.value - known.value) for known in maxima) > self.distinct:
                    maxima.append(found)
                    unexplored.append(found)
        return sorted(maxima, key=lambda point: -point.value)

    def _starts(self, axes: Floats, point: Point, free: int) -> Iterator[Floats]:
        """Values of the free coordinates from which another maximum might be reached."""
        if len(self.maxima) > 1:
            yield from (axes[:free] @ other.theta for other in self.maxima)
        if point.widest <= FAR_VARIANCE:
            return
        likelihood, theta = self._likelihood, point.theta[:free]
        root = triangular_inverse(point.factor[:free, :free])
        influence = likelihood.Z @ (axes[:free].T @ root)
        variances = np.einsum("ij,ij->i", influence, influence)
        far = np.flatnonzero(variances > FAR_VARIANCE)
        if not len(far):
            return
        neutral = axes[:free] @ likelihood.neutral
        yield from (neutral + stretch * (theta - neutral) for stretch in STRETCHES)
        if likelihood.without_covariates is not likelihood.neutral:
            yield axes[:free] @ likelihood.without_covariates
        d, eta = variances[far], likelihood.Z[far] @ (point.theta @ axes) + likelihood.offset[far]
        gain, leverage = np.log1p(d / 4) - eta**2 / d, np.log(d) - np.abs(eta)
        for merit, moves in (
            (gain - np.logaddexp(0, leverage), -eta),
            (leverage, np.copysign(RELEASE * np.sqrt(d), eta)),
        ):
            for k in np.argsort(-merit, kind="stable")[:FAR_GROUPS]:
                yield theta + moves[k] / d[k] * (root @ influence[far[k]])
