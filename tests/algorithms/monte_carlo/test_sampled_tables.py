"""The sampler's tables and the sampled test of fit, against a plain enumeration."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import conditional as oracle
from oracles.conditional import Case

from exactlogit._algorithms.monte_carlo.proposal import plan_order, propose
from exactlogit._algorithms.monte_carlo.sampler import Pilot, Sampler, WeightSummary, draw_batch
from exactlogit._algorithms.monte_carlo.strata import merge_strata
from exactlogit._algorithms.monte_carlo.tables import sample_tail
from exactlogit._conditional.problem import reduce
from exactlogit._conditional.tilt import null_tilt
from exactlogit._design import integer_design
from exactlogit._runtime.job import Job
from exactlogit._runtime.options import read_options

DOSES = Case([[0], [1], [2], [3], [5], [6]], [2, 0, 3, 1, 5, 4], [5] * 6, None, True, 1)


def problem_of(case):
    return reduce(integer_design(case.model()._design, ()))[0]


def job_for(**options):
    return Job(read_options(options, ["auto"]))


def ways(problem, table):
    return math.prod(map(math.comb, problem.trials.tolist(), table))


def reference_set(problem):
    """{table: its number of outcomes}"""
    tables = np.array(list(itertools.product(*(range(n + 1) for n in problem.trials))))
    columns = problem.nuisance
    if problem.stratum is not None:
        columns = np.column_stack([columns, problem.stratum[:, None] == np.unique(problem.stratum)])
    matching = tables[~((tables - problem.events) @ columns).any(axis=1)]
    return {tuple(table): ways(problem, table) for table in matching.tolist()}


def by_probability(problem):
    choices = np.array([[math.comb(n, y) for y in range(problem.trials.max() + 1)] for n in problem.trials.tolist()])
    observed = ways(problem, problem.events.tolist())
    return lambda tables: np.sign(observed - choices[np.arange(len(choices)), tables].prod(axis=1))


def exact_tail(problem):
    tables, observed = reference_set(problem), ways(problem, problem.events.tolist())
    return sum(count for count in tables.values() if count <= observed) / sum(tables.values())


@given(oracle.cases(most_groups=7, most_trials=3), st.sampled_from([0, 30, 10_000]), st.integers(0, 99))
@pytest.mark.kernels
def test_any_order_and_tables_give_unbiased_counts(case, budget, seed):
    problem, chance = problem_of(case), np.random.default_rng(seed)
    if not (groups := len(problem.trials)):
        return
    order = np.lexsort([chance.random(groups), np.zeros(groups) if problem.stratum is None else problem.stratum])
    with job_for() as job:
        proposal = propose(job, plan_order(merge_strata(problem), order), chance.normal(0, 0.3, groups), budget)
        batch = draw_batch((proposal, chance.integers(1, 2**63, 4, np.uint64), 5000, True), job)
    tables, drawn = reference_set(problem), Counter(map(tuple, batch.tables.tolist()))
    assert set(drawn) <= set(tables)
    weights = np.zeros(batch.attempts)
    weights[: len(batch.log_weights)] = np.exp(batch.log_weights) * ways(problem, problem.events.tolist())
    assert weights.mean() == pytest.approx(sum(tables.values()), rel=0.01, abs=5 * weights.std() / math.sqrt(5000))


@given(oracle.cases(most_groups=7, most_trials=3))
@pytest.mark.kernels
def test_the_tail_agrees_with_enumeration(case):
    problem = problem_of(case)
    if problem.rank < len(problem.trials):
        with job_for(rng=0, draws=3000) as job:
            found = sample_tail(problem, job, by_probability(problem))
        assert abs(found.pvalue - exact_tail(problem)) <= 5 * found.error + 1e-12


def test_errors_match_the_standard_error_over_many_seeds():
    problem = problem_of(DOSES)
    truth, ratios = exact_tail(problem), []
    for seed in range(150):
        with job_for(rng=seed, draws=3000) as job:
            found = sample_tail(problem, job, by_probability(problem))
        ratios.append((found.pvalue - truth) / found.error)
    assert abs(np.mean(ratios)) < 0.35
    assert np.std(ratios) == pytest.approx(1, abs=0.2)


@pytest.mark.kernels
def test_a_pvalue_is_never_0():
    problem = problem_of(Case([[dose] for dose in range(6)], [8, 0, 8, 0, 0, 8], [8] * 6, None, True, 1))
    with job_for(rng=0, draws=1000) as job:
        found = sample_tail(problem, job, by_probability(problem))
    assert 0 < found.midp < found.pvalue < 1 / 1000
    assert found.error == pytest.approx(found.pvalue, rel=0.01)


def pilot(problem) -> Pilot:
    with job_for() as job:
        sampler = Sampler(problem, 0)
        return sampler.pilot(job, null_tilt(sampler.blocks, job), 1e6)


@pytest.mark.kernels
def test_doses_off_the_grid_cause_few_dead_ends():
    doses = [3, 16, *range(50, 550, 25)]
    events = [0, 0, *np.rint(np.linspace(3, 90, 20)).astype(int).tolist()]
    assert (
        pilot(problem_of(Case([[dose] for dose in doses], events, [100] * 22, None, True, 1))).summary.efficiency > 0.5
    )


def test_weights_stay_even_over_a_thousand_unequal_strata():
    chance = np.random.default_rng(0)
    rows, strata = chance.integers(0, 9, (4000, 2)).tolist(), np.repeat(np.arange(1000), 4).tolist()
    assert pilot(problem_of(Case(rows, [1, 0, 0, 0] * 1000, [1] * 4000, strata, True, 1))).summary.efficiency > 0.3


@pytest.mark.kernels
def test_large_groups_give_the_hypergeometric_total():
    trials, events = [40_000, 90_000, 700], [12_000, 27_500, 200]
    problem = reduce(integer_design(Case([[0], [1], [2]], events, trials, None, True, 1).model()._design, (1,)))[0]
    with job_for() as job:
        batch = draw_batch((pilot(problem).proposal, np.arange(1, 5, dtype=np.uint64), 20_000, False), job)
    truth = math.log(math.comb(sum(trials), sum(events))) - math.log(ways(problem, problem.events.tolist()))
    assert WeightSummary().plus(batch, 0).log_total - math.log(batch.attempts) == pytest.approx(truth, abs=0.005)
