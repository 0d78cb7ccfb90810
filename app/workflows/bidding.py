"""Finds a firm's best offers, then clears every market again: at those offers, at shaded ones, and at cost."""

import logging
import math

import numpy as np

from gridhedge.decomposition import lagrangian
from gridhedge.decomposition.bilevel import Point
from gridhedge.decomposition.bilevel.clearing import clearing_error
from gridhedge.decomposition.run import Run, Status
from gridhedge.decomposition.solvers.highs import SolverError
from gridhedge.hpc.progress import doing
from gridhedge.models.bidding.accounts import QUANTITIES, Strategy, outcome
from gridhedge.models.bidding.at_cost import clear_at_cost
from gridhedge.models.bidding.conflicts import why_infeasible
from gridhedge.models.bidding.model import Bidding
from gridhedge.models.bidding.shading import at_clearing_prices, shade
from gridhedge.models.study import Study
from gridhedge.options import Options
from gridhedge.writer import Conclusion, ResultWriter

log = logging.getLogger(__name__)

#: No solution is reported that misses a market's optimum, or a limit, by more than this share.
_LARGEST_ERROR = 1e-5
_UNBOUNDED = (
    "The firm can bring a market to the very limit of what it can serve, where nothing bounds the price. "
    "Give every load a lost_load_cost, and let rivals alone be able to meet each reserve requirement."
)


def describe(study: Study) -> list[str]:
    model = Bidding(study)
    levels = model.problem(0).levels
    return [
        f"{model.count:,} bilevel problems, each with {len(levels)} market{'s' * (len(levels) > 1)} "
        f"and {len(model.part(0).bids):,} offers of the firm's.",
        "--method auto picks {} ({}).".format(*lagrangian.choose_method(model)),
    ]


def _choose(model: Bidding, asked: str, run: Run) -> tuple[str, str]:
    if asked in lagrangian.METHODS:
        return asked, "as asked"
    if asked != "auto":
        return "lagrangian", f"in place of {asked}, which does not apply to bidding: the split is by steps"
    return (run.method, "as in the checkpoint") if run.method else lagrangian.choose_method(model)


def solve(study: Study, options: Options, run: Run, writer: ResultWriter) -> Conclusion:
    doing("writing the markets")
    model = Bidding(study)
    method, reason = _choose(model, options.method, run)
    run.use_method(method)
    run.maximises = True
    log.info("Method: %s (%s)", method, reason)
    doing("clearing the markets at cost")
    at_cost = clear_at_cost(model)
    start = [point.values for point in at_cost.points] if at_cost.points else None
    result = lagrangian.solve(model, method, run, start, at_cost.reward)
    if result.verdict is not None:
        message = _UNBOUNDED if result.verdict is Status.UNBOUNDED else why_infeasible(model)
        return Conclusion(result.verdict, method, -math.inf, math.inf, message=message)
    status = Status.OPTIMAL if result.is_within(run.gap) else Status.STOPPED
    conclusion = Conclusion(status, method, result.profit, result.upper, message=result.message)
    if not result.points:
        return conclusion

    doing("clearing the markets again")
    points = [at_clearing_prices(model.part(part), point) for part, point in enumerate(result.points)]
    best = Strategy(model, points)
    conclusion.objective, conclusion.audit = result.profit, _audit(model, best, points)
    shaded = shade(model, points)
    writer.declare(QUANTITIES, lambda table: study[table].names)
    conclusion.outcome = outcome(best, shaded, Strategy(model, at_cost.points) if at_cost.points else None)
    conclusion.outcome.notes.insert(0, _note_on_bounds(result))
    conclusion.audit["dual_bounds_proven"] = float(not result.assumed)
    return conclusion


def _audit(model: Bidding, best: Strategy, points: list[Point]) -> dict[str, float]:
    problems = [(model.problem(part), point) for part, point in enumerate(points)]
    violations = [
        problem.program.violation(point.values) / np.abs(point.values).max(initial=1.0) for problem, point in problems
    ]
    figures = {
        "clearing_error": max(clearing_error(problem, point) for problem, point in problems),
        "relative_violation": max(*violations, best.levels.miss / model.links.upper.max(initial=1.0)),
    }
    if not max(figures.values()) <= _LARGEST_ERROR:
        raise SolverError(
            f"The audit failed: cleared again at the offers found, a market is off by {max(figures.values()):.2g} of "
            "its size. No results were written. Numbers of very different sizes can cause this."
        )
    return figures


def _note_on_bounds(result: lagrangian.Result) -> str:
    cleared = "Every market was cleared again at these offers, at the same cost and prices."
    if not result.assumed:
        return f"{cleared} All bounds on prices are proven."
    widest = max(result.widening.values(), default=1.0)
    return (
        f"{cleared} Bounds on the prices of {', '.join(sorted(result.assumed))} cannot be proven, and the upper bound "
        f"assumes them. None is active at the solution{f', after widening {widest:g} times' if widest > 1 else ''}."
    )
