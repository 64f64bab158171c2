"""A tail probability of one statistic T, given the others (Skovgaard 1987, Journal of Applied Probability 24, 875-887).

Let l be the log-likelihood of data with T = t, and J its information. Let b be its maximum, and c its maximum with the
coefficient of interest held at β. Then

    w = sign(b₁ − β) √(2 l(b) − 2 l(c)),    u = (b₁ − β) √(det J(b) / det J_nuisance(c)),
    P(T ≥ t) ≈ 1 − Φ(r),  where  r = w + log(u / w) / w.

If T lies on a grid of step h, then t is put midway between two of its values, and 2 sinh(h (b₁ − β) / 2) / h takes the
place of b₁ − β in u. Davison (1988, Journal of the Royal Statistical Society B 50, 445-461) applies this to
generalised linear models. The form r is Barndorff-Nielsen's (1986, Biometrika 73, 307-322).

The point c does not depend on t, so one `Profile` serves every `Saddle`.
"""

import math

import numpy as np

from exactlogit._algorithms.approximation import NOT_CONVERGED, nearest
from exactlogit._algorithms.base import CannotAnswer
from exactlogit._conditional.real import RealProblem
from exactlogit._likelihood.objective import Point
from exactlogit._runtime.job import Job
from exactlogit._types import Floats

# At a true maximum the last step is tiny. If t is at an end of its range, the likelihood only levels off, and each step
# still moves some linear predictor by about 1, which is some hundredths of its size.
SETTLED_MOVE = 1e-4
# At w = 0 the correction log(u / w) / w is 0/0, and near it an error e in l becomes e / w³. So it is interpolated
# across a gap in w that keeps this below CORRECTION_ERROR, and is no narrower than LEAST_GAP.
CORRECTION_ERROR = 1e-6
LEAST_GAP = 0.02
WIDEST_GAP = 1.0
# Near separation r need not be monotone. A scan looks at about these sizes of w, past the limits of a 99.9%
# interval.
SCANNED_ROOTS = (0.2, 0.5, 1.0, 1.5, 2.2, 3.0, 4.0)
LEAST_SLOPE = 0.2  # of r against w, which is 1 in large samples


def gap_at_zero(noise: float) -> float:
    """The least size of w at which the correction is computed, if the log-likelihood has this rounding error."""
    return min(max(math.pow(noise / CORRECTION_ERROR, 1 / 3), LEAST_GAP), WIDEST_GAP)


def tilted_maximum(problem: RealProblem, job: Job, start: Floats, shifts: Floats) -> Point | None:
    """The maximum if the statistics of interest were greater by `shifts`; None if that is outside their range."""
    tilt = np.concatenate([np.zeros(len(start) - len(shifts)), shifts])
    point = problem.likelihood.objective.maximise(job, start, len(start), axes=problem.axes, tilt=tilt)
    return point if point.converged and point.last_move < SETTLED_MOVE else None


class Profile:
    """The points c. Each search starts from the nearest of the `known` points, to which it then adds its own."""

    def __init__(self, problem: RealProblem, job: Job, known: list[Point]) -> None:
        self.problem, self.job, self.known = problem, job, list(known)

    def at(self, beta: float, log_det_slope: bool = False) -> Point:
        problem, near = self.problem, nearest(self.known, beta)
        start = near.theta + (beta - near.beta) * near.tangent
        for _ in range(2):
            point = problem.likelihood.objective.maximise(
                self.job, start, len(start) - 1, axes=problem.axes, log_det_slope=log_det_slope
            )
            if point.converged:
                self.known.append(point)
                return point
            start = np.append(problem.axes[:-1] @ problem.likelihood.neutral, beta)  # the tangent may have led astray
        raise CannotAnswer(NOT_CONVERGED)


class Saddle:
    """The point b, where t exceeds the observed value by `shift`. `step` is h, or 0 without a grid."""

    def __init__(self, point: Point, shift: float, step: float, noise: float) -> None:
        self.shift, self._step, self._value = shift, step, point.value
        self.point = point._replace(value=point.value - shift * point.beta, slope=-shift)  # as a point of the profile
        self.beta, self.standard_error = point.beta, 1 / point.root_curvature
        self._log_det = point.log_det - 2 * math.log(self.standard_error)
        self._gap = self.standard_error * gap_at_zero(noise)

    def deviate(self, profile: Profile, point: Point) -> float:
        """r at this point of the profile. It should fall as β rises."""
        distance = self.beta - point.beta
        if abs(distance) >= self._gap:
            return self.signed_root(point) + self._correction(point)
        # Rounding also spoils w itself there, so its ratio to the distance is interpolated too.
        r, share = 0.0, distance / self._gap
        for side in (-1, 1):
            end = profile.at(self.beta + side * self._gap)
            r += (1 - side * share) / 2 * (abs(self.signed_root(end)) * share + self._correction(end))
        return r

    def is_steady(self, profile: Profile) -> bool:
        """Whether r rises with w, and not too slowly, over the points that the profile has so far."""
        last_root, last_deviate = -math.inf, -math.inf
        for point in sorted(profile.known, key=lambda point: -point.beta):
            if abs(point.beta - self.beta) < self._gap:
                continue
            root = self.signed_root(point)
            if root > last_root + SCANNED_ROOTS[0] / 2:
                deviate = root + self._correction(point)
                if deviate - last_deviate < LEAST_SLOPE * (root - last_root):
                    return False
                last_root, last_deviate = root, deviate
        return True

    def scan(self, profile: Profile) -> None:
        """Add points to the profile on both sides, by one step of Newton's method towards each of `SCANNED_ROOTS`."""
        for side in (-1, 1):
            beta, root, width = self.beta, 0.0, self.standard_error
            for target in SCANNED_ROOTS:
                if target > root + SCANNED_ROOTS[0] / 2:
                    beta += side * (target - root) * width
                    point = profile.at(beta)
                    root, slope = abs(self.signed_root(point)), abs(point.slope + self.shift)
                    width = root / slope if slope else width

    def signed_root(self, point: Point) -> float:
        """w at this point of the profile."""
        beta = point.beta
        return math.copysign(math.sqrt(2 * max(self._value - point.value - self.shift * beta, 0)), self.beta - beta)

    def _correction(self, point: Point) -> float:
        w, distance = self.signed_root(point), abs(self.beta - point.beta)
        if not w:
            raise CannotAnswer(NOT_CONVERGED)
        log_u = (self._log_det - point.log_det) / 2
        if self._step:  # the logarithm of the sinh, without overflow
            log_u += self._step * distance / 2 + math.log(-math.expm1(-self._step * distance) / self._step)
        else:
            log_u += math.log(distance)
        return (log_u - math.log(abs(w))) / w
