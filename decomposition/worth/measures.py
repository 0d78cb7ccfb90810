"""Solves the programs that the two values compare, and carries every open gap into them."""

import logging
import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from gridhedge.decomposition.brackets import Bracket, bracket, brackets
from gridhedge.decomposition.linear import Indices, no_indices
from gridhedge.decomposition.program import Program
from gridhedge.decomposition.run import Run
from gridhedge.decomposition.views import FixedFirstStage
from gridhedge.decomposition.worth.foresight import Foresight, OneScenario, probabilities
from gridhedge.decomposition.worth.mean_value import mean_value
from gridhedge.hpc.stopping import StoppedError

log = logging.getLogger(__name__)


@dataclass
class Worth:
    """All are costs of the program as it is minimised. One that was not reached stays unknown on both sides."""

    stochastic: Bracket
    wait_and_see: Bracket = field(default_factory=Bracket)
    mean_value: Bracket = field(default_factory=Bracket)
    #: The expected cost, over the true scenarios, of the mean-value program's first stage.
    mean_value_plan: Bracket = field(default_factory=Bracket)
    notes: list[str] = field(default_factory=list)

    @property
    def stochastic_solution(self) -> Bracket:
        return _excess(self.mean_value_plan, self.stochastic)

    @property
    def perfect_information(self) -> Bracket:
        return _excess(self.stochastic, self.wait_and_see)


def _excess(larger: Bracket, smaller: Bracket) -> Bracket:
    """The difference of two optima of which the first cannot be the smaller."""
    if larger.lower == math.inf or smaller.upper == -math.inf:
        return Bracket(math.inf, math.inf)
    return Bracket(max(larger.lower - smaller.upper, 0.0), max(larger.upper - smaller.lower, 0.0))


def measure_worth(program: Program, lower: float, upper: float, run: Run) -> Worth:
    """`lower` and `upper` bound the program's own optimum."""
    worth = Worth(Bracket(lower, upper))
    with suppress(StoppedError):
        links = [no_indices()] * len(program.weights)
        if program.links.names:
            links = run.team.map(_links_of, range(len(program.weights)), program, stoppable=True)
        _plan_for_the_mean(worth, program, links, run)
        log.info("Solving with each scenario known in advance.")
        worth.wait_and_see = _wait_and_see(program, links, run)
    if run.seconds_left <= 0:
        worth.notes.append(f"The values of uncertainty may be wide or unknown, since {run.reason_to_stop()}.")
    return worth


def _links_of(index: int, program: Program) -> Indices:
    return program.block(index).links


def _plan_for_the_mean(worth: Worth, program: Program, links: list[Indices], run: Run) -> None:
    log.info("Solving the mean-value problem, then operating its first stage in every scenario.")
    unknown = "The value of the stochastic solution is unknown, since"
    if (mean := mean_value(program, links, run.team)) is None:
        worth.notes.append(f"{unknown} the scenarios differ in their rows or columns, and so have no mean.")
        return
    worth.mean_value = bracket(mean, "auto", run)
    if (first_stage := worth.mean_value.first_stage) is None:
        worth.notes.append(f"{unknown} no solution of the mean-value problem was found.")
        return
    worth.mean_value_plan = bracket(FixedFirstStage(program, first_stage), "auto", run)
    if worth.mean_value_plan.lower == math.inf:
        worth.notes.append(
            "The value of the stochastic solution is infinite: the plan for the mean cannot meet the true scenarios."
        )


def _wait_and_see(program: Program, links: list[Indices], run: Run) -> Bracket:
    if program.links.names:
        return bracket(Foresight(program, links), "auto", run)
    chances = probabilities(program)
    alone = [OneScenario(program, *each) for each in zip(program.scenario_groups(), chances, strict=True)]
    found = brackets(alone, "auto", run)
    if any(each.upper == -math.inf for each in found):
        return Bracket(-math.inf, -math.inf)
    return Bracket(*(chances @ np.array([(each.lower, each.upper) for each in found])).tolist())
