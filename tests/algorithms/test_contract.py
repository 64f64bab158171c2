"""What every route must do. A new route needs only an entry in `LONG`, and perhaps in `SMALL` and `HEAVY`."""

import math
import pickle
import time
import tracemalloc
from contextlib import suppress
from typing import get_args, get_type_hints

import numpy as np
import pytest
from oracles import conditional as oracle
from problems import binary_model
from routes import only, route_of

import exactlogit as xl
from exactlogit._calibration import goodness_of_fit as network_costs
from exactlogit._inference import routes
from exactlogit._inference.options import ExactOptions
from exactlogit._inference.policy import METHODS
from exactlogit._inference.routes import ROUTES, Need
from exactlogit._runtime.job import Job

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore::exactlogit.ExactLogitWarning")]

ROWS = [[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]]
EVENTS, TRIALS = [3, 5, 8, 4, 9, 9], [14, 12, 13, 12, 15, 12]
ONE_COLUMN = [
    oracle.Case(ROWS, EVENTS, TRIALS, None, True, 1),
    oracle.Case([row[:1] for row in ROWS], [7, 5, 3, 8, 9, 4], TRIALS, [0, 0, 0, 1, 1, 1], True, 1),
    oracle.Case([[1, 0], [2, 0], [-1, 1], [1, 1]], [9, 12, 6, 8], [16, 18, 17, 15], None, False, 1),
]
TWO_COLUMNS = [oracle.Case(ROWS, EVENTS, [14, 12, 13, 17, 15, 19], None, True, 2)]
SATURATED = [oracle.Case([[0, 0], [1, 0], [0, 1]], [5, 12, 9], [21, 23, 26], None, True, 2)]
# A route for real terms gets these whole numbers divided by a billion, which have too many steps for a grid.
BILLIONTHS = np.random.default_rng(0).integers(0, 10**9, 12).tolist()
FINE = [
    oracle.Case(
        [[x, k % 2] for k, x in enumerate(BILLIONTHS)], [1, 0, 0, 1, 1, 1, 0, 0, 1, 0, 1, 0], [1] * 12, None, True, 1
    )
]
SMALL = {"network": SATURATED, "joint inversion": TWO_COLUMNS, "halves": FINE, "real bound": FINE}
SMALL |= {"sampled tables": SATURATED, "draws from the fit": SATURATED}
OWN_TESTS = {"fixed statistic", "unidentified", "truncated count"}  # they answer none of those cases
BY_NAME = {route.name: route for route in ROUTES}
ANSWERING = [route for name, route in BY_NAME.items() if name not in OWN_TESTS]
ESTIMATING = [route for route in ANSWERING if route.offers & Need.TAILS]
STANDARD_ERRORS = 5  # that a sampled answer may be off
APPROXIMATION = 0.35  # the share of a p-value that an approximation may be off; Firth's is nearer to the mid-p value
STOPS_WITHIN = 10  # seconds, on a loaded machine


def for_each(chosen):
    return pytest.mark.parametrize("route", list(chosen), ids=lambda route: route.name)


@pytest.fixture(autouse=True)
def _small_problems_reach_every_route(monkeypatch):
    monkeypatch.setattr(network_costs, "FEW_TABLES", 1)
    monkeypatch.setattr(routes, "MANY_EVENTS", 0)


def options(route):
    return {"method": only(route.name), "rng": 1, "draws": 20_000, "rtol": 1e-2 if route.name == "real bound" else 1e-6}


def model_for(route, case):
    if SMALL.get(route.name) is FINE:
        return xl.ExactLogit(case.events, np.array(case.rows) / [1e9, 1], trials=case.trials)
    return case.model()


def first_model(route):
    return model_for(route, SMALL.get(route.name, ONE_COLUMN)[0])


def numbers(fit):
    return np.array([fit.params.iloc[0], *fit.conf_int().iloc[0], fit.pvalues.iloc[0]])


def test_every_method_is_typed_and_described():
    assert get_args(get_type_hints(ExactOptions)["method"]) == METHODS
    assert all(f'"{method}"' in xl.ExactLogit.fit.__doc__ for method in METHODS)


