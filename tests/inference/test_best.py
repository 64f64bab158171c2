"""method="best", and the advice that the default gives where it has no answer."""

import pickle
import warnings

import numpy as np
import pytest
from problems import binary_model, numbers
from scipy.special import expit

import exactlogit as xl
from exactlogit._algorithms import recursion
from exactlogit._calibration.scheduling import BEST_PLANNED_SHARE

pytestmark = pytest.mark.filterwarnings("ignore::exactlogit.ExactLogitWarning")


def measured(subjects, covariates, effect=0.7, decimals=None, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(subjects, covariates))
    X = X if decimals is None else X.round(decimals)
    return xl.ExactLogit(rng.random(subjects) < expit(effect * X.sum(axis=1)), X)


def test_it_is_exact_where_the_default_is():
    model = xl.ExactLogit.from_formula("dfi3 ~ li + sex + aop", xl.datasets.load("sarcoma"), trials="n")
    best = model.fit(method="best")
    assert best.exact.all()
    np.testing.assert_array_equal(numbers(best), numbers(model.fit()))


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (measured(60, 2), "grid"),
        (binary_model(400, 14), "would take"),
        (measured(20, 3, decimals=3), "one possible value"),
    ],
    ids=["no grid", "too large", "emptied"],
)
def test_otherwise_it_gives_the_saddlepoint_and_the_reason(model, reason):
    best = model.fit("x1", method="best")
    assert (best.method["x1"], best.exact["x1"]) == ("saddlepoint", False)
    assert best.errors().isna().all(axis=None)
    assert reason in " ".join(str(best.summary()).split())
    np.testing.assert_array_equal(numbers(best), numbers(model.fit("x1", method="saddlepoint")))
    assert not model.test("x1", method="best").exact
    assert numbers(pickle.loads(pickle.dumps(best))) == pytest.approx(numbers(best))


def test_separation_by_real_covariates_gives_firth():
    model = measured(25, 2, effect=1000)
    best = model.fit(method="best")
    assert set(best.method) == {"firth"}
    np.testing.assert_array_equal(numbers(best), numbers(model.fit(method="firth")))
    with pytest.warns(xl.ExactLogitWarning, match='no answer .* Use method="best"'):
        assert np.isnan(numbers(model.fit(method="saddlepoint"))).all()


def test_a_collinear_column_stays_nan_with_its_reason():
    x, z = np.random.default_rng(0).normal(size=(2, 40))
    model = xl.ExactLogit(np.arange(40) % 2, {"x": x, "twice": 2 * x + 1, "z": z})
    with pytest.warns(xl.ExactLogitWarning, match="collinear with `x`"):
        best = model.fit(["twice", "z"], method="best")
    assert best.params.isna().tolist() == [True, False]


@pytest.mark.parametrize("limits", [{"max_time": 1e-9}, {"max_memory": 1}])
def test_limits_are_never_a_reason_to_refuse(limits):
    best = binary_model(300, 5).fit(method="best", **limits)
    assert np.isfinite(numbers(best)).all()
    assert not best.exact.any()


def test_the_choice_is_the_same_for_every_table_of_the_reference_set():
    """Moving events between x1 = 0 and x1 = 1 changes the statistic of interest alone."""
    others = np.repeat(np.random.default_rng(1).integers(0, 4, (12, 3)), 2, axis=0)
    X, plans = np.column_stack([np.arange(24) % 2, others]), []
    for moved in (0, 3, 6):
        model = xl.ExactLogit(np.tile([6 - moved, moved], 12), X, trials=12)
        plans.append(model.plan("x1", method="best", max_time=1000))
    assert len({plan.method for plan in plans}) == 1
    assert [plan.seconds for plan in plans] == pytest.approx([plans[0].seconds] * 3, rel=1e-3)


def test_an_overrun_falls_back_says_so_and_is_not_kept(monkeypatch):
    def run(plan, job):
        raise job.too_large("passed `max_time`")

    model = binary_model(80, 6)
    with monkeypatch.context() as patch:
        patch.setattr(recursion, "count_outcomes", run)
        best = model.fit("x1", method="best")
    assert not best.exact.any()
    assert "overran" in str(best.summary())
    assert model.fit("x1", method="best").exact.all()
    assert best.conf_int(0.01).columns.name == "approximate"


def test_a_question_that_is_out_of_reach_changes_no_other_answer():
    """The tails of this real term are quick, but its values are too many to list."""
    model, best = measured(32, 1), {"method": "best"}
    before = model.fit(**best)
    limits = before.conf_int()
    assert not model.test("x1", "probability", **best).exact
    with pytest.warns(xl.ExactLogitWarning, match="the central one is given"):
        assert before.conf_int(method="blaker").equals(limits)
    assert "are Blaker's" not in str(before.summary(method="blaker"))
    for results in (before, model.fit(**best)):
        assert results.exact.all()
        assert results.conf_int().equals(limits)


