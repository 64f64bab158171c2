"""The continuity correction follows the statistic's step given the other terms, however those are coded."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from routes import route_of

import exactlogit as xl
from exactlogit._conditional.steps import conditional_step

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("error")]

SADDLEPOINT = {"method": "saddlepoint"}
CELLS = {"y": [10, 8, 7, 17], "n": [20, 22, 19, 20], "b": [0, 1, 0, 1]}
codings = st.tuples(st.floats(-50, 50), st.floats(0.01, 100))


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 4)), min_size=3, max_size=5, unique=True), codings)
def test_the_step_against_a_search_of_small_moves(rows, coding):
    z, x = np.array(rows).T
    moves = np.array(list(itertools.product(range(-4, 5), repeat=len(rows))))
    step = math.gcd(*(moves[(moves.sum(axis=1) == 0) & (moves @ z == 0)] @ x).tolist())
    if step:
        origin, scale = coding
        nuisance = np.column_stack([np.ones(len(z)), z * scale + origin])
        assert conditional_step(scale * (x + z / math.e) + origin, nuisance, None) == pytest.approx(scale * step, 1e-6)


@settings(max_examples=25)
@given(codings, codings)
def test_an_interaction_ignores_the_coding_of_its_parts(first, second):
    data = CELLS | {"a": np.array([0.0, 0, 1, 1])}
    recoded = data | {name: (np.array(data[name]) + c[0]) * c[1] for name, c in (("a", first), ("b", second))}
    plain, found = (xl.ExactLogit.from_formula("y | n ~ a * b", d).fit("a:b", **SADDLEPOINT) for d in (data, recoded))
    assert route_of(found) == "saddlepoint"
    assert found.pvalues["a:b"] == pytest.approx(plain.pvalues["a:b"], rel=1e-4)
    assert plain.pvalues["a:b"] == pytest.approx(
        xl.ExactLogit.from_formula("y | n ~ a * b", data).fit("a:b").pvalues["a:b"], 0.02
    )


@settings(max_examples=25)
@given(codings, st.permutations(range(3)), st.sampled_from(["baseline", "adjacent"]))
def test_a_category_ignores_the_origin_and_the_order_of_the_rows(coding, order, link):
    def pvalue(x, order):
        rows = [*order, *np.add(order, 3)]
        model = xl.ExactMultinomial(np.tile(order, 2), x, freq=np.array([10, 5, 2, 4, 5, 7])[rows], link=link)
        return model.fit("x1 (2)" if link == "baseline" else "x1", **SADDLEPOINT).pvalues.iloc[0]

    x = np.repeat([0.0, 1.0], 3)
    assert pvalue((x + coding[0]) * coding[1], order) == pytest.approx(pvalue(x, range(3)), rel=1e-4)


@pytest.mark.parametrize("origin", [0, 13 / 27, -math.pi])
def test_contrasts_and_predictions_keep_their_correction(origin):
    X = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    model = xl.ExactLogit(CELLS["y"], X - origin, trials=CELLS["n"])
    plain = xl.ExactLogit(CELLS["y"], X, trials=CELLS["n"])
    found = model.test_contrast([0, 1, -1], "central", 1.0, **SADDLEPOINT)
    assert found.pvalue == pytest.approx(plain.test_contrast([0, 1, -1], "central", 1.0).pvalue, rel=0.02)
    limits = ["lower", "upper"]
    assert_allclose(model.predict(X - origin, **SADDLEPOINT)[limits], plain.predict(X)[limits], atol=2e-3)


def test_the_reference_level_does_not_change_a_difference():
    data = {"y": [3, 9, 6], "n": [14, 15, 17], "g": ["a", "b", "c"]}
    first = xl.ExactLogit.from_formula("y | n ~ g", data).test("g[T.b]", "central", **SADDLEPOINT)
    last = xl.ExactLogit.from_formula("y | n ~ g", data | {"g": ["b", "c", "a"]})
    assert last.test_contrast([0, -1, 1], "central", **SADDLEPOINT).pvalue == pytest.approx(first.pvalue, rel=1e-6)
