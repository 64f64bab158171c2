"""Threads, a cluster, progress, Ctrl-C and the limits of each column."""

import os
import pickle
import threading
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from screen.cases import check_rows, genotypes, quietly, study

import exactlogit as xl
from exactlogit._algorithms import recursion
from exactlogit._screen import api, single

CALL = {"data": study(120), "term": "g", "each": {"g": genotypes(120, np.linspace(0, 0.3, 40))}}


class Watched(Executor):
    """Passes work on and keeps the futures. Its `fatal`-th piece kills the worker that gets it."""

    def __init__(self, inner, fatal=None):
        self.inner, self.fatal, self.futures = inner, fatal, []

    def submit(self, *call):
        call = (os._exit, 1) if len(self.futures) == self.fatal else pickle.loads(pickle.dumps(call))
        self.futures.append(self.inner.submit(*call))
        return self.futures[-1]


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    np.testing.assert_allclose(*(frame.attrs["null_distribution"] for frame in (found, expected)))


@pytest.mark.kernels
@pytest.mark.parametrize("formula", ["y ~ g + sex + site", "y ~ g + np.minimum(age, 2)"])
def test_threads_and_executors_change_nothing(formula):
    expected = quietly(formula, **CALL)
    assert_same(quietly(formula, **CALL, workers=3), expected)
    with ThreadPoolExecutor(2) as pool:
        assert_same(quietly(formula, **CALL, executor=(executor := Watched(pool))), expected)
    assert len(executor.futures) > 1
    assert all(future.exception() is None for future in executor.futures)


def test_a_function_that_cannot_be_sent_is_run_here():
    def carrier(g):
        return 1.0 * (g > 0)

    call = {"formula": "y ~ carrier(g)", **CALL, "term": "carrier(g)", "each": {"g": genotypes(120, [0.2, 0.3])}}
    with ThreadPoolExecutor(1) as pool, pytest.warns(xl.ExactLogitWarning, match="executor failed every piece"):
        assert xl.screen(**call, executor=Watched(pool)).exact.all()


def test_a_dask_cluster_that_loses_a_worker_midway():
    import dask
    from distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 2, "threads_per_worker": 1}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(**settings, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster) as client,
    ):
        executor = Watched(client.get_executor(pure=False), fatal=15)
        assert_same(quietly("y ~ g + sex", **CALL, executor=executor, workers=2), quietly("y ~ g + sex", **CALL))
        failed = [future.exception() is not None for future in executor.futures]
    assert failed[15]
    assert not failed[0]
    assert not failed[-1]


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("formula", ["y ~ g + sex + site", "y ~ g * sex"])
def test_ctrl_c_stops_it(formula, workers, ctrl_c, monkeypatch):
    blocks, work, part = [], api._answer_block, api.Block.part

    def interrupting(self, start, stop):
        if start // (stop - start) == 2 * (workers - 1):  # every thread has been started by now
            threading.Timer(0.01, ctrl_c).start()
        return part(self, start, stop)

    monkeypatch.setattr(api.Block, "part", interrupting)
    monkeypatch.setattr(api, "_answer_block", lambda *call: blocks.append(1) or work(*call))
    columns = np.broadcast_to(genotypes(2000, [0.3]), (2000, 50_000))
    with pytest.raises(KeyboardInterrupt):
        quietly(formula, study(2000), term="g", each={"g": columns}, workers=workers)
    assert len(blocks) <= workers
    assert not any(thread.name.startswith("exactlogit") for thread in threading.enumerate())


def test_progress(capsys):
    quietly("y ~ g", **CALL, progress=True)
    assert "the screen of 40 columns" in capsys.readouterr().err
    quietly("y ~ g", **CALL)
    assert not capsys.readouterr().err


def test_each_column_has_the_limits_of_a_single_fit():
    data, columns = study(400, sites=6), genotypes(400, [0.002, 0.3])
    result = check_rows("y ~ g + sex + site", data, "g", columns, method="best", max_time=0.0005, rtol=1e-6)
    assert result.method[1] == "saddlepoint"
    assert "`max_memory`" in quietly("y ~ g + sex + site", data, term="g", each={"g": columns}, max_memory=200).note[1]


def test_work_far_out_of_reach_is_planned_once(monkeypatch):
    rng = np.random.default_rng(0)
    data = study(150, events=0.5).assign(**{name: rng.normal(size=150).round(3) for name in "abc"})
    columns = genotypes(150, np.linspace(0, 0.3, 10))
    planned, find = set(), recursion.tuned_plan
    monkeypatch.setattr(recursion, "tuned_plan", lambda *call: planned.add(id(call[0])) or find(*call))
    result = quietly("y ~ g + a + b + c", data, term="g", each={"g": columns}, method="best", max_time=1)
    assert len(planned) == 1  # for the easiest column
    assert "is over 6 s" in result.note[9]
    alone = xl.ExactLogit.from_formula("y ~ g + a + b + c", data.assign(g=columns[:, 9])).fit("g", method="best")
    expected = alone.to_frame()
    pd.testing.assert_frame_equal(result.loc[[9], expected.columns].set_axis(["g"]), expected)


def test_large_columns_take_turns(monkeypatch):
    held, read = [], single.warn_of
    monkeypatch.setattr(single, "warn_of", lambda *call: held.append(single._LARGE_WORK.locked()) or read(*call))
    call = {"formula": "y ~ g + age", **CALL, "each": {"g": genotypes(120, [0.2, 0.3])}, "workers": 2}
    expected = quietly(**call)
    monkeypatch.setattr(single, "ESTIMATE_MARGIN", 1e15)
    assert_same(quietly(**call), expected)
    assert held == [False, False, True, True]


def test_the_plot_is_straight_without_an_effect():
    from matplotlib.figure import Figure

    rng = np.random.default_rng(5)
    each = {"g": genotypes(300, np.exp(rng.uniform(np.log(0.002), np.log(0.05), 3000)))}
    result = quietly("y ~ g + sex", study(300), term="g", each=each)
    ax = xl.plot_screen(result.sort_values("pvalue"), ax=Figure().subplots())
    expected, observed = ax.collections[1].get_offsets().T
    assert np.abs(observed - expected)[expected < 1.7].max() < 0.15
    assert result.pvalue.median() > 0.8  # against uniform p-values, it would sag
    with pytest.raises(ValueError, match="Plot the whole result"):
        xl.plot_screen(result[:10])
    with pytest.raises(TypeError, match="frame that `screen` returned"):
        xl.plot_screen(pd.DataFrame({"pvalue": [0.1]}))


@pytest.mark.parametrize("method", ["auto", "hirji", "saddlepoint"])
def test_the_null_distribution_of_a_table_worked_by_hand(method):
    """Two events among two exposed and three others give 0, 1 or 2 in 3, 6 and 1 ways, with p = 0.6, 1 and 0.2."""
    result = quietly("y ~ g", {"y": [1, 0, 1, 0, 0]}, term="g", each={"g": np.array([1, 1, 0, 0, 0])}, method=method)
    masses = np.array(result.attrs["null_distribution"])
    np.testing.assert_allclose(masses[masses > 0], [0.6, 0.3, 0.1])
    np.testing.assert_allclose(10 ** -(np.flatnonzero(masses) / 40), [1, 0.6, 0.2], rtol=0.03)
