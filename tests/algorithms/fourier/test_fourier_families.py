"""Fourier inversion with offsets and Poisson counts, against a plain sum over the outcomes."""

import math
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.stats import binom

import exactlogit as xl
from exactlogit._algorithms.fourier.window import Inversion
from exactlogit._calibration import fourier as costs
from exactlogit._conditional.question import Question
from exactlogit._conditional.tilt import tilt_centred
from exactlogit._design.target import Target
from exactlogit._runtime.job import Job
from exactlogit._runtime.options import read_options

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore::exactlogit.ExactLogitWarning")]


def plain_counts(problem):
    """The sum of the weights of the tables at each deviation of the statistic, added up one group at a time."""
    states, count = {(0,) * (2 + problem.nuisance.shape[1]): 1.0}, len(problem.trials)
    for g in range(count):
        n, following = int(problem.trials[g]), defaultdict(float)
        row = [int(problem.stratum is not None), *problem.nuisance[g].tolist(), int(problem.interest[g, 0])]
        for y in range(n + 1):
            weight = math.comb(n, y) if problem.family.bounded else 1 / math.factorial(y)
            weight *= math.exp(y * problem.offset[g])
            step = [(y - int(problem.events[g])) * x for x in row]
            for state, total in states.items():
                following[tuple(map(int.__add__, state, step))] += total * weight
        closes = problem.stratum is not None and (g + 1 == count or problem.stratum[g + 1] != problem.stratum[g])
        states = {state: total for state, total in following.items() if not (closes and state[0])}
    return {state[-1]: total for state, total in states.items() if not any(state[:-1])}


@st.composite
def models(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    poisson = draw(st.booleans())
    strata, size, mean = draw(st.sampled_from([(0, 4, 1.5), (1, 5, 2), (1, 15, 0.4), (3, 3, 1.5), (11, 3, 0.5)]))
    count = max(strata, 1) * size
    X = np.column_stack([rng.integers(0, 3, count), rng.integers(1, 4, count)])
    X = X if strata == 0 or (strata < 11 and draw(st.booleans())) else X[:, :1]
    offset = rng.normal(draw(st.sampled_from([0, 3])), draw(st.sampled_from([0.3, 2])), count)
    options = {"offset": offset, "strata": np.arange(count) // size if strata > 1 else None, "intercept": strata > 0}
    if poisson:
        return xl.ExactPoisson(rng.poisson(mean, count), X, **options)
    trials = rng.integers(1, 3 * mean + 2, count)
    return xl.ExactLogit(rng.binomial(trials, draw(st.sampled_from([0.3, 0.7]))), X, trials=trials, **options)


@given(model=models(), centre=st.sampled_from([None, 0]), accuracy=st.sampled_from([1e-2, 1e-9]))
def test_windows_are_within_their_bounds(model, centre, accuracy):
    design = model._design  # without a constant, the positive x2 bounds each Poisson count
    ceilings = (
        None
        if design.stratum is not None or design.has_intercept
        else design.events @ design.X[:, 1] // design.X[:, 1] + 1
    )
    ceilings = None if ceilings is None or design.family.bounded else ceilings.astype(np.int64)
    problem = Question(design, Target(design.columns("x1")), ceilings=ceilings).problem
    assume(problem.free_interest)
    counts = plain_counts(problem)
    with Job(read_options({}, ["auto"])) as job, pytest.MonkeyPatch.context() as patch:
        patch.setattr(costs, "PEAK_BOUND_SECONDS", -math.inf)
        inversion = Inversion(problem, job)
        tilt = inversion.null.tilt
        tilt = tilt if centre is None else tilt_centred(inversion.blocks, job, tilt, centre, 1)
        window = inversion.window(job, inversion.plan(job, tilt, accuracy, math.inf))
    places = window.first + np.arange(len(window.values))
    with np.errstate(divide="ignore"):
        logs = np.log([counts.get(t, 0) for t in places.tolist()]) + tilt.slopes[0] * places - window.log_scale
    assert (np.abs(window.values - np.exp(logs)) <= window.error + 1e-12 * np.exp(logs)).all()
    assert window.error < 1000 * accuracy
    for beta, bound in window.chernoff_bounds:
        assert np.logaddexp.reduce([math.log(c) + beta * t for t, c in counts.items()]) <= bound + 1e-9 * (
            1 + abs(bound)
        )


@settings(max_examples=settings().max_examples // 3)
@given(model=models())
def test_answers_match_the_recursion(model):
    assume(model._design.family.bounded or model._design.stratum is not None or model._design.has_intercept)
    for kind in ("central", "score", "probability"):
        found, exact = (model.test("x1", kind, null=0.3, method=method) for method in ("fourier", "recursion"))
        assert abs(found.pvalue - exact.pvalue) <= found.error + exact.error + 1e-11 * exact.pvalue
    found, exact = (model.distribution("x1", method=method) for method in ("fourier", "recursion"))
    assert found.log_weights == pytest.approx(exact.log_weights[np.isin(exact.support, found.support)], abs=1e-6)


def test_a_separated_group_keeps_its_weight():
    rows, options = [[0, 0], [1, 0], [0, 1]], {"trials": [90, 80, 7], "offset": [0.1, -0.4, 2.5]}
    found, exact = (
        xl.ExactLogit([30, 41, 7], rows, **options).distribution("x1", method=m) for m in ("fourier", "recursion")
    )
    assert found.method == "fourier"
    assert found.log_weights == pytest.approx(exact.log_weights[np.isin(exact.support, found.support)], abs=1e-6)


def test_a_joint_test_of_categories():
    counts = np.array([[19, 11, 6], [12, 17, 14]])
    y, x = np.tile([0, 1, 2], 2), np.repeat([0, 1], 3)
    model = xl.ExactMultinomial(y, x, freq=counts.ravel())
    found, exact = (model.test("x1", method=method) for method in ("fourier", "recursion"))
    assert found.method == "fourier"
    assert found.pvalue == pytest.approx(exact.pvalue, rel=1e-6)


def test_two_large_rates_give_the_binomial_test():
    model = xl.ExactPoisson([30_000, 20_900], [0, 1], exposure=[3e6, 2e6])
    result = model.test("x1", "greater", method="fourier")
    assert result.method == "fourier"
    assert result.pvalue == pytest.approx(binom.sf(20_899, 50_900, 0.4), rel=1e-6)
