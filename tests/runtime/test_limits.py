"""Limits, interruption and refusal. The clocks here check only that work stops, with a wide margin."""

import gc
import itertools
import os
import subprocess
import sys
import textwrap
import threading
import time
import tracemalloc
from pathlib import Path

import pytest
from problems import binary_model
from routes import question_of, run

import exactlogit as xl
from exactlogit._algorithms.recursion import plan_count
from exactlogit._algorithms.recursion import sweep as recursion
from exactlogit._runtime import job as jobs
from exactlogit._runtime.options import read_options

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore:.*will take about")]

SANITIZED = "ASAN_OPTIONS" in os.environ
LONG = {"recursion": (150, 7), "hirji": (100, 7), "fourier": (150, 9)}  # each takes minutes
UNDER_WAY = 10**5  # bytes that the kernels hold
STOPS_WITHIN = 10  # seconds, on a loaded machine


@pytest.fixture
def jobs_seen(monkeypatch):
    """Every job that runs, with the refusal of long work switched off."""
    seen, enter = [], jobs.Job.__enter__
    monkeypatch.setattr(jobs.Job, "__enter__", lambda job: seen.append(job) or enter(job))
    monkeypatch.setattr(jobs.Job, "exceeded_limit", lambda job, cost: None)
    return seen


def assert_freed_and_usable(model, jobs_seen):
    assert jobs_seen
    assert [job.memory_used for job in jobs_seen] == [0] * len(jobs_seen)  # while the traceback is still alive
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("exactlogit")]
    assert model.mle().params.notna().all()


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("method", LONG)
def test_max_time_stops_a_kernel(method, workers, jobs_seen):
    model, start = binary_model(*LONG[method]), time.monotonic()
    with pytest.raises(xl.TooLargeError, match=r"`x1` passed `max_time`.*method=\"best\"") as caught:
        model.fit("x1", method=method, max_time=2 if method == "recursion" else 0.3, workers=workers)
    assert time.monotonic() - start < STOPS_WITHIN
    assert caught.traceback
    assert_freed_and_usable(model, jobs_seen)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("limit", [1, "40kB", "300 kB", "5MiB"])
def test_max_memory_stops_a_kernel_and_the_model_still_answers(limit, workers, jobs_seen):
    model = binary_model(170, 5)
    with pytest.raises(xl.TooLargeError, match="max_memory"):
        model.fit("x1", method="recursion", max_memory=limit, workers=workers)
    assert_freed_and_usable(model, jobs_seen)
    if limit == "5MiB":
        assert model.fit("x1", method="recursion").params.equals(
            binary_model(170, 5).fit("x1", method="recursion").params
        )


@pytest.mark.parametrize("failing", [0, 1])
def test_a_failed_piece_frees_the_finished_ones(failing, jobs_seen, monkeypatch):
    advance, arrivals, finished = recursion._advance_piece, [], threading.Event()

    def one_fails_after_the_other_ends(*arguments):
        arrivals.append(threading.current_thread())
        if arrivals.index(threading.current_thread()) == failing:
            finished.wait(STOPS_WITHIN)
            raise MemoryError
        while len(arrivals) < 2:
            time.sleep(0.001)
        try:
            return advance(*arguments)
        finally:
            finished.set()

    monkeypatch.setattr(recursion, "_advance_piece", one_fails_after_the_other_ends)
    model = binary_model(170, 5)
    with pytest.raises(xl.TooLargeError, match="max_memory") as caught:
        model.fit("x1", method="recursion", workers=2)
    assert caught.traceback
    assert_freed_and_usable(model, jobs_seen)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("method", ["hirji", "fourier"])
def test_ctrl_c_stops_a_kernel(method, workers, jobs_seen, ctrl_c, monkeypatch):
    """The signal comes once the work is under way, whatever the machine's speed."""
    poll, sent = jobs.Job.poll, {}

    def interrupting(job):
        mine = object()
        if job.memory_used > UNDER_WAY and job is jobs_seen[0] and sent.setdefault("by", mine) is mine:
            sent["at"] = time.monotonic()
            ctrl_c()
        poll(job)

    monkeypatch.setattr(jobs.Job, "poll", interrupting)
    model = binary_model(*LONG[method])
    with pytest.raises(KeyboardInterrupt) as caught:
        model.fit("x1", method=method, workers=workers, max_time=60)
    assert time.monotonic() - sent["at"] < STOPS_WITHIN
    assert caught.traceback
    assert_freed_and_usable(model, jobs_seen)


@pytest.mark.parametrize("hidden", [1, 2])
@pytest.mark.parametrize("presses", [1, 3])
def test_ctrl_c_while_a_thread_starts_leaves_no_piece_running(hidden, presses, ctrl_c, monkeypatch):
    """The pool never learns of that thread. Further presses come while its piece is slow to stop."""
    start, running, discarded = threading.Thread.start, threading.Semaphore(0), []
    started = []

    def interrupted_start(thread):
        start(thread)
        running.acquire()
        started.append(thread)
        if len(started) == hidden:
            raise KeyboardInterrupt

    def work(piece, job):
        running.release()
        while job.stopped_by is None:
            time.sleep(0.001)
        for _ in range(presses - 1 if piece == hidden - 1 else 0):
            time.sleep(0.05)
            ctrl_c()
        time.sleep(0.05)
        return piece

    monkeypatch.setattr(threading.Thread, "start", interrupted_start)
    with jobs.Job(read_options({"workers": 2}, ["auto"])) as job:
        with pytest.raises(KeyboardInterrupt):
            job.map(work, range(2), discarded.append)
        assert sorted(discarded) == list(range(hidden))
        assert set(threading.enumerate()).isdisjoint(started)


