"""Kills a run outright at random moments, resumes it on random numbers of ranks, and checks that nothing is lost.

    python -m benchmarks.fault_drill [STUDY] [--kills 50] [--method benders] [--seed 0]

The victim is one process of the run (the command, the launcher or a rank) or all of them. Whenever the run gets
to its end between two kills, its answer is checked against the extensive form's and it begins again.
"""

import argparse
import json
import random
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import gridhedge
from gridhedge.hpc.checkpoints import Checkpoints

_ITERATION = re.compile(r"\s*(\d+) +\S+ +\S+ +\S+ +\d+\.\d")
#: This share of the kills comes while the run starts and reads its checkpoint.
_EARLY_SHARE = 0.2
_LONGEST_START_SECONDS = 2.0
_LONGEST_DELAY_SECONDS = 0.15
_PATIENCE_SECONDS = 20.0


def require(holds: bool, failure: str) -> None:
    if not holds:
        raise SystemExit(f"The drill failed: {failure}")


def is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Drill:
    def __init__(self, arguments: argparse.Namespace, out: Path) -> None:
        self.arguments, self.out, self.random = arguments, out, random.Random(arguments.seed)
        if (optimum := gridhedge.solve(arguments.study, method="extensive", gap=0, quiet=True).objective) is None:
            raise SystemExit(f"{arguments.study} has no optimum to check against.")
        self.optimum = optimum
        self.history = np.zeros((0, 3))
        self.kills = self.answers = self.most_repeated = 0
        self.slowest_end = 0.0

    def attempt(self, kill: bool) -> None:
        arguments, ranks = self.arguments, self.random.randint(1, self.arguments.ranks)
        command = [sys.executable, "-P", "-m", "gridhedge", "solve", arguments.study, "--out", self.out, "--resume"]
        command += f"--ranks {ranks} --method {arguments.method} --gap {arguments.gap} --checkpoint-interval 0".split()
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
            assert process.stdout is not None
            lines = self._wait_for_a_moment(process) if kill else []
            victim = self._kill(process) if kill else None
            lines += process.stdout.readlines()
        shown = [int(match[1]) for line in lines if (match := _ITERATION.match(line))]
        require(shown[:1] in ([], [len(self.history) + 1]), f"it did not go on from iteration {len(self.history)}")
        self._check_checkpoint(max(shown, default=0))
        if process.returncode == 0:
            self._check_answer()
        else:
            require(victim is not None, "it ended with an error:\n" + "".join(lines))
            self.kills += 1
            print(f"kill {self.kills}: {victim}, on {ranks} ranks; {len(self.history)} iterations saved", flush=True)

    def _wait_for_a_moment(self, process: subprocess.Popen[str]) -> list[str]:
        assert process.stdout is not None
        lines: list[str] = []
        if self.random.random() < _EARLY_SHARE:
            time.sleep(self.random.uniform(0, _LONGEST_START_SECONDS))
            return lines
        for line in process.stdout:
            lines.append(line)
            if _ITERATION.match(line):
                break
        time.sleep(self.random.uniform(0, _LONGEST_DELAY_SECONDS))
        return lines

    def _kill(self, process: subprocess.Popen[str]) -> str | None:
        """Says who was killed; None if the run had ended."""
        if process.poll() is not None:
            return None
        family = [command := psutil.Process(process.pid), *command.children(recursive=True)]
        victims = family if self.random.random() < 0.25 else [self.random.choice(family)]
        for victim in victims:
            with suppress(psutil.NoSuchProcess):
                victim.kill()
        began = time.monotonic()
        while (left := list(filter(is_alive, family))) and time.monotonic() - began < _PATIENCE_SECONDS:
            time.sleep(0.02)
        self.slowest_end = max(self.slowest_end, time.monotonic() - began)
        for orphan in left:
            orphan.kill()
        require(not left, f"{left} outlived the kill of {victims}")
        return "all" if len(victims) == len(family) else f"process {family.index(victims[0]) + 1} of {len(family)}"

    def _check_checkpoint(self, last_shown: int) -> None:
        saved = Checkpoints(self.out).load()
        history = np.zeros((0, 3)) if saved is None else saved["history"]
        require(np.array_equal(history[: len(self.history)], self.history), "saved iterations were lost")
        lower, upper, slack = history[:, 0], history[:, 1], 1e-9 * abs(self.optimum)
        require(bool(np.all(lower[1:] >= lower[:-1] - slack)), "a lower bound was lost")
        require(bool(np.all(upper[1:] <= upper[:-1] + slack)), "an incumbent was lost")
        require(bool(np.all((lower <= self.optimum + slack) & (upper >= self.optimum - slack))), "a bound is wrong")
        self.history, self.most_repeated = history, max(self.most_repeated, last_shown - len(history))
        require(self.most_repeated <= 1, "more than one interval's work must be repeated")

    def _check_answer(self) -> None:
        result = json.loads((self.out / "result.json").read_text(encoding="utf-8"))
        error = abs(result["objective"] / self.optimum - 1)
        require(result["status"] == "optimal" and error <= self.arguments.gap, f"it ended {error:.1e} off the optimum")
        require(not list(self.out.glob(".unfinished-*")), "files of a killed run were left")
        print(f"optimal after {len(self.history)} iterations, {error:.1e} from the extensive form", flush=True)
        Checkpoints(self.out).discard()
        self.history, self.answers = np.zeros((0, 3)), self.answers + 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", nargs="?", type=Path, default=Path(__file__).parents[1] / "models/examples/tiny")
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--method", default="benders")
    parser.add_argument("--gap", type=float, default=1e-6)
    parser.add_argument("--ranks", type=int, default=3, help="the most ranks to resume on")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as out:
        drill = Drill(arguments, Path(out))
        while drill.kills < arguments.kills:
            drill.attempt(kill=True)
        drill.attempt(kill=False)
    print(
        f"Passed: {drill.kills} kills, {drill.answers} runs to the optimum, no bound or incumbent lost, "
        f"at most {drill.most_repeated} iteration repeated, all processes gone within {drill.slowest_end:.1f} s."
    )


if __name__ == "__main__":
    main()
