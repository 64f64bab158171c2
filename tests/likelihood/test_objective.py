"""The compiled likelihoods of every family, and the maximum that `mle()` reports."""

import math

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles.likelihood import ListedLikelihood, random_data, with_dummies

from exactlogit._families import BINOMIAL, MULTINOMIAL, POISSON
from exactlogit._likelihood.groups import GroupedData
from exactlogit._likelihood.hypotheses import hypothesis_test
from exactlogit._likelihood.maximum import Maximum
from exactlogit._likelihood.objective import Objective
from exactlogit._runtime._control import Control

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("error")]

seeds, families = st.integers(0, 2**32), st.sampled_from([BINOMIAL, POISSON])


@given(seeds, families, st.booleans())
def test_three_derivatives_against_every_outcome(seed, family, stratified):
    rng = np.random.default_rng(seed)
    data = random_data(seed, family, stratified).informative()
    axes, theta = np.linalg.qr(rng.normal(size=(3, 3)))[0].copy(), rng.normal(size=3) / 2
    listed = ListedLikelihood(data, data.X @ axes.T)
    objective, control = Objective.of(data.scaled(), data.X), Control(2**30)
    value, gradient, information = listed.at(theta)
    point = objective.maximise(control, theta, 0, axes=axes, log_det_slope=True)
    assert_allclose(point.value, value, rtol=1e-12)
    assert_allclose(point.gradient, gradient, atol=1e-11)
    assert_allclose(point.factor.T @ point.factor, information, atol=1e-11)

    def slope(size, direction, step=1e-5):
        ends = [np.linalg.slogdet(listed.at(theta + end * direction)[2][:size, :size])[1] for end in (step, -step)]
        return (ends[0] - ends[1]) / (2 * step)

    assert_allclose(point.log_det_slope, slope(2, point.tangent), rtol=1e-6, atol=1e-7)
    penalised = objective.maximise(control, theta, 0, axes=axes, penalty_curvature=np.zeros((3, 3)))
    assert_allclose(2 * (penalised.value - value), np.linalg.slogdet(information)[1], atol=1e-9)
    assert_allclose(2 * (penalised.gradient - gradient), [slope(3, axis) for axis in np.eye(3)], atol=1e-6)


@pytest.mark.parametrize("family", [BINOMIAL, POISSON])
@pytest.mark.parametrize("stratified", [False, True])
def test_the_maximum_with_offsets_solves_the_likelihood_equations(family, stratified):
    data = random_data(1, family, stratified, groups=45).informative()
    maximum, listed = Maximum(data), ListedLikelihood(data, data.X)
    _, gradient, information = listed.at(maximum.coef)
    assert_allclose(gradient, 0, atol=1e-10)
    assert_allclose(maximum.root @ maximum.root.T, np.linalg.inv(information), rtol=1e-8)
    null, tested = Maximum(data.columns(np.arange(2))), np.arange(3) == 2
    low, gradient, information = listed.at(np.append(null.coef, 0))
    statistics = [hypothesis_test(maximum, tested, ["x"], kind)[0] for kind in ("score", "lr")]
    expected = gradient @ np.linalg.solve(information, gradient), 2 * (listed.at(maximum.coef)[0] - low)
    assert_allclose(statistics, expected, rtol=1e-8)


def test_conditioning_poisson_counts_is_fitting_a_constant_for_each_stratum():
    data = random_data(2, POISSON, True, groups=45).informative()
    peer = sm.GLM(data.events, with_dummies(data.X, data.stratum), sm.families.Poisson(), offset=data.offset)
    peer, maximum = peer.fit(tol=1e-13), Maximum(data)
    assert_allclose([maximum.coef, np.linalg.norm(maximum.root, axis=1)], [peer.params[:3], peer.bse[:3]], rtol=1e-6)


def test_the_multinomial_design_agrees_with_statsmodels():
    rng = np.random.default_rng(3)
    X, outcome = sm.add_constant(rng.normal(size=(80, 2))), rng.integers(0, 3, 80)
    peer = sm.MNLogit(outcome, X).fit(disp=0, tol=1e-12)
    events, patterns = np.eye(3, dtype=int)[outcome].ravel(), np.arange(240) // 3
    maximum = Maximum(GroupedData(np.kron(X, np.eye(3)[:, 1:]), events, np.ones(240, int), patterns, None, MULTINOMIAL))
    assert_allclose(maximum.coef, peer.params.ravel(), rtol=1e-8)
    assert_allclose(np.linalg.norm(maximum.root, axis=1), peer.bse.ravel(), rtol=1e-8)
    assert_allclose(maximum.log_likelihood, peer.llf, rtol=1e-12)


def test_a_level_without_events_has_an_infinite_log_rate_ratio():
    X, events = np.array([[1.0, 0, 0], [1, 1, 0], [1, 0, 1]]), np.array([4, 0, 6])
    maximum = Maximum(GroupedData(X, events, np.ones(3, int), None, np.log([10, 20, 30]), POISSON))
    assert (maximum.finite.tolist(), maximum.limit(1)) == ([True, False, True], -math.inf)
    assert_allclose(maximum.coef[[0, 2]], np.log([0.4, 0.5]))


@pytest.mark.parametrize("polls_allowed", [0, 1])
def test_a_search_can_be_stopped_before_it_starts_and_while_it_runs(polls_allowed):
    class Impatient(Control):
        polls = 0

        def poll(self):
            self.polls += 1
            if self.polls > polls_allowed:
                raise KeyboardInterrupt

    data = random_data(0, BINOMIAL, False, groups=100_000)
    with pytest.raises(KeyboardInterrupt):
        Objective.of(data.scaled(), data.X).maximise(Impatient(2**30), np.zeros(3), 3)
