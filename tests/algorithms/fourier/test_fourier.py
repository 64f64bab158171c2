"""Fourier inversion against the recursion, and its real error against the bound that it reports."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from oracles import conditional as oracle
from problems import binary_model
from routes import question_of, run
from scipy.special import expit

import exactlogit as xl
from exactlogit._algorithms.fourier import plan_inversion
from exactlogit._algorithms.fourier import window as fourier
from exactlogit._algorithms.fourier.aliasing import _root_lattice, root_gain
from exactlogit._algorithms.fourier.modulus_bound import find_cosine_terms
from exactlogit._conditional.blocks import find_blocks
from exactlogit._conditional.problem import reduce
from exactlogit._conditional.tilt import tilt_centred
from exactlogit._design import integer_design
from exactlogit._runtime.job import Job
from exactlogit._runtime.options import read_options
from exactlogit._runtime.resources import VECTOR_LEVELS

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore::exactlogit.ExactLogitWarning")]

RECURSION_ROUNDING = 1e-11  # of the reference, relative
HALF = settings().max_examples // 2


@st.composite
def models(draw):
    """From sparse to dense, balanced to skewed, with no constant, an intercept, a few strata or many."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    constant = draw(st.sampled_from(["intercept", "none", "few strata", "matched", "small strata", "large strata"]))
    strata, size = {
        "few strata": (3, draw(st.sampled_from([8, 40]))),
        "matched": (draw(st.sampled_from([12, 60])), draw(st.integers(2, 4))),
        "small strata": draw(st.sampled_from([(14, 6), (90, 4)])),
        "large strata": (9, 22),
    }.get(constant, (1, draw(st.sampled_from([15, 60, 200]))))
    kinds = {
        "even": lambda: rng.random(strata * size) < 0.5,
        "rare": lambda: rng.random(strata * size) < 0.1,
        "dose": lambda: rng.integers(-1, 3, strata * size),
        "skewed": lambda: rng.choice([0, 1, 9], strata * size, p=[0.6, 0.35, 0.05]),
    }
    names = draw(st.lists(st.sampled_from(list(kinds)), min_size=1, max_size=3 if strata == 1 else 2))
    X = np.column_stack([kinds[name]() for name in names]).astype(float)
    logits = draw(st.sampled_from([0, -2.5])) + draw(st.sampled_from([0, 0.5, 3])) * X[:, 0] / X[:, 0].std().clip(0.5)
    y = rng.random(len(X)) < expit(logits)
    if constant == "matched":
        noisy = (logits + rng.gumbel(size=len(X))).reshape(strata, size)
        y = (noisy == noisy.max(axis=1, keepdims=True)).ravel() ^ draw(st.booleans())
    labels = np.arange(len(X)) // size if strata > 1 else None
    return xl.ExactLogit(y, X, strata=labels, intercept=constant != "none")


def assert_window_within_its_bound(model, centre, accuracy):
    """Returns the window's plan."""
    design = integer_design(model._design, model._design.columns("x1"))
    problem = reduce(design)[0]
    if not problem.free_interest:
        reject()
    exact = model.distribution("x1", method="recursion")
    places = np.rint((exact.support - exact.observed) / design.steps[0])
    with Job(read_options({"rtol": 1e-3}, ["auto"])) as job, pytest.MonkeyPatch.context() as patch:
        patch.setattr(fourier.costs, "PEAK_BOUND_SECONDS", -math.inf)
        inversion = fourier.Inversion(problem, job)
        tilt = inversion.null.tilt
        tilt = tilt if centre is None else tilt_centred(inversion.blocks, job, tilt, centre, 1)
        plan = inversion.plan(job, tilt, accuracy, math.inf)
        window = inversion.window(job, plan)
        assert job.memory_used == 0
    inside = (places >= window.first) & (places < window.first + len(window.values))
    expected = np.zeros(len(window.values))
    logs = exact.log_weights + tilt.slopes[0] * places - window.log_scale
    expected[(places[inside] - window.first).astype(int)] = np.exp(logs[inside])
    assert (np.abs(window.values - expected) <= window.error + RECURSION_ROUNDING * expected).all()
    assert window.error < 1000 * accuracy * max(expected.sum(), 1e-2)  # a bound that says something
    for beta, bound in window.chernoff_bounds:
        assert np.logaddexp.reduce(exact.log_weights + beta * places) <= bound + 1e-9 * (1 + abs(bound))
    return plan


