"""Times HiGHS, in a process of its own, to the moment that its log first shows the gap, and ends it there.

Every doubt goes to HiGHS. Its clock starts once it has the model. A nearly feasible iterate counts as a solution, and
its dual objective as a bound. It pays nothing for postsolve, crossover or reading the solution back.
"""

import math
import os
import pty
import re
import select
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from benchmarks.measure import resident_bytes
from benchmarks.timings import Timing

ALGORITHMS = ("hipo", "ipx", "pdlp", "simplex")
#: Further from feasibility than this, relative to the right-hand side, the two objectives can meet by chance.
_LARGEST_RESIDUAL = 1e-4
#: Once an interior point has a gap, it has stalled if so many iterates do not together take this share off it.
_PATIENCE, _PROGRESS = 20, 0.05

_NUMBER = r"\s+([+-]?\d\.\d+e[+-]\d+)"
_START = re.compile(r"(LP|MIP) .*has \d+ rows")
#: The iteration, the primal and dual objectives, and their residuals. PDLP has its gap in between.
_INTERIOR = re.compile(rf"\s*\d+\*?{_NUMBER * 5}\s+[\d.]+s?$")
_FIRST_ORDER = re.compile(rf"\s*\d+{_NUMBER * 2}\s+\S+{_NUMBER * 2}\s+[\d.]+s \[.\]$")
_NODE = re.compile(r".*\d%\s+(-?[\d.e+]+)\s+(-?[\d.e+]+)\s+\S+(?:\s+\d+k?m?){4}\s+[\d.]+s$")
#: Simplex has no gap until it is both primal and dual feasible.
_OPTIMUM = re.compile(r"\s*\d+\s+(\S+) Pr: 0\(0\)(?:; Du: 0\(\S+\))? [\d.]+s$")
#: What the peer's own script prints: dollars for each unit of HiGHS's objective, and dollars besides.
_MONEY = re.compile(r"Objective: (\S+) \$ a unit, plus (\S+) \$$")
_VERSIONS = re.compile(r"Versions: (.*)")


def best_options(algorithm: str, gap: float, threads: int, has_integers: bool) -> dict[str, Any]:
    """The settings with which this algorithm reaches a gap soonest."""
    if has_integers:
        return {"threads": threads, "parallel": "on", "mip_lp_solver": algorithm, "mip_rel_gap": gap}
    options = {"threads": threads, "solver": algorithm, "run_crossover": "off"}
    if algorithm == "pdlp":
        # It logs seldom, so it must stop by itself. It divides its gap by the sum of the two objectives.
        tolerances = {f"{side}_feasibility_tolerance": _LARGEST_RESIDUAL for side in ("primal", "dual")}
        return options | tolerances | {"pdlp_optimality_tolerance": gap / 2.01}
    return options | ({"parallel": "on"} if algorithm == "hipo" else {})


class Progress:
    """What the log has shown so far. `timing.outcome` is empty until the gap is reached or the solver stalls."""

    def __init__(self, gap: float) -> None:
        self.timing = Timing(outcome="")
        self.has_started = False
        #: When the gap last fell by enough to count, in the solver's seconds.
        self.progressed = 0.0
        self._target, self._counted, self._idle = gap, math.inf, 0
        self._unit, self._constant = 1.0, 0.0

    def read(self, line: str, seconds: float) -> None:
        """`seconds` count from the start of the process."""
        if found := _MONEY.match(line):
            self._unit, self._constant = map(float, found.groups())
        elif found := _VERSIONS.match(line):
            self.timing.versions = found[1]
        elif not self.has_started and _START.match(line):
            self.has_started, self.timing.setup_seconds = True, seconds
        elif found := _INTERIOR.match(line) or _FIRST_ORDER.match(line):
            primal, dual, *residuals = map(float, found.groups()[:4])
            self._idle += found.re is _INTERIOR and self.timing.gap is not None
            if max(residuals) <= _LARGEST_RESIDUAL:
                self._bracket(dual, primal, seconds)
        elif found := _NODE.match(line):
            self._bracket(float(found[1]), float(found[2]), seconds)
        elif found := _OPTIMUM.match(line):
            self._bracket(float(found[1]), float(found[1]), seconds)
        if not self.timing.outcome and self._idle >= _PATIENCE:
            self.timing.outcome, self.timing.seconds = "stalled", self.progressed

    def _bracket(self, lower: float, upper: float, seconds: float) -> None:
        timing, seconds = self.timing, seconds - self.timing.setup_seconds
        lower, upper = (self._unit * value + self._constant for value in (lower, upper))
        gap = abs(upper - lower) / abs(upper) if upper else math.inf
        if timing.gap is None or gap < timing.gap:
            timing.lower_bound, timing.upper_bound, timing.gap = lower, upper, gap
        if gap < (1 - _PROGRESS) * self._counted:
            self._counted, self._idle, self.progressed = gap, 0, seconds
        if gap <= self._target:
            timing.outcome, timing.seconds = "reached", seconds


def _lines(terminal: int) -> Iterator[str | None]:
    """Each line as it comes, and None at least four times a second."""
    rest = b""
    with suppress(OSError):  # This is how Linux says that the other end has closed.
        while True:
            if select.select([terminal], [], [], 0.25)[0]:
                if not (more := os.read(terminal, 65536)):
                    return
                *lines, rest = (rest + more).split(b"\n")
                yield from (line.decode(errors="replace").rstrip() for line in lines)
            yield None


def follow(command: Sequence[str | Path], gap: float, time_limit: float, log: Path) -> Timing:
    """Run a script that calls HiGHS, for at most `time_limit` of the solver's seconds."""
    # On a terminal no library holds lines back.
    ours, theirs = pty.openpty()
    progress, began = Progress(gap), time.perf_counter()
    timing = progress.timing
    with log.open("w", buffering=1) as kept, subprocess.Popen(command, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        try:
            for line in _lines(ours):
                seconds = time.perf_counter() - began
                if line is None:
                    timing.peak_gigabytes = max(timing.peak_gigabytes, resident_bytes(process.pid) / 1e9)
                else:
                    print(f"{seconds:8.2f} {line}", file=kept)
                    progress.read(line, seconds)
                if timing.outcome:
                    return timing
                timing.seconds = seconds - timing.setup_seconds
                if progress.has_started and timing.seconds >= time_limit:
                    timing.outcome = "cut off"
                    return timing
            status = process.wait()
        finally:
            process.kill()
            os.close(ours)
    if status or not progress.has_started:
        timing.outcome, timing.note = "failed", f"exit status {status}"
        print(log.read_text()[-2000:])
    else:
        timing.outcome, timing.seconds = "stalled", progress.progressed or timing.seconds
        timing.note = "it ended by itself short of the gap"
    return timing
