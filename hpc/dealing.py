"""Which rank owns which task."""

import numpy as np
from numpy.typing import NDArray


def owners(count: int, ranks: int) -> NDArray[np.intp]:
    """Deal tasks in turn, shifting the deal each round so that no rank gets the same slice of every scenario."""
    tasks = np.arange(count)
    shifts = np.random.default_rng(0).integers(ranks, size=count // ranks + 1)
    return (tasks + shifts[tasks // ranks] - shifts[0]) % ranks
