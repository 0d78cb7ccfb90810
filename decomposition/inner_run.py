"""A solve inside a solve: it shares the ranks and the clock, but not the log, the history or the checkpoints."""

from collections.abc import Iterator
from contextlib import contextmanager

from gridhedge.decomposition.run import Iteration, Run
from gridhedge.hpc.team import Rank, Team


class InnerRun(Run):
    """`team` is that of the outer run unless given: `Team()` keeps the solve on this rank."""

    def __init__(self, outer: Run, gap: float, team: Team | None = None) -> None:
        super().__init__(team or outer.team, gap, outer.time_limit, began=outer.began)

    def record(self, lower: float, upper: float, remark: str = "") -> None:
        self.history.append(Iteration(min(lower, upper), upper, self.seconds))


@contextmanager
def setting_aside(team: Team) -> Iterator[None]:
    """Whatever the ranks keep from here on is dropped at the end, and what they kept before is back."""
    team.call(_set_aside)
    try:
        yield
    finally:
        team.call(_take_back)


def _set_aside(rank: Rank) -> None:
    rank.kept = rank.kept | {"set aside": rank.kept}


def _take_back(rank: Rank) -> None:
    rank.kept = rank.kept["set aside"]
