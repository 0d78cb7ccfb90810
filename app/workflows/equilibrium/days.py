"""Equilibria of independent blocks, usually days: each is settled and verified on one rank, and checkpointed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhedge.decomposition import conflicts
from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.decomposition.program import Block
from gridhedge.decomposition.run import Run, Status
from gridhedge.decomposition.solvers.highs import Ending
from gridhedge.decomposition.solvers.quadratic import Quadratic
from gridhedge.hpc.progress import doing
from gridhedge.hpc.stopping import StoppedError
from gridhedge.hpc.team import Rank, Team
from gridhedge.models.components.markets import POWER
from gridhedge.models.equilibrium.model import Game
from gridhedge.models.equilibrium.players import block_proposal
from gridhedge.models.equilibrium.tangents import MOST_ROUNDS, TOLERANCE, TrialPrices
from gridhedge.workflows.equilibrium.verification import Verification, verify

METHOD = "tangents"
_DAYS_A_RANK = 8

#: One settled block, as a checkpoint keeps it: trial, prices, error, payoffs, gains, and perhaps values and duals.
Day = dict[str, Any]


class VerdictError(Exception):
    """The game is infeasible or unbounded."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(status, message)
        self.status, self.message = status, message


@dataclass
class Variant:
    """A game at given builds. `label` names it in the checkpoint; `near` is a settled variant to start from."""

    label: str
    built: Floats | None = None
    near: Sequence[Day] | None = None


class Progress:
    """All that a run has settled so far. The searches are deterministic, so a resumed one replays from here."""

    def __init__(self, run: Run) -> None:
        run.use_method(METHOD)
        self.run = run
        self.state: dict[str, Any] = run.resumed or {}
        self._sent: Game | None = None

    def step(self, remark: str) -> None:
        self.run.record(-math.inf, math.inf, remark)
        self.run.checkpoint(lambda: self.state)

    def stop_if_asked(self) -> None:
        if reason := self.run.reason_to_stop():
            raise StoppedError(reason)

    def save(self) -> None:
        self.run.checkpoint(lambda: self.state, force=True)

    def days(self, game: Game, variants: Sequence[Variant], in_full: bool = False) -> list[list[Day]]:
        """Each variant's blocks. Only `in_full` are their values and duals kept."""
        blocks, team = range(len(game.weights)), self.run.team
        done = {variant.label: self.state.setdefault(variant.label, []) for variant in variants}
        waiting = [(variant, index) for variant in variants for index in blocks[len(done[variant.label]) :]]
        if waiting and self._sent is not game:
            team.call(_keep, game)
            self._sent = game
        size = _DAYS_A_RANK * team.size
        for start in range(0, len(waiting), size):
            self.stop_if_asked()
            batch = waiting[start : start + size]
            tasks = [(v.built, index, v.near[index]["trial"] if v.near else None) for v, index in batch]
            shares = team.call(_settle_share, tasks, in_full)
            for position, (variant, _) in enumerate(batch):
                if isinstance(day := shares[position % team.size][position], VerdictError):
                    raise day
                done[variant.label].append(day)
            label = batch[-1][0].label
            self.step(f"{label}: {len(done[label])} of {len(blocks)} days")
        return [done[variant.label] for variant in variants]


def verification_of(game: Game, days: Sequence[Day]) -> Verification:
    return Verification(
        game.firms.cournot, *(np.sum([day[name] for day in days], axis=0) for name in ("payoffs", "gains"))
    )


def failure_of(game: Game, days: Sequence[Day]) -> str:
    """Why these days are no equilibrium, or ""."""
    worst = int(np.argmax([day["error"] for day in days]))
    if not days[worst]["error"] <= TOLERANCE:
        return unsettled(f"the prices of {game.block_name(worst)}", days[worst]["error"])
    return verification_of(game, days).failure()


def unsettled(prices: str, error: float) -> str:
    return (
        f"{prices} still move by {error:.2g} of their size after {MOST_ROUNDS} rounds. The game may have no "
        "equilibrium: try a price_cap, more elastic demand or smaller firms"
    )


def _keep(rank: Rank, game: Game) -> None:
    rank.kept["game"] = game


def _settle_share(rank: Rank, tasks: Sequence[tuple[Any, int, Any]], in_full: bool) -> dict[int, Day | VerdictError]:
    settled: dict[int, Day | VerdictError] = {}
    for position in rank.each(range(rank.number, len(tasks), rank.size)):
        built, index, trial = tasks[position]
        game: Game = rank.kept["game"] if built is None else rank.kept["game"].with_builds(built)
        doing(f"settling {game.block_name(index)}")
        try:
            day = _settle(game, index, trial)
            settled[position] = {name: day[name] for name in day if in_full or name not in ("values", "duals")}
        except VerdictError as verdict:
            settled[position] = verdict
    return settled


def _settle(game: Game, index: int, start: Floats | None) -> Day:
    data = game.data(index)
    trial = TrialPrices(data.curves, data.trial_prices if start is None else start)
    for _ in range(MOST_ROUNDS):
        game.trials[index] = trial.prices
        block = game.block(index)
        program = block.at(game.first_stage.lower[block.shared])
        values, duals = _solve(game, index, block, program)
        consumption = values[program.columns["consumption"]].reshape(trial.prices.shape)
        if (error := trial.error(consumption)) <= TOLERANCE:
            break
        trial.advance(consumption, trial.newton_moves(game.firms, program, values, duals))
    checked = verify(block_proposal(game, index, program, values, duals), Team())
    prices = np.minimum(duals[program.rows[POWER.balance]], data.price_cap).reshape(-1, trial.prices.shape[1])
    figures = {"prices": prices, "error": error, "payoffs": checked.payoffs, "gains": checked.gains}
    return {"trial": game.trials[index], "values": values, "duals": duals, **figures}


def _solve(game: Game, index: int, block: Block, program: LinearProgram) -> tuple[Floats, Floats]:
    solver = Quadratic(program, game.block_name(index), quick=True)
    ending, nothing = solver.solve(), np.zeros(0)
    if ending is Ending.INFEASIBLE:
        names = [(index, conflicts.block_conflict(game, index, block, solver.duals(), nothing))]
        raise VerdictError(Status.INFEASIBLE, conflicts.explain(game, nothing, nothing, nothing, names))
    if ending is Ending.UNBOUNDED:
        raise VerdictError(Status.UNBOUNDED, f"In {game.block_name(index)} the cost can fall without limit.")
    return solver.values(), solver.duals()
