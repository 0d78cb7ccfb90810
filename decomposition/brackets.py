"""Several programs solved for their bounds alone, inside a run that is about something else."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from gridhedge.decomposition import methods
from gridhedge.decomposition.inner_run import InnerRun
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Program
from gridhedge.decomposition.run import Run, Status
from gridhedge.hpc.team import Team


@dataclass
class Bracket:
    """The optimum lies between `lower` and `upper`. Both are +∞ if the program is infeasible, −∞ if unbounded."""

    lower: float = -math.inf
    upper: float = math.inf
    first_stage: Floats | None = None
    message: str = ""


def bracket(program: Program, method: str, run: Run, team: Team | None = None) -> Bracket:
    inner = InnerRun(run, run.gap, team)
    inner.max_iterations = run.max_iterations
    solution = methods.solve(program, method, inner, lambda *_: None)
    if solution.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        value = math.inf if solution.status is Status.INFEASIBLE else -math.inf
        return Bracket(value, value, None, solution.message)
    first_stage = None if solution.candidate is None else solution.candidate.first_stage
    return Bracket(solution.lower, solution.upper, first_stage, solution.message)


def brackets(programs: Sequence[Program], method: str, run: Run) -> list[Bracket]:
    """Programs that are solved whole go to one rank each. The others take turns on all ranks."""
    if (methods.choose_method(programs[0])[0] if method == "auto" else method) != "extensive":
        return [bracket(program, method, run) for program in programs]
    limits = Run(Team(), run.gap, run.time_limit, run.max_iterations, run.began)
    return run.team.map(bracket, programs, "extensive", limits, stoppable=True)