def test_blakers_interval_is_given_where_it_is_in_reach():
    model = binary_model(40, 2)
    best = model.fit(method="best").conf_int(method="blaker")
    assert best.equals(model.fit().conf_int(method="blaker"))
    assert not best.equals(model.fit().conf_int())


def test_a_factor_with_many_levels_is_not_planned_for_each_of_them():
    rng = np.random.default_rng(0)
    data = {"site": np.arange(900) % 90, "x": rng.integers(0, 2, 900), "y": rng.random(900) < 0.4}
    model = xl.ExactLogit.from_formula("y ~ x + C(site)", data)
    assert model.fit(method="best").notes.str.contains("even planning it").all()
    exact = model.fit("x", method="best")
    assert exact.exact.all()
    np.testing.assert_allclose(
        numbers(exact), numbers(xl.ExactLogit.from_formula("y ~ x", data, strata="site").fit()), rtol=1e-5
    )


def test_predictions_do_not_depend_on_the_other_rows():
    model, rows = measured(50, 2), np.linspace(-1, 1, 40).reshape(20, 2)
    assert model.predict(rows, method="best").head(1).equals(model.predict(rows[:1], method="best"))


def test_a_refusal_gives_best_first_and_says_what_can_be_done():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(0, 1000, (150, 3)), np.ones(150)])
    model = xl.ExactLogit(rng.random(150) < 0.4, X)
    with pytest.raises(xl.TooLargeError) as caught:
        model.fit(max_time=30)
    message = str(caught.value)
    assert message.index('method="best"') < message.index("coarser")
    for part in ("Out of reach too: `x2`, `x3`", "`x1` spans", "`x2` spans", "done exactly: `fit(['x4'])`"):
        assert part in message


def test_an_emptied_exact_answer_gets_a_warning():
    """Moving an event from 999 to 1000 must be made up by the two single subjects, who can do so only once."""
    model = xl.ExactLogit([20, 21, 20, 1, 0], [[0, 0], [1, 1000], [0, 999], [0, 1], [0, 2]], trials=[40, 40, 40, 1, 1])
    assert not model.mle().separation
    with pytest.warns(xl.ExactLogitWarning, match='valid but says little.*method="best"'):
        fit = model.fit("x1")
    assert "says little" in " ".join(str(fit.summary()).split())
    assert model.fit("x1", method="best").method["x1"] == "saddlepoint"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        measured(40, 2, decimals=0).fit()
        binary_model(60, 5).fit()


@pytest.mark.parametrize(
    "model", [xl.ExactLogit([0, 0], [0, 1], trials=9), xl.ExactPoisson([0, 0, 0], np.log([2, 3, 7]))]
)
def test_no_events_give_no_estimate(model):
    with pytest.warns(xl.ExactLogitWarning, match="the outcome never varies"):
        assert model.fit(method="best").params.isna().all()


@pytest.mark.parametrize("method", ["auto", "best"])
def test_two_levels_without_events_get_no_estimate(method):
    model = xl.ExactLogit.from_formula("y | n ~ arm", {"arm": ["a", "b", "c"], "y": [0, 0, 1], "n": [86, 72, 96]})
    with pytest.warns(xl.ExactLogitWarning, match="none of the levels that it compares has any events"):
        assert np.isnan(model.fit("arm[T.b]", method=method).params.iloc[0])


def test_many_predictions_give_one_warning_with_advice_that_works():
    data = {"dose": [1, 2, 4, 8, 16, 32], "y": [1, 4, 8, 13, 17, 19], "n": [20] * 6}
    model, new = xl.ExactLogit.from_formula("y | n ~ np.log2(dose)", data), {"dose": np.geomspace(1, 32, 20)}
    with pytest.warns(xl.ExactLogitWarning, match='method="saddlepoint"') as caught:
        model.predict(new)
    assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert model.predict(new, method="saddlepoint")["probability"].is_monotonic_increasing


def test_time_that_cheap_coefficients_leave_goes_to_a_costly_one():
    rng = np.random.default_rng(2)
    X = np.column_stack([rng.integers(0, 2, 70), rng.integers(0, 40, 70), rng.integers(0, 150, 70)])
    model = xl.ExactLogit(rng.random(70) < 0.4, X)
    costly, *cheap = (model.plan(name, workers=1).seconds for name in ("x1", "x2", "x3"))
    budget = 1.2 * (costly + sum(cheap)) / BEST_PLANNED_SHARE
    assert costly > BEST_PLANNED_SHARE * budget / 3
    assert model.fit(method="best", max_time=budget).exact.all()
    assert model.fit(method="best", max_time=0.7 * costly / BEST_PLANNED_SHARE).exact.tolist() == [False, True, True]
