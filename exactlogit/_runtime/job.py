"""One call's work. Every algorithm gets a `Job`, which holds its limits, shows its progress and runs its pieces."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from typing import Any

from exactlogit._errors import TooLargeError, warn
from exactlogit._messages import format_bytes, format_seconds

from . import parallel, progress
from ._control import Control
from .limits import DEFAULT_MAX_SECONDS, ESTIMATE_MARGIN, PLANNING_MEMORY, Cost, exceeded_limit
from .options import Options
from .parallel import Piece, Result, finished_in_order, succeeded

__all__ = ["DEFAULT_MAX_SECONDS", "ESTIMATE_MARGIN", "Cost", "Job"]


class Job(Control):
    """Use it as a context manager, which turns a failed allocation into a `TooLargeError`.

    Its messages name the `subject`, such as "the distribution for `age`". They end with what `advice` returns: what
    made the work large, and what to try.
    """

    fraction_done = 0.0  # algorithms set this, for the progress bar
    max_estimated_seconds = DEFAULT_MAX_SECONDS  # without `max_time`, work estimated at more is refused
    _threads: parallel.Threads | None = None
    _bar: progress.ProgressBar | None = None
    _parent: "Job | None" = None
    _has_bar = True  # whether its subject and fraction are shown, rather than its parent's
    _warned: tuple[str, ...] = ()  # the topics of the warnings that it has given

    def __init__(self, options: Options, subject: str = "the work", advice: Callable[[], str] | None = None) -> None:
        Control.__init__(self, options.max_memory)
        self.options, self.subject, self.advice = options, subject, advice
        self.started = time.monotonic()

    def __enter__(self) -> "Job":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._end_threads(error)
        self.stopped_by = None
        if self._bar is not None:
            self._bar.close()
            self._bar = None
        if isinstance(error, MemoryError):
            limit = format_bytes(self.options.max_memory)
            raise self.too_large(f"ran out of memory (`max_memory` is {limit})") from None

    def too_large(self, problem: str) -> TooLargeError:
        """The error to raise. `problem` continues a sentence that begins with the subject."""
        return TooLargeError(self._sentences(problem))

    def exceeded_limit(self, cost: Cost) -> str | None:
        """Why work of this estimated cost should not be started, if so."""
        return exceeded_limit(cost, self.options, self.max_estimated_seconds)

    def check_limits(self, cost: Cost) -> None:
        if (exceeded := self.exceeded_limit(cost)) is not None:
            raise self.too_large(exceeded)

    def check_room(self, size: float) -> None:
        """Raise MemoryError, as a kernel would, unless NumPy arrays of so many bytes fit beside the kernels' own."""
        if self.memory_used + size > self.options.max_memory:
            raise MemoryError

    def announce(self, cost: Cost) -> None:
        """Say that long work is starting, once in a call, unless `progress` is False."""
        seconds = cost.seconds / self.options.workers
        if seconds > progress.LONG_SECONDS and self.options.progress is not False:
            news = f"will take about {format_seconds(seconds)}; Ctrl-C stops it, and `progress=False` hides this note"
            self._warn_once("long work", self._sentences(news))

    def poll(self) -> None:
        """Raise if the work should stop, and update the bar. Long Python loops call this, as the kernels do."""
        job, shown, now = self, self, time.monotonic()
        while True:
            if job.stopped_by is not None:
                raise job.stopped_by
            if job.options.max_time is not None and now - job.started > job.options.max_time:
                raise shown.too_large(f"passed `max_time` of {format_seconds(job.options.max_time)}")
            if (parent := job._parent) is None:
                break
            shown = shown if job._has_bar else parent
            job = parent
        if progress.is_due(job.options.progress, now - job.started):
            job._bar = job._bar or progress.ProgressBar()
            job._bar.show(shown.subject, shown.fraction_done)

    def limited(self, max_time: float | None = None, max_memory: int | None = None) -> "Job":
        """A job with tighter limits, whose clock starts now. After it raises `TooLargeError`, this one can carry on."""
        times = [seconds for seconds in (max_time, self.options.max_time) if seconds is not None]
        memory = self.options.max_memory if max_memory is None else min(max_memory, self.options.max_memory)
        job = self._child(max_time=min(times, default=None), max_memory=memory)
        job._has_bar, job.max_estimated_seconds = True, self.max_estimated_seconds
        return job

    def share(self, parts: int) -> "Job":
        """A job for one of `parts` that run side by side: one worker, its share of the memory, and this job's clock."""
        return self._child(workers=1, executor=None, max_memory=self.options.max_memory // parts)

    def for_planning(self) -> "Job":
        """A job with fixed limits, so that a plan is the same whoever asks. It still stops when this job must."""
        return self._child(workers=1, executor=None, max_memory=PLANNING_MEMORY, max_time=None)

    def for_call(self, options: Options) -> "Job":
        """A job for a whole call within this one, with its own options and clock. It still stops when this job must."""
        job = Job(options)
        job._parent, job._has_bar = self, False
        return job

    def pieces_for(self, seconds: float) -> int:
        """Into how many pieces to cut work of this estimated length."""
        least = parallel.THREAD_SECONDS if self.options.executor is None else parallel.EXECUTOR_SECONDS
        return self.options.workers if seconds > least else 1

    def map(
        self,
        work: Callable[[Piece, "Job"], Result],
        pieces: Sequence[Piece],
        discard: Callable[[Result], None] | None = None,
        local: bool = False,
    ) -> list[Result]:
        """`work(piece, job)` for each piece, in order. For an executor, all three must pickle, and `work` be pure.

        `local` pieces are too large to send, and run on threads even if there is an executor.
        If one of them fails, `discard` gets the others' results, which the traceback would otherwise keep in memory.
        """
        executor = None if local else self.options.executor
        if discard is None:
            return list(self._results(work, pieces, len(pieces), executor))
        finished: list[Result] = []

        def work_and_keep(piece: Piece, job: Job) -> Result:
            finished.append(result := work(piece, job))
            return result

        try:
            return self.map(work_and_keep, pieces, local=True)
        except BaseException:
            for result in finished:
                discard(result)
            raise

    def imap(self, work: Callable[[Piece, "Job"], Result], pieces: Iterable[Piece]) -> Iterator[Result]:
        """As `map`, but lazy: only a few pieces for each worker, and their results, exist at any time."""
        return self._results(work, pieces, parallel.PIECES_AHEAD * self.options.workers, self.options.executor)

    def _results(
        self, work: Callable[[Piece, "Job"], Result], pieces: Iterable[Piece], ahead: int, executor: Executor | None
    ) -> Iterator[Result]:
        self.poll()
        if ahead < 2 or (self.options.workers == 1 and executor is None):
            return (work(piece, self) for piece in pieces)
        if executor is not None:
            return self._on_executor(executor, work, pieces, ahead)
        return self._on_threads(work, pieces, ahead)

    def _on_threads(
        self, work: Callable[[Piece, "Job"], Result], pieces: Iterable[Piece], ahead: int
    ) -> Iterator[Result]:
        threads = self._threads = self._threads or parallel.Threads(self.options.workers)

        def submit(piece: Piece) -> "Future[Result]":
            try:
                return threads.submit(self._stop_all_on_error, work, piece)
            except RuntimeError as error:  # Ctrl-C has broken a lock, or there is no room for a thread's stack
                raise (KeyboardInterrupt if isinstance(error.__context__, KeyboardInterrupt) else MemoryError) from None

        try:
            for _, future in finished_in_order(submit, pieces, ahead, self.poll):
                yield future.result()
        except BaseException as error:
            self._end_threads(error)  # no piece may outlive this call, since the caller is about to free their data
            if isinstance(error, GeneratorExit):  # the caller wants no more results, and nothing has failed
                self.stopped_by = None
            raise

    def _end_threads(self, error: BaseException | None) -> None:
        """Stop any running pieces with this error, and wait for them."""
        if self._threads is not None:
            self.stopped_by = self.stopped_by or error
            self._threads.end()
            self._threads = None

    def _child(self, **changes: Any) -> "Job":
        job = self.for_call(self.options.changed(**changes))
        job.subject, job.advice = self.subject, self.advice
        return job

    def _sentences(self, predicate: str) -> str:
        return (
            f"{self.subject[0].upper()}{self.subject[1:]} {predicate}. {self.advice() if self.advice else ''}".strip()
        )

    def _warn_once(self, topic: str, message: str) -> None:
        if self._parent is not None:
            self._parent._warn_once(topic, message)
        elif topic not in self._warned:
            self._warned += (topic,)
            warn(message)

    def _stop_all_on_error(self, work: Callable[[Piece, "Job"], Result], piece: Piece) -> Result:
        try:
            return work(piece, self)
        except BaseException as error:
            self.stopped_by = self.stopped_by or error
            raise

    def _on_executor(
        self, executor: Executor, work: Callable[[Piece, "Job"], Result], pieces: Iterable[Piece], ahead: int
    ) -> Iterator[Result]:
        """A piece that the executor loses, for whatever reason, is done again here; a true fault then shows itself."""

        def submit(piece: Piece) -> "Future[Result]":
            limit = self.options.max_time
            left = None if limit is None else max(limit - (time.monotonic() - self.started), parallel.WAIT_SECONDS)
            remote = self.options.changed(executor=None, workers=1, progress=False, rng=None, max_time=left)
            try:
                return executor.submit(_run_elsewhere, work, piece, remote)
            except Exception as error:
                refused: Future[Result] = Future()
                refused.set_exception(error)
                return refused

        finished, failures = 0, 0
        for piece, future in finished_in_order(submit, pieces, ahead, self.poll):
            self.poll()
            result = future.result() if succeeded(future) else work(piece, self)
            finished, failures = finished + 1, failures + (not succeeded(future))
            if failures == finished == ahead:  # a long run should not report this only at its end
                self._warn_once("executor", parallel.why_failed(future))
            yield result
        if failures == finished > 0:
            self._warn_once("executor", parallel.why_failed(future))


def _run_elsewhere(work: Callable[[Piece, Job], Result], piece: Piece, options: Options) -> Result:
    with Job(options) as job:
        return work(piece, job)
