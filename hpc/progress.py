"""Says what a run is doing whenever its log has been quiet for a while."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

_activity = "starting"


def doing(activity: str) -> None:
    """Name the step in hand. Cheap enough for an inner loop."""
    global _activity
    _activity = activity


class _LastLine(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.time = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        self.time = time.monotonic()


@contextmanager
def heartbeat(quiet_seconds: float = 10.0) -> Iterator[None]:
    """Log the step in hand after each stretch of silence. The solvers release the interpreter while they work."""
    began, last_line, ended = time.monotonic(), _LastLine(), threading.Event()

    def watch() -> None:
        while not ended.wait(quiet_seconds / 10):
            if time.monotonic() - last_line.time >= quiet_seconds:
                log.info("  ... %s (%.0f s)", _activity, time.monotonic() - began)

    project_log = logging.getLogger("gridhedge")
    project_log.addHandler(last_line)
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()
        project_log.removeHandler(last_line)