@for_each(ANSWERING)
def test_its_error_is_what_its_accuracy_promises(route):
    for case in SMALL.get(route.name, ONE_COLUMN):
        counts, observed = oracle.counts(case)
        kinds = ["score"] if route.offers & Need.SCORE else ["probability"]
        for kind in kinds + (["central", "greater", "less"] if case.tested == 1 else []):
            result = model_for(route, case).test(case.term, kind, **options(route))
            pvalue, midp = map(float, oracle.pvalues(counts, observed, kind))
            assert (route_of(result), result.exact) == (route.name, route.exact)
            if route.accuracy == "approximate":
                assert math.isnan(result.error)
                assert (1 - APPROXIMATION) * midp < result.pvalue < (1 + APPROXIMATION) * pvalue
            elif route.accuracy == "sampled":
                assert abs(result.pvalue - pvalue) <= STANDARD_ERRORS * result.error < 0.5 * pvalue
            else:
                assert abs(result.pvalue - pvalue) <= result.error + 1e-12 * pvalue
                assert result.error <= (options(route)["rtol"] * pvalue if route.accuracy == "bounded" else 0)


@for_each(ESTIMATING)
def test_its_intervals_nest_around_the_estimate(route):
    fit = first_model(route).fit("x1", **options(route))
    wide, narrow = (fit.conf_int(alpha).iloc[0] for alpha in (0.01, 0.2))
    assert (route_of(fit), fit.method["x1"]) == (route.name, route.method)
    assert wide["lower"] < narrow["lower"] < fit.params["x1"] < narrow["upper"] < wide["upper"]
    assert fit.conf_int(fit.pvalues["x1"]).abs().min(axis=None) == pytest.approx(0, abs=0.05 * fit.bse["x1"])


@for_each(ESTIMATING)
def test_it_follows_the_units_and_the_outcome(route):
    design = (model := first_model(route))._design
    rows, swapped = design.X[:, 1:] * [0.25, 7] + [1, -3], design.trials - design.events
    changed = xl.ExactLogit(swapped[::-1], rows[::-1], trials=design.trials[::-1]).fit("x1", **options(route))
    expected = numbers(model.fit("x1", **options(route)))[[0, 2, 1, 3]] * [-4, -4, -4, 1]
    tolerance = 0.1 if route.accuracy == "sampled" else 10 * options(route)["rtol"]
    assert numbers(changed) == pytest.approx(expected, rel=tolerance)


@for_each(ESTIMATING)
@pytest.mark.parametrize("weight", [1, -2.5])
def test_a_contrast_is_answered_as_its_term_is(route, weight):
    model = first_model(route)
    contrast = model.test_contrast([0, weight, 0], "central", 0.2 * weight, **options(route))
    term = model.test("x1", "central", 0.2, **options(route))
    assert route_of(contrast) == route.name
    assert contrast.pvalue == pytest.approx(term.pvalue, rel=1e-6, abs=np.nan_to_num(STANDARD_ERRORS * term.error))


@for_each(ESTIMATING)
def test_its_results_pickle(route):
    fit = first_model(route).fit("x1", **options(route))
    assert pickle.loads(pickle.dumps(fit)).conf_int(0.1).equals(fit.conf_int(0.1))


