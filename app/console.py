"""What reaches the terminal: the log, and failures as plain messages."""

import logging
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gridhedge.hpc.errors import GridhedgeError


@contextmanager
def shown_log(show: bool = True) -> Iterator[None]:
    """Print the project's log while the block runs."""
    if not show:
        yield
        return
    log, handler = logging.getLogger("gridhedge"), logging.StreamHandler(sys.stdout)
    level, propagates = log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagates


def exit_status_of(command: Callable[[], int]) -> int:
    """Run a command. A failure becomes one message and an exit status; GRIDHEDGE_TRACEBACK=1 adds the traceback."""
    try:
        return command()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 1
    except Exception as error:
        if os.environ.get("GRIDHEDGE_TRACEBACK"):
            traceback.print_exc()
        print(_message(error), file=sys.stderr)
        return error.exit_status if isinstance(error, GridhedgeError) else 1


def _message(error: Exception) -> str:
    if isinstance(error, GridhedgeError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Spread the study over more nodes with --method benders, or shorten its slices."
    if isinstance(error, OSError):
        return f"{error.filename or 'A file'} could not be used: {error.strerror or error}."
    return f"gridhedge failed with {type(error).__name__}: {error}\nSet GRIDHEDGE_TRACEBACK=1 to see where."
