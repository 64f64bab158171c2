"""The sum over the subjects that carry a statistic, beside the exact answer and beside a plain listing."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from problems import numbers
from routes import only, route_of
from scipy import stats

import exactlogit as xl
from exactlogit._algorithms.saddlepoint.convolution import convolve, merge_groups
from exactlogit._algorithms.saddlepoint.summed import _between
from exactlogit._likelihood.groups import GroupedData
from exactlogit._runtime._control import Control

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("error")]

DOSAGES = [0.87, 0.86, 0.98, 0.96, 1.09]
groups = st.tuples(st.integers(-3, 5), st.integers(1, 3), st.integers(1, 9), st.integers(0, 1))


@settings(max_examples=60)
@given(st.lists(groups, min_size=2, max_size=6), st.booleans(), st.randoms(use_true_random=False))
def test_the_convolution_against_a_listing(rows, stratified, random):
    values, trials, _, strata = map(np.array, zip(*sorted(rows, key=lambda row: row[3]), strict=True))
    events = np.array([random.randint(0, n) for n in trials])
    risks = [Fraction(1 + (value + 3 * stratified * code) % 8, 10) for value, code in zip(values, strata, strict=True)]
    weights = Counter()
    for y in itertools.product(*(range(n + 1) for n in trials)):
        if not stratified or not np.bincount(strata, y - events).any():
            terms = zip(y, trials.tolist(), risks, strict=True)
            weights[int((y - events) @ values)] += math.prod(
                math.comb(n, k) * p**k * (1 - p) ** (n - k) for k, n, p in terms
            )
    data = GroupedData(values[:, None], events, trials, strata if stratified else None)
    found = convolve(merge_groups(data, trials * np.array(risks, float), values, 30), data, Control(2**30))
    assert found.values.tolist() == sorted(weights)
    assert_allclose(found.probabilities(), [float(weights[t] / weights.total()) for t in sorted(weights)], rtol=1e-9)


def with_carriers(subjects, seed=0):
    """Dosages for the first few subjects, and two covariates that are ±1."""
    X = np.random.default_rng(seed).choice([-1.0, 1.0], (subjects, 3))
    X[:, 0] = np.append(DOSAGES, np.zeros(subjects - len(DOSAGES)))
    return X


def binary(X, flip=False):
    return xl.ExactLogit(((np.arange(len(X)) % 9 == 0) | (np.arange(len(X)) < 3)) != flip, X)


def matched(X, flip=False):
    """Every carrier is the case of its set, so the statistic is at the end of its range."""
    order = np.arange(len(X))
    return xl.ExactLogit((order < len(X) // 4) != flip, X, strata=order % (len(X) // 4))


def counts(X):
    return xl.ExactPoisson(np.append([0, 1, 0, 0, 1], np.arange(len(X) - 5) % 8 == 0), X)


def categories(X):
    """The statistic of the other category shows which carrier is in it."""
    return xl.ExactMultinomial(np.append([1, 1, 2, 1, 1], np.arange(len(X) - 5) % 7 % 3), X)


@pytest.mark.parametrize(("build", "term"), [(binary, "x1"), (matched, "x1"), (counts, "x1"), (categories, "x1 (1)")])
@pytest.mark.parametrize("seed", range(3))
def test_dosages_are_near_to_the_exact_answer(build, term, seed):
    model = build(with_carriers(100, seed))
    found, exact = model.fit(term, method="saddlepoint"), model.fit(term)
    assert (route_of(found), found.exact[term]) == ("carriers", False)
    assert found.pvalues[term] == pytest.approx(exact.pvalues[term], rel=0.2)
    assert_allclose(found.conf_int(), exact.conf_int(), atol=0.25)
    for kind in ("score", "less", "greater"):
        assert model.test(term, kind, method="saddlepoint").pvalue == pytest.approx(model.test(term, kind).pvalue, 0.25)


@pytest.mark.parametrize("build", [binary, matched])
def test_the_coding_changes_nothing(build):
    X = with_carriers(100)
    X[:, 2] = np.random.default_rng(1).normal(size=100)
    recoded = X @ [[2.5, 0, 0], [0.3, 1, 0], [0, 4, -3]] + [math.pi, 1, 100]
    plain, changed = (model.fit("x1", method="best") for model in (build(X), build(recoded, flip=True)))
    assert route_of(plain) == route_of(changed) == "carriers"
    assert_allclose(np.ravel(numbers(changed))[[0, 2, 1, 3]] * [-2.5, -2.5, -2.5, 1], np.ravel(numbers(plain)), 2e-3)


def test_one_value_filled_with_the_mean_leaves_the_carriers_risk():
    g = np.zeros(2000)
    g[0], g[-1] = 1, 1 / 1999
    model = xl.ExactLogit(np.arange(2000) < 40, np.column_stack([g, np.random.default_rng(0).normal(size=2000)]))
    found = model.test("x1", "greater", method="best")
    assert (route_of(found), found.pvalue) == ("carriers", pytest.approx(40 / 2000, rel=0.1))


def test_a_whole_count_of_carriers_is_hypergeometric():
    found = xl.ExactLogit([37, 3], [0, 1], trials=[995, 5]).test("x1", "greater", method=only("carriers"))
    assert found.pvalue == pytest.approx(stats.hypergeom.sf(2, 1000, 40, 5), rel=0.02)


def test_too_few_events_for_the_coefficients_are_called_rough():
    X = np.random.default_rng(0).normal(size=(100, 4))
    X[:, 0] = np.append(DOSAGES, np.zeros(95))
    with pytest.warns(xl.ExactLogitWarning, match="rough"):
        assert route_of(xl.ExactLogit(np.arange(100) % 25 == 0, X).fit("x1", method="best")) == "carriers"


def test_a_steep_slope_does_not_make_the_interpolation_overshoot():
    found = _between(np.linspace(0, 300, 31), np.array([0.0, 300]), np.array([0.0, -8]), np.array([0.0, -0.4]))
    assert found.max() == 0
    assert found[-1] == -8
