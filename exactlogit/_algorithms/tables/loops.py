"""The two ways to meet every table of the reference set (Tang 2001, section 3).

The exhaustive search forms every vector of counts y, and keeps those with the observed sufficient statistics Σ y x. The
enumeration nests one loop for each group, over only those counts from which the later groups can still reach the
observed statistics. Its kernel is csrc/gof/enumerate.h.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from exactlogit._calibration import goodness_of_fit as costs
from exactlogit._conditional.keys import SweepPlan, Words
from exactlogit._conditional.problem import Problem
from exactlogit._runtime.job import Cost, Job
from exactlogit._types import Floats, Ints

from ._loops import Enumeration, probe_loops
from .counts import Mass, PossibleCounts, RankedMasses
from .plane import Plane, last_plane
from .terms import Tail

_STEPS_BETWEEN_POLLS = 500_000
_BATCH_ENTRIES = 2**16  # counts in a batch of tables, which then stays in the cache
_PROBES = 256  # partial tables that are followed to estimate the size of the loops
_BRANCHES_A_PIECE = 500  # outer loops dealt to each piece, so that the pieces come out about equal


def exhaustive_cost(problem: Problem) -> Cost:
    vectors = math.exp(min(float(np.log1p(problem.trials).sum()), 600))
    largest_batch = max(_BATCH_ENTRIES, int(problem.trials.max()))
    return Cost(vectors * costs.COLUMN_SECONDS * (2 + problem.rank), 16 * largest_batch * (2 + problem.rank))


def every_outcome(problem: Problem, job: Job) -> Iterator[Ints]:
    """Batches of tables. The outcomes of the `inner` groups are listed once, and tried with each one of the others."""
    rows, sizes = problem.nuisance, problem.trials + 1
    if problem.stratum is not None:
        rows = np.column_stack([problem.stratum[:, None] == np.arange(problem.stratum[-1] + 1), rows])
    inner = np.zeros(len(sizes), bool)
    for group in np.argsort(-sizes):
        inner[group] = not inner.any() or sizes[inner].prod() * int(sizes[group]) <= _BATCH_ENTRIES
    outcomes = np.indices(sizes[inner].tolist()).reshape(inner.sum(), -1)
    sums, share = rows[inner].T @ outcomes, float(np.prod(1 / sizes[~inner]))
    table = np.zeros_like(sizes)
    for others in itertools.product(*map(range, sizes[~inner])):
        table[~inner] = others
        matches = (sums == ((problem.events - table) @ rows)[:, None]).all(axis=0)
        if matches.any():
            tables = np.tile(table, (matches.sum(), 1))
            tables[:, inner] = outcomes[:, matches].T
            yield tables
        job.fraction_done += share
        job.poll()


@dataclass(frozen=True)
class NestedLoops:
    """The loops for one order of the groups, with estimates of their partial tables of 0, 1, ..., G groups."""

    plan: SweepPlan
    origin: Ints  # `PossibleCounts.origin`, in the plan's order
    partial_tables: Floats
    plane: Plane

    @classmethod
    def probe(cls, problem: Problem, plan: SweepPlan, counts: PossibleCounts, job: Job) -> "NestedLoops":
        origin = counts.origin[plan.order]
        return cls(plan, origin, probe_loops(job, plan, origin, _PROBES), last_plane(problem, plan))

    @property
    def steps(self) -> float:
        return float(self.partial_tables.sum())

    def listing_cost(self, table_seconds: float) -> Cost:
        return Cost(self.steps * costs.LOOP_SECONDS + float(self.partial_tables[-1]) * table_seconds, costs.LOOP_BYTES)

    @cached_property
    def tally_cost(self) -> Cost:
        planes, tables = self.partial_tables[[self._outer_groups, -1]].tolist()
        seconds = planes * costs.PLANE_SECONDS + self.lines * costs.LINE_SECONDS + tables * costs.TABLE_SECONDS
        return Cost(self.outer_steps * costs.LOOP_SECONDS + seconds, costs.LOOP_BYTES)

    @cached_property
    def lines(self) -> float:
        """About how many lines the planes hold. They are `across` apart in the count of the plane's first group."""
        steps, along, across = self.plane.moves.T.tolist()
        if not any(across):
            return float(self.partial_tables[self._outer_groups])
        return float(self.partial_tables[steps[0]] / across[along.index(0)])

    @cached_property
    def outer_steps(self) -> float:
        return float(self.partial_tables[: self._outer_groups + 1].sum())

    @property
    def _outer_groups(self) -> int:
        return len(self.plan.order) - len(self.plane.moves)

    def tables(self, events: Ints, job: Job) -> Iterator[Ints]:
        """Batches of tables, with the groups back in the problem's order."""
        run, places = Enumeration(job, self.plan, self.origin, self.steps), np.argsort(self.plan.order)
        deviations = np.empty((_BATCH_ENTRIES // len(events) + 1, len(events)), np.int64)
        while not run.finished:
            if found := run.fill(_STEPS_BETWEEN_POLLS, deviations):
                yield deviations[:found].take(places, axis=1) + events
            job.fraction_done = run.steps / self.steps
            job.poll()

    def tally(self, tail: Tail, counts: PossibleCounts, job: Job) -> RankedMasses:
        """Add up the tables by rank, inside the kernel. Workers share out the partial tables of `split` groups."""
        parts = job.pieces_for(self.tally_cost.seconds)
        enough = _BRANCHES_A_PIECE * parts
        split = next((k for k in range(self._outer_groups) if self.partial_tables[k] >= enough), self._outer_groups)
        pieces = [
            _LoopShare(self, tail, counts.masses, counts.plain_weights, split, part, parts) for part in range(parts)
        ]
        found = job.map(_tally_piece, pieces)
        less, tied, more = (sum((counts.read(masses[rank]) for masses in found), Mass()) for rank in range(3))
        return RankedMasses(less + tied + more, tied, more)


def tally_batches(batches: Iterable[Ints], ranking: Callable[[Ints], Ints], counts: PossibleCounts) -> RankedMasses:
    """Add up listed tables by rank. This serves any statistic, and not only a sum over the groups."""
    found = [Mass()] * 3
    for tables in batches:
        ranks, log_weights = ranking(tables), counts.add_up(counts.log_weights, tables)
        for rank in range(3):
            chosen = log_weights[ranks == rank - 1]
            if len(chosen):
                found[rank] += Mass(float(logsumexp(chosen)), len(chosen))
    less, tied, more = found
    return RankedMasses(less + tied + more, tied, more)


@dataclass(frozen=True)
class _LoopShare:
    """The loops of one worker: those under every `parts`-th partial table of `split` groups."""

    loops: NestedLoops
    tail: Tail
    masses: Words
    weights: Floats | None
    split: int
    part: int
    parts: int


def _tally_piece(piece: _LoopShare, job: Job) -> Words:
    loops = piece.loops
    run = Enumeration(
        job,
        loops.plan,
        loops.origin,
        loops.outer_steps + loops.lines,
        loops.plane,
        piece.split,
        piece.part,
        piece.parts,
    )
    tally = np.zeros((3, 3), np.uint64)
    while not run.finished:
        run.tally(_STEPS_BETWEEN_POLLS, piece.tail, piece.masses, piece.weights, tally)
        job.fraction_done = run.steps * piece.parts / piece.loops.steps
        job.poll()
    return tally
