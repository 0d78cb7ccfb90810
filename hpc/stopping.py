"""Whether this process has been asked to stop, by a signal, by another rank or by the clock.

Nothing is cut short where it stands. Work looks here at points from which it can end well.
"""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import TypeVar

from gridhedge.hpc.errors import GridhedgeError

T = TypeVar("T")

SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)]
#: A launcher may pass on a Ctrl-C that the terminal has already delivered. That is not a second one.
_ECHO_SECONDS = 1.0
#: Work on a thread gets this long to end by itself once the run stops.
_PATIENCE_SECONDS = 2.0
_WORKER = "gridhedge-work"


class StoppedError(GridhedgeError):
    """Work was given up because the run is stopping. The message is the reason."""

    exit_status = 4


@dataclass
class _State:
    request: str | None = None
    requested_at: float = math.inf
    #: As `time.monotonic()`, since the clocks of two hosts need not agree.
    deadline: float = math.inf
    time_limit: float = math.inf
    finishing: bool = False
    relay: Callable[[], None] | None = None


_state = _State()


def request(why: str) -> None:
    """Ask this process to stop. The first reason stands."""
    if _state.request is None:
        _state.request, _state.requested_at = why, time.monotonic()


def requested() -> str | None:
    return _state.request


def reason() -> str | None:
    """Why the work in hand should be given up now. Never while `finishing`."""
    if _state.finishing:
        return None
    if _state.request is None and time.monotonic() >= _state.deadline:
        return time_is_up(_state.time_limit)
    return _state.request


def hear() -> str | None:
    """The `reason`, after passing on any request to the other ranks and taking theirs. Not for other threads."""
    if _state.relay is not None:
        _state.relay()
    return reason()


def set_relay(relay: Callable[[], None] | None) -> None:
    _state.relay = relay


def wait_for(work: Callable[[], T]) -> T:
    """Run `work` on a thread. If the run stops and it does not, leave it behind and raise StoppedError."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    (worker := threading.Thread(target=run, name=_WORKER, daemon=True)).start()
    while not wait([future], 0.05).done:
        if (why := hear()) and not wait([future], _PATIENCE_SECONDS).done:
            raise StoppedError(why)
    worker.join()
    return future.result()


def has_left_work() -> bool:
    return any(thread.name == _WORKER for thread in threading.enumerate())


def time_is_up(time_limit: float) -> str:
    return f"the time limit of {time_limit:g} s was reached"


def limit_time(time_limit: float, seconds_left: float) -> None:
    _state.time_limit, _state.deadline = time_limit, time.monotonic() + seconds_left


def terms() -> tuple[float, float, bool]:
    """What another rank must `adopt` to stop when this one would."""
    return _state.time_limit, _state.deadline - time.monotonic(), _state.finishing


def adopt(time_limit: float, seconds_left: float, finishing: bool) -> None:
    limit_time(time_limit, seconds_left)
    _state.finishing = finishing


def is_finishing() -> bool:
    return _state.finishing


@contextmanager
def finishing() -> Iterator[None]:
    """Work that a stop must not cut short, such as operating the best plan for the results."""
    before, _state.finishing = _state.finishing, True
    try:
        yield
    finally:
        _state.finishing = before


def _on_signal(number: int, _: FrameType | None) -> None:
    if number == signal.SIGINT and time.monotonic() - _state.requested_at > _ECHO_SECONDS:
        raise KeyboardInterrupt
    if number == signal.SIGINT and _state.request is None and os.isatty(2):
        os.write(2, b"\nStopping with the best solution so far. Press Ctrl-C again to leave without it.\n")
    request("Ctrl-C was pressed" if number == signal.SIGINT else f"{signal.Signals(number).name} was received")


@contextmanager
def on_signals() -> Iterator[None]:
    """Turn SIGINT, SIGTERM and SIGUSR1 into a request to stop. The outermost use forgets all requests as it ends."""
    global _state
    if signal.getsignal(signal.SIGTERM) is _on_signal:
        yield
        return
    may_handle = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, _on_signal) for number in SIGNALS if may_handle}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _state = _State()
