"""The workflow of a user's own Pyomo model."""

from gridhedge.decomposition.run import Run
from gridhedge.decomposition.scenario_creator.program import PyomoProgram
from gridhedge.decomposition.scenario_creator.sources import CompiledList, ModuleSource
from gridhedge.hpc.team import Team
from gridhedge.options import Options
from gridhedge.own_model import OwnModel
from gridhedge.workflows.named import solve_named
from gridhedge.workflows.program import describe_with_method
from gridhedge.writer import Conclusion, ResultWriter


def _program(study: OwnModel, options: Options, team: Team) -> PyomoProgram:
    if study.is_compiled:
        return PyomoProgram(CompiledList.load(study.file), team)
    return PyomoProgram(ModuleSource(study.file, options.scenarios, options.model_args), team)


def describe(study: OwnModel) -> list[str]:
    return describe_with_method(_program(study, study.options, Team()))


def solve(study: OwnModel, options: Options, run: Run, writer: ResultWriter) -> Conclusion:
    program = _program(study, options, run.team)
    run.use_model(program.digest)  # The file may be the same while the data that it reads is not.
    return solve_named(program, options, run)