@pytest.mark.parametrize("level", VECTOR_LEVELS)
@settings(max_examples=HALF)
@given(model=models(), centre=st.sampled_from([None, 0, 3]), accuracy=st.sampled_from([1e-2, 1e-5, 1e-9]))
def test_windows_are_within_their_bounds(level, model, centre, accuracy):
    """Coarse accuracies make the aliasing and the skipped terms large enough to see."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EXACTLOGIT_VECTORS", level)
        assert_window_within_its_bound(model, centre, accuracy)


@pytest.mark.parametrize(("subjects", "covariates"), [(120, 5), (90, 6)])
@pytest.mark.parametrize(("centre", "accuracy"), [(None, 1e-1), (0, 1e-4)])
def test_windows_on_root_lattices(monkeypatch, subjects, covariates, centre, accuracy):
    model, sizes = binary_model(subjects, covariates), []
    for seconds in (math.inf, -math.inf):
        monkeypatch.setattr(fourier.costs, "ROOT_LATTICE_SECONDS", seconds)
        sizes.append(assert_window_within_its_bound(model, centre, accuracy).grid.sizes.prod())
    assert sizes[1] < sizes[0]


@pytest.mark.parametrize(
    ("dimension", "roots", "determinant"), [(3, 12, 4), (4, 24, 4), (5, 40, 4), (6, 72, 3), (7, 126, 2), (8, 240, 1)]
)
def test_the_roots_catch_every_alias(dimension, roots, determinant):
    forms = _root_lattice(dimension)[1]
    assert 2 * len(forms) == roots
    assert root_gain(dimension) == pytest.approx(math.sqrt(2**dimension / determinant))
    # The simple roots' forms are the rows of the Gram matrix, so a k that no form catches has 2Gk in {-1, 0, 1}.
    candidates = np.linalg.solve(
        2 * forms[:dimension], np.array(list(itertools.product((-1, 0, 1), repeat=dimension))).T
    )
    whole = candidates[:, (np.abs(candidates - candidates.round()) < 1e-9).all(axis=0)].round()
    assert (np.abs(forms @ whole).max(axis=0) < 1).sum() == 1  # k = 0


@given(case=oracle.cases(values=st.integers(-2, 3)), centre=st.sampled_from([None, 0]))
def test_windows_on_tiny_designs(case, centre):
    assert_window_within_its_bound(case.model(), centre, 1e-9)


@pytest.mark.parametrize("worth_totals", [0, math.inf])
@settings(max_examples=HALF)
@given(model=models(), rtol=st.sampled_from([1e-6, 1e-6, 1e-2]))
def test_answers_match_the_recursion(worth_totals, model, rtol):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fourier.costs, "WORTH_TOTALS", worth_totals)
        assert_answers_match(model, rtol)


@pytest.mark.parametrize("events", [[30, 42, 15, 26], [12, 60, 5, 50], [30, 80, 15, 65]], ids=["near", "far", "end"])
def test_totals_stand_in_for_all_windows_but_one(monkeypatch, events):
    monkeypatch.setattr(fourier.costs, "WORTH_TOTALS", 0)
    rows, trials = [[0, 0], [1, 0], [0, 1], [1, 1], [0, 3]], [90, 80, 70, 65, 50]
    model = xl.ExactLogit([*events, 20], rows, trials=trials)
    question = question_of(model, "x1")
    with Job(read_options({}, ["auto"])) as job:
        found = run(plan_inversion, question, job)
        found.estimate(job), found.limit(job, -1, 0.025, False), found.limit(job, 1, 0.025, False)
        asymptotic = found.test(job, "central").asymptotic_pvalue
    assert len(found._known.windows) == 1
    assert asymptotic == pytest.approx(model.test("x1", "central", method="recursion").asymptotic_pvalue, rel=0.01)
    assert_answers_match(model, 1e-6)


def assert_answers_match(model, rtol):
    for kind in ("central", "greater", "less", "score", "probability"):
        found, exact = (model.test("x1", kind, method=method, rtol=rtol) for method in ("fourier", "recursion"))
        assert abs(found.pvalue - exact.pvalue) <= found.error + RECURSION_ROUNDING * exact.pvalue
        assert found.error <= rtol * found.pvalue
        assert (found.midp, found.statistic) == pytest.approx((exact.midp, exact.statistic), rel=rtol, abs=1e-6 * rtol)
    found, exact = (model.fit("x1", method=method, rtol=rtol) for method in ("fourier", "recursion"))
    np.testing.assert_allclose(found.bse, exact.bse, rtol=rtol)
    for alpha, method in ((0.05, "central"), (1e-4, "midp")):
        values = [np.append(fit.params, fit.conf_int(alpha, method)) for fit in (found, exact)]
        for value, truth, error in zip(*values, found.errors(alpha, method).iloc[0], strict=False):
            assert value == pytest.approx(truth, abs=error + 1e-10, nan_ok=True)


@pytest.fixture(scope="module")
def dense():
    return xl.ExactLogit([300, 420, 150, 260], [[0, 0], [1, 0], [0, 1], [1, 1]], trials=[900, 800, 700, 650])


@pytest.mark.parametrize("kind", ["central", "greater", "less", "score", "probability"])
def test_it_answers_dense_data_itself_however_small_the_pvalue(dense, kind):
    found, exact = (dense.test("x1", kind, method=method) for method in ("fourier", "recursion"))
    assert (found.method, exact.method) == ("fourier", "recursion")
    assert found.pvalue == pytest.approx(exact.pvalue, rel=1e-7, abs=0)
    assert kind == "less" or 0 < found.pvalue < 1e-25


def test_it_lists_the_values_that_it_resolved(dense):
    found, exact = (dense.distribution("x1", method=method) for method in ("fourier", "recursion"))
    assert (found.complete, exact.complete) == (False, True)
    shared = np.isin(exact.support, found.support)
    assert found.log_weights == pytest.approx(exact.log_weights[shared], abs=1e-6)
    for beta in (0, found.cmle()):
        assert found.pmf(beta) == pytest.approx(exact.pmf(beta)[shared], rel=3e-6)
    with pytest.raises(ValueError, match='method="recursion"'):
        found.pmf(-3)


@pytest.mark.parametrize("pieces", [2, 40])
def test_the_pieces_add_up_to_the_whole(pieces):
    """A few pieces share out the first axis, and many the second."""
    with Job(read_options({}, ["auto"])) as job:
        plan = fourier.Inversion(question_of(binary_model(120, 4), "x1").problem, job).null
        whole, parts = ([fourier._piece(plan, count, 0, k, job) for k in range(count)] for count in (1, pieces))
    assert sum(spectrum for spectrum, _ in parts) == pytest.approx(whole[0][0], rel=1e-12, abs=1e-15)
    for name in ("skipped", "points"):
        assert sum(totals[name] for _, totals in parts) == pytest.approx(whole[0][1][name], rel=1e-9, abs=0)


def test_a_balanced_experiment():
    """The trials have a common divisor, which the kernel takes out."""
    rows = [[a, b] for a in (0, 1, 3) for b in (0, 2, 3)]
    model = xl.ExactLogit([3, 6, 9, 4, 7, 8, 10, 15, 9], rows, trials=[12, 12, 24, 12, 12, 12, 24, 36, 12])
    assert_answers_match(model, 1e-6)
    assert model.fit("x1", method="fourier").method["x1"] == "fourier"


def test_a_long_window():
    """Its errors are summed in runs, and its roots are first found from one count for each run."""
    rng = np.random.default_rng(5)
    x, z = rng.integers(0, 1500, 60), rng.integers(0, 2, 60)
    model = xl.ExactLogit(rng.random(60) < expit(x / 600 - 1.2), np.column_stack([x, z]))
    assert len(model.distribution("x1", method="fourier").support) > 3 * 4096
    assert_answers_match(model, 1e-6)
    assert model.fit("x1", method="fourier").method["x1"] == "fourier"


def test_separation_in_large_data():
    model = xl.ExactLogit([400, 12, 900], [[0, 0], [1, 0], [0, 1]], trials=[3000, 12, 2500])
    found, exact = (model.fit("x1", method=method) for method in ("fourier", "recursion"))
    assert (found.method["x1"], found.estimator["x1"], found.conf_int().iloc[0, 1]) == ("fourier", "mue", math.inf)
    assert found.to_frame().iloc[0, [0, 3, 5]].tolist() == pytest.approx(exact.to_frame().iloc[0, [0, 3, 5]].tolist())


def test_a_table_of_23_million():
    """Equal arms, so the distribution is symmetric and the mirror image of the observed value ties with it."""
    model = xl.ExactLogit([5760959, 5829225], [0, 1], trials=[11521918] * 2)
    for kind in ("central", "score", "probability"):
        result = model.test("x1", kind)
        assert (result.method, result.notes) == ("fourier", ())
        assert result.pvalue == pytest.approx(6.126212712624e-178, rel=1e-6, abs=0)  # hypergeometric distribution


def test_a_pvalue_below_the_range_of_floats_keeps_its_logarithm():
    model = xl.ExactLogit([100, 1900], [0, 1], trials=[2000, 2000])
    tail = sum(math.comb(2000, t) * math.comb(2000, 2000 - t) for t in range(1900, 2001))
    for method in ("fourier", "recursion"):
        result = model.test("x1", "greater", method=method)
        assert result.log_pvalue == pytest.approx(math.log(tail) - math.log(math.comb(4000, 2000)), abs=1e-6)
        assert "7.24e-861" in repr(result)


def test_it_hands_over_what_it_cannot_resolve():
    """Only counting shows that nothing lies beyond the observed value, which the linear programme allows."""
    model = xl.ExactLogit([1, 0, 1, 0], [[1, 3], [0, 0], [0, 4], [1, 10]], trials=[1, 1, 2, 1])
    distribution = model.distribution("x1", method="fourier")
    assert math.isnan(distribution.cmle())
    assert (distribution.method, model.fit("x1", method="fourier").method["x1"]) == ("fourier", "recursion")


def test_a_tie_in_the_score_is_proved_from_the_exact_mean():
    """400 sets of four, each with one event and one exposed: the mean is 100, so 70 ties with the observed 130."""
    exposed_case = np.arange(400) < 130
    events = np.column_stack([~exposed_case, exposed_case]).ravel()
    model = xl.ExactLogit(events.astype(int), [0, 1] * 400, trials=[3, 1] * 400, strata=np.arange(800) // 2)
    found, exact = (model.test("x1", method=method) for method in ("fourier", "recursion"))
    assert found.method == "fourier"
    assert (found.pvalue, found.midp) == pytest.approx((exact.pvalue, exact.midp), rel=1e-7, abs=0)


@given(seed=st.integers(0, 2**32), size=st.integers(2, 7), spread=st.sampled_from([0.1, 1, 4]))
def test_cosine_terms_bound_each_small_stratum(seed, size, spread):
    """Against the characteristic function summed over all outcomes, at random frequencies."""
    rng, copies = np.random.default_rng(seed), 9
    x, y = rng.permutation(20)[:size], np.arange(size) < rng.integers(1, size)
    model = xl.ExactLogit(np.tile(y, copies), np.tile(x, copies), strata=np.arange(size * copies) // size)
    blocks = find_blocks(reduce(integer_design(model._design, (0,)))[0])
    logits, thetas = spread * rng.normal(size=size), rng.uniform(-1, 1, 200) ** 3 * math.pi
    terms = find_cosine_terms(blocks, np.full(size, -9.0))
    term_weights = terms.weights(blocks, logits, np.exp(logits) / np.exp(logits).sum())
    sums = np.exp(1j * np.outer(thetas, terms.directions[:, 0])) @ term_weights
    decays = term_weights.sum() - (sums.real if terms.block[0] < 0 else np.abs(sums))
    outcomes = np.array(list(itertools.combinations(range(size), blocks.totals[0])))
    weights = np.exp(logits[outcomes].sum(axis=1))
    values = np.exp(1j * np.outer(thetas, blocks.rows[outcomes, 0].sum(axis=1))) @ weights / weights.sum()
    assert decays.max() > 0
    assert (np.abs(values) ** copies <= (1 - 2 * decays / terms.factor_count) ** (terms.factor_count / 2) + 1e-12).all()


def test_its_cost_does_not_depend_on_the_observed_statistic():
    """The two outcomes have the same sums for the constant and for x2."""
    rows, trials = [[0, 0], [1, 0], [3, 0], [0, 1], [1, 1], [3, 1]], [60, 50, 40, 70, 60, 30]
    outcomes = [20, 17, 13, 30, 25, 15], [2, 10, 38, 5, 36, 29]
    first, second = (xl.ExactLogit(y, rows, trials=trials).plan("x1", method="fourier") for y in outcomes)
    assert (first.seconds, first.memory) == pytest.approx((second.seconds, second.memory), rel=1e-9)


def test_a_looser_rtol_takes_less_work():
    plans = [binary_model(400, 7).plan("x1", method="fourier", rtol=rtol) for rtol in (1e-6, 1e-3)]
    assert plans[1].seconds < plans[0].seconds / 4


def test_a_plan_that_was_cut_short_is_made_again():
    question = question_of(binary_model(300, 4), "x1")
    with Job(read_options({}, ["auto"])) as job:
        plans = [plan_inversion(question, job, rival_seconds) for rival_seconds in (1e-9, math.inf)]
        assert [plan.run.args[1].null.grid is None for plan in plans] == [True, False]
        assert plans[0].run(job, math.inf).estimate(job) == plans[1].run(job, math.inf).estimate(job)


def test_hopeless_work_is_seen_without_a_sample(monkeypatch):
    """With three finely measured covariates, the walk could skip nothing on its first axis."""
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(0, 2, 2000), rng.normal(size=(2000, 3)).round(2)])
    question = question_of(xl.ExactLogit(rng.random(2000) < 0.1, X), "x1")
    monkeypatch.delattr("exactlogit._algorithms.fourier.plan.build_grid")
    with Job(read_options({}, ["auto"])) as job:
        assert plan_inversion(question, job, 5.0).cost.seconds > 5


def test_a_grid_too_large_to_set_up_is_refused():
    rng = np.random.default_rng(0)
    model = xl.ExactLogit(rng.random(400) < 0.5, np.column_stack([np.arange(400) % 2, rng.integers(0, 10**7, 400)]))
    with pytest.raises(xl.TooLargeError, match="too large to set up"):
        model.fit("x1", method="fourier", max_time=1e12)


def test_an_end_of_the_support_may_be_its_only_value():
    model = xl.ExactLogit([0, 1, 0], {"x": [0, 1, 0], "z": [0, 1, 3]})
    assert math.isnan(model.distribution("x", method="fourier").cmle())
    assert model.fit("x", method="fourier").estimator["x"] == "none"
