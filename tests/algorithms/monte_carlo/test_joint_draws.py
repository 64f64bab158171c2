"""Joint tests of sparse data, from sampled tables and from outcomes that are drawn from the null fit."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from routes import only, route_of

import exactlogit as xl
from exactlogit._algorithms.monte_carlo.outcomes import OutcomeDraws
from exactlogit._families import BINOMIAL, POISSON
from exactlogit._likelihood.groups import GroupedData

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("error")]

STANDARD_ERRORS, DRAWS = 5, 20_000
SPARSE = np.array([[30, 12], [10, 9], [3, 0], [0, 2], [1, 2], [1, 0], [0, 1]])


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.sampled_from([BINOMIAL, POISSON]))
def test_the_draws_against_a_listing(seed, family):
    rng = np.random.default_rng(seed)
    trials, odds, strata = rng.integers(1, 3, 5), rng.lognormal(size=5), rng.permutation([0, 0, 0, 1, 1])
    events, places = rng.binomial(trials, 0.5), 8.0 ** np.arange(5)  # the sum of these codes a whole outcome
    weights = {}
    for y in itertools.product(*(range((n if family.bounded else events.sum()) + 1) for n in trials)):
        if not np.bincount(strata, y - events).any():
            ways = map(math.comb, trials, y) if family.bounded else (1 / math.factorial(k) for k in y)
            weights[y @ places] = math.prod(ways) * math.prod(odds**y)
    means = trials * odds / (1 + odds) if family.bounded else odds
    draws = OutcomeDraws(GroupedData(np.zeros((5, 0)), events, trials, strata, None, family), means, places[:, None])
    found = Counter(draws.draw(rng, DRAWS)[:, 0].tolist())
    assert set(found) <= set(weights)
    for code, weight in weights.items():
        expected = DRAWS * weight / sum(weights.values())
        assert abs(found[code] - expected) < STANDARD_ERRORS * (1 + math.sqrt(expected))


def crossed(table):
    rows, columns = np.indices(table.shape).reshape(2, -1)
    data = {"g": rows, "y": columns, "count": table.ravel()}
    return (xl.ExactLogit if table.shape[1] == 2 else xl.ExactMultinomial).from_formula("y ~ C(g)", data, freq="count")


def is_near(found, exact):
    return abs(found.pvalue - exact.pvalue) < STANDARD_ERRORS * found.error < exact.pvalue / 2


@pytest.mark.parametrize("kind", ["score", "probability"])
@pytest.mark.parametrize(
    ("table", "route"),
    [
        (SPARSE, "sampled tables"),
        (SPARSE, "draws from the fit"),
        (np.array([[5, 1, 0], [2, 3, 1], [0, 1, 3]]), "sampled tables"),
    ],
)
def test_a_table_against_its_exact_test(table, route, kind):
    found = crossed(table).test("C(g)", kind, method=only(route), rng=0)
    assert (route_of(found), found.exact) == (route, False)
    assert is_near(found, crossed(table).test("C(g)", kind))


def test_zelens_test_is_sampled():
    data = {"y": [1, 5, 4, 2, 0, 3, 3, 3], "n": [6, 7, 6, 6, 4, 5, 7, 6], "x": [0, 1] * 4, "site": np.arange(8) // 2}
    model = xl.ExactLogit.from_formula("y | n ~ x * C(site)", data)
    found = model.test("x:C(site)", "probability", method="monte-carlo", rng=0)
    assert route_of(found) == "sampled tables"
    assert is_near(found, model.test("x:C(site)", "probability"))


def with_noise(shift=0.0, flip=False, order=1):
    """The subjects of SPARSE, with a real covariate whose fitted slope is 0."""
    cell = np.repeat(np.arange(SPARSE.size), SPARSE.ravel())
    noise = np.random.default_rng(0).normal(size=len(cell))
    noise -= (np.bincount(cell, noise) / np.maximum(SPARSE.ravel(), 1))[cell]
    data = {"y": cell % 2 != flip, "g": order * (cell // 2), "z": noise + shift}
    return xl.ExactLogit.from_formula("y ~ C(g) + z", data)


@pytest.mark.parametrize("kind", ["score", "probability"])
def test_best_samples_sparse_cells_with_a_fixed_seed(kind):
    found, again = (with_noise().test("C(g)", kind, method="best") for _ in range(2))
    assert (route_of(found), found.kind, found.pvalue) == ("draws from the fit", kind, again.pvalue)
    assert found.pvalue == pytest.approx(crossed(SPARSE).test("C(g)", kind).pvalue, rel=0.25)
    assert is_near(with_noise(shift=100, flip=True, order=-1).test("C(g)", kind, method="best"), found)
    assert with_noise().test("C(g)", kind, method="best", rng=1).pvalue != found.pvalue


@pytest.mark.parametrize("categories", [2, 3])
def test_the_draws_make_up_for_the_leverage_of_other_covariates(categories):
    """Without that, the p-values of these designs are too small by about a third."""
    rng, logs = np.random.default_rng(0), []
    for _ in range(8):
        X = np.column_stack([np.eye(3)[np.arange(30) % 3, 1:], rng.integers(0, 2, (30, 6 - categories))])
        y = rng.permutation(30) % categories
        model = (xl.ExactLogit if categories == 2 else xl.ExactMultinomial)(y, X)
        found = model.test(["x1", "x2"], method=only("draws from the fit"), rng=0, draws=DRAWS)
        logs.append(np.log([found.pvalue, model.test(["x1", "x2"]).pvalue]))
    assert np.divide(*np.sum(logs, axis=0)) == pytest.approx(1, abs=0.1)


def test_terms_without_cells_say_that_the_score_stands_in():
    X = np.random.default_rng(0).lognormal(size=(60, 3))
    with pytest.warns(xl.ExactLogitWarning, match="This is the score test"):
        found = xl.ExactLogit(np.arange(60) % 12 == 0, X).test(["x1", "x2"], "probability", method="best")
    assert route_of(found) == "draws from the fit"
