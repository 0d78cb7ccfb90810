"""What the workflows of SMPS and Pyomo models share: a solve whose results go by the user's own names."""

import logging
from dataclasses import replace

from gridhedge.decomposition import methods
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.named import NamedProgram, Recourse, names_in
from gridhedge.decomposition.run import Run
from gridhedge.models.outcome import Outcome, ResultTable
from gridhedge.models.text import aligned
from gridhedge.options import Options
from gridhedge.uncertainty import add_value_of_uncertainty
from gridhedge.writer import Conclusion

log = logging.getLogger(__name__)

_VALUES_SHOWN = 12
_NEGLIGIBLE = 1e-9


def first_stage_outcome(program: NamedProgram, values: Floats) -> Outcome:
    rows = list(zip(names_in(program.first_stage.columns), (values + 0.0).tolist(), strict=True))
    used = [(f"  {name}", [value], 4) for name, value in rows if abs(value) > _NEGLIGIBLE]
    heading = f"First stage: {len(used):,} of {len(rows):,} values are not zero. All are in first_stage.csv."
    table = ResultTable.from_rows({"name": "", "value": ""}, rows, exported=True)
    return Outcome({"first_stage": table}, summary=[heading, *aligned([""], used[:_VALUES_SHOWN])])


def solve_named(program: NamedProgram, options: Options, run: Run) -> Conclusion:
    if program.maximises:
        log.info("The model maximises. The iterations show its negative; the results are as it is stated.")
    readings: dict[int, Recourse] = {}
    solution = methods.solve(program, options.method, run, readings.__setitem__)
    bounds = (-solution.upper, -solution.lower) if program.maximises else (solution.lower, solution.upper)
    conclusion = Conclusion(solution.status, solution.method, *bounds, message=solution.message)
    if solution.candidate is not None and solution.audit is not None:
        sign = -1.0 if program.maximises else 1.0
        conclusion.objective = sign * solution.audit.objective + 0.0
        conclusion.audit = {"relative_violation": solution.audit.relative_violation}
        conclusion.outcome = first_stage_outcome(program, solution.candidate.first_stage)
        conclusion.outcome.tables |= _recourse_tables(program, readings, sign)
        if options.value_of_uncertainty:
            limits = solution.lower, solution.upper
            add_value_of_uncertainty(conclusion.outcome, program, limits, run, "", program.maximises)
    if program.maximises:
        run.history = [replace(step, lower=-step.upper, upper=-step.lower) for step in run.history]
    return conclusion


def _recourse_tables(program: NamedProgram, readings: dict[int, Recourse], sign: float) -> dict[str, ResultTable]:
    named = [(program.scenario_name(index), program.weights[index], reading) for index, reading in readings.items()]
    costs = [(scenario, weight, sign * reading.cost) for scenario, weight, reading in named]
    values = [(scenario, *entry) for scenario, _, reading in named for entry in reading.values.items()]
    duals = [(scenario, row, sign * dual) for scenario, _, reading in named for row, dual in reading.duals.items()]
    return {
        name: ResultTable.from_rows(dict.fromkeys(["scenario", *columns], ""), rows)
        for name, columns, rows in (
            ("scenarios", ["probability", "second_stage_objective"], costs),
            ("second_stage", ["name", "value"], values),
            ("second_stage_duals", ["name", "dual"], duals),
        )
    }
