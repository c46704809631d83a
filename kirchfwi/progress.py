"""Long work says what it is doing. The log hears all of it, and so does a listener such as a progress bar."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# It is told the name of a task and the share of it that is done.
Listener = Callable[[str, float], None]

log = logging.getLogger("kirchfwi")
log.addHandler(logging.NullHandler())
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


class Counted(str):
    """The name of a task that is made of `total` like pieces, so that a progress bar can count them."""

    total: int

    def __new__(cls, name: str, total: int) -> "Counted":
        counted = super().__new__(cls, name)
        counted.total = total
        return counted


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Call `listener(name, share)` as each task inside the block starts, advances and ends."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def task(name: str) -> Iterator[Callable[[float], None]]:
    """Mark some long work, and yield a function to call with the share of it that is done."""
    listener, start = _listener.get(), time.perf_counter()

    def advance(share: float) -> None:
        if listener:
            listener(name, share)

    advance(0.0)
    yield advance
    advance(1.0)
    log.info("%s took %.2f s", name, time.perf_counter() - start)
