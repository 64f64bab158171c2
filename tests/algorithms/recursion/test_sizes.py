"""The planned size of the state tables against the size that they reach. "best" and the refusals rest on it."""

import numpy as np
import pytest
from routes import question_of
from scipy.special import expit

import exactlogit as xl
from exactlogit._algorithms.recursion import sweep
from exactlogit._algorithms.recursion.plan import tuned_plan
from exactlogit._runtime.job import Job
from exactlogit._runtime.options import read_options

pytestmark = pytest.mark.kernels


def a_very_fine_term(rng):
    """As a real-valued term is counted, in steps of a ten-billionth of its range."""
    X = np.column_stack([rng.integers(0, 3 * 10**11, 30), rng.integers(0, 26, 30), rng.integers(0, 150, 30)])
    return rng.random(30) < 0.5, X


def doses_that_are_rounder_as_they_rise(rng):
    doses = rng.choice([0, 13, 25, 50, 100, 250, 500, 1000, 2000, 5000], 60)
    return rng.random(60) < 0.5, np.column_stack([rng.integers(0, 30, 60), doses])


def covariates_that_nearly_separate_together(rng):
    X = rng.integers(0, [40, 50, 300], (50, 3))
    return rng.random(50) < expit((X[:, 1:] - [25, 150]) @ [0.2, -0.035]), X


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "design", [a_very_fine_term, doses_that_are_rounder_as_they_rise, covariates_that_nearly_separate_together]
)
def test_the_tables_are_not_far_larger_than_planned(design, seed, monkeypatch):
    advance, words = sweep._advance, []

    def measured(*arguments):
        table = advance(*arguments)
        words.append(table.words)
        return table

    monkeypatch.setattr(sweep, "_advance", measured)
    problem = question_of(xl.ExactLogit(*design(np.random.default_rng(seed))), "x1").problem
    with Job(read_options({"workers": 1, "max_memory": "1GB"}, ["auto"])) as job:
        plan = tuned_plan(problem, job)
        sweep.count_outcomes(plan, job)
    assert 8 * max(words) < 3 * plan.cost.memory
