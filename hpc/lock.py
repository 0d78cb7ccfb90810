"""One writer a folder. The system frees the lock when its holder dies, so it is never stale."""

import logging
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from gridhedge.hpc.errors import InputError

log = logging.getLogger(__name__)

_FILE = ".lock"


@contextmanager
def locked(folder: Path, patience: float = 2.0) -> Iterator[None]:
    """Waits `patience` seconds for the lock, since the ranks of a run that was just killed take a moment to go."""
    with (folder / _FILE).open("a+b", buffering=0) as file:
        give_up = time.monotonic() + patience
        try:
            while not _take(file):
                if time.monotonic() > give_up:
                    raise InputError(
                        f"Another run ({_name(file)}) is writing to {folder}. Wait for it, or choose another --out."
                    )
                time.sleep(0.05)
        except OSError as error:
            log.warning("Warning: %s cannot be locked (%s). Start no second run in it.", folder, error.strerror)
        with suppress(OSError):  # The name is a courtesy, which a full disk may deny.
            file.truncate(0)
            file.write(f"process {os.getpid()} on {socket.gethostname()}".encode())
        yield


def holder(folder: Path) -> str | None:
    """Who is writing to the folder now, if anyone."""
    with suppress(OSError), (folder / _FILE).open("rb") as file:
        return None if _take(file, to_write=False) else _name(file)
    return None


def _name(file: IO[bytes]) -> str:
    file.seek(0)
    return file.read(200).decode(errors="replace") or "just starting"


def _take(file: IO[bytes], to_write: bool = True) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        fcntl.flock(file, (fcntl.LOCK_EX if to_write else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
