"""Checking the limits from code that has no job of its own, such as the forms of a question that are found once."""

from collections.abc import Callable
from contextvars import ContextVar

_poll: ContextVar[Callable[[], None] | None] = ContextVar("poll", default=None)


class PolledBy:
    """Within this context, `poll` calls the given function in this thread."""

    def __init__(self, check: Callable[[], None]) -> None:
        self._check = check

    def __enter__(self) -> None:
        self._token = _poll.set(self._check)

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        _poll.reset(self._token)


def poll() -> None:
    """Raise if the call that is under way should stop."""
    if (check := _poll.get()) is not None:
        check()
