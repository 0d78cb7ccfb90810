"""A decision from a sample of scenarios, and confidence intervals on how good it is for all of them.

The multiple replications procedure (Mak, Morton and Wood 1999): each further sample is solved, and also operated with
the decision fixed. The mean optimum of samples is at most the true optimum, so the mean difference is at least the gap.
"""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import stdtrit

from gridhedge.decomposition.brackets import bracket, brackets
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Program
from gridhedge.decomposition.run import Run, Status
from gridhedge.decomposition.views import FixedFirstStage
from gridhedge.hpc.stopping import StoppedError

log = logging.getLogger(__name__)

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    mean: float
    #: Half the width of the two-sided interval, and the distance to the one-sided limit.
    half_width: float
    margin: float

    @classmethod
    def of(cls, values: Sequence[float]) -> "Estimate":
        if len(values) < 2 or not np.isfinite(values).all():
            return cls(math.nan, math.nan, math.nan)
        error, freedom = float(np.std(values, ddof=1)) / math.sqrt(len(values)), len(values) - 1
        two_sided, one_sided = (float(stdtrit(freedom, share)) for share in ((1 + CONFIDENCE) / 2, CONFIDENCE))
        return cls(float(np.mean(values)), two_sided * error, one_sided * error)


@dataclass
class Replications:
    """For each sample, a proven bound under its optimum and the cost of the decision, or a bound above it.

    So a gap that the solver leaves open widens the intervals and never narrows them.
    """

    first_stage: Floats | None = None
    bounds: list[float] = field(default_factory=list)
    costs: list[float] = field(default_factory=list)
    verdict: Status | None = None
    #: Why there are fewer replications than asked for, or what conflicts.
    message: str = ""

    def snapshot(self) -> dict[str, Any]:
        return {"first_stage": self.first_stage, "bounds": self.bounds, "costs": self.costs}

    @property
    def gap(self) -> Estimate:
        return Estimate.of([max(cost - bound, 0.0) for bound, cost in zip(self.bounds, self.costs, strict=True)])


def replicate(
    draw: Callable[[np.random.Generator], Program], count: int, seed: int, method: str, run: Run
) -> Replications:
    """Each sample has a stream of its own, so the results depend on neither the number of ranks nor a resume."""

    def sample(number: int) -> Program:
        return draw(np.random.default_rng([seed, number]))

    done = Replications(**(run.resumed or {}))
    try:
        if done.first_stage is None:
            found = bracket(sample(0), method, run)
            if found.first_stage is None:
                return _without_decision(found.lower, found.upper, found.message)
            if reason := run.reason_to_stop():  # Not saved, so that a resume finishes the decision.
                return Replications(found.first_stage, message=reason)
            done.first_stage = found.first_stage
            log.info("The decision is made. Testing it on %d further samples:", count)
        while len(done.bounds) < count and not done.message:
            numbers = range(len(done.bounds) + 1, min(len(done.bounds) + run.team.size, count) + 1)
            samples = [sample(number) for number in numbers]
            optima = brackets(samples, method, run)
            costs = brackets([FixedFirstStage(program, done.first_stage) for program in samples], "auto", run)
            if reason := run.reason_to_stop():
                raise StoppedError(reason)
            for number, optimum, cost in zip(numbers, optima, costs, strict=True):
                if optimum.lower == math.inf:
                    return _without_decision(optimum.lower, optimum.upper, optimum.message)
                done.bounds.append(optimum.lower)
                done.costs.append(cost.upper)
                log.info(
                    "  sample %3d: optimum at least %.10g; the decision costs %.10g", number, optimum.lower, cost.upper
                )
            run.checkpoint(done.snapshot)
    except StoppedError as stop:
        done.message = str(stop)
    if done.first_stage is not None:
        run.checkpoint(done.snapshot, force=True)
    return done


def _without_decision(lower: float, upper: float, message: str) -> Replications:
    """Scenarios that cannot all be met stay so among more. But more scenarios may bound what a sample leaves free."""
    if lower == math.inf:
        return Replications(verdict=Status.INFEASIBLE, message=message)
    if upper == -math.inf:
        return Replications(message="the sample is unbounded, which proves nothing about all scenarios: draw more")
    return Replications(message=message)
