"""The options that every exact call takes, checked once."""

import math
import re
import time
from collections.abc import Collection, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypedDict

import numpy as np

from exactlogit._messages import suggestion
from exactlogit._validation import flag, is_number, one_of, whole_number

from .resources import free_memory, usable_cores

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12, "ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
_LARGEST_BUDGET = 2**60  # keeps the kernels' byte counts inside 64 bits
_MOST_WORKERS = 1024
_FEWEST_DRAWS = 100  # a standard error from fewer is itself too uncertain to report
DEFAULT_DRAWS = 100_000
DEFAULT_RTOL = 1e-6
_RTOL_RANGE = 1e-10, 0.1  # below this, round-off can exceed the bound; above it, not even one digit is certain
_LEAST_DEFAULT_MEMORY = 2**25  # a machine that reports no free memory can still run small problems

# Arguments that other libraries take here, or that we take elsewhere, with the advice for each.
_ELSEWHERE = {
    ("alpha", "level", "conf_level", "confidence_level"): (
        "Choose the level when you ask for intervals: `conf_int(alpha=0.1)` or `summary(alpha=0.1)` on the results of "
        "`fit` gives 90% intervals."
    ),
    ("weights", "freq_weights", "var_weights", "sample_weight"): (
        "Give counts when you build the model: `freq=` for rows that stand for several equal observations, or "
        "`trials=` for the number of subjects behind a count of events. Sampling weights have no exact analysis."
    ),
    ("groups", "cluster"): "For matched sets or sites, build the model with `strata=`.",
    ("strata", "trials", "freq", "offset", "exposure", "decimals", "missing"): "Give it when you build the model.",
    ("seed", "random_state"): "The seed is `rng`.",
    ("n_jobs", "n_threads", "threads", "cores"): "The number of threads is `workers`.",
    ("n_resamples", "n_samples", "n_iter"): "The precision of Monte Carlo is `draws`.",
    ("alternative",): 'For a one-sided test, use `test(term, kind="greater")` or `kind="less"`.',
    ("timeout",): "The limit on time is `max_time`.",
    ("disp", "verbose"): "The progress bar is `progress`, and nothing else is printed.",
}


RUN_OPTIONS_HELP = """\
max_memory : int or str
    Bytes, or text such as "2GB". The default is half of the free memory. Work past a limit raises `TooLargeError`,
    and the model stays usable.
max_time : float
    Seconds. Without it, work estimated at over an hour is refused, and work once started runs to its end.
workers : int
    The number of threads. The default is the number of usable cores.
executor : concurrent.futures.Executor
    Runs the pieces of the work in place of threads, for instance on a cluster.
progress : bool
    Whether to show a bar. By default one appears after two seconds, in a terminal or notebook only.
rng : int or numpy.random.Generator
    The seed for Monte Carlo.
draws : int
    The precision of Monte Carlo, as a number of independent tables. The default is 100,000.
rtol : float
    The relative error that an exact method may leave in a p-value, from 1e-10 to 0.1. The default is 1e-6, and a
    larger one can be much faster. `error` gives the bound that was reached.
"""


class RunOptions(TypedDict, total=False):
    """The options, other than `method`, as the user may give them."""

    max_memory: float | str | None
    max_time: float | None
    workers: int | None
    executor: Executor | None
    progress: bool | None
    rng: int | np.random.Generator | np.random.SeedSequence | None
    draws: int
    rtol: float


@dataclass(frozen=True)
class Options:
    method: str
    max_memory: int
    max_time: float | None
    workers: int
    executor: Executor | None
    progress: bool | None
    rng: Any
    draws: int
    rtol: float = DEFAULT_RTOL
    rtol_given: bool = False  # whether the user chose `rtol`
    exact_seconds: float = math.inf  # under "best", the estimated time that all the exact work of a call may take

    def changed(self, **changes: Any) -> "Options":
        """As `dataclasses.replace`, which would take a tenth as long as a whole small analysis."""
        vars(options := object.__new__(Options)).update(vars(self), **changes)
        return options

    def __getstate__(self) -> dict[str, Any]:
        """Results keep their options for later questions, and must pickle; an executor does not."""
        return {**self.__dict__, "executor": None}


NAMES = ("method", *RunOptions.__annotations__)


def read_options(given: Mapping[str, Any], methods: Collection[str]) -> Options:
    """Check the options that the user gave, and fill in the rest. `methods` are the allowed values of `method`."""
    method = one_of("method", given["method"], methods) if "method" in given else "auto"
    defaults = _defaults(method, time.monotonic() // 1)
    if len(given) == ("method" in given):
        return defaults
    for name in given:
        if name not in NAMES:
            advice = next((text for names, text in _ELSEWHERE.items() if name in names), None)
            raise TypeError(f"There is no option `{name}`. {advice or suggestion(name, NAMES, 'options')}")
    max_memory, max_time, workers = given.get("max_memory"), given.get("max_time"), given.get("workers")
    executor, progress, rng = given.get("executor"), given.get("progress"), given.get("rng")
    if max_time is not None and not (is_number(max_time) and max_time > 0):
        raise ValueError(f"`max_time` is {max_time!r}; give a positive number of seconds, or None.")
    if (rtol := given.get("rtol")) is not None and not (is_number(rtol) and _RTOL_RANGE[0] <= rtol <= _RTOL_RANGE[1]):
        raise ValueError(f"`rtol` is {rtol!r}; give a relative error from {_RTOL_RANGE[0]} to {_RTOL_RANGE[1]}.")
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(f"`executor` is {executor!r}; give a concurrent.futures.Executor, or None.")
    if rng is not None:
        try:
            np.random.default_rng(rng)
        except (TypeError, ValueError):
            raise ValueError(f"`rng` is {rng!r}; give a whole number, 0 or more, or a numpy Generator.") from None
    return Options(
        method=method,
        max_memory=defaults.max_memory if max_memory is None else _bytes(max_memory),
        max_time=None if max_time is None else float(max_time),
        workers=defaults.workers if workers is None else min(whole_number("`workers`", workers, 1), _MOST_WORKERS),
        executor=executor,
        progress=None if progress is None else flag("`progress`", progress),
        rng=rng,
        draws=whole_number("`draws`", given.get("draws", defaults.draws), _FEWEST_DRAWS),
        rtol=defaults.rtol if rtol is None else float(rtol),
        rtol_given=rtol is not None,
    )


@lru_cache(maxsize=8)
def _defaults(method: str, second: float) -> Options:
    """The machine is read at most once a second, since that takes longer than a small analysis."""
    max_memory = max(free_memory() // 2, _LEAST_DEFAULT_MEMORY)
    return Options(
        method, max_memory, None, usable_cores(), executor=None, progress=None, rng=None, draws=DEFAULT_DRAWS
    )


def _bytes(value: Any) -> int:
    size = value
    if isinstance(value, str) and (match := re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([kmgt]i?)?b?\s*", value.lower())):
        size = float(match[1]) * _UNITS[match[2] or ""]
    if not (is_number(size) and size >= 1):
        raise ValueError(f"`max_memory` is {value!r}; give a positive number of bytes, or text such as '2GB'.")
    return int(min(size, _LARGEST_BUDGET))
