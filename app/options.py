"""The options of a solve, described once for the command line and for Python."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from gridhedge.hpc.errors import InputError

METHODS = ("auto", "benders", "ph", "lagrangian", "extensive")
#: The options that may differ from those of the checkpoint. All others are taken to change the model or the method.
FREE_ON_RESUME = (
    *("ranks", "gap", "time_limit", "max_iterations", "resume", "restart", "checkpoint_interval", "timing"),
    *("replications", "value_of_uncertainty"),
)


def _option(default: Any, kind: type, meaning: str, allowed: str, accepts: Callable[[Any], bool], metavar: str) -> Any:
    metadata = {"kind": kind, "meaning": meaning, "allowed": allowed, "accepts": accepts, "metavar": metavar}
    return field(default=default, metadata=metadata)


def _count(default: int | None, meaning: str) -> Any:
    return _option(default, int, meaning, "a whole number, 1 or more", lambda value: value >= 1, "N")


def _switch(meaning: str) -> Any:
    return _option(False, bool, meaning, "True or False", lambda _: True, "")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass
class Options:
    method: str = _option(
        "auto",
        str,
        "how to solve; auto picks by size and integers, and says why",
        f"one of {', '.join(METHODS)}",
        METHODS.__contains__,
        "|".join(METHODS),
    )
    ranks: int = _count(1, "how many MPI ranks to start; under mpiexec or srun the ranks found are used")
    gap: float = _option(
        0.001,
        float,
        "stop once (upper - lower) / |objective| is proven this small",
        "from 0 to below 1 (0.1% is 0.001)",
        lambda value: 0 <= value < 1,
        "GAP",
    )
    time_limit: float | None = _option(
        None,
        float,
        "stop after this long with the best solution so far",
        "a number of seconds above 0",
        lambda value: 0 < value < math.inf,
        "SECONDS",
    )
    max_iterations: int | None = _count(None, "stop after this many iterations with the best solution so far")
    scenarios_per_bundle: int | None = _count(
        None, "for --method ph: solve this many scenarios as one (default: by size)"
    )
    resume: bool = _switch("go on from the checkpoint in --out, if there is one")
    restart: bool = _switch("discard the checkpoint of an unfinished run in --out and begin again")
    checkpoint_interval: float | None = _option(
        None,
        float,
        "time between checkpoints (default: 10, or longer if they would take over 2%% of the run)",
        "a number of seconds, 0 or more",
        lambda value: 0 <= value < math.inf,
        "SECONDS",
    )
    change: str | None = _option(
        None,
        str,
        "alter the study for this run, as in 'carbon.price=50; periods.carbon_cap=0.8x'",
        "text",
        lambda _: True,
        "NAME=VALUE",
    )
    plan: str | None = _option(
        None,
        str,
        "fix the builds at those of an earlier run, as `gridhedge evaluate` does",
        "the name of a results folder",
        bool,
        "RESULTS",
    )
    timing: bool = _switch("record in timing.json where the time went, as `gridhedge scale` does")
    scenario_copies: int = _count(1, "repeat every scenario this many times, as `gridhedge scale --weak` does")
    value_of_uncertainty: bool = _switch("also find the values of the stochastic solution and of perfect information")
    samples: int | None = _count(None, "for SMPS: draw this many scenarios, and estimate the gap for all of them")
    replications: int = _option(
        10, int, "with --samples: how many more samples test the decision", "2 or more", lambda value: value >= 2, "N"
    )
    seed: int = _option(0, int, "with --samples: settles the draws", "0 or more", lambda value: value >= 0, "N")
    scenarios: int | None = _count(None, "for a Pyomo model: how many scenarios it has")
    model_args: str | None = _option(
        None, str, "for a Pyomo model: its own options, as in --model-args='--crops 3'", "text", lambda _: True, "TEXT"
    )

    def __post_init__(self) -> None:
        faults = []
        for option in fields(self):
            value, kind = getattr(self, option.name), option.metadata["kind"]
            if value is None and option.default is None:
                continue
            right_kind = isinstance(value, {int: Integral, float: Real}.get(kind, kind))
            if right_kind and isinstance(value, bool) == (kind is bool) and option.metadata["accepts"](value):
                setattr(self, option.name, kind(value))
            else:
                faults.append(f"{flag(option.name)} is {value!r}, but must be {option.metadata['allowed']}.")
        if self.resume and self.restart:
            faults.append("--resume and --restart contradict each other. Give one of them.")
        if faults:
            raise InputError("\n".join(faults))

    def refuse(self, names: Collection[str], why: str) -> None:
        """An option that would have no effect is a fault, since the user expects one."""
        for option in fields(self):
            if option.name in names and getattr(self, option.name) != option.default:
                raise InputError(f"{flag(option.name)} {why}. Leave it out.")
