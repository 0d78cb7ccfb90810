"""Scenario reduction by fast forward selection (Heitsch and Römisch, Comput. Optim. Appl. 24, 2003)."""

import numpy as np
from scipy.spatial.distance import cdist

from gridhedge.models.study.study import Floats


def select(features: Floats, probabilities: Floats, count: int) -> tuple[dict[int, float], float]:
    """The rows to keep, each with the probability of all that are nearest to it, and the error.

    The error is the Kantorovich distance from the full set, as a share of that of the best single scenario.
    """
    distances = cdist(features, features)
    nearest, kept, errors = np.full(len(features), np.inf), list[int](), []
    for _ in range(count):
        costs = probabilities @ np.minimum(distances, nearest[:, None])
        costs[kept] = np.inf
        kept.append(int(costs.argmin()))
        errors.append(costs[kept[-1]])
        nearest = np.minimum(nearest, distances[:, kept[-1]])
    kept.sort()
    homes = distances[:, kept].argmin(axis=1)
    homes[kept] = np.arange(count)
    shares = np.bincount(homes, probabilities, count)
    return dict(zip(kept, shares.tolist(), strict=True)), float(errors[-1] / errors[0]) if errors[0] else 0.0
