"""Splits the time of a run into its parts, as it was measured or as it would be on another number of ranks."""

import math
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from gridhedge.hpc.dealing import owners
from gridhedge.hpc.trace import Call, Timing, Work

#: Assumed, not measured: a modest cluster network, and the sleep of a rank that waits for a message.
BYTES_A_SECOND = 1e9
HOP_SECONDS = 50e-6
WAKING_SECONDS = 2e-3


@dataclass
class Breakdown:
    """Seconds of wall time. They add up to the whole."""

    #: A rank's work on its blocks, averaged over the ranks.
    blocks: float = 0.0
    #: The leader's work alone between passes, checkpoints included.
    master: float = 0.0
    communication: float = 0.0
    #: For the slowest rank of each pass, averaged over the ranks.
    waiting: float = 0.0
    #: Starting, reading the study and writing the results.
    start_and_end: float = 0.0

    @property
    def seconds(self) -> float:
        return sum(astuple(self))


def measured(timing: Timing) -> Breakdown:
    parts = _leader_alone(timing)
    for call in timing.calls:
        busy = [work.seconds for work in call.ranks]
        _add_pass(parts, np.array(busy))
        parts.communication += max(call.seconds - max(busy), 0.0)
    return parts


def timed_share(timing: Timing) -> float:
    """The share of the ranks' work that was timed task by task. Only that can be dealt out anew."""
    works = [work for call in timing.calls for work in call.ranks]
    return sum(sum(work.tasks.values()) for work in works) / (sum(work.seconds for work in works) or 1.0)


def projected(timing: Timing, ranks: int, copies: int = 1) -> Breakdown:
    """Deal the timed tasks to `ranks` ranks as a run would. Work not timed by task falls to every rank.

    With `copies`, each task comes that many times, and the master and the messages grow in proportion.
    """
    parts = _leader_alone(timing)
    parts.master *= copies
    hops = math.ceil(math.log2(ranks))
    for call in _joined(timing.calls):
        tasks = {task: seconds for work in call.ranks for task, seconds in work.tasks.items()}
        seconds = np.tile(np.bincount(list(tasks), list(tasks.values())), copies) if tasks else np.zeros(0)
        untimed = max(work.seconds - sum(work.tasks.values()) for work in call.ranks)
        _add_pass(parts, untimed + np.bincount(owners(len(seconds), ranks), seconds, ranks))
        if ranks > 1:
            # The order goes down a tree; all answers come in through the leader's one link.
            sent = hops * call.order_bytes + sum(work.answer_bytes for work in call.ranks)
            parts.communication += WAKING_SECONDS + 4 * hops * HOP_SECONDS
            parts.communication += copies * (sent / BYTES_A_SECOND + call.packing_seconds)
    return parts


def _leader_alone(timing: Timing) -> Breakdown:
    master = sum(call.alone_seconds for call in timing.calls[1:] if not call.is_finishing)
    in_calls = sum(call.seconds + call.packing_seconds for call in timing.calls)
    return Breakdown(master=master, start_and_end=timing.seconds - master - in_calls)


def _add_pass(parts: Breakdown, busy: Any) -> None:
    parts.blocks += float(busy.mean())
    parts.waiting += float(busy.max() - busy.mean())


def _joined(calls: list[Call]) -> list[Call]:
    """A pass made in batches of a few tasks a rank would be one call on many ranks."""
    joined: list[Call] = []
    done: set[int] = set()
    for call in calls:
        tasks = {task for work in call.ranks for task in work.tasks}
        if tasks and done and done.isdisjoint(tasks) and call.function == joined[-1].function:
            last = joined[-1]
            joined[-1] = replace(
                last,
                ranks=[_both(*pair) for pair in zip(last.ranks, call.ranks, strict=True)],
                order_bytes=last.order_bytes + call.order_bytes,
                packing_seconds=last.packing_seconds + call.packing_seconds,
            )
            done |= tasks
        else:
            joined.append(call)
            done = tasks
    return joined


def _both(first: Work, second: Work) -> Work:
    return Work(first.seconds + second.seconds, first.tasks | second.tasks, first.answer_bytes + second.answer_bytes)
