"""Searches over builds, each judged by the prices of its equilibria. Neither proves that its choice is the best."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gridhedge.decomposition.linear import Floats
from gridhedge.models.equilibrium.books import PriceStatistics
from gridhedge.models.equilibrium.model import Game
from gridhedge.models.outcome import ResultTable
from gridhedge.models.text import aligned
from gridhedge.workflows.equilibrium.days import Day, Progress, Variant, failure_of, verification_of

#: Volatilities closer than this share count as equal, since equilibria are found no more exactly.
_TIE = 1e-5
_PRICE = "$/MWh"


@dataclass
class Trial:
    """The MW of each candidate, and the equilibria that follow."""

    built: Floats
    days: list[Day]
    prices: PriceStatistics
    largest_gain: float


@dataclass
class Choice:
    chosen: Trial
    #: With nothing built.
    baseline: Trial
    tables: dict[str, ResultTable]
    summary: list[str]
    note: str
    #: Why the choice does not answer the question, if it does not.
    failures: list[str] = field(default_factory=list)


class _Trials:
    def __init__(self, game: Game, progress: Progress) -> None:
        self._game, self._progress = game, progress
        self.names = [game.study[table].names[row] for table, row in game.investment.candidates]
        self.failures: list[str] = []
        self._count = 0
        self.baseline = self.of([np.zeros(len(self.names))], None)[0]

    def of(self, builds: Sequence[Floats], near: Trial | None) -> list[Trial]:
        variants = [
            Variant(f"trial {number}", built, near.days if near else None)
            for number, built in enumerate(builds, self._count + 1)
        ]
        self._count += len(builds)
        game, trials = self._game, []
        for built, days in zip(builds, self._progress.days(game, variants), strict=True):
            if failure := failure_of(game, days):
                sizes = ", ".join(f"{name} at {size:,.0f} MW" for name, size in zip(self.names, built, strict=True))
                self.failures.append(f"in the trial of {sizes}, {failure}")
            prices = PriceStatistics.of(game.weights, [day["prices"] for day in days])
            trials.append(Trial(built, days, prices, float(verification_of(game, days).relative_gains.max())))
        return trials


def _worst(trial: Trial) -> float:
    return float(trial.prices.worst_volatility.max())


def _calmest(trials: Sequence[Trial]) -> Trial:
    """Ties on the worst hour go to the lowest volatility over all buses and hours, then to the first listed."""
    for measure in _worst, lambda trial: float((trial.prices.volatility**2).sum()):
        least = min(map(measure, trials))
        trials = [trial for trial in trials if measure(trial) <= least * (1 + _TIE)]
    return trials[0]


def size_storage(game: Game, progress: Progress) -> Choice:
    """Add one step at a time, at the site where it calms the worst hour most. Volatility need not fall with each
    step, so the search neither bisects nor gives up before every site is full.
    """
    settings, trials = game.study.settings["storage_search"], _Trials(game, progress)
    hours = game.study["storage"].by_period("hours")[[row for _, row in game.investment.candidates], 0]
    steps, limits = np.diag(settings["step"] / hours), game.investment.max_builds[:, 0]
    path = [trials.baseline]
    target = settings["target"] if np.isfinite(settings["target"]) else (1 - settings["cut"]) * _worst(path[0])
    while _worst(last := path[-1]) > target and (has_room := last.built < limits * (1 - 1e-9)).any():
        path.append(_calmest(trials.of([np.minimum(last.built + step, limits) for step in steps[has_room]], last)))
    reached = _worst(path[-1]) <= target
    least = min(map(_worst, path))
    best = path[-1] if reached else next(trial for trial in path if _worst(trial) <= least * (1 + _TIE))
    if not reached:
        trials.failures.append(
            f"the target of {target:,.2f} $/MWh was not reached with every site full. The results are for the best "
            f"reached, {_worst(best):,.2f} $/MWh with {best.built @ hours:,.0f} MWh. Raise the target or max_build, "
            "or add sites"
        )
    buses = game.study["buses"].names
    rows = [
        (
            trial.built @ hours,
            trials.names[int(np.argmax(trial.built - before.built))] if trial is not before else "",
            _worst(trial),
            buses[int(trial.prices.worst_volatility.argmax())],
            trial.largest_gain,
        )
        for before, trial in zip([path[0], *path], path, strict=False)
    ]
    units = {"storage": "MWh", "added_to": "", "worst_volatility": _PRICE, "worst_bus": "", "largest_gain": ""}
    summary = [
        (f"Storage: {name}, MWh", [size], 0) for name, size in zip(trials.names, best.built * hours, strict=True)
    ]
    for label, value in ("without it", _worst(path[0])), ("with it", _worst(best)), ("target", target):
        summary.append((f"Worst volatility, {label}, $/MWh", [value], 2))
    note = "The search for storage is a greedy heuristic: less storage, sited otherwise, may also meet the target."
    tables = {"storage_search": ResultTable.from_rows(units, rows, exported=True)}
    return Choice(best, path[0], tables, aligned([""], summary), note, trials.failures)


def split_budget(game: Game, progress: Progress) -> Choice:
    """Try evenly spaced shares for the generator. One sweep serves every weighting of mean price and volatility."""
    settings, investment, trials = game.study.settings["budget_split"], game.investment, _Trials(game, progress)
    affordable = settings["budget"] / (investment.annuities + investment.fixed_costs)[:, 0]
    shares = np.linspace(0, 1, int(settings["points"]))
    grid = [trials.baseline]
    for share in shares:
        grid += trials.of([affordable * [share, 1 - share]], grid[-1])
    bus = game.study["generators"].index("bus")[investment.candidates[0][1]]
    figures = np.array([(trial.prices.volatility[bus], trial.prices.mean[bus]) for trial in grid])
    relative, grid = figures[1:] / np.maximum(np.abs(figures[0]), 1e-6), grid[1:]
    weight, weights = settings["price_weight"], np.linspace(0, 1, 11)
    scores = relative @ [1 - weight, weight]
    best, built = int(scores.argmin()), np.array([trial.built for trial in grid])
    hours = game.study["storage"].by_period("hours")[investment.candidates[1][1], 0]
    sweep = {
        "generation_share": shares,
        "generation": built[:, 0],
        "storage": built[:, 1] * hours,
        "mean_price": figures[1:, 1],
        "volatility": figures[1:, 0],
        "score": scores,
        "largest_gain": [trial.largest_gain for trial in grid],
    }
    by_weight = {
        "price_weight": weights,
        "generation_share": shares[(relative @ [1 - weights, weights]).argmin(axis=0)],
    }
    units = {"generation": "MW", "storage": "MWh", "mean_price": _PRICE, "volatility": _PRICE}
    tables = {"budget_split": ResultTable(sweep, units, True), "best_splits": ResultTable(by_weight, exported=True)}
    summary = [
        (f"Share of the budget for {trials.names[0]}", [np.nan, shares[best]], 2),
        (f"Mean price at {game.study['buses'].names[bus]}, $/MWh", figures[[0, best + 1], 1].tolist(), 2),
        ("Its volatility, $/MWh", figures[[0, best + 1], 0].tolist(), 2),
    ]
    note = f"The search over {len(shares)} shares is a heuristic: a share between them may score better."
    return Choice(
        grid[best], trials.baseline, tables, aligned(["no builds", "best split"], summary), note, trials.failures
    )
