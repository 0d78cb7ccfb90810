"""Runs a whole process and measures its wall time and the peak memory of it and its children."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

_SAMPLE_SECONDS = 0.25


@dataclass
class Measurement:
    seconds: float
    #: The largest sum of resident memory over all processes, which counts shared libraries once for each.
    peak_gigabytes: float
    exit_status: int
    output: str
    result: dict[str, Any] = field(default_factory=dict)


def resident_bytes(process_id: int) -> int:
    """Of a process and all that it started; 0 if one of them has just ended."""
    with suppress(psutil.Error):
        parent = psutil.Process(process_id)
        return sum(each.memory_info().rss for each in [parent, *parent.children(recursive=True)])
    return 0


def measure(command: Sequence[str | Path]) -> Measurement:
    with tempfile.TemporaryFile("w+") as output:
        began, peak = time.perf_counter(), 0
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT)
        while process.poll() is None:
            peak = max(peak, resident_bytes(process.pid))
            with suppress(subprocess.TimeoutExpired):
                process.wait(_SAMPLE_SECONDS)
        seconds = time.perf_counter() - began
        output.seek(0)
        return Measurement(seconds, peak / 1e9, process.returncode, output.read())


def measure_solve(study: Path, *options: str) -> Measurement:
    """`gridhedge solve`, from start to files written, with its result.json."""
    with tempfile.TemporaryDirectory() as out:
        measured = measure([sys.executable, "-P", "-m", "gridhedge", "solve", study, "--out", out, *options])
        if measured.exit_status not in (0, 4):
            raise SystemExit(f"{study} was not solved:\n{measured.output}")
        measured.result = json.loads((Path(out) / "result.json").read_text(encoding="utf-8"))
        return measured
