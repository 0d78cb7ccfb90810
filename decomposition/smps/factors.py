"""The independent sources of randomness in a model. A scenario is one draw of each."""

from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.smps.core import Place
from gridhedge.decomposition.smps.lines import Line


@dataclass
class Discrete:
    """A draw is the position of an outcome. Numbers that an outcome does not set keep the core's values."""

    what: str
    line: Line
    outcomes: list[dict[Place, float]] = field(default_factory=list)
    probabilities: list[float] = field(default_factory=list)
    #: The outcomes' own names, if they are scenarios.
    names: list[str] = field(default_factory=list)

    @property
    def mass(self) -> float:
        return sum(self.probabilities)

    def draws(self, quantiles: Floats) -> Floats:
        return np.searchsorted(np.cumsum(self.probabilities)[:-1] / self.mass, quantiles, "right").astype(float)

    def numbers(self, draw: float) -> dict[Place, float]:
        return self.outcomes[int(draw)]


@dataclass
class Continuous:
    """A draw is the value: `location` + `scale` × a standard normal, or × a uniform number from 0 to 1."""

    places: list[Place]
    is_normal: bool
    location: float
    scale: float
    mass = 1.0

    def draws(self, quantiles: Floats) -> Floats:
        if self.is_normal:
            quantiles = np.array([NormalDist().inv_cdf(share) for share in np.clip(quantiles, 1e-16, 1 - 1e-16)])
        return self.location + self.scale * quantiles

    def numbers(self, draw: float) -> dict[Place, float]:
        return dict.fromkeys(self.places, draw)


Factor = Discrete | Continuous
