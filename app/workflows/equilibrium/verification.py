"""The check of an equilibrium: the most that each player could gain by changing its plan alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.responses import best_gain
from gridhedge.hpc.team import Team
from gridhedge.models.equilibrium.players import OTHERS, Proposal
from gridhedge.models.outcome import ResultTable

#: Beyond what the proven gap allows, no player may gain more than this share of its payoff.
LARGEST_GAIN = 1e-5
#: A firm that earns next to nothing is measured against this share of the market's turnover.
_SMALLEST_STAKE = 1e-4


@dataclass
class Verification:
    """In $, as present values: one figure for each Cournot firm, then for each of `OTHERS`."""

    firms: Sequence[str]
    payoffs: Floats
    gains: Floats

    @property
    def players(self) -> list[str]:
        return [*self.firms, *OTHERS]

    @property
    def _stakes(self) -> Floats:
        return np.maximum(np.abs(self.payoffs), max(_SMALLEST_STAKE * self.payoffs[-1], 1.0))

    @property
    def relative_gains(self) -> Floats:
        return self.gains / self._stakes

    def failure(self, open_gap: float = 0.0) -> str:
        """Why this is no equilibrium, or "". A potential `open_gap` $ from its optimum may leave as much to gain."""
        excess = (self.gains - open_gap) / self._stakes
        if (excess <= LARGEST_GAIN).all():
            return ""
        worst = int(np.argmax(excess))
        return (
            f"this is not an equilibrium: {self.players[worst]} could gain {self.gains[worst]:,.2f} $, "
            f"{self.relative_gains[worst]:.2g} of the payoff, by acting otherwise"
        )

    def table(self) -> ResultTable:
        columns = {
            "player": self.players,
            "payoff": self.payoffs,
            "gain": self.gains,
            "relative_gain": self.relative_gains,
        }
        return ResultTable(columns, {"payoff": "$", "gain": "$"}, exported=True)


def verify(proposal: Proposal, team: Team) -> Verification:
    gains = np.array([*team.map(best_gain, proposal.players), *proposal.other_gains])
    firms = [player.name for player in proposal.players[:-1]]
    return Verification(firms, proposal.unit * proposal.payoffs, proposal.unit * gains)
