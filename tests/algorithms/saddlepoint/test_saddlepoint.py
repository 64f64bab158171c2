import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles.approximations import PlainSaddlepoint
from oracles.likelihood import model_of, random_data
from routes import only
from scipy import stats

import exactlogit as xl
from exactlogit._algorithms.saddlepoint.joint import AGREEING_RATIO
from exactlogit._families import BINOMIAL, POISSON

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("error")]

SADDLEPOINT = {"method": "saddlepoint"}
PLAIN = {"method": only("saddlepoint")}
designs = st.tuples(st.integers(0, 2**32), st.sampled_from([BINOMIAL, POISSON]), st.booleans())


def numbers(model, term, **options):
    fit = model.fit(term, **options)
    return np.array([fit.params[term], *fit.conf_int().loc[term], fit.pvalues[term]])


@settings(max_examples=20)
@given(designs, st.sampled_from([0, 1]))
def test_against_the_defining_formulas(design, step):
    data = random_data(*design, groups=48)
    if not step:
        data = replace(data, X=data.X[:, [0, 2, 1]])
    model, plain = model_of(data), PlainSaddlepoint(data, step)
    fit = model.fit("x3", **PLAIN)
    for interval, alpha in (("central", 0.05), ("central", 0.002), ("midp", 0.1)):
        lower, upper = fit.conf_int(alpha, interval).loc["x3"]
        tails = plain.tail(lower, 1, interval == "midp"), plain.tail(upper, -1, interval == "midp")
        assert_allclose(tails, alpha / 2, rtol=1e-5)
    for kind, side in (("greater", 1), ("less", -1)):
        test = model.test("x3", kind, **SADDLEPOINT)
        assert_allclose([test.pvalue, test.midp], [plain.tail(0, side), plain.tail(0, side, True)], rtol=1e-4)
    estimate, error = fit.params["x3"], fit.bse["x3"]
    below, at, above = (plain.conditional_log_likelihood(estimate + k * error / 100) for k in (-1, 0, 1))
    assert abs(above - below) < 1e-6
    assert (2 * at - below - above) * 100**2 == pytest.approx(1, rel=1e-3)


@settings(max_examples=20)
@given(designs)
def test_a_joint_test_against_its_formula(design):
    data = random_data(*design, groups=48)
    model = model_of(data)
    warnings.simplefilter("ignore", xl.ExactLogitWarning)
    score, ratio = (model.test(["x2", "x3"], kind, **SADDLEPOINT) for kind in ("score", "probability"))
    mixed = model.test_contrast([[0, 1, 2], [0, -3, 1]], **SADDLEPOINT)
    assume(ratio.pvalue < 0.99)
    plain = model.mle().test(["x2", "x3"], "score")
    expected = np.array([plain.pvalue, PlainSaddlepoint(data, 0).joint_pvalue(2)])
    if expected.max() > AGREEING_RATIO * expected.min():
        expected[:] = expected.max()
    assert_allclose([score.pvalue, ratio.pvalue, mixed.pvalue], expected[[0, 1, 0]], rtol=1e-5)
    assert score.statistic == pytest.approx(plain.statistic, rel=1e-6)


def test_a_two_by_two_table_is_near_to_fishers_test():
    model = xl.ExactLogit([7, 17], [0, 1], trials=[30, 34])
    assert_allclose(numbers(model, "x1", **SADDLEPOINT), numbers(model, "x1"), rtol=0.01, atol=3e-4)
    for kind in ("score", "greater", "less"):
        found, exact = model.test("x1", kind, **SADDLEPOINT), model.test("x1", kind)
        assert_allclose([found.pvalue, found.midp], [exact.pvalue, exact.midp], rtol=0.01)


@pytest.mark.parametrize("events", [[6, 14], [10, 10], [9, 11]])
def test_the_score_test_counts_the_mirror_image_of_a_symmetric_table(events):
    model = xl.ExactLogit(events, [0, 1], trials=25)
    found, exact = model.test("x1", **SADDLEPOINT), model.test("x1")
    assert_allclose(
        [found.pvalue, found.midp, found.statistic], [exact.pvalue, exact.midp, exact.statistic], 0.01, 1e-9
    )


