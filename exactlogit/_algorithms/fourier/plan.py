"""The plan for one window: its grid, the threshold below which points are skipped, and what it will cost.

Half of the error allowed goes to aliasing, and half to skipping. Near 0, φ is close to a normal curve, so the points
that cannot be skipped nearly fill an ellipsoid. Its volume gives a first threshold and a rough cost, from the
covariance alone. Work that may be worth starting is then measured on a sample of the kernel's walk. None of this enters
the bound on the error, which the kernel adds up as it goes.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from exactlogit._calibration import fourier as costs
from exactlogit._conditional.blocks import Blocks
from exactlogit._conditional.tilt import Tilt
from exactlogit._runtime.job import Cost, Job
from exactlogit._runtime.resources import vector_level
from exactlogit._types import Floats

from ._fourier import fourier_sum
from .aliasing import LARGEST_SIDE, Effort, root_gain
from .grid import FrequencyGrid, build_grid, conditional_spreads
from .modulus_bound import CosineTerms

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_OUT_OF_REACH = 1e9  # seconds charged for a grid too large even to set up
_ALIAS_MARGIN = 9.0  # the log of the usual number of aliases and of values, and of the slack in their bound
_LEAST_USEFUL_DECAY = 8.0  # no point is skipped at a smaller D
_PEAK_INDICES = 6  # on one axis, that cannot be skipped; this is low, to keep the estimate low
_FAR_SCAN = 0.35  # the share of a scan that it costs to see that a whole chunk is far from any peak
_TERMS_KEPT = 10  # of a long block's transform, as a rule
_FEWEST_VISITS, _MOST_VISITS = 6, 400  # nodes that a sample follows at each depth
_MOST_SAMPLES = 5
# Factors over the error allowed for skipping, which the promised accuracy leaves room for: always, or if cost is high.
_SLIGHT_EXCESS = 1.5
_TOLERABLE_EXCESS = 4.0
_WASTEFUL = 0.15  # a threshold that uses less than this share of the error allowed is raised, if the work is long
_ABANDONED_SHARE = 0.1  # of that error, for the points given up midway


@dataclass(frozen=True)
class WindowPlan:
    """`accuracy` is the share of the window's total that its error should not pass.

    The grid is None if planning stopped early, because the cost was already too high.
    """

    tilt: Tilt
    accuracy: float
    cost: Cost
    values: float  # how many the window has
    grid: FrequencyGrid | None = None
    negligible: float = 0.0  # as in `xl_fourier_grid`
    abandon: float = 0.0
    kernel_seconds: float = 0.0
    table_seconds: float = 0.0  # to set up the kernel, which each piece repeats


@dataclass(frozen=True)
class _Trial:
    """A threshold, and what a sample of the walk says of it."""

    negligible: float
    seconds: float
    points: float
    excess: float  # the sum skipped, over the sum allowed


def rough_plan(blocks: Blocks, tilt: Tilt, accuracy: float) -> WindowPlan:
    """A plan without a grid, and with a cost that needs only the tilt. The true cost is seldom much lower."""
    spreads, r = conditional_spreads(tilt), blocks.interest
    sides = _rough_sides(spreads, r, accuracy)
    points, values = _peak(sides, spreads, accuracy)[0] / root_gain(len(spreads) - r), float(sides[:r].prod())
    points *= costs.EXCESS_PER_AXIS ** max(int((spreads > 2).sum()) - 4, 0)
    # Far from 0 the phases are as good as random. If φ is not small there, nothing can be skipped.
    log_small = math.log(accuracy) - sum(math.log(max(_ROOT_TWO_PI * spread, 1)) for spread in spreads[r:].tolist())
    if len(spreads) > 2 and _typical_log_modulus(blocks, tilt) > log_small:
        points = max(points, float(sides.prod()) / 2 / root_gain(len(spreads) - r))
    seconds = points * _point_seconds(blocks) + float(sides.max()) * len(blocks.trials) * costs.PER_SCAN / 2
    cost = Cost(seconds + work_besides_kernel(blocks, values), costs.BYTES_PER_VALUE * values)
    return WindowPlan(tilt, accuracy, cost, values)


def _rough_scanning(blocks: Blocks, terms: CosineTerms, plan: WindowPlan) -> float:
    """A low estimate of the seconds that the walk spends on nodes, which needs no grid.

    A node cannot be skipped while most classes hold a single term. So with several columns that take many values, the
    whole of the first axes is scanned. Random phases give a class of n equal weights a resultant of about √n of them.
    """
    sides = _rough_sides(conditional_spreads(plan.tilt), blocks.interest, plan.accuracy)[terms.order]
    variance = float(blocks.family.moments(plan.tilt.logits, blocks.trials)[1] @ blocks.repeats[blocks.index])
    nodes, scans, count = 0.5, 0.0, len(terms.block)
    for axis, side in enumerate(sides.tolist()):
        scans += nodes * side * np.count_nonzero(terms.last_differing >= axis)
        class_sizes = np.diff(np.flatnonzero(terms.last_differing > axis), append=count)
        decay = variance * (1 - np.sqrt(class_sizes).sum() / max(count, 1))
        needed = _LEAST_USEFUL_DECAY + float(np.log(sides[axis + 1 :]).sum())
        nodes = min(nodes * (side if decay < needed else min(side, _PEAK_INDICES)), 1e100)
    return float(scans) * _FAR_SCAN * costs.PER_SCAN


def _rough_sides(spreads: Floats, interest: int, accuracy: float) -> Floats:
    sides = np.maximum(math.sqrt(2 * (_ALIAS_MARGIN - math.log(accuracy))) * spreads, 1)
    sides[:interest] *= 2
    return sides


def too_costly(job: Job, cost: Cost, most_seconds: float) -> bool:
    return cost.seconds > most_seconds or job.exceeded_limit(cost) is not None


def plan_window(job: Job, blocks: Blocks, terms: CosineTerms, start: WindowPlan, most_seconds: float) -> WindowPlan:
    """Complete a rough plan, unless it turns out to take over `most_seconds` or to pass the job's limits."""
    tilt, accuracy, rough = start.tilt, start.accuracy, start.cost
    if len(blocks.trials) * len(terms.order) > costs.MANY_ENTRIES:  # the grid and the sample would themselves take long
        rough = Cost(rough.seconds + _rough_scanning(blocks, terms, start), rough.memory)
        if too_costly(job, rough, most_seconds):
            return replace(start, cost=rough)
    saved = start.cost.seconds - work_besides_kernel(blocks, start.values)  # the most that a smaller grid could save
    effort = int(saved > costs.PEAK_BOUND_SECONDS)
    effort += saved > costs.ROOT_LATTICE_SECONDS + len(blocks.trials) * costs.ROOT_LATTICE_PER_GROUP
    grid = build_grid(blocks, terms, tilt, accuracy / 2, Effort(effort))
    chunk_rows = 2 * np.ceil(np.sqrt(grid.sizes / 32))
    classes = (terms.last_differing >= np.arange(len(grid.sizes))[:, None]).sum(axis=1)
    tables = float((chunk_rows + np.minimum(grid.sizes, 32)).sum() * len(grid.p) + (chunk_rows + 8) @ classes)
    tables += 2 * float(grid.blocks[:, 2].sum())
    values, table_bytes = float(math.prod(grid.shape)), 16 * tables + 1600 * float(classes.sum())

    def cost(kernel_seconds: float) -> Cost:
        seconds = kernel_seconds + tables * costs.PER_TABLE_ENTRY + work_besides_kernel(blocks, values)
        return Cost(seconds, table_bytes + costs.BYTES_PER_VALUE * values)

    if grid.sizes.max() >= LARGEST_SIDE:
        return WindowPlan(tilt, accuracy, cost(_OUT_OF_REACH), values)
    if too_costly(job, cost(0), most_seconds) or table_bytes > job.options.max_memory:
        return WindowPlan(tilt, accuracy, cost(rough.seconds), values)

    # This sum of skipped values would change the window's total by the share accuracy / 2.
    allowed = accuracy / 2 * grid.expected_total * grid.summed_points
    everything = float(grid.sizes.prod(dtype=float))
    chosen = _Trial(allowed / everything, everything / 2 * _point_seconds(blocks), everything, 1.0)
    if chosen.seconds > costs.UNSAMPLED_SECONDS:
        spreads = conditional_spreads(tilt)[terms.order]
        negligible = _peak(grid.sizes.astype(np.float64), spreads, accuracy / 2)[1]
        one_visit = float(classes @ np.minimum(grid.sizes, 1500)) * len(classes) * costs.PER_SCAN / 2
        seconds, trials = rough.seconds, []
        for _ in range(_MOST_SAMPLES):
            visits = int(min(seconds * costs.SAMPLE_SHARE, costs.SAMPLE_SECONDS) / one_visit)
            visits = min(max(visits, _FEWEST_VISITS), _MOST_VISITS)
            trials.append(last := _sample(job, grid, negligible, allowed, visits))
            chosen, seconds, in_vain = _best(trials), last.seconds, len(trials) > 1 and last.seconds > 0.8 * seconds
            if too_costly(job, cost(chosen.seconds), most_seconds):
                return WindowPlan(tilt, accuracy, cost(chosen.seconds), values)
            wasteful = last.excess < _WASTEFUL and last.seconds > costs.WORTH_ANOTHER_SAMPLE and not in_vain
            if chosen is not last or not (wasteful or last.excess > _SLIGHT_EXCESS):
                break
            negligible = min(negligible * float(np.clip(0.7 / (last.excess + 1e-300), 1e-8, 1e3)), allowed)
    abandon = _ABANDONED_SHARE * allowed / max(chosen.points, 1)
    table_seconds = tables * costs.PER_TABLE_ENTRY
    return WindowPlan(
        tilt, accuracy, cost(chosen.seconds), values, grid, chosen.negligible, abandon, chosen.seconds, table_seconds
    )


