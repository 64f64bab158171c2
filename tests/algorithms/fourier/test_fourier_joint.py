"""Joint tests by Fourier inversion, against the recursion."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from routes import question_of, run
from scipy.special import expit

import exactlogit as xl
from exactlogit._algorithms.base import CannotAnswer
from exactlogit._algorithms.fourier import plan_inversion
from exactlogit._calibration import fourier as costs
from exactlogit._inference import engine
from exactlogit._runtime.job import Job
from exactlogit._runtime.options import read_options

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore::exactlogit.ExactLogitWarning")]

RECURSION_ROUNDING = 1e-11  # of the reference, relative
KINDS = ("score", "probability")


def assert_agrees(ask, rtol=1e-6):
    """`ask(kind, **options)` gives a test. Returns the methods that answered."""
    methods = set()
    for kind in KINDS:
        found, exact = (ask(kind, method=method, rtol=rtol) for method in ("fourier", "recursion"))
        assert abs(found.pvalue - exact.pvalue) <= found.error + RECURSION_ROUNDING * exact.pvalue
        assert found.error <= rtol * found.pvalue
        assert found.df == exact.df
        assert (found.midp, found.statistic) == pytest.approx((exact.midp, exact.statistic), rel=3 * rtol, abs=0)
        methods.add(found.method)
    return methods


@st.composite
def questions(draw):
    """Two or three columns of interest, which may be strongly correlated, and up to one other."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    size, count = draw(st.sampled_from([24, 60, 96])), draw(st.sampled_from([2, 2, 3]))
    first = rng.integers(0, 2, size)
    second = draw(
        st.sampled_from([rng.integers(0, 2, size), first * rng.integers(5, 8, size), rng.random(size) < 0.15])
    )
    X = np.column_stack([first, second, rng.integers(0, 2, size), rng.integers(0, 3, size)]).astype(float)
    y = rng.random(size) < expit(draw(st.sampled_from([0, 2])) * first - 1)
    strata = draw(st.sampled_from([None, None, np.arange(size) // 4]))
    columns = count + (draw(st.booleans()) and strata is None and count == 2)
    model = xl.ExactLogit(y, X[:, [*range(count), 3][:columns]], strata=strata)
    return model, [f"x{j + 1}" for j in range(count)]


@settings(max_examples=settings().max_examples // 2)
@given(question=questions(), rtol=st.sampled_from([1e-6, 1e-2]), worth_totals=st.sampled_from([0, math.inf]))
def test_they_match_the_recursion(question, rtol, worth_totals):
    model, terms = question
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(costs, "WORTH_TOTALS", worth_totals)
        assert_agrees(lambda kind, **options: model.test(terms, kind, **options), rtol)


def factor_model(events, trials):
    """A factor, and a 0/1 covariate to adjust for."""
    levels = len(events) // 2
    X = np.column_stack([np.tile(np.eye(levels)[:, 1:], (2, 1)), np.repeat([0, 1], levels)])
    return xl.ExactLogit(events, X, trials=trials), [f"x{j}" for j in range(1, levels)]


@pytest.mark.parametrize(
    ("events", "trials", "below"),
    [
        ([20, 31, 17, 25, 30, 12], [61, 70, 53, 66, 59, 47], 1),
        ([10, 45, 17, 15, 40, 12], [61, 70, 53, 66, 59, 47], 1e-12),
        ([3, 65, 17, 5, 55, 12], [61, 70, 53, 66, 59, 47], 1e-40),
        ([8, 13, 7, 15, 9, 14, 6, 11], [21, 25, 19, 23, 26, 22, 20, 17], 1),
    ],
)
def test_it_answers_dense_data_itself_however_small_the_pvalue(events, trials, below):
    model, terms = factor_model(events, trials)
    assert assert_agrees(lambda kind, **options: model.test(terms, kind, **options)) == {"fourier"}
    assert model.test(terms, method="fourier").pvalue < below


@pytest.mark.parametrize("kind", KINDS)
def test_the_total_spares_the_window_some_accuracy(monkeypatch, kind):
    monkeypatch.setattr(costs, "WORTH_TOTALS", 0)
    X = [[a, b, c] for a in (0, 1) for b in (0, 1) for c in (0, 1, 3)]
    model = xl.ExactLogit(
        [3, 5, 4, 9, 8, 7, 6, 9, 10, 13, 12, 14], X, trials=[17, 19, 16, 21, 18, 20, 23, 15, 22, 19, 24, 18]
    )
    with Job(read_options({}, ["auto"])) as job:
        found = run(plan_inversion, question_of(model, ["x1", "x2"]), job)
        raw = found.test(job, kind)
    (window,), exact = found._windows, model.test(["x1", "x2"], kind, method="recursion")
    assert window.accuracy > 1e-6 * exact.pvalue / 4
    assert abs(math.exp(raw.log_pvalue) - exact.pvalue) <= raw.error <= 1e-6 * exact.pvalue


def test_it_gives_up_at_once_where_no_windows_could_surround_the_critical_region():
    model = xl.ExactLogit([2000, 30_000, 9000], np.eye(3)[:, 1:], trials=[40_000, 31_000, 30_000])
    with Job(read_options({}, ["auto"])) as job:
        found = run(plan_inversion, question_of(model, ["x1", "x2"]), job)
        with pytest.raises(CannotAnswer, match="too small"):
            found.test(job, "score")


def test_contrasts_and_collinear_columns():
    model, _ = factor_model([8, 13, 7, 15, 9, 14, 6, 11], [21, 25, 19, 23, 26, 22, 20, 17])
    contrast = [[0, 1, -1, 0, 0], [0, 0, 2, -1, 0]]
    assert assert_agrees(lambda kind, **options: model.test_contrast(contrast, kind, **options)) == {"fourier"}
    X = model._design.X[:, 1:]
    model = xl.ExactLogit(model._design.events, np.column_stack([X, X[:, 0] + X[:, 1]]), trials=model._design.trials)
    assert assert_agrees(lambda kind, **options: model.test(["x1", "x2", "x5"], kind, **options)) == {"fourier"}


@pytest.mark.parametrize("kind", KINDS)
def test_ties_that_it_cannot_prove_are_in_the_error(monkeypatch, kind):
    """With equal arms, each permutation of the observed counts ties with them."""
    model, terms = factor_model([10, 16, 22, 12, 15, 19], [40] * 6)
    exact = model.test(terms, kind, method="fourier")
    assert (exact.method, exact.error) == ("recursion", 0)
    monkeypatch.setattr(engine, "NEAR_TIE_SECONDS", -math.inf)
    model, terms = factor_model([10, 16, 22, 12, 15, 19], [40] * 6)
    found = model.test(terms, kind, method="fourier")
    assert found.method == "fourier"
    assert "too close" in found.notes[0]
    assert found.pvalue == pytest.approx(exact.pvalue, rel=1e-6)
    assert found.error > exact.pvalue - exact.midp > 1e-3 * exact.pvalue
