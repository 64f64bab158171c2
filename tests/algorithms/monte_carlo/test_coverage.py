"""Supports with distant parts: a sampled answer is within its error of the complete count's, or is refused."""

import math

import numpy as np
import pytest
from routes import question_of
from scipy.special import expit

import exactlogit as xl
from exactlogit._algorithms.monte_carlo import likely_to_succeed, sampler
from exactlogit._runtime.job import Job
from exactlogit._runtime.options import read_options

pytestmark = pytest.mark.filterwarnings("ignore::exactlogit.ExactLogitWarning")

DRAWS = 2000
MANY_ERRORS = 5


def sampled(seed, draws=DRAWS):
    return {"method": "monte-carlo", "rng": seed, "draws": draws, "workers": 1}


def design_with_outliers(seed):
    """Small covariates, of which a few values, or half of a column, lie far from the rest."""
    rng = np.random.default_rng(seed)
    groups = int(rng.choice([5, 6, 8, 10, 14, 20]))
    columns = int(rng.integers(2, 5 if groups > 6 else 4))
    X = np.column_stack([rng.integers(0, rng.choice([2, 2, 4, 8]), groups) for _ in range(columns)])
    for _ in range(rng.integers(1, 4)):
        column, distance = rng.integers(columns), int(rng.choice([12, 25, 50, 200]))
        X[rng.choice(groups, rng.choice([1, 1, 2, groups // 2]), replace=False), column] += distance * rng.choice(
            [1, 1, -1]
        )
    trials = rng.integers(1, rng.choice([4, 12, 30, 60] if groups < 11 else [4, 12]), groups)
    eta = rng.normal(-0.5, 1) + np.clip(X - np.median(X, axis=0), -4, 4) @ rng.normal(0, 0.5, columns)
    events = rng.binomial(trials, expit(eta + rng.normal(0, rng.choice([0, 0, 1.5]), groups)))
    strata = np.sort(rng.integers(0, 3, groups)) if groups >= 10 and rng.random() < 0.3 else None
    return xl.ExactLogit(events, X, trials=trials, strata=strata)


def assert_fit_agrees(model, options):
    exact, found = (model.fit("x1", **given).to_frame().iloc[0] for given in ({"method": "recursion"}, options))
    for name in ("estimate", "lower", "upper", "pvalue"):
        if math.isfinite(exact[name]):
            assert found[name] == pytest.approx(exact[name], abs=MANY_ERRORS * found[f"{name}_mcse"] + 1e-9), name
        else:
            np.testing.assert_equal(found[name], exact[name])


def assert_test_agrees(model, term, kind, options):
    exact, found = model.test(term, kind, method="recursion").pvalue, model.test(term, kind, **options)
    error = found.error if term == "x1" else max(found.error, 1 / DRAWS)
    assert abs(found.pvalue - exact) <= MANY_ERRORS * error + 1e-9 * exact


def answered(model, options):
    """How many of four questions get an answer. Each answer must be right."""
    count = 0
    for term, kind in (("x1", None), ("x1", "score"), ("x1", "probability"), (["x1", "x2"], "score")):
        try:
            assert_fit_agrees(model, options) if kind is None else assert_test_agrees(model, term, kind, options)
            count += 1
        except xl.TooLargeError:
            pass
    return count


@pytest.mark.parametrize("seed", range(3))
def test_the_null_has_a_part_that_is_negligible_at_the_estimate(seed):
    X = [[1, 1, 0], [0, 50, 0], [1, 0, 2], [50, 0, 1], [0, 0, 1], [1, 1, -2], [0, 0, -1], [1, 1, -1]]
    model = xl.ExactLogit([0, 1, 1, 0, 1, 22, 2, 4], X, trials=[22, 6, 2, 20, 7, 24, 7, 28])
    result = model.test("x1", "central", **sampled(seed))
    assert result.pvalue == pytest.approx(0.34481027145213666, abs=MANY_ERRORS * result.error)
    assert result.error < 0.03
    assert_fit_agrees(model, sampled(seed))


@pytest.mark.parametrize("seed", range(2))
def test_half_of_a_tiny_pvalue_is_at_the_far_end_of_the_support(seed):
    model = xl.ExactLogit([0, 53, 3, 0, 2], [[7, 11], [0, 11], [3, 10], [7, 10], [7, 25]], trials=[60, 60, 20, 25, 2])
    result = model.test("x1", "probability", **sampled(seed))
    assert abs(result.pvalue - 1.446278431226145e-27) <= MANY_ERRORS * result.error


def test_a_rare_distant_value_decides_a_limit():
    """One subject has a chance near 1e-13 of an event at the estimate, and is almost sure to have one at 0.2."""
    model = xl.ExactLogit([12, 9, 0], [0, 1, 60], trials=[24, 24, 1])
    assert model.fit(method="recursion").conf_int().iloc[0, 1] < 0.1  # it would be 0.8 without that subject
    assert_fit_agrees(model, sampled(0))
    with pytest.raises(ValueError, match="not sampled"):
        xl.ExactLogit([12, 4, 0], [0, 1, 600], trials=[24, 24, 1]).distribution("x1", **sampled(0)).pmf(3.0)


# In the first five designs, a proposal from the normal approximation alone misses part of the support.
@pytest.mark.parametrize("seed", [9, 70, 130, 141, pytest.param(76, marks=pytest.mark.kernels), 0, 1, 2])
def test_designs_with_outliers(seed):
    assert answered(design_with_outliers(seed), sampled(seed)) >= 3


def test_designs_with_outliers_when_the_exact_tables_reach_only_a_few_groups(monkeypatch):
    """A large problem rests on the normal approximation in this way, but has no complete count to compare with."""
    monkeypatch.setattr(sampler, "_BUDGETS", (60,))
    for name in ("_TRIAL_SECONDS", "_FINAL_TRIAL_SECONDS", "_LONGEST_SEARCH"):
        monkeypatch.setattr(sampler, name, getattr(sampler, name) / 20)
    seeds = [9, 70, 130, 141, 149, 100, 101, 102, 103, 104]
    assert sum(answered(design_with_outliers(seed), sampled(seed)) for seed in seeds) >= 2.5 * len(seeds)


def test_the_score_error_counts_both_tails_of_a_tie():
    model = xl.ExactLogit([3, 9], [0, 1], trials=12)
    truth, results = model.test("x1").pvalue, [model.test("x1", **sampled(seed)) for seed in range(30)]
    assert np.std([(result.pvalue - truth) / result.error for result in results]) < 1.4


def test_sampling_is_offered_only_where_it_would_answer():
    def offered(y, X):
        with Job(read_options({}, [])) as job:
            return likely_to_succeed(question_of(xl.ExactLogit(y, X), "x1"), job)

    rng = np.random.default_rng(0)
    assert offered(rng.integers(0, 2, 300), rng.integers(0, 2, (300, 8)))
    assert not offered(rng.integers(0, 2, 120), rng.integers(0, 3000, (120, 6)))  # no attempt is feasible
    assert not offered([0, 1, 1, 0, 1, 0], [[1, 1], [0, 10], [0, 100], [1, 1000], [1, 10**4], [0, 10**5]])  # one table
