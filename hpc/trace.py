"""Where the time of a run goes, call by call. Recorded only when asked for, by `gridhedge scale`."""

import sys
from dataclasses import dataclass, field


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


def peak_megabytes(_: object = None) -> float:
    """The most memory that this process has held."""
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
