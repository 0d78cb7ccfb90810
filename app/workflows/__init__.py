"""A workflow takes a checked study through the methods to a conclusion. Most models share the one in `program`."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, cast

from gridhedge.decomposition.smps.files import holds_smps
from gridhedge.models.study import read_study
from gridhedge.models.study.changes import copy_scenarios, parse_changes
from gridhedge.models.study.families.policy import is_game
from gridhedge.options import Options
from gridhedge.own_model import OwnModel

if TYPE_CHECKING:
    from gridhedge.decomposition.run import Run
    from gridhedge.writer import Conclusion, ResultWriter


class Workflow(Protocol):
    """A module of this package."""

    def describe(self, study: Any) -> list[str]:
        """What `gridhedge check` says of a study without faults."""

    def solve(self, study: Any, options: Options, run: "Run", writer: "ResultWriter") -> "Conclusion":
        """Runs on the leader, which reaches the other ranks through `run.team`."""


_WORKFLOWS = {
    "expansion": "program",
    "market": "program",
    "robust": "program",
    "bidding": "bidding",
    "local_market": "local",
}


def open_study(path: Path, options: Options | None = None) -> tuple[Any, Callable[[], Workflow]]:
    """Read and check a study. Its workflow is imported when called for, since that loads the solvers."""
    options = options or Options()
    study, name = _read(path, options)
    _refuse_idle_options(options, name)
    return study, lambda: _load(name)


def _load(workflow: str) -> Workflow:
    import_module("gridhedge.decomposition.pyomo_start")
    return cast(Workflow, import_module(f"gridhedge.workflows.{workflow}"))


def _read(path: Path, options: Options) -> tuple[Any, str]:
    if OwnModel.is_at(path):
        return OwnModel(path, options), "pyomo"
    if holds_smps(path):
        from gridhedge.decomposition.smps.program import Smps

        return Smps(path), "smps"
    study = read_study(path, parse_changes(options.change))
    if options.scenario_copies > 1:
        copy_scenarios(study, options.scenario_copies)
    name = "equilibrium" if is_game(study) else _WORKFLOWS[study.model]
    return study, name if options.plan is None else "evaluation"


def _refuse_idle_options(options: Options, workflow: str) -> None:
    if workflow != "pyomo":
        options.refuse(["scenarios", "model_args"], "is for a Pyomo model, given as a .py file")
    if workflow != "smps":
        options.refuse(["samples"], "is for SMPS models")
    if workflow in ("pyomo", "smps"):
        options.refuse(["change", "plan", "scenario_copies"], "is for studies made of tables")
    elif workflow != "program":
        options.refuse(["value_of_uncertainty"], "is for least-cost studies, not for games, bids or fixed plans")
    if options.samples is not None:
        options.refuse(["value_of_uncertainty"], "needs all scenarios, so it cannot go with --samples")
    elif not options.resume:  # A checkpoint may supply --samples.
        options.refuse(["replications", "seed"], "has no effect without --samples N")
