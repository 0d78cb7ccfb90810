"""The latest two checkpoints of a run. A kill or a full disk at any moment leaves them whole."""

import logging
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridhedge.hpc.errors import GridhedgeError, InputError

log = logging.getLogger(__name__)

#: Raised whenever a method's snapshot changes its meaning.
FORMAT_VERSION = 1
FOLDER = "checkpoint"

_USUAL_INTERVAL = 10.0
#: Unless an interval is asked for, it stretches so that writing takes no more than this share of the run.
_LARGEST_SHARE = 0.02


class Checkpoints:
    """`out` is the results folder. `about` is saved with every checkpoint, to tell later which run it belongs to."""

    def __init__(self, out: Path, interval: float | None = None) -> None:
        self.folder = folder = out / FOLDER
        self.about: dict[str, Any] = {}
        self._latest, self._previous, self._finished = folder / "latest.h5", folder / "previous.h5", folder / "finished"
        self._interval = interval
        self._due_at = 0.0
        self._latest_is_damaged = False
        self.written, self.seconds_writing = 0, 0.0

    @property
    def exist(self) -> bool:
        return self._latest.exists() or self._previous.exists()

    @property
    def are_unfinished(self) -> bool:
        return self.exist and not self._finished.exists()

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due_at

    def save(self, content: dict[str, Any], began: float | None = None) -> None:
        """`began` is when the gathering of `content` began, as `time.monotonic()`; that counts as writing too."""
        from gridhedge.hpc.archive import pack

        began = time.monotonic() if began is None else began
        packed = pack({"format_version": FORMAT_VERSION, "written_at": time.time(), "about": self.about, **content})
        unfinished = self.folder / "next.part"
        try:
            self.folder.mkdir(exist_ok=True)
            with unfinished.open("wb") as stream:
                stream.write(packed)
                stream.flush()
                os.fsync(stream.fileno())
            self._finished.unlink(missing_ok=True)
            if self._latest.exists() and not self._latest_is_damaged:
                self._latest.replace(self._previous)
            unfinished.replace(self._latest)
        except OSError as error:
            with suppress(OSError):
                unfinished.unlink()
            kept = "The last one is whole: make room, then go on with --resume." if self.exist else "Make room there."
            raise GridhedgeError(
                f"A checkpoint of {len(packed) / 1e6:.2g} MB could not be written to {self.folder}: "
                f"{error.strerror}. {kept}"
            ) from None
        _sync_folder(self.folder)
        self._latest_is_damaged = False
        seconds = time.monotonic() - began
        self.written, self.seconds_writing = self.written + 1, self.seconds_writing + seconds
        interval = max(_USUAL_INTERVAL, seconds / _LARGEST_SHARE) if self._interval is None else self._interval
        self._due_at = time.monotonic() + interval

    def load(self) -> dict[str, Any] | None:
        """What was last saved whole, with `about` and `written_at`; None if nothing was ever saved."""
        from gridhedge.hpc.archive import unpack

        damaged = []
        for file in (self._latest, self._previous):
            try:
                content = unpack(file.read_bytes())
            except FileNotFoundError:
                continue
            except (OSError, ValueError) as error:
                damaged.append(f"{file} is damaged: {getattr(error, 'strerror', None) or error}.")
                continue
            if content["format_version"] != FORMAT_VERSION:
                raise InputError(
                    f"{file} has checkpoint format {content['format_version']}, and this gridhedge reads format "
                    f"{FORMAT_VERSION}. Resume with the version that wrote it, or begin again with --restart."
                )
            if damaged:
                self._latest_is_damaged = True
                log.warning("Warning: %s The checkpoint before it is used.", damaged[0])
            return content
        if damaged:
            raise InputError("\n".join([*damaged, "No whole checkpoint is left. Begin again with --restart."]))
        return None

    def mark_finished(self) -> None:
        """They stay, for a later run to a tighter gap, but a new run may replace them unasked."""
        if self.exist:
            self._finished.touch()

    def discard(self) -> None:
        for file in (self._previous, self._latest, self._finished):
            file.unlink(missing_ok=True)


def _sync_folder(folder: Path) -> None:
    """Make the renames outlive a power cut, where the file system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