def test_truncating_huge_counts_changes_no_answer():
    model = xl.ExactPoisson([9000, 13, 6000, 4], [[0, 0], [1, 0], [0, 1], [1, 1]], exposure=[1, 1e-3, 1, 4e-4])
    cut, whole = (model.fit("x1", method=only(name)) for name in ("truncated count", "count"))
    assert (route_of(cut), route_of(whole)) == ("truncated count", "count")
    assert numbers(cut) == pytest.approx(numbers(whole), rel=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_a_collinear_term_gets_no_number(method):
    model = xl.ExactLogit(EVENTS, [[2 * z + 1, x, z] for x, z in ROWS], trials=TRIALS)
    with pytest.warns(xl.ExactLogitWarning, match="collinear with `x3`"):
        fit = model.fit(["x1", "x2"], method=method, draws=1000)
    assert numbers(fit) == pytest.approx([math.nan, -math.inf, math.inf, 1], nan_ok=True)
    assert math.isfinite(fit.params["x2"])


@pytest.mark.parametrize("method", [method for method in METHODS if method != "best"])
def test_a_plan_does_not_depend_on_earlier_limits(method):
    asked, fresh = (ONE_COLUMN[0].model() for _ in range(2))
    assert asked.plan("x1", method=method, max_time=1e-12).refusal
    assert asked.plan("x1", method=method, max_memory=1).refusal
    assert asked.plan("x1", method=method) == fresh.plan("x1", method=method)


def real_model(subjects, covariates=1):
    return xl.ExactLogit(np.arange(subjects) % 2, np.random.default_rng(0).normal(size=(subjects, covariates)))


def many_levels(rows=4000, levels=400):
    """Reducing this design takes seconds, before any algorithm is planned."""
    rng = np.random.default_rng(0)
    data = {"y": rng.random(rows) < 0.3, "x1": rng.integers(0, 2, rows), "f": rng.integers(0, levels, rows)}
    return xl.ExactLogit.from_formula("y ~ x1 + C(f)", data)


def wide_table():
    trials = np.arange(40, 80)
    return xl.ExactLogit.from_formula("y | n ~ C(x)", {"y": trials // 3 + trials % 9, "n": trials, "x": trials})


# For each route, work that takes far longer than the time allowed below: the model, and the arguments of its test.
LONG = {
    "fixed statistic": (many_levels, "x1"),
    "network": (wide_table, "C(x)", "probability"),
    "count": (lambda: binary_model(150, 7), "x1"),
    "halves": (lambda: real_model(46), "x1"),
    "inversion": (lambda: binary_model(150, 9), "x1"),
    "joint inversion": (lambda: binary_model(400, 7), ["x1", "x2", "x3"]),
    "truncated count": (lambda: xl.ExactPoisson([10**6] * 4, [0, 1, 7, 30]), "x1"),
    "real bound": (lambda: real_model(2000), "x1"),
    "papers' count": (lambda: binary_model(100, 7), "x1"),
    "sampling": (lambda: binary_model(2000, 12), "x1"),
    "unidentified": (many_levels, "x1"),
    "saddlepoint": (many_levels, "x1"),
    "carriers": (many_levels, "x1"),
    "sampled tables": (wide_table, "C(x)", "probability"),
    "draws from the fit": (many_levels, "C(f)"),
    "firth": (many_levels, "x1"),
}


@for_each(BY_NAME[name] for name in BY_NAME if name != "small count")  # its work has a fixed budget of 2 ms
def test_it_keeps_to_max_time(route, monkeypatch):
    """No estimate is looked at, so the clock must stop it."""
    build, *arguments = LONG[route.name]
    model, start = build(), time.monotonic()
    monkeypatch.setattr(Job, "exceeded_limit", lambda job, cost: None)
    with pytest.raises(xl.TooLargeError, match="max_time"):
        model.test(*arguments, method=only(route.name), max_time=0.02, rtol=1e-7)
    assert time.monotonic() - start < STOPS_WITHIN


# For each route, work that needs tens of megabytes.
HEAVY = LONG | {
    "count": (lambda: binary_model(150, 3), ["x1", "x2", "x3"]),
    "halves": (lambda: real_model(34), "x1"),
    "inversion": (lambda: xl.ExactLogit([300, 400, 500], [0, 1001, 3000], trials=1200), "x1"),
    "joint inversion": (lambda: binary_model(300, 3), ["x1", "x2", "x3"]),
    "truncated count": (lambda: xl.ExactPoisson([2000] * 3, [0, 1, 700]), "x1"),
    "papers' count": (lambda: binary_model(150, 3), ["x1", "x2", "x3"]),
    "real bound": (lambda: real_model(300), "x1"),
    "sampling": (lambda: binary_model(300, 5), "x1"),
    "saddlepoint": (lambda: real_model(50_000, 4), "x1"),
    "carriers": (lambda: real_model(50_000, 4), "x1"),
    "draws from the fit": (lambda: real_model(50_000, 4), ["x1", "x2"]),
    "firth": (lambda: real_model(50_000, 4), "x1"),
}


@for_each([route for route in BY_NAME.values() if route.method != "none" and route.name != "small count"])
def test_it_keeps_to_max_memory(route):
    """The limit is just high enough for the estimate to be accepted. NumPy's arrays are traced."""
    build, *arguments = HEAVY[route.name]
    model, asked = build(), {"method": only(route.name), "workers": 1, "rtol": 1e-3, "draws": 2000}
    limit = 10**6 if route.name == "network" else model.plan(arguments[0], **asked).memory / 3.9
    tracemalloc.start()
    try:
        with suppress(xl.TooLargeError):
            model.test(*arguments, max_memory=limit, **asked)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.5 * limit + 10**6
