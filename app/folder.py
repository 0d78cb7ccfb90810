"""The results folder. Earlier results are replaced only by complete new ones."""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gridhedge.hpc.errors import InputError
from gridhedge.hpc.lock import locked

RESULT_JSON = "result.json"
RESULTS_H5 = "results.h5"
#: Raised when a reader of the older layout could misread the new one; `load_results` must go on reading every version.
FORMAT_VERSION = 1
#: Where earlier results go when a run ends without a solution of its own.
PREVIOUS = "previous"
_STAGING_PREFIX = ".unfinished-"


class ResultFolder:
    def __init__(self, path: Path, study: Path) -> None:
        self.path, self._study = path, study

    def refuse_study_folder(self) -> None:
        if self.path.resolve() in (self._study.resolve(), self._study.resolve() / "series"):
            raise InputError(
                f"--out {self.path} is where the study's tables are. Give the results a folder of their own."
            )

    def check(self) -> None:
        """Find out now, not after the solve, whether results can be written."""
        self.refuse_study_folder()
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path).close()
        except OSError as error:
            problem = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"--out {self.path} cannot take the results: {problem}. Choose another folder.") from None

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other runs out, and clear away what a killed one left."""
        self.check()
        with locked(self.path):
            for stale in self.path.glob(f"{_STAGING_PREFIX}*"):
                shutil.rmtree(stale, ignore_errors=True)
            yield

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """A hidden folder on the same file system, in which the new files are completed."""
        folder = Path(tempfile.mkdtemp(prefix=_STAGING_PREFIX, dir=self.path))
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def publish(self, staging: Path, has_solution: bool) -> None:
        """Move the finished files in. result.json goes first and comes last, so it never describes another run's."""
        new = sorted(staging.iterdir(), key=lambda file: file.name == RESULT_JSON)
        for file in new:
            with file.open("rb") as stream:
                os.fsync(stream.fileno())
        old, had_solution = self._earlier(self.path)
        if had_solution and not has_solution:
            (self.path / PREVIOUS).mkdir(exist_ok=True)
            for file in self._earlier(self.path / PREVIOUS)[0]:
                file.unlink()
            for file in old:
                file.replace(self.path / PREVIOUS / file.name)
        else:
            for file in old:
                if file.name == RESULT_JSON or not (staging / file.name).exists():
                    file.unlink()
        for file in new:
            file.replace(self.path / file.name)

    def keep_evidence(self, name: str, content: bytes) -> Path:
        file = self.path / "failed" / re.sub(r"[^\w.]+", "_", name)[-200:]
        file.parent.mkdir(exist_ok=True)
        file.write_bytes(content)
        return file

    @staticmethod
    def _earlier(folder: Path) -> tuple[list[Path], bool]:
        """The files that an earlier run wrote here, result.json first, and whether they hold a solution."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            result = json.loads((folder / RESULT_JSON).read_text(encoding="utf-8"))
            files = [folder / Path(name).name for name in (RESULT_JSON, *result["files"])]
            return [file for file in files if file.is_file()], result["objective"] is not None
        return [], False
