"""The conditional likelihood of matched multinomial sets, beside a listing of every arrangement."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from routes import route_of
from scipy.special import logsumexp

import exactlogit as xl
from exactlogit._conditional import real
from exactlogit._likelihood.matched_categories import matched_categories
from exactlogit._runtime._control import Control

pytestmark = pytest.mark.kernels


def matched_sets(seed, sets, size, categories):
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.arange(sets * size) % categories)
    return y, rng.normal(size=(len(y), 2)), np.arange(len(y)) // size


def listed(y, X, strata, beta):
    """The log-likelihood and the information. The coefficients run over the categories within each covariate."""
    value, information, codes = 0, 0, np.eye(y.max() + 1)[:, 1:]
    for rows in (strata == stratum for stratum in set(strata)):
        sums = np.array([(X[rows].T @ codes[list(each)]).ravel() for each in set(itertools.permutations(y[rows]))])
        sums -= (X[rows].T @ codes[y[rows]]).ravel()
        shares = np.exp(sums @ beta - logsumexp(sums @ beta))
        value -= logsumexp(sums @ beta)
        information += ((sums - shares @ sums).T * shares) @ (sums - shares @ sums)
    return value, information


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(3, 5), st.integers(3, 4))
def test_against_a_listing(seed, size, categories):
    y, X, strata = matched_sets(seed, 12, size, categories)
    likelihood = matched_categories(xl.ExactMultinomial(y, X, strata=strata)._design)
    assume(likelihood is not None)
    T, control = likelihood.transform, Control(2**30)
    theta = np.random.default_rng(seed).normal(size=likelihood.rank)
    value, information = listed(y, X, strata, T @ theta)
    point = likelihood.objective.maximise(control, theta, 0)
    origin = likelihood.objective.maximise(control, 0 * theta, 0)
    assert point.value - origin.value == pytest.approx(value - listed(y, X, strata, T @ (0 * theta))[0], abs=1e-9)
    assert_allclose(point.factor.T @ point.factor, T.T @ information @ T, atol=1e-9)

    def penalised(theta):
        value, information = listed(y, X, strata, T @ theta)
        return value + np.linalg.slogdet(information)[1] / 2

    slopes = [(penalised(theta + step) - penalised(theta - step)) / 2e-5 for step in 1e-5 * np.eye(len(theta))]
    found = likelihood.objective.maximise(control, theta, 0, penalty_curvature=np.zeros((len(theta),) * 2))
    assert_allclose(found.gradient, slopes, atol=1e-6)


@pytest.mark.parametrize("method", ["saddlepoint", "firth"])
def test_sets_of_ten_stay_conditional(method):
    y, X, strata = matched_sets(0, 40, 10, 3)
    model = xl.ExactMultinomial(y, X, strata=strata)
    found = model.fit("x1 (1)", method=method)
    assert route_of(found) == method
    assert real.likelihood_of(model._design).rank == 4  # no stratum has a coefficient
    shifted = xl.ExactMultinomial(y[::-1], (X + strata[:, None])[::-1], strata=strata[::-1]).fit(
        "x1 (1)", method=method
    )
    assert_allclose(shifted.conf_int(), found.conf_int(), rtol=1e-6)
