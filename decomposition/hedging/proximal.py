"""The proximal term ½ rho (q − centre)², as chords. It is linear, so an LP stays an LP and a MILP a MILP.

Each quantity q has a row q − Σ rises + Σ falls = centre, over bounded columns whose costs grow outwards.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.linear import Floats

#: On each side of the centre. The last one has no end.
SEGMENTS = 7

#: Lower and upper bounds for the whole first stage.
Limits = tuple[Floats, Floats]


@dataclass
class Proximal:
    """One entry for each quantity. The chords meet at distances that grow geometrically from `finest` to `reach`."""

    centre: Floats
    rho: Floats
    finest: Floats
    reach: Floats

    def segments(self) -> tuple[Floats, Floats]:
        """The cost and the width of each column of `segment_matrix`."""
        ends = np.geomspace(self.finest, self.reach, SEGMENTS - 1, axis=1)
        ends = np.column_stack([ends, 9 * self.reach])
        starts = np.column_stack([np.zeros(len(ends)), ends[:, :-1]])
        slopes, widths = self.rho[:, None] * (starts + ends) / 2, ends - starts
        widths[:, -1] = np.inf
        return np.tile(slopes, 2).ravel(), np.tile(widths, 2).ravel()


@dataclass
class Terms:
    """What is added to the bundles' costs in one pass. `weights` and `link_targets` have a row for each bundle.

    The proximal term's `centre` covers the hedged columns. For its usage of the links each bundle has its own targets.
    """

    weights: Floats
    link_prices: Floats
    link_targets: Floats
    proximal: Proximal | None
    limits: Limits | None = None


def segment_matrix(count: int) -> sp.csr_array:
    """One row for each quantity, over its rises and then its falls."""
    signs = np.tile(np.repeat([-1.0, 1.0], SEGMENTS), count)
    return sp.csr_array((signs, np.arange(len(signs)), 2 * SEGMENTS * np.arange(count + 1)), (count, len(signs)))
