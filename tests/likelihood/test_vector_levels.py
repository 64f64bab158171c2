"""The vectorised likelihood of independent groups, against plain formulas."""

import numpy as np
import pytest
from scipy.special import expit, log_expit

from exactlogit._likelihood.groups import GroupedData
from exactlogit._likelihood.objective import Objective
from exactlogit._runtime._control import Control
from exactlogit._runtime.resources import VECTOR_LEVELS

pytestmark = pytest.mark.kernels


def evaluate(X, events, trials, eta):
    objective = Objective.of(GroupedData(X, events, trials, None, eta).scaled(), X)
    return objective.maximise(Control(2**30), np.zeros(X.shape[1]), 0, log_det_slope=True)


@pytest.mark.parametrize("rows", [5, 16, 37, 512, 1100])
@pytest.mark.parametrize("most_trials", [1, 4])
def test_every_vector_level_gives_the_same_right_answer(monkeypatch, rows, most_trials):
    rng = np.random.default_rng(rows)
    X, trials = rng.normal(size=(rows, 3)), rng.integers(1, most_trials + 1, rows)
    eta = np.append(rng.normal(0, 3, rows - 2), [-2000, 730])
    events = rng.binomial(trials, expit(eta))
    found = []
    for level in VECTOR_LEVELS:
        monkeypatch.setenv("EXACTLOGIT_VECTORS", level)
        point = evaluate(X, events, trials, eta)
        found.append([point.value, point.log_det_slope, *point.gradient, *point.factor.ravel()])
    assert all(each == found[0] for each in found)
    assert point.value == pytest.approx(events @ log_expit(eta) + (trials - events) @ log_expit(-eta), rel=1e-13)
    np.testing.assert_allclose(point.gradient, (events - trials * expit(eta)) @ X, atol=1e-12)
    information = X.T * (trials * expit(eta) * expit(-eta)) @ X
    np.testing.assert_allclose(point.factor.T @ point.factor, information, atol=1e-12)


def test_a_small_probability_keeps_its_digits():
    one = np.ones(1, np.int64)
    logits = np.linspace(-708, 0, 300)
    found = [-evaluate(np.ones((1, 1)), 0 * one, one, np.array([eta])).gradient[0] for eta in logits]
    np.testing.assert_allclose(found, expit(logits), rtol=1e-15)
