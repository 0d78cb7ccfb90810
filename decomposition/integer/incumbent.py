"""The best solution of a program with integer blocks, from the first stages that a method proposes.

The blocks choose their integers at a proposal. With all integers fixed, a continuous program is left: solving it
improves the rest of the first stage, enforces the linking rows and gives the prices.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from hashlib import blake2b
from typing import Any

import numpy as np

from gridhedge.decomposition import benders, extensive
from gridhedge.decomposition.audit import BlockReport
from gridhedge.decomposition.inner_run import InnerRun, setting_aside
from gridhedge.decomposition.integer.block import Effort, Solved
from gridhedge.decomposition.integer.pool import IntegerPool
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Program
from gridhedge.decomposition.run import Candidate, Finding, Run, Status
from gridhedge.decomposition.solvers.highs import Ending
from gridhedge.decomposition.views import FixedIntegers
from gridhedge.hpc.progress import doing

#: The shares of the run's gap left open in the MILP blocks and in the continuous program.
_BLOCK_SHARE = 0.2
_CONTINUOUS_SHARE = 0.1
#: Integers that cannot keep to the links are chosen again at these multiples of the prices.
_MARKUPS = (1.5, 4.0)
#: Up to this many columns the continuous program is solved whole.
_SOLVED_WHOLE = 30_000
#: A solve that has found no solution after this many iterations is given up.
_MOST_ITERATIONS = 300


class Incumbent:
    """`cost` is the true cost of a feasible solution, and infinite while there is none."""

    def __init__(self, program: Program, run: Run) -> None:
        self._program, self._run = program, run
        self.pool = IntegerPool(program, run.team)
        self.cost = math.inf
        self.nodes = Effort().nodes
        #: The method for a continuous program that is too large for the plain extensive form.
        self.solve_large: Callable[[Program, Run], Finding] = benders.solve
        self._best: tuple[Candidate, list[BlockReport], Sequence[Floats]] | None = None
        #: Whether each set of integer values tried was feasible.
        self._tried: dict[bytes, bool] = {}
        #: The most that the continuous solve has yet saved on a proposal.
        self._saving = 0.0

    def effort(self, lower: float = -math.inf) -> Effort:
        """What a block's solve must achieve for the run's gap. `lower` is the run's bound, for the size of the cost."""
        gap, seconds = _BLOCK_SHARE * self._run.gap, self._run.seconds_left / 2
        sizes = [abs(bound) for bound in (lower, self.cost) if math.isfinite(bound)]
        if not sizes:
            return Effort(0.0, gap, self.nodes, seconds)
        return Effort(gap * min(sizes) / float(self._program.weights.sum()), 0.0, self.nodes, seconds)

    def consider(self, first_stage: Floats, link_prices: Floats, lower: float = -math.inf) -> list[Solved]:
        """Try a first stage, with its integers rounded. Returns each block's solve there, at `link_prices`."""
        first = self._program.first_stage
        first_stage = np.clip(first_stage, first.lower, first.upper)
        first_stage[first.integers] = np.round(first_stage[first.integers]) + 0.0
        blocks = latest = self.pool.evaluate(first_stage, link_prices, self.effort(lower))
        for markup in _MARKUPS:
            if self._settle(first_stage, link_prices, latest, lower) or not link_prices.any():
                return blocks
            latest = self.pool.evaluate(first_stage, markup * link_prices, self.effort(lower))
        self._settle(first_stage, link_prices, latest, lower)
        return blocks

    def _settle(self, first_stage: Floats, prices: Floats, blocks: list[Solved], lower: float) -> bool:
        """Solve what the blocks' integers leave, if that may pay. False if those integers prove infeasible."""
        estimate = self._estimate(first_stage, prices, blocks)
        choices = {index: solved.choice for index, solved in enumerate(blocks) if solved.choice is not None}
        unmet = [index for index, solved in enumerate(blocks) if solved.ending is Ending.INFEASIBLE]
        can_move = len(self._program.first_stage.integers) < len(first_stage)
        if unmet and can_move:
            found = self.pool.nearest_choices(unmet, first_stage, self.effort(lower))
            choices |= {index: choice for index, choice in zip(unmet, found, strict=True) if choice is not None}
        if len(choices) < len(blocks) or (not unmet and estimate - self._saving >= self.cost):
            return True
        ordered = [choices[index] for index in range(len(blocks))]
        integers = np.concatenate([first_stage[self._program.first_stage.integers], *ordered])
        key = blake2b(integers.tobytes(), digest_size=16).digest()
        if key not in self._tried:
            cost = self.solve_rest(first_stage, ordered)
            self._tried[key] = cost is not None
            if cost is not None and math.isfinite(estimate - cost):
                self._saving = max(self._saving, estimate - cost)
        return self._tried[key]

    def _estimate(self, first_stage: Floats, prices: Floats, blocks: list[Solved]) -> float:
        """The proposal's cost, with its overrun of the links paid for at the prices."""
        first, links = self._program.first_stage, self._program.links
        limits = np.nan_to_num(np.where(prices > 0, links.upper, links.lower), posinf=0.0, neginf=0.0)
        own = first.cost @ first_stage + first.offset + prices @ (links.first_stage @ first_stage - limits)
        return float(own) + float(self._program.weights @ [solved.value for solved in blocks])

    def solve_rest(self, first_stage: Floats, choices: Sequence[Floats]) -> float | None:
        """The cost with these integers: infinite if the solve was cut short, None if they are infeasible."""
        doing("solving with the integers fixed")
        program = FixedIntegers(self._program, first_stage, choices)
        is_small = len(program.weights) * program.block_size() <= _SOLVED_WHOLE
        run = InnerRun(self._run, _CONTINUOUS_SHARE * self._run.gap)
        run.max_iterations = _MOST_ITERATIONS
        with setting_aside(run.team):
            finding = (extensive.solve if is_small else self.solve_large)(program, run)
            if (candidate := finding.candidate) is None:
                return None if finding.verdict is Status.INFEASIBLE else math.inf
            with run.finishing():
                reports = list(candidate.reports)
        first = program.first_stage
        cost = first.cost @ candidate.first_stage + first.offset + program.weights @ [r.cost for r in reports]
        if cost < self.cost:
            self.cost, self._best = float(cost), (candidate, reports, choices)
        return float(cost)

    def candidate(self) -> Candidate | None:
        """The best solution, priced with its integers fixed."""
        return None if self._best is None else replace(self._best[0], reports=iter(self._best[1]))

    def snapshot(self) -> dict[str, Any]:
        if self._best is None:
            return {}
        candidate, _, choices = self._best
        ends = np.cumsum([len(choice) for choice in choices])
        return {"first_stage": candidate.first_stage, "choices": np.concatenate(choices), "ends": ends}

    def restore(self, saved: Mapping[str, Any]) -> None:
        if saved:
            self.solve_rest(saved["first_stage"], np.split(saved["choices"], saved["ends"][:-1]))
