"""Inference from weighted draws of tables, with standard errors.

A tilt β multiplies each table's weight by exp(βt), which moves the draws to the values of t that matter at that
coefficient. Draws are made at the null and, for one coefficient, at the tilt centred on the observed value. Each
question then adds small samples at further tilts, until no value that was never drawn could change its answer much
(see `coverage`), and enlarges those on which the answer turns out to depend. Each tilt has its own random stream and is
kept, and a question uses only those that it would have drawn itself, so that no answer depends on what was asked
before. For sampling at several tilts, see Mehta, Patel and Senchaudhuri (2000), Efficient Monte Carlo methods for
conditional logistic regression, Journal of the American Statistical Association 95, 99-108.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from exactlogit._algorithms.base import TAIL_KINDS, Estimate, Listing, OneCoefficient, RawTest, SingleValue
from exactlogit._algorithms.log_counts import LogCounts
from exactlogit._algorithms.tails import tail_test
from exactlogit._conditional.keys import deviation_range
from exactlogit._conditional.question import Question
from exactlogit._conditional.support import is_symmetric, observed_end
from exactlogit._conditional.tilt import Tilt, null_tilt, tilt_at, tilt_centred
from exactlogit._messages import Note
from exactlogit._runtime.job import Job
from exactlogit._types import Floats, Ints

from .coverage import NeededSums, next_tilt, step_from
from .pooling import PooledCounts, TiltSample, pool, sum_by_value
from .ranks import can_rank_by_probability, ranked_test
from .sampler import Pilot, ProposalChoice, Sampler

_NEAR = 1.25  # standard deviations from a tilt within which a fifth of its draws still count
_MOST_TILTS = 120  # three times what a tail probability of 1e-300 needs
_EMPTY_STEPS = 3  # steps past the observed value that find nothing, after which it is taken for an end of the support
_SEARCH_SHARE = 1 / 30  # of `draws` at a tilt that only looks for undrawn values
_OUTER_SHARE = 1 / 3  # at one that an answer depends on; with the central tilt, that beats `draws` at a limit itself
_MAJOR_SHARE = 0.15  # an answer depends on a tilt that supplies this much of one of its sums
_FEWEST_EFFECTIVE = 100
_UNSEEN_ERRORS = 0.5  # the share of a sum that may be missing, in units of its usual relative error, 1 / √draws
_MOST_UNSEEN = 0.5  # if more than this share may still be missing when no tilt can help, the answer is refused
_UNLISTED = 0.01  # the probability that `pmf` may leave out
ALL_TILTS = 2 + 2 * _OUTER_SHARE + 4 * _SEARCH_SHARE  # the draws of a usual fit, as a multiple of `draws`
_CENTRE, _NULL, _SUPPORT, _OUTER, _SEARCH, _FULL = range(6)  # the purposes of tilts, each with its own random streams

_UNDRAWN = Note(
    "Some values were never drawn, and sampling cannot tell whether they are impossible or only rare. The p-value "
    "leaves them out, so it may be too small.",
    '`error` includes what they could add. kind="central" has no such doubt.',
    warns=True,
)


class SampledDistribution(OneCoefficient, Listing):
    def __init__(self, question: Question, job: Job, rival_seconds: float) -> None:
        self.steps = question.grid.steps
        problem, self._log_scale = question.problem, question.log_observed_weight
        self._problem, self._sampler, self._draws = problem, Sampler(problem, job.options.rng), job.options.draws
        shares = {_SEARCH: _SEARCH_SHARE, _OUTER: _OUTER_SHARE, _SUPPORT: _OUTER_SHARE, _FULL: 1}
        self._draws_for = {purpose: max(share * self._draws, _FEWEST_EFFECTIVE) for purpose, share in shares.items()}
        self._choice: ProposalChoice | None = None
        self._outer: dict[tuple[float, int], TiltSample | None] = {}
        self._end = 0  # the side on which the observed value is proved to end the support, if any
        null = null_tilt(self._sampler.blocks, job)
        if problem.interest.shape[1] > 1:
            self._pooled = pool(self._draw(job, self._pilot(job, null, self._draws, _CENTRE), self._draws, 1.0))
            self.notes = self._unproved_ends()
            return

        self._end = observed_end(problem)
        # Both pilots run first, so that a refusal comes soon.
        at_centre = self._pilot(job, tilt_centred(self._sampler.blocks, job, null, 0.0, 1), self._draws, _CENTRE)
        self._choice = at_centre.choice
        at_centre.check(job, ALL_TILTS * self._draws)
        at_null = self._pilot(job, null, self._draws, _NULL)
        at_null.check(job, ALL_TILTS * self._draws)
        found = pool(self._draw(job, at_centre, self._draws, 0.5))
        # The null always has draws of its own, since only they can show what it has that the centre lacks.
        near = found.distance(0.0, at_centre.beta) <= _NEAR
        wanted = max(self._draws - (found.effective(np.zeros(1)) if near else 0), self._draws_for[_SEARCH])
        found = pool(*found.samples, self._draw(job, at_null, wanted, 0.5))
        self._pooled = self._look_beyond(job, self._look_beyond(job, found, -1), 1)
        self.notes = self._unproved_ends()

    def weights(self, job: Job) -> tuple[Ints, Floats]:
        return self._pooled.points, self._pooled.log_weights

    def log_scale(self, job: Job) -> float:
        return self._log_scale

    def check_pmf(self, job: Job, beta: Floats) -> None:
        found = self._pooled
        covered = found.effective(beta) >= min(_FEWEST_EFFECTIVE, self._draws / 10)
        if covered and len(beta) == 1:
            total = NeededSums(float(beta[0]), lambda values: [np.ones(len(values))])
            log_whole = self._cover(job, lambda _: total)[0].counts.log_total(total.beta)
            covered = log_whole - found.counts.log_total(total.beta) < _UNLISTED + 4 / math.sqrt(found.effective(beta))
        if not covered:
            raise ValueError(
                "`beta` is too far from where the tables were drawn, so the values that matter there were not sampled; "
                "use a `beta` near 0 or (for one column) near the estimate, or an exact `method`."
            )

    def test(self, job: Job, kind: str) -> RawTest:
        found = self._pooled
        if len(found.points) == 1:
            alone = SingleValue(found.points.shape[1]).test(job, kind)
            return replace(alone, error=1 / self._draws)
        if found.points.shape[1] > 1:
            return ranked_test(job, found.with_observed_draw(), kind, symmetric=False)
        unseen = 0.0
        if kind != "probability" or can_rank_by_probability(found):  # otherwise `ranked_test` refuses
            found, unseen = self._cover(job, lambda counts: _sums_for_test(counts, kind))
        if kind in TAIL_KINDS:
            test, side = tail_test(found.counts, kind)
            tail = math.exp(found.counts.tail(side).log_total() - found.counts.log_total())
            error = tail * found.relative_error(side * found.counts.values >= 0)
            test = replace(test, error=error * (2 if kind == "central" else 1))
        else:
            test = ranked_test(job, found, kind, is_symmetric(self._problem))
        missing = unseen * math.exp(test.log_pvalue)
        notes = (_UNDRAWN,) if kind == "probability" and missing > 2 * test.error and unseen > _UNLISTED else ()
        return replace(test, error=math.hypot(test.error, missing), notes=test.notes + notes)

    def estimate(self, job: Job) -> Estimate:
        if len(self._pooled.points) == 1:
            return Estimate(math.nan)
        return self._estimate(job, LogCounts.cmle, lambda values: values)

    def limit(self, job: Job, side: int, tail_prob: float, mid: bool) -> Estimate:
        return self._estimate(
            job,
            lambda counts: counts.limit(side, tail_prob, mid),
            lambda values: (side * values < 0) + (values == 0) * (0.5 if mid else 1.0) - tail_prob,
        )

    def variance(self, job: Job, beta: float) -> float:
        mean = self._pooled.counts.moments(beta)[0]
        sums = NeededSums(beta, lambda values: [np.ones(len(values)), (values - mean) ** 2])
        return self._cover(job, lambda _: sums)[0].counts.moments(beta)[1]

    def _unproved_ends(self) -> tuple[Note, ...]:
        """What the draws suggest about the ends of the support but nothing proves."""
        points = self._pooled.points
        unseen = [side for side in (-1, 1) if side != self._end and not (side * points > 0).any()]
        if len(points) == 1:
            text = (
                "Every sampled table gave the observed value, so the data may say nothing about this term, but "
                "sampling cannot prove that no other value is possible."
            )
        elif points.shape[1] == 1 and unseen:
            text = (
                f"No sampled table gave a value {'above' if unseen[0] > 0 else 'below'} the observed one, which is "
                "therefore taken as an end of the support, with an infinite limit. Sampling cannot prove that."
            )
        else:
            return ()
        return (Note(text, "An exact `method` would settle it.", warns=True),)

    def _estimate(self, job: Job, root: Callable[[LogCounts], float], terms: Callable[[Floats], Floats]) -> Estimate:
        """The coefficient that `root` finds, at which the mean of `terms(T)` is 0, with its standard error."""
        if math.isinf(beta := root(self._pooled.counts)):
            return Estimate(beta)

        def both_signs(values: Floats) -> list[Floats]:
            return [np.maximum(terms(values), 0), np.maximum(-terms(values), 0)]

        found, unseen = self._cover(job, lambda counts: NeededSums(root(counts), both_signs))
        beta = root(found.counts)
        weighted = found.counts.probabilities(beta) * terms(found.counts.values)
        gradient = weighted / (weighted @ found.counts.values)
        return Estimate(beta, math.hypot(found.error(gradient), unseen * np.abs(gradient).sum() / 2))

    def _cover(self, job: Job, needed: Callable[[LogCounts], NeededSums]) -> tuple[PooledCounts, float]:
        """Estimates that cover the sums which an answer needs, and the share of a sum that may still be missing."""
        found, tolerance = self._pooled, _UNSEEN_ERRORS / math.sqrt(self._draws)
        least, greatest = (int(end[0]) for end in deviation_range(self._problem.trimmed))
        ends = (0 if self._end < 0 else least), (0 if self._end > 0 else greatest)
        enlarged: set[float] = set()
        unseen = math.inf
        for _ in range(_MOST_TILTS):
            sums = needed(found.counts)
            places, shares, unseen = sums.unseen(found, ends)
            worst_first = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares > tolerance)]
            # The probability test must rank every value, and not only see every region, so its samples are larger.
            sample, (small, large) = None, (_OUTER, _FULL) if sums.rarest else (_SEARCH, _OUTER)
            if (wanted := next_tilt(found, places[worst_first])) is not None:
                sample = self._search(job, *wanted, small)
            if sample is None or any(sample is each for each in found.samples):  # a tilt may be unable to move further
                major = [
                    each
                    for each, share in zip(found.samples, sums.contributions(found), strict=True)
                    if share > _MAJOR_SHARE
                    and each.summary.effective < self._draws_for[large]
                    and each.beta not in enlarged
                ]
                if not major:
                    break
                enlarged.add(major[0].beta)
                sample = self._outer_sample(job, major[0].tilt, major[0].beta, large)
            found = found if sample is None else pool(*found.samples, sample)
        if unseen > _MOST_UNSEEN and not sums.rarest:  # the probability test has a bound, and says so
            raise job.too_large("cannot be sampled reliably, as values that were never drawn could decide it")
        return found, unseen

    def _search(self, job: Job, start: TiltSample, beta: float, purpose: int) -> TiltSample | None:
        """A sample at this coefficient, or halfway to it if none can be trusted there."""
        for target in (beta, (start.beta + beta) / 2):
            if (sample := self._outer_sample(job, start.tilt, target, purpose)) is not None:
                return sample
        return None

    def _look_beyond(self, job: Job, found: PooledCounts, side: int) -> PooledCounts:
        """Tilt outwards until a value past the observed one turns up, or the observed one is plainly the last."""
        empty_steps = 0
        for _ in range(_MOST_TILTS):
            if (side * found.points > 0).any():
                return found
            last = max(found.samples, key=lambda sample: side * sample.beta)
            if found.observed_drawn and found.counts.probabilities(last.beta)[found.observed] > 0.1:
                if side == self._end or empty_steps == _EMPTY_STEPS:
                    return found
                empty_steps += 1
            tilt = tilt_at(self._sampler.blocks, job, last.tilt, last.beta + step_from(found, last, side))
            pilot = self._pilot(job, tilt, self._draws_for[_SUPPORT], _SUPPORT)
            if empty_steps and not pilot.trusted:
                return found
            found = pool(*found.samples, self._draw(job, pilot, self._draws_for[_SUPPORT]))
        raise job.too_large("cannot be sampled reliably, as the draws do not come near the observed value")

    def _outer_sample(self, job: Job, start: Tilt, beta: float, purpose: int) -> TiltSample | None:
        """The kept or new draws at a further tilt, or None if its pilot shows that they could not be trusted."""
        if (beta, purpose) not in self._outer:
            job.fraction_done, draws = 0.0, self._draws_for[purpose]
            pilot = self._pilot(job, tilt_at(self._sampler.blocks, job, start, beta), draws, purpose)
            sample = self._draw(job, pilot, draws, 1.0) if pilot.trusted else None
            self._outer = {**self._outer, (beta, purpose): sample}
            return sample
        return self._outer[beta, purpose]

    def _pilot(self, job: Job, tilt: Tilt, effective: float, purpose: int) -> Pilot:
        """Tilts for one purpose get their streams from the coefficient's leading bits, which rounding leaves alone."""
        stream = purpose, int(np.float32(tilt.slopes[0] + 0.0).view(np.uint32)) >> 8
        return self._sampler.pilot(job, tilt, effective, stream, self._choice)

    def _draw(self, job: Job, pilot: Pilot, effective: float, progress: float = 0.0) -> TiltSample:
        pilot.check(job, effective)
        return sum_by_value(pilot, self._sampler.run(job, pilot, effective, progress=progress))


def _sums_for_test(counts: LogCounts, kind: str) -> NeededSums:
    """A p-value is a tail over the total. The score needs the variance too, which also vouches for the mean."""
    if kind in TAIL_KINDS:
        side = tail_test(counts, kind)[1]
        return NeededSums(0.0, lambda values: [np.ones(len(values)), (side * values >= 0).astype(np.float64)])
    if kind == "score":
        mean = counts.moments()[0]

        def factors(values: Floats) -> list[Floats]:
            in_tail = np.abs(values - mean) >= abs(mean)
            return [np.ones(len(values)), (values - mean) ** 2, in_tail.astype(np.float64)]

        return NeededSums(0.0, factors, edges=(2 * mean - 1, 2 * mean + 1))
    commoner = counts.values[counts.log_weights > counts.log_weights[counts.values == 0]]
    return NeededSums(
        0.0, lambda values: [np.ones(len(values)), np.where(np.isin(values, commoner), 0.0, 1.0)], rarest=True
    )