def _sample(job: Job, grid: FrequencyGrid, negligible: float, allowed: float, visits: int) -> _Trial:
    totals = fourier_sum(job, grid, negligible, 0, vector_level(), 0, 1, visits)[1]
    seconds = (totals["scans"] * costs.PER_SCAN + totals["products"] * costs.PER_PRODUCT) / 2  # half is walked
    return _Trial(negligible, seconds, totals["points"], totals["skipped"] / allowed)


def _best(trials: list[_Trial]) -> _Trial:
    """The cheapest trial that is accurate enough, or else the most accurate.

    Where φ has a floor just under the threshold, a little more accuracy costs the whole grid. So a larger excess is
    accepted if it halves the cost.
    """
    good = [trial for trial in trials if trial.excess < _TOLERABLE_EXCESS]
    if not good:
        return trials[-1]
    return min(good, key=lambda trial: trial.seconds * (1 if trial.excess < _SLIGHT_EXCESS else 2))


def _peak(sides: Floats, spreads: Floats, accuracy: float) -> tuple[float, float]:
    """The number of points that the kernel would evaluate if φ were normal, and the threshold for skipping.

    The points skipped add up to about the threshold times the number of points above it.
    """
    dimension, lengths = len(sides), sides.tolist()
    widths = (sides / (2 * math.pi * spreads)).tolist()  # the peak's standard deviations, in indices
    log_ball = dimension / 2 * math.log(math.pi) - math.lgamma(dimension / 2 + 1)
    log_sum = sum(
        math.log(min(max(_ROOT_TWO_PI * width, 1), side)) for width, side in zip(widths, lengths, strict=True)
    )
    log_threshold = math.log(accuracy)
    for _ in range(2):
        semiaxes = [max(math.sqrt(-2 * log_threshold) * width, 0.5) for width in widths]
        log_box = sum(math.log(min(2 * semiaxis, side)) for semiaxis, side in zip(semiaxes, lengths, strict=True))
        log_points = min(log_ball + sum(map(math.log, semiaxes)), log_box)
        log_threshold = math.log(accuracy) + min(log_sum - log_points, 0)
    return math.exp(min(log_points, 600)) / 2, math.exp(log_threshold)