def test_ctrl_c_between_two_results_stops_the_pieces_ahead():
    finished = []

    def work(piece, job):
        end = time.monotonic() + STOPS_WITHIN
        while piece and time.monotonic() < end:
            job.poll()
            time.sleep(0.001)
        finished.append(piece)

    job = jobs.Job(read_options({"workers": 2}, ["auto"]))
    results = job.imap(work, range(3))
    next(results)
    with pytest.raises(KeyboardInterrupt), job:
        raise KeyboardInterrupt
    assert finished == [0]


def test_hopeless_work_is_refused_before_it_starts():
    model = binary_model(400, 14)
    plan = model.plan("x1")
    assert plan.seconds > 3600
    assert "refused" in repr(plan)
    with pytest.raises(xl.TooLargeError, match=r"would (need|take) about.*400 subjects.*best.*monte-carlo"):
        model.fit()


@pytest.mark.parametrize("subjects", [500, 5000, 100_000])
def test_estimates_keep_growing_with_the_covariates(subjects):
    """Each one multiplies the real time by over ten. A thin sample of so large a grid can miss all of the work."""
    plans = [binary_model(subjects, covariates).plan("x1", workers=1) for covariates in (6, 8, 10, 12)]
    assert all(larger.seconds > 30 * smaller.seconds for smaller, larger in itertools.pairwise(plans))
    assert plans[-1].refusal


def test_a_refusal_names_the_fine_covariate():
    model = xl.ExactLogit.from_formula("low ~ age * lwt + I(bwt % 997) + smoke", xl.datasets.load("birthwt"))
    with pytest.raises(xl.TooLargeError, match=r"`age:lwt` spans .* coarser values of `age:lwt`"):
        model.fit("smoke")


def test_a_plan_runs_nothing_and_is_what_runs():
    for model in (binary_model(40, 3), binary_model(20_000, 3)):
        plan = model.plan("x1")
        if plan.method == "fourier":  # had it run, the model would have kept its distribution
            with pytest.raises(xl.TooLargeError):
                model.fit("x1", max_memory=1)
        assert plan.refusal is None
        assert model.fit("x1").method["x1"] == plan.method
    assert plan.method == "fourier"
    assert plan.alternatives["recursion"] > plan.seconds


def test_a_model_keeps_its_distributions():
    model = binary_model(60, 4)
    first = model.fit()
    assert model.fit(max_memory=1).params.equals(first.params)


@pytest.mark.skipif(sys.platform != "linux" or SANITIZED, reason="caps the address space, as only Linux does reliably")
def test_a_failed_allocation_is_an_error_and_not_a_crash():
    script = """
        import resource
        import exactlogit as xl
        from problems import binary_model, numbers

        expected = numbers(binary_model(200, 5).fit("x1", method="recursion", workers=1))
        model = binary_model(330, 5)
        for spare, workers in ((2, 1), (2, 2), (30, 2), (100, 1)):
            size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (size + spare * 2**20, resource.RLIM_INFINITY))
            try:
                model.fit("x1", method="recursion", workers=workers)
            except xl.TooLargeError as error:
                print("memory" in str(error))
            resource.setrlimit(resource.RLIMIT_AS, (resource.RLIM_INFINITY,) * 2)
        print(model.fit("x1", method="fourier").params.notna().all())
        print((numbers(binary_model(200, 5).fit("x1", method="recursion", workers=1)) == expected).all())
    """
    folder = Path(__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", textwrap.dedent(script)], cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()) == (0, ["True"] * 6), done.stderr


@pytest.mark.parametrize("method", ["recursion", "fourier"])
def test_repeated_fits_leak_nothing(method, jobs_seen):
    def growth(repeats):
        for _ in range(repeats):
            binary_model(200, 2).fit("x1", method=method)
        assert not any(job.memory_used for job in jobs_seen)
        jobs_seen.clear()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    growth(3)
    tracemalloc.start()
    try:
        before = growth(10)
        assert growth(30) - before < 30_000  # one kept distribution is larger
    finally:
        tracemalloc.stop()


def test_a_limited_job_stops_alone():
    model = binary_model(*LONG["recursion"])
    with jobs.Job(read_options({"workers": 2}, ["auto"])) as job:
        with pytest.raises(xl.TooLargeError, match="max_memory"), job.limited(max_memory=10**5) as tight:
            run(plan_count, question_of(model, "x1"), tight)
        with job.limited(max_time=1e-3) as hurried:
            time.sleep(0.01)
            with pytest.raises(xl.TooLargeError, match="`max_time` of 1 ms"):
                hurried.map(lambda piece, inner: inner.poll(), range(4))
        assert job.map(lambda piece, inner: inner.poll() or piece, range(4)) == [0, 1, 2, 3]


def test_a_limited_job_keeps_its_parents_limits():
    with jobs.Job(read_options({"max_time": 0.05, "max_memory": 1000}, ["auto"])) as job:
        time.sleep(0.06)
        with job.limited(max_time=100, max_memory=10**9) as child:
            assert (child.options.max_time, child.options.max_memory) == (0.05, 1000)
            with pytest.raises(xl.TooLargeError, match="`max_time` of 50 ms"):
                child.poll()
