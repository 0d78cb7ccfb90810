"""The solutions found so far, as a model of each part's profit: it proposes rewards, and repairs to a schedule.

Each solution's prices open a whole piece of further solutions, which an LP explores far more cheaply than the MILP
that found it. Mixing pieces gives the Lagrangian dual; choosing one for each part gives a feasible schedule.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from gridhedge.decomposition.bilevel import Point
from gridhedge.decomposition.bilevel.pieces import Piece
from gridhedge.decomposition.builder import Builder, terms
from gridhedge.decomposition.lagrangian.linked import Linked
from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.decomposition.solvers.highs import Ending, Highs, SolverError

_DECIMALS = 6
_EXPLORATIONS = 12


@dataclass
class _Known:
    """A piece, and the profit at each usage found in it."""

    piece: Piece
    corners: dict[tuple[float, ...], float] = field(default_factory=dict)
    tried: dict[bytes, tuple[float, Floats | None]] = field(default_factory=dict)


class Master:
    def __init__(self, linked: Linked) -> None:
        self._linked = linked
        self._known: dict[int, dict[bytes, _Known]] = {kind: {} for kind in linked.kinds}
        self._corner_count = 0

    def points(self) -> list[tuple[int, Point]]:
        """One point of each piece, with its kind: all that is needed to build this again."""
        return [(kind, known.piece.point) for kind, pieces in self._known.items() for known in pieces.values()]

    def add(self, kind: int, point: Point) -> None:
        problem = self._linked.problem(kind)
        decided = point.values[np.concatenate([problem.offer_columns, problem.program.integers])]
        key = (np.append(point.duals, decided).round(_DECIMALS) + 0.0).tobytes()
        if key not in self._known[kind]:
            self._known[kind][key] = known = _Known(Piece(problem, point))
            # The far ends of a piece are what a repair needs to meet the links exactly.
            far = 1e3 * max(float(np.abs(point.duals).max(initial=0.0)), 1.0)
            for direction in np.eye(problem.usage.shape[0]):
                self._explore(kind, known, far * direction)
                self._explore(kind, known, -far * direction)
        self._note(kind, self._known[kind][key], point.values)

    def _note(self, kind: int, known: _Known, values: Floats) -> float:
        program, usage = known.piece.program, self._linked.problem(kind).usage @ values
        profit, corner = -float(program.cost @ values + program.offset), tuple(usage.round(9).tolist())
        if profit > known.corners.get(corner, -np.inf) + 10.0**-_DECIMALS:
            known.corners[corner] = profit
            self._corner_count += 1
        return profit

    def _explore(self, kind: int, known: _Known, reward: Floats) -> tuple[float, Floats | None]:
        key = reward.round(_DECIMALS).tobytes()
        if key not in known.tried:
            values, worth = known.piece.best(reward), -np.inf
            if values is not None:
                worth = self._note(kind, known, values) + reward @ (self._linked.problem(kind).usage @ values)
            known.tried[key] = (worth, values)
        return known.tried[key]

    def best(self, kind: int, reward: Floats) -> Point | None:
        """The best solution at this reward within the pieces known."""
        found = [(*self._explore(kind, known, reward), known) for known in self._known[kind].values()]
        _, values, known = max(found, key=lambda each: each[0], default=(0.0, None, None))
        if values is None or known is None:
            return None
        return self._linked.problem(kind).point(values, known.piece.point.duals)

    def link_worth(self, reward: Floats) -> float:
        """The most that the links gain if they pay `reward` for usage. With the parts' bounds, it bounds profit."""
        links = self._linked.links
        solver = Highs(replace(links, cost=np.append(reward, links.cost[len(reward) :])), "the linking rows")
        return -solver.objective if solver.solve() is Ending.OPTIMAL else -np.inf

    def worth(self, reward: Floats) -> float:
        """The bound that these rewards would give if the known pieces were all."""
        return self.link_worth(reward) + sum(
            max(self._explore(kind, known, reward[span])[0] for known in self._known[kind].values())
            for kind, span in zip(self._linked.kinds, self._linked.spans, strict=True)
        )

    def _mixture(self, choose: bool) -> tuple[Builder, list[list[tuple[int, float]]], list[dict[int, Piece]]]:
        """Weights on all corners, the rows that would tie them to the links, and each part's binaries if it chooses."""
        linked, builder = self._linked, Builder(self._linked.links)
        ties: list[list[tuple[int, float]]] = [[(column, -1.0)] for column in range(linked.usage_size)]
        choices: list[dict[int, Piece]] = []
        for kind, span in zip(linked.kinds, linked.spans, strict=True):
            weights: list[tuple[int, float]] = []
            choices.append({})
            for known in self._known[kind].values():
                own = [(builder.column(0, np.inf, -profit), 1.0) for profit in known.corners.values()]
                for (weight, _), usage in zip(own, known.corners, strict=True):
                    for row, amount in terms(np.array(usage)):
                        ties[span.start + row].append((weight, amount))
                weights += own
                if choose:
                    choices[-1][chosen := builder.binary()] = known.piece
                    builder.row([*own, (chosen, -1)], 0, 0)
            builder.row(weights, 1, 1)
        return builder, ties, choices

    @property
    def is_complete(self) -> bool:
        return all(self._known.values())

    def propose(self, centre: Floats, radius: float) -> tuple[Floats, float]:
        """The rewards within `radius` of `centre` at which the known pieces give the least bound, and that bound."""
        for _ in range(_EXPLORATIONS):
            builder, ties, _ = self._mixture(choose=False)
            for tie, middle in zip(ties, centre.tolist(), strict=True):
                bought, sold = builder.column(0, np.inf, middle + radius), builder.column(0, np.inf, radius - middle)
                builder.row([*tie, (bought, 1), (sold, -1)], 0, 0)
            solver = Highs(builder.program(), "the choice of rewards")
            if solver.solve() is not Ending.OPTIMAL:
                raise SolverError("HiGHS found no rewards for the linking rows. The study's numbers need rescaling.")
            reward, before = solver.duals()[-len(centre) :], self._corner_count
            for kind, span in zip(self._linked.kinds, self._linked.spans, strict=True):
                for known in self._known[kind].values():
                    self._explore(kind, known, reward[span])
            if self._corner_count == before:
                break
        return reward, -solver.objective

    def repair(self, gap: float, seconds: float) -> list[Floats] | None:
        """Each part's values in a solution that satisfies the links, if the known pieces hold one."""
        builder, ties, choices = self._mixture(choose=True)
        for tie in ties:
            builder.row(tie, 0, 0)
        solver = Highs(builder.program(), "the repair of the schedule", mip_rel_gap=gap, mip_max_nodes=300)
        solver.solve(seconds)
        if not solver.has_solution:
            return None
        chosen = solver.values()
        programs: list[LinearProgram] = [own[max(own, key=chosen.__getitem__)].program for own in choices]
        whole, spans = self._linked.join(programs)
        solver = Highs(whole, "the repaired schedule")
        return [solver.values()[span] for span in spans] if solver.solve() is Ending.OPTIMAL else None
