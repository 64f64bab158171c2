"""Terms of interest without a grid: the complete count and the proved bound, against a listing of every table."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import weighted as oracle
from routes import only, route_of
from scipy.special import expit

import exactlogit as xl
from exactlogit._algorithms import fourier
from exactlogit._algorithms.fourier import half_line, real

pytestmark = [pytest.mark.filterwarnings("ignore::exactlogit.ExactLogitWarning"), pytest.mark.kernels]

KINDS = ("central", "greater", "less", "score", "probability", "blaker")
DOSES, DEAD = np.array([1, 2, 3, 4, 6, 12]), [0, 1, 3, 2, 4, 4]


@st.composite
def designs(draw):
    """Logarithms and roots of small numbers, whose sums often tie."""
    groups = draw(st.integers(3, 6))
    function = draw(st.sampled_from([math.log, math.log10, math.sqrt, lambda x: 3.7 * math.log(x) - 1]))
    values = [function(x) for x in draw(st.permutations([1, 2, 3, 4, 6, 8, 9, 12, 18]))[:groups]]
    trials = [draw(st.integers(1, 3)) for _ in range(groups)]
    events = [draw(st.integers(0, n)) for n in trials]
    return values, [draw(st.integers(0, 1)) * draw(st.integers(0, 1)) for _ in range(groups)], events, trials


@given(design=designs())
def test_a_complete_count_matches_the_listing(design):
    values, other, events, trials = design
    weights = oracle.binomial(values, [[1, z] for z in other], events, trials)
    model = xl.ExactLogit(events, {"x": values, "z": other}, trials=trials)
    for kind in KINDS:
        result = model.test("x", kind)
        assert result.exact
        assert result.pvalue == pytest.approx(oracle.pvalue(weights, kind), rel=1e-8), kind
    for limit, kind in zip(model.fit("x").conf_int().iloc[0], ("greater", "less"), strict=True):
        if math.isfinite(limit):
            assert oracle.pvalue(weights, kind, limit) == pytest.approx(0.025, rel=1e-6)
        else:
            assert (min(weights) if limit < 0 else max(weights)) == 0
    listed = model.distribution("x")
    assert listed.support - listed.observed == pytest.approx(list(weights), abs=1e-8)
    assert listed.counts() == [round(weight) for weight in weights.values()]


@pytest.mark.parametrize("digits", [8, 9, 10, 12])
def test_stored_logarithms_keep_their_ties(digits):
    true, stored = (xl.ExactLogit(DEAD, x, trials=5) for x in (np.log10(DOSES), np.log10(DOSES).round(digits)))
    for kind in ("central", "probability"):
        assert stored.test("x1", kind).pvalue == pytest.approx(true.test("x1", kind).pvalue, rel=1e-9)


def test_typed_values_on_a_very_fine_grid_stay_distinct():
    values, events = [0, 0.001, 20000.0, 31234.567], [1, 2, 1, 2]
    weights = oracle.binomial(values, [[1]] * 4, events, [3] * 4)
    result = xl.ExactLogit(events, values, trials=3).test("x1", "less")
    assert result.pvalue == pytest.approx(oracle.pvalue(weights, "less"), rel=1e-12)


def test_a_joint_test_does_not_depend_on_a_linear_change_of_its_columns():
    x, z = np.array([0, 1, 2, 3, 5, 8]), np.array([0, 1, 0, 1, 1, 0])
    plain, mixed = (xl.ExactLogit(DEAD, {"x": column, "z": z}, trials=5) for column in (x, x + math.pi * z))
    for kind in ("score", "probability"):
        assert mixed.test(["x", "z"], kind).pvalue == pytest.approx(plain.test(["x", "z"], kind).pvalue, rel=1e-9)


@given(design=designs())
def test_a_bound_encloses_the_listing_even_with_ties(design):
    values, other, events, trials = design
    weights = oracle.binomial(values, [[1, z] for z in other], events, trials)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fourier, "REAL_BOUND_SECONDS", 0.003)
        patch.setattr(real, "_LOOSEST_ERROR", 0.9)
        patch.setattr(real.costs, "QUICK_PASS_SECONDS", 0.001)
        model = xl.ExactLogit(events, {"x": values, "z": other}, trials=trials)
        for kind in ("greater", "less", "score"):
            result = model.test("x", kind, method=only("fixed statistic", "real bound", "small count", "count"))
            assert abs(result.pvalue - oracle.pvalue(weights, kind)) <= result.error + 1e-9, kind


def sample(kind, rng):
    x, z = rng.standard_t(4, 24), np.arange(24) % 3
    y = rng.random(24) < expit(x)
    if kind == "rates":
        return xl.ExactPoisson(rng.poisson(3, 7), {"x": x[:7]}, exposure=1 + rng.random(7))
    if kind == "categories":
        return xl.ExactMultinomial(rng.permutation(z)[:14], {"x": x[:14]}, link="adjacent")
    return {
        "a covariate": lambda: xl.ExactLogit(y, {"x": x, "z": z}),
        "no intercept": lambda: xl.ExactLogit(y, {"x": x}, intercept=False),
        "matched pairs": lambda: xl.ExactLogit(np.arange(24) % 2, {"x": x}, strata=np.arange(24) // 2),
        "an offset": lambda: xl.ExactLogit(y, {"x": -x}, offset=np.sqrt(z), strata=z),
        "separation": lambda: xl.ExactLogit(x > 0, {"x": x}),
        "logarithms": lambda: xl.ExactLogit(
            rng.binomial(30, 0.4, 7), {"x": np.log([2, 3, 5, 6, 7, 11, 13])}, trials=30
        ),
    }[kind]()


@pytest.mark.parametrize(
    "kind",
    ["a covariate", "no intercept", "matched pairs", "an offset", "separation", "logarithms", "rates", "categories"],
)
def test_a_bound_encloses_the_complete_count(kind, monkeypatch):
    counted = sample(kind, np.random.default_rng(1))
    truth = counted.fit("x").to_frame().iloc[0]
    tests = {kind: counted.test("x", kind).pvalue for kind in ("greater", "less", "score")}
    assert truth.method == "recursion"

    monkeypatch.setattr(fourier, "REAL_BOUND_SECONDS", 0.1)
    model = sample(kind, np.random.default_rng(1))
    fit = model.fit("x", method=only("real bound"))
    found, errors = fit.to_frame().iloc[0], fit.errors().iloc[0]
    assert (found.method, found.estimator) == ("fourier", truth.estimator)
    assert found.std_error == pytest.approx(truth.std_error, rel=1e-5, nan_ok=True)
    assert abs(found.midp - truth.midp) <= errors.pvalue < 0.02 * truth.pvalue
    for name in ("estimate", "lower", "upper", "pvalue"):
        assert found[name] == pytest.approx(truth[name], rel=1e-9, abs=errors[name]), name
    for kind, pvalue in tests.items():
        result = model.test("x", kind, method=only("real bound"))
        assert result.pvalue == pytest.approx(pvalue, rel=1e-9, abs=result.error), kind


def many_subjects(size):
    rng = np.random.default_rng(0)
    x = rng.normal(size=size)
    return xl.ExactLogit(rng.random(size) < expit(x / 4), {"x": x, "z": np.arange(size) % 2})


def test_many_subjects_meet_a_named_rtol_with_or_without_all_the_cosine_terms(monkeypatch):
    some = many_subjects(400).test("x", "central", rtol=1e-4, workers=2)
    monkeypatch.setattr(half_line, "_FEWEST_GROUPS", 400)
    every = many_subjects(400).test("x", "central", rtol=2e-4, workers=1)
    assert some.exact
    assert abs(some.pvalue - every.pvalue) <= some.error <= 1e-4 * some.pvalue
    assert some.pvalue == pytest.approx(many_subjects(400).test("x", "central", method="saddlepoint").pvalue, rel=2e-3)


def test_by_default_the_bound_is_the_closest_that_is_affordable(monkeypatch):
    monkeypatch.setattr(fourier, "REAL_BOUND_SECONDS", 0.1)
    model = many_subjects(120)
    with pytest.warns(xl.ExactLogitWarning, match="proved to within .* `rtol=`"):
        result = model.test("x", "central")
    assert result.exact
    assert 1e-6 < result.error / result.pvalue < 1e-3
    with pytest.raises(xl.TooLargeError, match=r'method="best".*rtol'):
        model.test("x", "central", rtol=1e-8, max_time=1)
    with pytest.raises(xl.TooLargeError, match=r"would (take|need) about"):
        model.test("x", "probability")


def test_a_bound_says_that_it_cannot_give_blakers_method():
    model = many_subjects(120)
    with pytest.warns(xl.ExactLogitWarning, match="the central one is given"):
        assert model.test("x", "blaker", rtol=0.01).pvalue == model.test("x", "central", rtol=0.01).pvalue
    assert "are Blaker's" not in str(model.fit("x", rtol=0.01).summary(method="blaker"))


@pytest.mark.parametrize("degree", [2, 7, 64])
def test_vaalers_sums_enclose_the_sawtooth(degree):
    k = np.arange(1, degree)
    for x in np.linspace(0, 1, 257):
        sawtooth, doubt, _ = half_line._weighted_sums(np.exp(2j * np.pi * k * x), k, degree)
        assert abs(0.5 - x - sawtooth) <= (1 + doubt) / (2 * degree) + 1e-14


def test_real_columns_that_are_conditioned_on_are_all_named():
    model = xl.ExactLogit(DEAD, {"a": np.log(DOSES), "b": np.sqrt(DOSES), "c": DOSES % 2}, trials=5)
    with pytest.raises(ValueError, match=r"'a' has none.*'b' has none.*Use method=\"best\".*decimals="):
        model.fit()
    assert "grid" in model.plan("c").refusal
    with pytest.raises(ValueError, match=r"'a' has none.*done exactly: `fit\(\['a'\]\)`"):
        xl.ExactLogit(DEAD, {"a": np.log(DOSES), "c": DOSES % 2}, trials=5).fit()


@pytest.mark.parametrize("doses", [np.sqrt([1, 2, 3, 5, 8, 18]), np.log(DOSES), np.log([2, 3, 7, 11, 13, 17]).round(9)])
def test_tails_without_a_listing_match_it(doses):
    weights = oracle.binomial(doses.tolist(), [[1]] * 6, DEAD, [4] * 6)
    model, method = xl.ExactLogit(DEAD, doses, trials=4), only("halves", "small count", "count")
    for kind in KINDS:
        result = model.test("x1", kind, method=method)
        assert (route_of(result) == "halves") == (kind not in ("probability", "blaker"))
        assert result.pvalue == pytest.approx(oracle.pvalue(weights, kind), rel=1e-8), kind
    np.testing.assert_allclose(model.fit(method=only("halves")).conf_int(), model.fit().conf_int(), rtol=1e-8)


def test_values_that_share_most_of_their_digits_are_refused():
    model = xl.ExactLogit(DEAD, 1e10 + np.sqrt([2, 3, 5, 7, 11, 13]), trials=5)
    with pytest.raises(ValueError, match="too few digits"):
        model.fit()
    assert not model.fit(method="best").exact.any()


def test_single_precision_logarithms_keep_their_ties():
    true, single = (xl.ExactLogit(DEAD, np.log(DOSES).astype(kind), trials=5) for kind in (np.float64, np.float32))
    assert single.test("x1", "central").pvalue == pytest.approx(true.test("x1", "central").pvalue, rel=1e-9)


def test_very_many_events_get_a_bound_but_no_count():
    rng = np.random.default_rng(0)
    x = rng.normal(size=150)
    model = xl.ExactPoisson(rng.poisson(60 * np.exp(x / 50)), {"x": x})
    result = model.test("x", "central")
    assert result.method == "fourier"
    assert (
        abs(result.pvalue - model.test("x", "central", method="saddlepoint").pvalue)
        < result.error
        < result.pvalue / 100
    )
    with pytest.raises(ValueError, match="too many events"):
        model.test("x", "central", method="recursion")