def _typical_log_modulus(blocks: Blocks, tilt: Tilt) -> float:
    """About the mean of log |φ| over all phases. For one subject that is the log of the larger of p and 1 − p."""
    starts, logits = blocks.starts[:-1], tilt.logits
    if blocks.family.bounded:
        logs = -np.add.reduceat(blocks.trials * np.logaddexp(0, -np.abs(logits)), starts)
        logs += np.log1p(2 * math.pi * np.add.reduceat(blocks.family.moments(logits, blocks.trials)[1], starts)) / 2
    else:
        logs = -np.add.reduceat(np.exp(logits), starts)
    odds = logits + np.log(blocks.trials)  # with one event, φ is a sum whose squared modulus has the mean Σ p²
    one_event = np.logaddexp.reduceat(2 * odds, starts) / 2 - np.logaddexp.reduceat(odds, starts)
    return float(blocks.repeats @ np.where(blocks.single, one_event, logs))


def _point_seconds(blocks: Blocks) -> float:
    """Roughly the time for φ at one point: a product for each term of a transform and each pair of its factors."""
    loose = slice(blocks.conditioned_groups, None)
    products = (_TERMS_KEPT / 2 + 1) * float((1 + np.log2(blocks.trials[loose]) / 2).sum()) * blocks.family.bounded
    products += 300 * (len(blocks.totals) - blocks.conditioned) + 6 * blocks.conditioned
    products += float(np.minimum(blocks.totals, _TERMS_KEPT)[blocks.index[: loose.start]].sum())
    return (products + len(blocks.trials) + 100) * costs.PER_PRODUCT


def work_besides_kernel(blocks: Blocks, values: float) -> float:
    """The seconds that a window with so many values takes in Python, before and after the kernel."""
    per_column = costs.PER_COLUMN + len(blocks.trials) * costs.PER_GROUP_AND_COLUMN
    per_column += (~blocks.single[: blocks.conditioned]).any() * blocks.conditioned_groups * costs.PER_CONDITIONED_GROUP
    return float(costs.PER_WINDOW + blocks.rows.shape[1] * per_column + values * costs.PER_VALUE)
