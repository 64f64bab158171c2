"""The count without a plan, against the integer oracle and against the planned recursion."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import conditional as oracle
from routes import question_of, run

import exactlogit as xl
from exactlogit._algorithms.recursion import plan_count, small
from exactlogit._runtime.resources import VECTOR_LEVELS

pytestmark = pytest.mark.kernels


def first_term(model):
    return question_of(model, "x1")


def study(subjects, sites, frequency, prevalence, seed=0):
    """The outcome, and the columns of a genotype, sex and a factor of sites."""
    rng = np.random.default_rng(seed)
    site = np.eye(sites)[rng.integers(0, sites, subjects), 1:]
    X = np.column_stack([rng.binomial(2, frequency, subjects), rng.integers(0, 2, subjects), site])
    return rng.random(subjects) < prevalence, X


@given(case=oracle.cases(most_groups=8), scale=st.sampled_from([1, 1, 3, 0.25]), level=st.sampled_from(VECTOR_LEVELS))
def test_counts_match_the_oracle(job, case, scale, level):
    expected, (observed,) = oracle.counts(case)
    rows = np.array(case.rows) * scale
    model = xl.ExactLogit(case.events, rows, trials=case.trials, strata=case.strata, intercept=case.intercept)
    question = first_term(model)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EXACTLOGIT_VECTORS", level)
        patch.setattr(small, "SMALL_BUDGET", 0.05)
        plan = small.plan_small(question, job, math.inf)
    assert (plan is None) == (len(expected) == 1)
    if plan is not None:
        found = plan.run(job, math.inf)
        assert found.steps == question.grid.steps
        values = found.weights(job)[0][:, 0] * question.grid.steps / scale + observed
        assert values.tolist() == [value for (value,) in expected]
        assert found.counts(job) == list(expected.values())


@pytest.mark.parametrize(
    ("subjects", "sites", "frequency", "prevalence"),
    [(60, 4, 0.3, 0.4), (150, 6, 0.1, 0.2), (300, 2, 0.3, 0.5), (700, 3, 0.005, 0.5), (2400, 1, 0.004, 0.5)],
)
def test_strata_found_in_a_factor_give_the_planned_counts(job, monkeypatch, subjects, sites, frequency, prevalence):
    monkeypatch.setattr(small, "SMALL_BUDGET", 0.05)
    question = first_term(xl.ExactLogit(*study(subjects, sites, frequency, prevalence)))
    quick, planned = (run(planner, question, job) for planner in (small.plan_small, plan_count))
    assert quick.weights(job)[0].tolist() == planned.weights(job)[0].tolist()
    assert quick.weights(job)[1] == pytest.approx(planned.weights(job)[1], abs=1e-11)
    assert quick.log_scale(job) == pytest.approx(planned.log_scale(job), rel=1e-13)


def test_a_rare_exposure_among_thousands_is_within_the_budget(job):
    assert small.plan_small(first_term(xl.ExactLogit(*study(2000, 5, 0.005, 0.2))), job, math.inf) is not None
    assert small.plan_small(first_term(xl.ExactLogit(*study(2000, 5, 0.3, 0.2))), job, math.inf) is None


@pytest.mark.parametrize("nuisance", [1, 3])
def test_the_work_does_not_depend_on_the_statistic_of_interest(job, nuisance):
    rng = np.random.default_rng(3)
    X = rng.integers(0, [3, *[2] * nuisance], (40, 1 + nuisance))
    y, pattern = rng.random(40) < 0.4, X[:, 1:] @ 2 ** np.arange(nuisance)
    costs, statistics = set(), set()
    for _ in range(8):
        for kind in np.unique(pattern):
            y[pattern == kind] = rng.permutation(y[pattern == kind])
        costs.add(small.plan_small(first_term(xl.ExactLogit(y, X)), job, math.inf).cost)
        statistics.add(y @ X[:, 0])
    assert len(costs) == 1 < len(statistics)


def test_large_counts_and_their_ties_are_still_exact():
    model = xl.ExactLogit([40, 60], [0, 1], trials=[100, 100])
    expected = {(t,): math.comb(100, t) ** 2 for t in range(101)}
    assert model.distribution("x1").counts() == list(expected.values())
    test = model.test("x1", "probability")
    assert (test.pvalue, test.midp) == pytest.approx(oracle.pvalues(expected, (60,), "probability"), rel=1e-12)
    assert test.method == "recursion"
