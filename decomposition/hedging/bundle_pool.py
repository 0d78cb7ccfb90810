"""The leader's handle on all bundles. Ranks beyond the number of bundles take no part in mpi-sppy."""

import importlib

import numpy as np

from gridhedge.decomposition.block_pool import in_order
from gridhedge.decomposition.hedging.bundle import Reply
from gridhedge.decomposition.hedging.layout import Layout
from gridhedge.decomposition.hedging.proximal import Terms
from gridhedge.decomposition.integer.block import Effort
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Program
from gridhedge.hpc.progress import doing
from gridhedge.hpc.team import Rank, Team

_KEPT = "hedging hub"


class BundlePool:
    """Whatever can fail or take long is a call of its own, so no rank is left waiting in a collective of mpi-sppy."""

    def __init__(self, program: Program, layout: Layout, team: Team) -> None:
        self._team = team
        doing("starting mpi-sppy")
        team.call(_import)
        team.call(_open, layout)
        doing("building scenarios")
        team.call(_build, program)

    def solve(self, terms: Terms, effort: Effort | None) -> list[Reply]:
        """Without an `effort`, integers are relaxed."""
        return in_order(self._team.call(_solve, terms, effort))

    def next_weights(self, rho: Floats) -> Floats:
        """After a pass in which every bundle found a solution: a row of weights for each."""
        return np.array(in_order(self._team.call(_average, rho)))


def _import(_: Rank) -> None:
    importlib.import_module("gridhedge.decomposition.hedging.hub")


def _open(rank: Rank, layout: Layout) -> None:
    from gridhedge.decomposition.hedging.hub import Hub

    communicator, takes_part = rank.communicator, rank.number < len(layout.bundles)
    if rank.size > len(layout.bundles):
        communicator = communicator.Split(int(takes_part), rank.number)
    rank.kept[_KEPT] = Hub(layout, communicator) if takes_part else None


def _build(rank: Rank, program: Program) -> None:
    if hub := rank.kept[_KEPT]:
        hub.build(rank, program)


def _solve(rank: Rank, terms: Terms, effort: Effort | None) -> dict[int, Reply]:
    return hub.solve(rank, terms, effort) if (hub := rank.kept[_KEPT]) else {}


def _average(rank: Rank, rho: Floats) -> dict[int, Floats]:
    return hub.average(rho) if (hub := rank.kept[_KEPT]) else {}
