"""One game's verified equilibrium: by a method, by tangents around the whole program, or day by day."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np

from gridhedge.decomposition import methods
from gridhedge.decomposition.audit import audit, report_block
from gridhedge.decomposition.inner_run import InnerRun
from gridhedge.decomposition.methods import Solution
from gridhedge.decomposition.run import Candidate, Run, Status, relative_gap
from gridhedge.hpc.progress import doing
from gridhedge.hpc.stopping import StoppedError
from gridhedge.models.equilibrium.model import Game, Reading
from gridhedge.models.equilibrium.players import whole_proposal
from gridhedge.models.equilibrium.tangents import MOST_ROUNDS, TOLERANCE, TrialPrices
from gridhedge.workflows.equilibrium.days import METHOD, Day, Progress, failure_of, unsettled, verification_of
from gridhedge.workflows.equilibrium.verification import Verification, verify

#: A store overlaps if it both charges and discharges more than this share of the largest demand.
_OVERLAP = 1e-6
_MODES_NOTE = (
    "Storage would charge and discharge at once to collect the fast-response subsidy, so each hour's mode was fixed "
    "and the game solved again. The lower bound is that of the first solve. Prices and best responses hold for these "
    "modes. Free to change modes, with the same builds, no player could gain more than {:,.0f} $."
)


@dataclass
class Equilibrium:
    game: Game
    solution: Solution
    readings: list[Reading]
    verification: Verification | None = None
    notes: list[str] = field(default_factory=list)

    def fail(self, reason: str) -> None:
        """A solution with a reason against it is not optimal."""
        if reason and self.solution.status is Status.OPTIMAL:
            self.solution = replace(self.solution, status=Status.STOPPED, message=reason)


def _solve(game: Game, method: str, run: Run) -> Equilibrium:
    readings: list[Reading] = []
    return Equilibrium(game, methods.solve(game, method, run, lambda _, reading: readings.append(reading)), readings)


def _check(found: Equilibrium, run: Run) -> Verification:
    assert found.solution.candidate is not None
    doing("seeking each player's best response")
    return verify(whole_proposal(found.game, found.solution.candidate, found.readings), run.team)


def _verified(found: Equilibrium, run: Run) -> Equilibrium:
    """With fixed demand nobody can be strategic, and the audit of the prices is the whole check."""
    if found.solution.candidate is not None and len(found.game.elastic):
        found.verification = _check(found, run)
        found.fail(found.verification.failure(found.solution.upper - found.solution.lower))
    return found


def _fix_modes(found: Equilibrium) -> bool:
    """If a fast-response store charges while it discharges, give every hour the mode of its level's net change."""
    game, stores = found.game, found.game.targets.fast_stores
    flows = [(r.quantities["charge"][stores], r.quantities["discharge"][stores]) for r in found.readings]
    size = max((reading.quantities["demand"].max(initial=1.0) for reading in found.readings), default=1.0)
    if all((np.minimum(*both) <= _OVERLAP * size).all() for both in flows):
        return False
    for index, (charge, discharge) in enumerate(flows):
        stored, drawn = (game.data(index)("storage", f"{way}_efficiency")[stores] for way in ("charge", "discharge"))
        rise = stored * charge - discharge / drawn
        # Where the level stands still the modes alternate, which lets the store go on cycling from hour to hour.
        game.modes[index] = np.where(np.abs(rise) > _OVERLAP * size, rise < 0, np.arange(rise.shape[1]) % 2 == 1)
    return True


def _in_fixed_modes(relaxed: Equilibrium, found: Equilibrium, run: Run) -> Equilibrium:
    """`found` is the game solved again with its modes fixed. Only the bound of `relaxed` holds for all modes."""
    solution, game = found.solution, found.game
    if solution.candidate is None:
        reason = "storage charges and discharges at once, and no solution was found with each hour's mode fixed"
        return Equilibrium(game, Solution(Status.STOPPED, solution.method, relaxed.solution.lower, reason), [])
    _verified(found, run)
    free, built = copy(game), solution.candidate.first_stage
    free.modes, free.first_stage = {}, replace(game.first_stage, lower=built, upper=built)
    found.notes.append(_MODES_NOTE.format(_check(replace(found, game=free), run).gains.max()))
    found.solution = replace(found.solution, lower=min(relaxed.solution.lower, solution.upper))
    if relative_gap(found.solution.lower, solution.upper) > run.gap:
        found.fail("with each hour's storage mode fixed, the gap to the bound that allows cycling stays open")
    return found


def by_method(game: Game, method: str, run: Run) -> Equilibrium:
    """For linear demand, where the program's optimum is the equilibrium."""
    found = _solve(game, method, run)
    if not _fix_modes(found):
        return _verified(found, run)
    found = _in_fixed_modes(found, _solve(game, found.solution.method, InnerRun(run, run.gap / 2)), run)
    run.record(found.solution.lower, found.solution.upper, "storage modes fixed")
    return found


def by_tangents(game: Game, label: str, progress: Progress) -> Equilibrium:
    """For curved demand in blocks that builds or yearly limits tie together."""
    found = _settle_whole(game, label, progress)
    if not _fix_modes(found):
        return _verified(found, progress.run)
    return _in_fixed_modes(found, _settle_whole(game, f"{label}, modes fixed", progress), progress.run)


def _settle_whole(game: Game, label: str, progress: Progress) -> Equilibrium:
    data = [game.data(index) for index in range(len(game.weights))]
    starts = progress.state.get(label) or [block.trial_prices for block in data]
    trials = [TrialPrices(block.curves, start) for block, start in zip(data, starts, strict=True)]
    for _ in range(MOST_ROUNDS):
        progress.state[label] = [trial.prices for trial in trials]
        progress.stop_if_asked()
        game.trials = dict(enumerate(progress.state[label]))
        found = _solve(game, "extensive", InnerRun(progress.run, progress.run.gap))
        found.solution.method = METHOD
        if found.solution.candidate is None:
            if found.solution.status is Status.STOPPED:
                raise StoppedError(found.solution.message)
            return found
        consumed = [reading.quantities["demand"][game.elastic] for reading in found.readings]
        error = max(map(TrialPrices.error, trials, consumed))
        progress.step(f"{label}: prices move by {error:.1e}")
        if error <= TOLERANCE:
            return found
        for trial, consumption in zip(trials, consumed, strict=True):
            trial.advance(consumption)
    found.fail(unsettled("prices", error))
    return found


def from_days(game: Game, days: Sequence[Day], run: Run) -> Equilibrium:
    """Audit days that were settled in full. The bounds are those of the program with their last tangents."""
    game.trials = {index: day["trial"] for index, day in enumerate(days)}
    built, nothing = game.first_stage.lower, np.zeros(0)
    reports = (
        report_block(game, index, game.block(index), built, day["values"], day["duals"], nothing)
        for index, day in enumerate(days)
    )
    candidate = Candidate(built, np.zeros(len(game.first_stage.row_lower)), nothing, reports)
    readings: list[Reading] = []
    doing("auditing the days")
    checked = audit(game, candidate, lambda _, reading: readings.append(reading))
    methods.refuse_if_unsound(checked, -math.inf)
    solution = Solution(Status.OPTIMAL, METHOD, min(checked.price_value, checked.objective), "", candidate, checked)
    found = Equilibrium(game, solution, readings, verification_of(game, days))
    found.fail(failure_of(game, days))
    if relative_gap(solution.lower, solution.upper) > run.gap:
        found.fail("the solvers' precision allows no smaller gap")
    return found
