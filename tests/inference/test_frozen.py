"""Nothing that is asked later changes a result, and a model keeps only so much."""

import gc
import weakref

import numpy as np
import pytest
from problems import binary_model
from routes import route_of

import exactlogit as xl
from exactlogit._algorithms.listed import ListedValues
from exactlogit._inference import work

pytestmark = pytest.mark.filterwarnings("ignore::exactlogit.ExactLogitWarning")


def everything(results):
    return results.to_frame().to_json(double_precision=15), results.errors().to_json(), str(results.summary())


@pytest.mark.parametrize(
    ("method", "route"),
    [("auto", "inversion"), ("best", "inversion"), ("monte-carlo", "sampling"), ("saddlepoint", "saddlepoint")],
)
def test_later_questions_change_nothing(method, route):
    model, options = binary_model(300, 4), {"method": method, "draws": 1000}
    results, distribution = model.fit("x1", **options), model.distribution("x1", **options)
    before, wide, limits = everything(results), results.conf_int(0.01), distribution.conf_int()
    assert route_of(results) == route
    results.to_frame(1e-7, "midp")
    model.test("x1", **options)
    if method != "saddlepoint":
        assert distribution.complete == (method != "monte-carlo")
    assert everything(results) == everything(model.fit("x1", **options)) == before
    assert results.conf_int(0.01).equals(wide)
    assert (distribution.conf_int(), route_of(distribution)) == (limits, route)


def test_a_level_that_is_out_of_reach_marks_its_own_frame_alone(monkeypatch):
    results, limit = binary_model(60, 2).fit("x1", method="best"), ListedValues.limit
    before = everything(results)

    def only_usual_limits(found, job, side, tail_prob, mid):
        if tail_prob < 0.01:
            raise job.too_large("passed `max_time`")
        return limit(found, job, side, tail_prob, mid)

    monkeypatch.setattr(ListedValues, "limit", only_usual_limits)
    with pytest.warns(xl.ExactLogitWarning, match="from the saddlepoint approximation, unlike the first"):
        assert results.conf_int(0.01).columns.name == "approximate"
    assert results.to_frame(0.01)[["method", "exact"]].iloc[0].tolist() == ["saddlepoint", False]
    assert "(approximate)" in str(results.summary(0.01))
    assert everything(results) == before
    assert results.conf_int(0.1).columns.name is None


def test_changing_a_returned_frame_does_not_change_the_result():
    model = binary_model(40, 2)
    results, distribution = model.fit(), model.distribution("x1")
    before, support = everything(results), distribution.support.copy()
    for returned in (results.params, results.conf_int()):
        returned.iloc[:] = 0
    distribution.support[:] = 0
    assert everything(results) == before
    assert (distribution.support == support).all()


@pytest.mark.parametrize(("limit", "value", "kept"), [("MOST_QUESTIONS", 5, 5), ("MOST_BYTES", 0, 1)])
def test_a_model_forgets_old_questions(limit, value, kept, monkeypatch):
    monkeypatch.setattr(work, limit, value)
    alive, build = weakref.WeakSet(), work.Work.__init__
    monkeypatch.setattr(work.Work, "__init__", lambda new, question: alive.add(new) or build(new, question))
    model = binary_model(40, 2)
    for null in np.linspace(0.1, 1, 12):
        model.test("x1", null=null)
    gc.collect()
    assert len(alive) == kept


def test_a_design_and_its_forms_go_with_the_model():
    model = xl.ExactMultinomial(np.arange(30) % 3, np.random.default_rng(0).normal(size=30), strata=np.arange(30) // 3)
    model.fit(method="firth")
    design = weakref.ref(model._design)
    del model
    gc.collect()
    assert design() is None
