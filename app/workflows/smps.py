"""The workflow of an SMPS model: all of its scenarios, or samples of them with confidence intervals."""

import logging
import math

import numpy as np

from gridhedge.decomposition import methods
from gridhedge.decomposition.run import Run, Status
from gridhedge.decomposition.sampling import CONFIDENCE, Estimate, Replications, replicate
from gridhedge.decomposition.smps.program import MOST_SCENARIOS, Smps
from gridhedge.hpc.errors import InputError
from gridhedge.models.outcome import ResultTable
from gridhedge.options import Options
from gridhedge.workflows.named import first_stage_outcome, solve_named
from gridhedge.workflows.program import describe_with_method
from gridhedge.writer import Conclusion, ResultWriter

log = logging.getLogger(__name__)

_SAMPLE_TO_DESCRIBE = 100


def describe(study: Smps) -> list[str]:
    if study.scenario_count <= MOST_SCENARIOS:
        return describe_with_method(study.program())
    return [
        f"It has {study.shown_count} scenarios, so it needs --samples N. With --samples {_SAMPLE_TO_DESCRIBE}:",
        *describe_with_method(study.sample(_SAMPLE_TO_DESCRIBE, np.random.default_rng(0))),
    ]


def solve(study: Smps, options: Options, run: Run, writer: ResultWriter) -> Conclusion:
    if (size := options.samples) is None:
        return solve_named(study.program(), options, run)
    if size > MOST_SCENARIOS:
        raise InputError(f"--samples is {size:,}, but at most {MOST_SCENARIOS:,} scenarios can be listed.")
    typical = study.sample(size, np.random.default_rng(options.seed))
    method, reason = methods.choose_method(typical) if options.method == "auto" else (options.method, "as asked")
    log.info("Method for each sample: %s (%s)", method, reason)
    done = replicate(lambda random: study.sample(size, random), options.replications, options.seed, method, run)
    conclusion = Conclusion(done.verdict or Status.STOPPED, method, -math.inf, math.inf, message=done.message)
    if done.first_stage is not None:
        conclusion.outcome = first_stage_outcome(typical, done.first_stage)
        _add_estimates(conclusion, done, -1.0 if study.maximises else 1.0)
        conclusion.is_finished = not done.message
        drawn = f"samples prove no bounds ({len(done.costs)} tests, each on {size:,} of {study.shown_count} scenarios)"
        conclusion.message = f"{done.message}; {drawn}" if done.message else drawn
    return conclusion


def _add_estimates(conclusion: Conclusion, done: Replications, sign: float) -> None:
    outcome, gap = conclusion.outcome, done.gap
    bound, value = (Estimate.of([sign * each for each in values]) for values in (done.bounds, done.costs))
    pairs = enumerate(zip(done.bounds, done.costs, strict=True), 1)
    outcome.tables["replications"] = ResultTable.from_rows(
        dict.fromkeys(["sample", "optimum_bound", "decision_value"], ""),
        [(number, sign * optimum, sign * cost) for number, (optimum, cost) in pairs],
    )
    if math.isnan(gap.mean):
        failed = sum(cost == math.inf for cost in done.costs)
        cause = f"the decision could not be operated in {failed} of the samples. Draw more with --samples"
        outcome.notes.append(
            f"There are no estimates, since {cause if failed else 'too few samples were solved to a bound'}."
        )
        return
    rows = [
        (name, estimate.mean, estimate.mean - estimate.half_width, estimate.mean + estimate.half_width, CONFIDENCE)
        for name, estimate in (("optimum_bound", bound), ("decision_value", value))
    ]
    rows.append(("gap", gap.mean, 0.0, gap.mean + gap.margin, CONFIDENCE))
    columns = dict.fromkeys(["measure", "estimate", "low", "high", "confidence"], "")
    outcome.tables["estimates"] = ResultTable.from_rows(columns, rows, exported=True)
    share = f" ({rows[-1][3] / abs(value.mean):.4%})" if value.mean else ""
    outcome.summary += [
        "",
        f"Statistical estimates with {CONFIDENCE:.0%} confidence intervals, not proven bounds (estimates.csv):",
        f"  the optimum is at {'least' if sign > 0 else 'most'}  {bound.mean:,.4f} +/- {bound.half_width:,.4f}",
        f"  this decision's value is  {value.mean:,.4f} +/- {value.half_width:,.4f}",
        f"  its gap is at most  {rows[-1][3]:,.4f}{share}",
    ]
