"""Nulls, offsets, counts and origins far outside the usual range, against sums in high precision."""

import itertools
import math
from collections import defaultdict

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from routes import route_of
from scipy import stats

import exactlogit as xl

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore::exactlogit.ExactLogitWarning")]

DIGITS = 3000  # enough to add weights whose logarithms differ by thousands


def log_pvalue(X, z, events, trials, offset, kind, poisson):
    """By listing every table. It is None if the statistics are collinear."""
    weights, tie = defaultdict(mpmath.mpf), 1 + mpmath.mpf(10) ** -(DIGITS // 2)
    odds = [mpmath.exp(each) for each in offset.tolist()]
    for table in itertools.product(*(range(n + 1) for n in trials)):
        if sum(table) == events.sum() and (table - events) @ z == 0:
            ways = [mpmath.rgamma(y + 1) if poisson else math.comb(n, y) for y, n in zip(table, trials, strict=True)]
            value = tuple(((table - events) @ X).round(9).tolist())
            weights[value] += mpmath.fprod(ways) * mpmath.fprod(map(pow, odds, table))
    if np.linalg.matrix_rank(list(weights), 1e-6) < X.shape[1]:
        return None
    total, observed = sum(weights.values()), (0,) * X.shape[1]
    if kind == "score":
        mean = sum((weight / total * mpmath.matrix(t) for t, weight in weights.items()), mpmath.zeros(len(observed), 1))
        gaps = {t: mpmath.matrix(t) - mean for t in weights}
        inverse = sum((weights[t] * gap * gap.T for t, gap in gaps.items()), mpmath.zeros(len(observed))) ** -1
        typical = {t: 1 / ((gap.T * inverse * gap)[0] + 1 / total) for t, gap in gaps.items()}
    elif kind == "blaker":
        below = dict(zip(sorted(weights), itertools.accumulate(map(weights.get, sorted(weights))), strict=True))
        above = {t: sum(weight for other, weight in weights.items() if other >= t) for t in weights}
        typical = {t: min(below[t], above[t]) for t in weights}
    else:
        typical = weights
    return float(mpmath.log(sum(w for t, w in weights.items() if typical[t] <= typical[observed] * tie) / total))


@pytest.mark.parametrize("method", ["auto", "fourier", "best"])
@settings(max_examples=settings().max_examples // 2)
@given(seed=st.integers(0, 10**6), size=st.sampled_from([30, 200]), null=st.sampled_from([0, 40, -150]))
def test_far_offsets_and_nulls_give_the_right_pvalue_or_say_why_not(method, seed, size, null):
    rng = np.random.default_rng(seed)
    groups, columns, poisson = rng.integers(2, 5), rng.choice([1, 1, 2]), rng.random() < 0.5
    X, z, events = rng.integers(0, 4, (groups, columns)), rng.integers(0, 2, groups), rng.integers(0, 3, groups)
    trials = np.full(groups, events.sum()) if poisson else events + rng.integers(1, 3, groups)
    offset, terms = size * rng.choice([-1.0, 0, 0, 1], groups), ["x1", "x2"][:columns]
    arguments = events, np.column_stack([X, z])
    assume(not poisson or len(np.unique(arguments[1], axis=0)) == groups)  # equal rows add their exposures in floats
    model = (
        xl.ExactPoisson(*arguments, offset=offset)
        if poisson
        else xl.ExactLogit(*arguments, trials=trials, offset=offset)
    )
    for kind in ["score", "probability", "blaker"][: 4 - columns]:
        with mpmath.workdps(DIGITS):
            expected = log_pvalue(X, z, events, trials.tolist(), offset + null * X.sum(axis=1), kind, poisson)
        result = model.test(terms, kind, null, method=method)
        if result.exact and expected is not None:
            tied = any("too close" in note for note in result.notes) and result.log_pvalue > expected
            assert tied or result.log_pvalue == pytest.approx(expected, rel=1e-8, abs=1e-5)


@pytest.mark.parametrize("x", [(0, 1000, 3000), (0, 1000 * 2**0.5, 1000 * math.pi)], ids=["grid", "real"])
@pytest.mark.parametrize("null", [-2, 2])
def test_the_score_test_rejects_a_far_null(x, null):
    model = xl.ExactLogit([2, 5, 8], x, trials=10)
    one_sided = model.test("x1", "less" if null > 0 else "greater", null)
    assert model.test("x1", null=null).log_pvalue == pytest.approx(one_sided.log_pvalue, rel=1e-9)
    assert one_sided.log_pvalue < -1000


def test_huge_offsets_of_counts():
    X = np.transpose([[1, 1, 1, 0, 1, 1], [1, 3, 2, 1, 1, 0], [1, 0, 1, 0, 0, 1]])
    model = xl.ExactPoisson([2, 3, 2, 0, 2, 3], X, offset=[-200, 0, 0, 200, -200, 200])
    assert model.test("x1", "central").log_pvalue == pytest.approx(-4.189654742026425)


@pytest.mark.parametrize("origin", [100, 2000])
def test_the_powers_of_a_year_keep_their_columns(origin):
    x = np.random.default_rng(1).uniform(-1, 1, 12)
    y = np.argsort(np.argsort(x**3 - 0.6 * x)) >= 6
    near, far = (xl.ExactLogit(y, np.c_[u, u**2, u**3]).test(["x1", "x2", "x3"]) for u in (x, origin + x))
    assert far.df == 3
    assert near.pvalue - 1e-12 <= far.pvalue <= near.pvalue + far.error + 1e-12 < 2 * near.pvalue


def test_a_power_that_is_lost_to_rounding_is_reported():
    x = 2000 + np.random.default_rng(1).uniform(-1, 1, 12)
    with pytest.warns(xl.ExactLogitWarning, match="to within the rounding"):
        assert xl.ExactLogit(np.arange(12) % 2, x[:, None] ** [1, 2, 3, 4]).test(["x1", "x2", "x3", "x4"]).df == 3


@pytest.mark.parametrize("kind", ["blaker", "probability", "score"])
@pytest.mark.parametrize("x", [[0, 1], [0, 1, 1]])
def test_a_plain_tie_of_rates_is_proved(kind, x):
    exposure = np.array([1, 1] if len(x) == 2 else [1, 0.25, 0.75])
    result = xl.ExactPoisson([2, 7, 0][: len(x)], x, exposure=exposure).test("x1", kind)
    assert (result.pvalue, result.error, result.notes) == (pytest.approx(92 / 512), 0, ())


@given(events=st.lists(st.integers(5, 70), min_size=3, max_size=3), rtol=st.sampled_from([1e-2, 1e-4]))
def test_blakers_test_by_inversion_meets_rtol(events, rtol):
    model = xl.ExactPoisson(events, [0, 1, 3])
    found, exact = (model.test("x1", "blaker", method=method, rtol=rtol) for method in ("fourier", "recursion"))
    assert abs(found.pvalue - exact.pvalue) - 1e-12 * exact.pvalue <= found.error <= rtol * found.pvalue


@pytest.mark.parametrize(("nation", "cohort"), [(70_000_000, 133), (10**10, 70)])
def test_a_cohort_against_a_nation(nation, cohort):
    share = 105 / nation
    count = stats.binom(nation + cohort, share / (1 + share))
    fit = xl.ExactPoisson([nation, cohort], [0, 1], exposure=[1, share]).fit(max_memory="1GB")
    assert route_of(fit) == "truncated count"
    assert fit.pvalues.iloc[0] == pytest.approx(2 * min(count.cdf(cohort), count.sf(cohort - 1)), rel=1e-6)


@pytest.mark.parametrize("link", ["baseline", "adjacent"])
def test_the_origin_of_a_year_changes_neither_cost_nor_answer(link):
    y, x, z = np.random.default_rng(0).integers(0, [[3], [3], [4]], (3, 30))
    models = [
        xl.ExactMultinomial(y, {"x": x, "z": year}, strata=np.arange(30) % 2, link=link) for year in (z, z + 2000)
    ]
    term = "x (1)" if link == "baseline" else "x"
    assert models[1].plan(term).seconds < 2 * models[0].plan(term).seconds
    assert models[1].test(term).pvalue == pytest.approx(models[0].test(term).pvalue, rel=1e-6)


def test_contrasts_that_span_real_terms_are_their_joint_test():
    X = np.column_stack([np.log([1, 3, 7, 20, 45]), [0, 1, 0, 1, 1]])
    model = xl.ExactLogit([0, 1, 3, 4, 6], X, trials=6)
    assert model.test_contrast("x1 = x2, 2 * x2 = 0").pvalue == pytest.approx(model.test(["x1", "x2"]).pvalue)
