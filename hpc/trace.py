"""Where the time of a run goes, call by call. Recorded only when asked for."""

import json
import math
import os
import pickle
import socket
import sys
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

TIMING_JSON = "timing.json"
_FORMAT_VERSION = 1


@dataclass
class Work:
    """One rank's part in one call."""

    seconds: float = 0.0
    #: The seconds of each task by its number, for the tasks that went through `Rank.each`.
    tasks: dict[int, float] = field(default_factory=dict)
    answer_bytes: int = 0


@dataclass
class Call:
    function: str
    #: How long the leader worked alone since the call before.
    alone_seconds: float
    #: From the leader's order to its having all answers.
    seconds: float
    order_bytes: int
    ranks: list[Work]
    #: Whether it was made for the results, after the method had ended.
    is_finishing: bool = False
    #: On one rank, where nothing is sent: how long packing and unpacking the messages would take.
    packing_seconds: float = 0.0

    def rehearse(self, order: Any, answer: Any) -> None:
        """Find the sizes of messages that a team of one never makes."""
        began = time.perf_counter()
        with suppress(pickle.PicklingError, TypeError, AttributeError):
            messages = [pickle.dumps(order), pickle.dumps(answer)]
            self.order_bytes, self.ranks[0].answer_bytes = map(len, messages)
            for message in messages:
                pickle.loads(message)
        self.packing_seconds = time.perf_counter() - began


@dataclass
class Process:
    host: str
    cores: list[int]
    #: The cores' worth of time that its container may use.
    quota: float | None
    peak_megabytes: float


def this_process(_: object = None) -> Process:
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    quota = None
    with suppress(OSError, ValueError):
        allowed, period = Path("/sys/fs/cgroup/cpu.max").read_text(encoding="ascii").split()
        quota = int(allowed) / int(period)
    return Process(socket.gethostname(), sorted(cores), quota, peak)


def cores_of(processes: list[Process]) -> int:
    """How many cores the processes of one host can use between them."""
    cores = len({core for process in processes for core in process.cores})
    return max(1, math.floor(min(cores, processes[0].quota or cores)))


@dataclass
class Timing:
    """A whole run, from the start of the command to its results being written."""

    seconds: float
    iterations: int
    checkpoint_seconds: float
    checkpoints: int
    processes: list[Process]
    calls: list[Call]

    @property
    def is_oversubscribed(self) -> bool:
        hosts = {each.host: [other for other in self.processes if other.host == each.host] for each in self.processes}
        return any(len(processes) > cores_of(processes) for processes in hosts.values())

    def write(self, folder: Path) -> None:
        unfinished = folder / f".{TIMING_JSON}"
        unfinished.write_text(json.dumps({"format_version": _FORMAT_VERSION, **asdict(self)}), encoding="utf-8")
        unfinished.replace(folder / TIMING_JSON)

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        """None if there is none, or none of this format."""
        with suppress(OSError, ValueError):
            stored = json.loads((folder / TIMING_JSON).read_text(encoding="utf-8"))
            if stored.pop("format_version") == _FORMAT_VERSION:
                calls = [Call(**call | {"ranks": list(map(_work, call["ranks"]))}) for call in stored["calls"]]
                return cls(**stored | {"calls": calls, "processes": [Process(**each) for each in stored["processes"]]})
        return None


def _work(stored: dict[str, Any]) -> Work:
    work = Work(**stored)
    work.tasks = {int(task): seconds for task, seconds in work.tasks.items()}
    return work
