"""The values of the stochastic solution and of perfect information, as a table and as lines of the summary."""

from gridhedge.decomposition.brackets import Bracket
from gridhedge.decomposition.program import Program
from gridhedge.decomposition.run import Run
from gridhedge.decomposition.worth.measures import measure_worth
from gridhedge.models.outcome import Outcome, ResultTable
from gridhedge.models.text import aligned


def add_value_of_uncertainty(
    outcome: Outcome, program: Program, bounds: tuple[float, float], run: Run, unit: str = "$", maximises: bool = False
) -> None:
    """`bounds` are those of the program, which minimises the negative of a model that `maximises`."""
    worth = measure_worth(program, *bounds, run)

    def as_stated(cost: Bracket) -> Bracket:
        return Bracket(-cost.upper, -cost.lower) if maximises else cost

    measures = {
        "wait_and_see": as_stated(worth.wait_and_see),
        "stochastic_solution": as_stated(worth.stochastic),
        "mean_value_plan": as_stated(worth.mean_value_plan),
        "mean_value_problem": as_stated(worth.mean_value),
        "value_of_stochastic_solution": worth.stochastic_solution,
        "value_of_perfect_information": worth.perfect_information,
    }
    rows = [(name, float(value.lower), float(value.upper)) for name, value in measures.items()]
    units = {"measure": "", "at_least": unit, "at_most": unit}
    outcome.tables["uncertainty"] = ResultTable.from_rows(units, rows, exported=True)
    shown = [(name.replace("_", " ").capitalize(), limits, 2) for name, *limits in rows]
    outcome.summary += ["", *aligned(["at least", "at most"], shown)]
    outcome.notes += worth.notes
