"""What both approximations must do with real columns."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles.likelihood import model_of, random_data
from scipy.special import logit

import exactlogit as xl
from exactlogit._families import BINOMIAL, POISSON

pytestmark = [pytest.mark.kernels, pytest.mark.parametrize("method", ["saddlepoint", "firth"])]

LAYOUTS = [(BINOMIAL, False), (BINOMIAL, True), (POISSON, False), (POISSON, True)]


def table(model, method, terms=("x2", "x3")):
    return model.fit(list(terms), method=method).to_frame()[["estimate", "lower", "upper", "pvalue"]].to_numpy()


@pytest.mark.parametrize(("family", "stratified"), LAYOUTS)
@pytest.mark.parametrize(("scale", "origin"), [(1e-80, 0), (1e80, 0), (1, 1e6)])
def test_units_origins_and_row_order_change_nothing(method, family, stratified, scale, origin):
    data = random_data(1, family, stratified, groups=48)
    X = np.column_stack([data.X[:, 0], data.X[:, 1:] * scale + origin])
    arrays = {name: getattr(data, name)[::-1] for name in ("events", "trials", "offset")}
    moved = replace(data, X=X[::-1], stratum=data.stratum[::-1] if stratified else None, **arrays)
    if not stratified:  # the constant column must be known for the intercept
        moved, data = (replace(each, X=each.X[:, 1:]) for each in (moved, data))
    build, terms = (model_of, ("x2", "x3")) if stratified else (with_intercept, ("x1", "x2"))
    assert_allclose(
        table(build(moved), method, terms) * [scale, scale, scale, 1], table(build(data), method, terms), 1e-5
    )


def with_intercept(data):
    return model_of(data, intercept=True)


@pytest.mark.parametrize("stratified", [False, True])
def test_subjects_and_groups_give_the_same_answer(method, stratified):
    data = random_data(2, BINOMIAL, stratified)
    rows = np.repeat(np.arange(len(data.X)), data.trials)
    y = np.concatenate([np.arange(n) < k for k, n in zip(data.events, data.trials, strict=True)])
    strata = data.stratum[rows] if stratified else None
    single = xl.ExactLogit(y, data.X[rows], strata=strata, offset=data.offset[rows], intercept=False)
    assert_allclose(table(single, method), table(model_of(data), method), rtol=1e-6)


def test_two_categories_are_logistic_regression(method):
    data = random_data(3, BINOMIAL, False, groups=60)
    y, X = data.events > 0, data.X[:, 1:]
    several, two = xl.ExactMultinomial(y * 1, X, link="adjacent"), xl.ExactLogit(y, X)
    assert_allclose(table(several, method, ["x1", "x2"]), table(two, method, ["x1", "x2"]), rtol=1e-5)


def test_a_contrast_is_a_coefficient_of_the_rewritten_model(method):
    rng = np.random.default_rng(4)
    a, b, z, y = rng.integers(0, 2, 60), rng.integers(0, 2, 60), rng.normal(size=60), rng.integers(0, 2, 60)
    contrast = xl.ExactLogit(y, np.column_stack([a, b, z])).test_contrast([0, 2, -2, 0], "greater", method=method)
    rewritten = xl.ExactLogit(y, np.column_stack([a, a + b, z])).test("x1", "greater", method=method)
    assert contrast.pvalue == pytest.approx(rewritten.pvalue, rel=1e-6)


def test_a_prediction_is_the_intercept_of_the_shifted_model(method):
    data = random_data(5, BINOMIAL, False)
    X, new = data.X[:, 1:], np.array([[0.3, 1]])
    found = xl.ExactLogit(data.events, X, trials=data.trials).predict(new, method=method)
    shifted = table(xl.ExactLogit(data.events, X - new, trials=data.trials), method, ["Intercept"])
    assert_allclose(logit(found[["probability", "lower", "upper"]]), shifted[:, :3], atol=1e-6)


def test_the_test_of_a_limit_has_the_p_value_of_its_level(method):
    model = model_of(random_data(6, POISSON, True, groups=48))
    for limit in model.fit("x3", method=method).conf_int(0.01).loc["x3"]:
        assert model.test("x3", "central", null=limit, method=method).pvalue == pytest.approx(0.01, rel=1e-5)


@pytest.mark.parametrize(("family", "stratified"), LAYOUTS)
def test_collinear_real_columns_leave_the_others_answered(method, family, stratified):
    data = random_data(7, family, stratified, groups=240)
    plain, larger = model_of(data), model_of(replace(data, X=np.column_stack([data.X, data.X[:, 1] / 3])))
    with pytest.warns(xl.ExactLogitWarning, match="collinear"):
        found = table(larger, method)
    assert_allclose(found, [[math.nan, -math.inf, math.inf, 1], table(plain, method)[1]], rtol=1e-6)
    joint = larger.test(["x2", "x3", "x4"], method=method)
    assert_allclose([joint.df, joint.pvalue], [2, plain.test(["x2", "x3"], method=method).pvalue], rtol=1e-5)


def test_there_is_no_list_of_values(method):
    with pytest.raises(ValueError, match="does not list"):
        model_of(random_data(8, BINOMIAL, False)).distribution("x3", method=method).to_frame()