def test_a_zero_cell_gives_an_infinite_limit_and_a_median_unbiased_estimate():
    model = xl.ExactLogit([12, 0], [0, 1], trials=[40, 15])
    fit = model.fit(**SADDLEPOINT)
    assert fit.estimator["x1"] == "mue"
    assert_allclose(numbers(model, "x1", **SADDLEPOINT), numbers(model, "x1"), rtol=0.12)
    less, greater = (model.test("x1", kind, **SADDLEPOINT) for kind in ("less", "greater"))
    assert_allclose([less.midp, greater.pvalue, greater.midp], [less.pvalue / 2, 1, 1 - less.pvalue / 2])


@pytest.mark.parametrize(
    ("events", "trials", "reason"), [([9, 5, 0], [16, 16, 12], "disagree"), ([9, 1, 2], [90, 2, 2], "too sparse")]
)
def test_a_sparse_joint_test_is_withheld(events, trials, reason):
    with pytest.warns(xl.ExactLogitWarning, match=f'{reason}.*method="best"'):
        found = xl.ExactLogit(events, np.eye(3)[:, 1:], trials=trials).test(["x1", "x2"], "probability", **SADDLEPOINT)
    assert math.isnan(found.pvalue)


@pytest.mark.parametrize("stratified", [False, True])
def test_forced_groups_are_left_out(stratified):
    data = random_data(5, BINOMIAL, stratified, groups=48)
    forced = (data.events == 0) & (np.arange(48) % 3 == 0)
    larger = replace(data, X=np.column_stack([data.X, forced]))
    for term in ("x2", "x3"):
        expected = numbers(model_of(data.rows(~forced)), term, **SADDLEPOINT)
        assert_allclose(numbers(model_of(larger), term, **SADDLEPOINT), expected, rtol=1e-6)


@pytest.mark.parametrize("trials", [12, 10**9])
def test_the_tail_is_smooth_and_monotone_where_the_formula_is_zero_over_zero(trials):
    x = np.log([1, 2, 3, 5, 11.0])
    model = xl.ExactLogit(np.array([1, 2, 2, 5, 9]) * (trials // 12), x, trials=trials)
    fit = model.mle()
    nulls = fit.params["x1"] + fit.bse["x1"] * np.linspace(-0.1, 0.1, 21)
    slopes = np.diff(stats.norm.ppf([model.test("x1", "greater", null=v, **SADDLEPOINT).pvalue for v in nulls])) / 0.01
    assert_allclose(slopes, slopes.mean(), rtol=0.03)
    assert slopes.mean() == pytest.approx(1, rel=0.05)


def test_a_tail_far_below_the_smallest_float():
    test = xl.ExactLogit([1000, 9000], [0, 1], trials=10_000).test("x1", "greater", **SADDLEPOINT)
    assert test.log_pvalue == pytest.approx(stats.hypergeom.logsf(8999, 20_000, 10_000, 10_000), abs=0.01)


@pytest.mark.parametrize(
    ("y", "X", "reason"),
    [
        ([0, 0, 0, 1, 1, 1], np.log([1, 2, 3, 5, 7, 11.0]), "separates the outcomes and lies on no grid"),
        ([0, 0, 0, 1, 1, 1], [[1, 1], [0, 2], [1, 3], [0, 4], [1, 5], [0, 6]], "fit every outcome perfectly"),
        ([0, 1, 0, 1, 1, 1], [[0, 0], [0, 0], [0, 0], [0, 0], [1, 1], [2, 1]], "remaining groups say nothing"),
        ([0, 0, 0, 0, 1, 1, 1, 1], [0, 1001, 2000, 3003, 9000, 9990, 12000, 13000], "not monotone"),
    ],
)
def test_it_says_why_it_has_no_answer(y, X, reason):
    with pytest.warns(xl.ExactLogitWarning, match=reason):
        assert np.isnan(numbers(xl.ExactLogit(y, X), "x1", **SADDLEPOINT)).all()
    assert np.isfinite(numbers(xl.ExactLogit(y, X), "x1", method="firth")).all()


def test_no_answer_depends_on_the_order_of_the_calls():
    data = random_data(6, BINOMIAL, False)
    first, second = (model_of(data).fit("x3", **SADDLEPOINT) for _ in range(2))
    second.conf_int(0.001, "midp")
    assert first.conf_int(0.3).equals(second.conf_int(0.3))
    assert math.isnan(model_of(data).test("x3", **SADDLEPOINT).error)
