"""Which work is refused before it starts: an estimate of its cost is compared with the caller's limits."""

from typing import NamedTuple

from exactlogit._messages import format_bytes, format_seconds

from .options import Options

DEFAULT_MAX_SECONDS = 3600.0  # the longest estimated work that is started without `max_time`
# Estimates can be several times too high, so work is refused only when far past a limit that the user set.
ESTIMATE_MARGIN = 4.0
PLANNING_MEMORY = 2**30  # bytes that the making of a plan may use


class Cost(NamedTuple):
    """An estimate: seconds on one core, and bytes at the peak."""

    seconds: float
    memory: float


def exceeded_limit(cost: Cost, options: Options, max_estimated_seconds: float) -> str | None:
    """The limit that work of this cost would pass, as a clause such as "would take about 2 h"; or None."""
    seconds = cost.seconds / options.workers
    if cost.memory > ESTIMATE_MARGIN * options.max_memory:
        return f"would need about {format_bytes(cost.memory)} (`max_memory` is {format_bytes(options.max_memory)})"
    if options.max_time is None and seconds > max_estimated_seconds:
        return f"would take about {format_seconds(seconds)} (set `max_time` to allow over an hour)"
    if options.max_time is not None and seconds > ESTIMATE_MARGIN * options.max_time:
        return f"would take about {format_seconds(seconds)} (`max_time` is {format_seconds(options.max_time)})"
    return None
