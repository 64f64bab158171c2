"""Checking the limits from code that has no job of its own, such as the forms of a question that are found once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_poll: ContextVar[Callable[[], None] | None] = ContextVar("poll", default=None)


@contextmanager
def polled_by(check: Callable[[], None]) -> Iterator[None]:
    """Have `poll` call this function, in this thread."""
    token = _poll.set(check)
    try:
        yield
    finally:
        _poll.reset(token)


def poll() -> None:
    """Raise if the call that is under way should stop."""
    if (check := _poll.get()) is not None:
        check()
