"""Solves one bilevel problem to a proven gap."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from gridhedge.decomposition.bilevel.conditions import Conditions
from gridhedge.decomposition.bilevel.dual_bounds import DualBounds
from gridhedge.decomposition.bilevel.formulation import Formulation
from gridhedge.decomposition.bilevel.pieces import Piece, Pricer
from gridhedge.decomposition.bilevel.problem import Point, Problem
from gridhedge.decomposition.bilevel.sampling import sample
from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.decomposition.solvers.highs import Ending, Highs, SolverError
from gridhedge.hpc import stopping

_NAME = "the leader's problem"
_WIDER = 4.0
#: A problem that has no solution with its assumed margins this much wider is taken to have none.
_WIDEST = _WIDER**4
_NODES_PER_EFFORT = 200
_SAMPLES = 32
#: Profits closer than this share, or this amount, are equal.
PRECISION = 1e-7
#: A loose binary lets a multiplier leak by its bound times this tolerance.
MILP_OPTIONS = {"mip_feasibility_tolerance": 1e-7}
#: On a MILP of one hour's size these cost more than the search that they would shorten.
_SMALL_MILP_OPTIONS = {
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_effort": 0.0,
}


@dataclass
class Answer:
    #: On profit plus reward, from above. It is -inf if there is no solution, and inf if nothing is known.
    bound: float
    #: Exact solutions, with the best last.
    points: list[Point]
    #: Whether more time or effort would have tightened it.
    is_cut_short: bool = False

    @property
    def best(self) -> Point | None:
        return self.points[-1] if self.points else None


class Bilevel:
    """It may be solved many times, with different rewards for its usage, and keeps what it has learnt."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._conditions = Conditions(problem)
        self._bounds = DualBounds(self._conditions)
        self._formulation = Formulation(self._conditions, self._bounds)
        self._pricer = Pricer(self._conditions)
        self._program: LinearProgram | None = None
        #: How many times wider than at first the assumed margins are. Bounds found before a rise are void.
        self.widening = 1.0

    @property
    def assumed(self) -> list[str]:
        """The followers with duals whose bounds are not proven. They are checked at each solution, and widened."""
        numbers = np.unique(self._conditions.level[self._bounds.assumed])
        return [self.problem.levels[number].name for number in numbers]

    @property
    def is_linear(self) -> bool:
        """Whether duality made all payments linear."""
        return not self._formulation.ladders

    def program(self) -> LinearProgram:
        """A MILP whose first columns are the problem's, and whose optimum is at most the negative of the profit."""
        if self._program is None:
            self._program = self._formulation.program(self._bounds.box(self.widening))
        return self._program

    def widen(self) -> bool:
        """False if nothing is assumed, or the margins are as wide as they go."""
        if not self._bounds.assumed.any() or self.widening >= _WIDEST:
            return False
        self.widening *= _WIDER
        self._program = None
        return True

    def settle(self, values: Floats) -> Point | None:
        """The best offered prices and duals for these quantities; None if no offers lead to them.

        Assumed bounds play no part in it, and are widened until they do not cut it off.
        """
        program, offers = self.problem.program, self.problem.offer_columns
        values = values[: len(program.cost)].copy()
        values[offers] = np.clip(values[offers], program.lower[offers], program.upper[offers])
        if program.violation(values) > 10 * PRECISION * np.abs(values).max(initial=1.0):
            return None
        lower, upper = self._bounds.box(self.widening)
        boxed = self._pricer.best(values, lower, upper)
        assumed, conditions = self._bounds.assumed, self._conditions
        if not assumed.any():
            return boxed
        lower[assumed & conditions.equality], upper[assumed | conditions.is_limit] = -np.inf, np.inf
        free = self._pricer.best(values, lower, upper)
        while free and not (boxed and boxed.profit >= free.profit - 10 * PRECISION * (1 + abs(free.profit))):
            if not self.widen():
                raise SolverError(f"Prices in {self.assumed[0]} lie too far beyond all offers to be found reliably.")
            boxed = self._pricer.best(values, *self._bounds.box(self.widening))
        return boxed

    def refine(self, solution: Floats, tolerance: float) -> bool:
        """Tighten the MILP where this solution of it overstates profit by more than `tolerance` in all."""
        ladders = self._formulation.ladders
        changed = [ladder.split(solution, tolerance / len(ladders)) for ladder in ladders]
        if any(changed):
            self._program = None
        return any(changed)

    def worth(self, point: Point, reward: Floats) -> float:
        return point.profit + float(reward @ (self.problem.usage @ point.values))

    def _improve(self, point: Point, reward: Floats) -> Point:
        """Quantities and prices in turn, while that pays."""
        while (moved := Piece(self.problem, point).best(reward)) is not None and (priced := self.settle(moved)):
            if self.worth(priced, reward) <= self.worth(point, reward) + PRECISION * (1 + abs(point.profit)):
                break
            point = priced
        return point

    def _sampled(self, reward: Floats, seed: int) -> list[Point]:
        points = [point for values in sample(self.problem, reward, _SAMPLES, seed) if (point := self.settle(values))]
        points.sort(key=lambda point: self.worth(point, reward))
        return [self._improve(point, reward) for point in points[-_SAMPLES // 4 :]]

    def solve(
        self,
        gap: float = 1e-6,
        seconds: float = math.inf,
        reward: Floats | None = None,
        tolerance: float = 0.0,
        known: Point | None = None,
        effort: int | None = None,
    ) -> Answer:
        """Maximise profit plus `reward` × usage, to within the share `gap` or the amount `tolerance`.

        `known` is a solution to beat. `effort` limits the number of MILPs, and the search in each in proportion.
        Raises UnboundedPriceError if profit has no limit.
        """
        if not self._conditions.feasible:
            return Answer(-math.inf, [])
        reward = np.zeros(self.problem.usage.shape[0]) if reward is None else reward
        deadline, answer = time.monotonic() + seconds, Answer(math.inf, [known] if known else [])

        def target() -> tuple[float, float]:
            best = self.worth(answer.points[-1], reward) if answer.points else -math.inf
            return best, max(tolerance, PRECISION, gap * abs(best) if answer.points else 0.0)

        solved = 0
        while True:
            program, widening, (best, allowed) = self.program(), self.widening, target()
            cost = program.cost.copy()
            cost[: self.problem.usage.shape[1]] -= reward @ self.problem.usage
            program, cutoff = replace(program, cost=cost), best + allowed / 2
            options = {"mip_rel_gap": gap / 2, "mip_abs_gap": allowed / 2, **MILP_OPTIONS}
            solver = Highs(program, _NAME, **options, **_SMALL_MILP_OPTIONS)
            if answer.points and len(program.integers):
                solver.set_options(objective_bound=-cutoff)
            if effort is not None:
                solver.set_options(mip_max_nodes=effort * _NODES_PER_EFFORT)
            ending = solver.solve(deadline - time.monotonic())
            if ending is Ending.UNBOUNDED:
                raise SolverError("The leader's own variables need bounds: its profit has no limit.")
            if ending is Ending.INFEASIBLE:
                if not answer.points and self.widen():
                    continue
                return Answer(min(answer.bound, cutoff), answer.points)
            if ending is Ending.OPTIMAL or len(program.integers):
                answer.bound = min(answer.bound, max(-solver.bound, cutoff))
            solution = exact_solution(program, solver.values()) if solver.has_solution else None
            if solution is not None and (point := self.settle(solution)):
                answer.points.append(self._improve(point, reward))
            if effort is not None and ending is Ending.LIMIT and not stopping.reason():
                answer.points += self._sampled(reward, effort)
            answer.points.sort(key=lambda point: self.worth(point, reward))
            best, allowed = target()
            widened = self.widening != widening
            answer.bound = math.inf if widened else max(answer.bound, best)
            if answer.bound - best <= allowed:
                return answer
            changed = widened or (solution is not None and self.refine(solution, allowed / 4))
            solved += not widened
            answer.is_cut_short = ending is Ending.LIMIT or (changed and solved == effort)
            if answer.is_cut_short or not changed:
                return answer


def exact_solution(program: LinearProgram, values: Floats) -> Floats:
    """A MILP's solution without the leaks that its tolerance on binaries allows, if its binaries admit one."""
    solver = Highs(program.with_integers_fixed(values), _NAME)
    return solver.values() if solver.solve() is Ending.OPTIMAL else values
