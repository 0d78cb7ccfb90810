"""The workflow of every model that is one block-structured program."""

import math
from typing import Any

from gridhedge.decomposition import methods
from gridhedge.decomposition.audit import Audit
from gridhedge.decomposition.program import Program
from gridhedge.decomposition.run import Run
from gridhedge.decomposition.statistics import describe_program
from gridhedge.models.families import build_model
from gridhedge.models.outcome import Model
from gridhedge.options import Options
from gridhedge.uncertainty import add_value_of_uncertainty
from gridhedge.writer import Conclusion, ResultWriter

#: The reader has checked every number of a study, so `check` need not build all blocks of a large one.
_ENOUGH_COLUMNS = 1_500_000


def describe(study: Any) -> list[str]:
    return describe_with_method(build_model(study), _ENOUGH_COLUMNS)


def describe_with_method(program: Program, enough_columns: float = math.inf) -> list[str]:
    return [
        *describe_program(program, enough_columns),
        "--method auto picks {} ({}).".format(*methods.choose_method(program)),
    ]


def solve(study: Any, options: Options, run: Run, writer: ResultWriter) -> Conclusion:
    return solve_model(build_model(study), options, run, writer)


def solve_model(model: Model, options: Options, run: Run, writer: ResultWriter) -> Conclusion:
    writer.declare(model.quantities, model.names)

    def keep(index: int, reading: Any) -> None:
        if (moments := model.take(index, reading)) is not None:
            writer.add(moments)

    solution = methods.solve(model, options.method, run, keep)
    conclusion = Conclusion(solution.status, solution.method, solution.lower, solution.upper, message=solution.message)
    if solution.candidate is not None and solution.audit is not None:
        conclusion.objective = solution.audit.objective
        conclusion.outcome = model.outcome(solution.candidate, solution.audit)
        conclusion.audit = audit_figures(solution.audit)
        if options.value_of_uncertainty:
            add_value_of_uncertainty(conclusion.outcome, model, (solution.lower, solution.upper), run)
    return conclusion


def audit_figures(audit: Audit) -> dict[str, float]:
    shortfall = (audit.objective - audit.price_value) / (abs(audit.objective) or 1.0)
    return {
        **{f"{market}_violation": size for market, size in audit.market_violations.items()},
        "cap_violation": float(audit.link_violations.max(initial=0.0)),
        "relative_violation": audit.relative_violation,
        "price_value": audit.price_value,
        "price_value_ratio": 1 - shortfall,
    }
