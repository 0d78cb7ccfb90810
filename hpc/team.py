"""The ranks of one run. Rank 0 leads: it runs the method and calls functions on every rank, itself included."""

import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from gridhedge.hpc.errors import GridhedgeError

T = TypeVar("T")

_POLL_SECONDS = 0.0002
_LONGEST_POLL_SECONDS = 0.005


@dataclass
class Rank:
    """What a called function sees of the rank it runs on. `kept` lives from one call to the next."""

    number: int
    size: int
    communicator: Any = None
    kept: dict[str, Any] = field(default_factory=dict)


class Team:
    """Calls module-level functions on all ranks. Without a communicator it is a team of one and needs no MPI."""

    def __init__(self, communicator: Any = None) -> None:
        self._communicator = communicator
        number, size = (0, 1) if communicator is None else (communicator.Get_rank(), communicator.Get_size())
        self.rank = Rank(number, size, communicator)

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
        if self.size == 1:
            return [function(self.rank, *arguments)]
        answers = self._answer(self._broadcast((function, arguments)))
        for answer in answers:
            if isinstance(answer, GridhedgeError):
                raise answer
        return answers

    def map(self, function: Callable[..., T], tasks: Sequence[Any], *arguments: Any) -> list[T]:
        """Return `function(task, *arguments)` for each of some independent tasks, dealt out over the ranks."""
        shares = self.call(_work_through, function, tasks, arguments)
        return [shares[position % self.size][position // self.size] for position in range(len(tasks))]

    def serve(self) -> None:
        """Answer the leader's calls until it dismisses the team."""
        while (order := self._broadcast(None)) is not None:
            self._answer(order)

    def dismiss(self) -> None:
        if self.size > 1:
            self._broadcast(None)

    def _broadcast(self, order: Any) -> Any:
        self._meet()
        return self._communicator.bcast(order)

    def _answer(self, order: tuple[Callable[..., Any], tuple[Any, ...]]) -> list[Any]:
        function, arguments = order
        try:
            answer = function(self.rank, *arguments)
        except GridhedgeError as error:
            answer = error
        except Exception as error:
            answer = GridhedgeError(f"rank {self.rank.number} failed with {type(error).__name__}: {error}")
            answer.add_note(traceback.format_exc())
        self._meet()
        return self._communicator.gather(answer)

    def _meet(self) -> None:
        """Wait asleep: MPICH spins in blocking calls, which starves working ranks that share a core."""
        request = self._communicator.Ibarrier()
        began = time.monotonic()
        while not request.Test():
            time.sleep(min(_POLL_SECONDS + 0.01 * (time.monotonic() - began), _LONGEST_POLL_SECONDS))


def _work_through(rank: Rank, function: Callable[..., T], tasks: Sequence[Any], arguments: tuple[Any, ...]) -> list[T]:
    return [function(task, *arguments) for task in tasks[rank.number :: rank.size]]
