"""The ranks of one run. Rank 0 leads: it runs the method and calls functions on every rank, itself included."""

import pickle
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from gridhedge.hpc import stopping
from gridhedge.hpc.errors import GridhedgeError
from gridhedge.hpc.trace import Call, Work

T = TypeVar("T")

_POLL_SECONDS = 0.0002
_LONGEST_POLL_SECONDS = 0.005
_STOP_TAG = 1


@dataclass
class Rank:
    """What a called function sees of the rank it runs on. `kept` lives from one call to the next."""

    number: int
    size: int
    communicator: Any = None
    kept: dict[str, Any] = field(default_factory=dict)
    work: Work = field(default_factory=Work)
    _has_told: bool = False

    def each(self, tasks: Iterable[int], stoppable: bool = True) -> Iterator[int]:
        """Go through this rank's numbered tasks, timing each. Raises StoppedError between two once the run stops."""
        for task in tasks:
            if stoppable and (reason := self.reason_to_stop()):
                raise stopping.StoppedError(reason)
            began = time.perf_counter()
            yield task
            self.work.tasks[task] = self.work.tasks.get(task, 0.0) + time.perf_counter() - began

    def reason_to_stop(self) -> str | None:
        """A signal to any rank, or the time limit. It takes microseconds."""
        return stopping.hear()

    def relay_stop(self) -> None:
        while (message := self.communicator.improbe(tag=_STOP_TAG)) is not None:
            stopping.request(message.recv())
        if stopping.requested() and not self._has_told:
            # The leader passes it on. A message this short is sent without waiting for its reader.
            self._has_told = True
            for other in [0] if self.number else range(1, self.size):
                self.communicator.send(stopping.requested(), other, _STOP_TAG)


class Team:
    """Calls module-level functions on all ranks. Without a communicator it is a team of one and needs no MPI."""

    def __init__(self, communicator: Any = None) -> None:
        self._communicator = communicator
        number, size = (0, 1) if communicator is None else (communicator.Get_rank(), communicator.Get_size())
        self.rank = Rank(number, size, communicator)
        #: Set this to a list to have every call recorded in it.
        self.trace: list[Call] | None = None
        self._alone_since = time.perf_counter()

    @property
    def size(self) -> int:
        return self.rank.size

    @property
    def leads(self) -> bool:
        return self.rank.number == 0

    def call(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        """Run `function(rank, *arguments)` on every rank and return the answers in rank order.

        A failure on any rank is raised here, once, after all ranks have answered.
        """
        began, order = time.perf_counter(), b""
        if self.size == 1:
            self.rank.work = work = Work()
            answers, works = [function(self.rank, *arguments)], [work]
            work.seconds = time.perf_counter() - began
        else:
            order = pickle.dumps((function, arguments, stopping.terms()))
            self._broadcast(order)
            replies = self._answer(lambda: function(self.rank, *arguments))
            answers, works = [pickle.loads(answer) for answer, _ in replies], [work for _, work in replies]
            if failures := [answer for answer in answers if isinstance(answer, GridhedgeError)]:
                raise min(failures, key=lambda failure: isinstance(failure, stopping.StoppedError))
        if self.trace is not None:
            call = Call(function.__name__, began - self._alone_since, time.perf_counter() - began, len(order), works)
            call.is_finishing = stopping.is_finishing()
            if self.size == 1:
                call.rehearse((function, arguments), answers[0])
            self.trace.append(call)
            self._alone_since = time.perf_counter()
        return answers

    def map(
        self, function: Callable[..., T], tasks: Sequence[Any], *arguments: Any, stoppable: bool = False
    ) -> list[T]:
        """Return `function(task, *arguments)` for each of some independent tasks, dealt out over the ranks."""
        shares = self.call(_work_through, function, tasks, arguments, stoppable)
        return [shares[position % self.size][position // self.size] for position in range(len(tasks))]

    def serve(self) -> None:
        """Answer the leader's calls until it dismisses the team."""
        while (order := self._broadcast(None)) is not None:
            self._answer(lambda: self._obey(order))

    def dismiss(self) -> None:
        if self.size > 1:
            self._broadcast(None)

    def _obey(self, order: bytes) -> Any:
        function, arguments, terms = pickle.loads(order)
        stopping.adopt(*terms)
        return function(self.rank, *arguments)

    def _broadcast(self, order: bytes | None) -> Any:
        self._meet()
        return self._communicator.bcast(order)

    def _answer(self, work_out: Callable[[], Any]) -> list[tuple[bytes, Work]]:
        """Answers are pickled here, so that one which cannot be is a failure like any other and not a hang."""
        self.rank.work = work = Work()
        began = time.perf_counter()
        try:
            answer = pickle.dumps(work_out())
        except GridhedgeError as error:
            answer = pickle.dumps(error)
        except Exception as error:
            failure = GridhedgeError(f"rank {self.rank.number} failed with {type(error).__name__}: {error}")
            failure.add_note(traceback.format_exc())
            answer = pickle.dumps(failure)
        work.seconds, work.answer_bytes = time.perf_counter() - began, len(answer)
        self._meet()
        return self._communicator.gather((answer, work))

    def _meet(self) -> None:
        """Wait asleep: MPICH spins in blocking calls, which starves working ranks that share a core."""
        request = self._communicator.Ibarrier()
        began = time.monotonic()
        while not request.Test():
            self.rank.relay_stop()
            time.sleep(min(_POLL_SECONDS + 0.01 * (time.monotonic() - began), _LONGEST_POLL_SECONDS))


def _work_through(
    rank: Rank, function: Callable[..., T], tasks: Sequence[Any], arguments: tuple[Any, ...], stoppable: bool
) -> list[T]:
    mine = range(rank.number, len(tasks), rank.size)
    return [function(tasks[position], *arguments) for position in rank.each(mine, stoppable)]
