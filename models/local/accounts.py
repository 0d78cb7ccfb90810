"""The figures by which variants are compared, from the results of their markets."""

from typing import Any

import numpy as np

from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.run import relative_gap
from gridhedge.models.local.settlement import Readings, payments, settlement_error
from gridhedge.models.local.system import System, When, variants
from gridhedge.models.study import Study

#: Results by a variant's number, and then by `key`.
Done = dict[str, dict[str, Any]]
#: A power flow is not physical if its invented losses are above this share of the feeder's size.
LOOSE = 1e-4

#: The columns of the comparison. All amounts are expectations over the whole day.
FIGURES = {
    "expected_revenue": "$",
    "day_ahead_revenue": "$",
    "balancing_revenue": "$",
    "settled_revenue": "$",
    "day_ahead_price": "$/MWh",
    "wind_sold": "MWh",
    "wind_deliverable": "MWh",
    "wind_generated": "MWh",
    "end_level": "MWh",
    "lost_load": "MWh",
    "system_cost": "$",
    "cone_gap": "of the feeder's size",
    "bid_gap": "",
}


def key(stage: str, scenario: int | None = None) -> str:
    return stage if scenario is None else f"{stage} {scenario}"


def failure(done: Done, variant: int) -> str:
    """Why one of this variant's markets could not clear; blank if all could."""
    return next((result["failure"] for result in done.get(str(variant), {}).values() if "failure" in result), "")


def _cone_gap(system: System, readings: Readings) -> float:
    return float((readings["cone_gap"] / system.sizes[:, None]).max())


def day_figures(system: System, day_ahead: Readings, real_time: Readings, scenario: int) -> dict[str, Any]:
    """Of one realisation. Its system cost is that of what was generated, at `marginal_cost`, and of lost load."""
    parts, output, lost = len(system.parts), real_time["output"], real_time["lost_load"]
    moments = [When(step, scenario, part) for step, part in np.ndindex(system.steps, parts)]
    fuel, shedding = (
        np.nan_to_num([system.at(*column, when) for when in moments]).T
        for column in (("generators", "marginal_cost"), ("loads", "lost_load_cost"))
    )
    return {
        "paid": payments(system, day_ahead, real_time),
        "wind_generated": float(output[system.wind].sum()) / parts,
        "end_level": float(real_time["level"][:, -1].sum()),
        "lost_load": float(lost.sum()) / parts,
        "system_cost": float((fuel * output[system.generators]).sum() + (shedding * lost).sum()) / parts,
        "cone_gap": _cone_gap(system, real_time),
    }


class Accounts:
    def __init__(self, study: Study, done: Done) -> None:
        self.study, self.variants, self.done = study, variants(study), done
        self.system = System(study, self.variants[0])

    def _results(self, variant: int) -> dict[str, Any]:
        return self.done.get(str(variant), {})

    def plan(self, variant: int) -> dict[str, Any]:
        return dict(self._results(variant)["day_ahead"]["plan"])

    def day_ahead(self, variant: int) -> Readings:
        """Empty if it has not cleared."""
        return dict(self._results(variant).get("day_ahead", {}).get("readings", {}))

    def realisations(self, variant: int) -> list[dict[str, Any]]:
        """Empty unless all of them have cleared."""
        found = [self._results(variant).get(key("balancing", s), {}) for s in range(len(self.system.probabilities))]
        return found if all("paid" in result for result in found) else []

    def is_complete(self, variant: int) -> bool:
        return bool(self.realisations(variant) if self.variants[variant].balancing else self.day_ahead(variant))

    def expected(self, variant: int, name: str) -> Any:
        return np.tensordot(self.system.probabilities, [result[name] for result in self.realisations(variant)], 1)

    def figures(self, variant: int) -> dict[str, float]:
        """NaN for a market that was not run."""
        figures, day_ahead = dict.fromkeys(FIGURES, np.nan), self.day_ahead(variant)
        if not day_ahead:
            return figures
        system, plan = System(self.study, self.variants[variant]), self.plan(variant)
        figures |= {
            "expected_revenue": plan["profit"] + plan["cost"],
            "day_ahead_revenue": payments(system, day_ahead, None)[system.plant].sum(),
            "day_ahead_price": day_ahead["price"][system.bus[system.plant]].mean(),
            "wind_sold": day_ahead["output"][system.wind].sum(),
            "wind_deliverable": day_ahead["deliverable"][system.wind].sum(),
            "cone_gap": _cone_gap(system, day_ahead),
            "bid_gap": relative_gap(-plan["bound"], -plan["profit"]),
        }
        if realisations := self.realisations(variant):
            means = ("wind_generated", "end_level", "lost_load", "system_cost")
            figures |= {name: float(self.expected(variant, name)) for name in means}
            figures["settled_revenue"] = self.expected(variant, "paid")[system.plant].sum()
            figures["balancing_revenue"] = figures["settled_revenue"] - figures["day_ahead_revenue"]
            figures["cone_gap"] = max(figures["cone_gap"], *(result["cone_gap"] for result in realisations))
        return figures

    def audit(self) -> dict[str, float]:
        """The worst over all variants that have cleared."""
        cleared = [number for number in range(len(self.variants)) if self.day_ahead(number)]
        accounts: list[Floats] = [payments(self.system, self.day_ahead(number), None) for number in cleared]
        accounts += [result["paid"] for number in cleared for result in self.realisations(number)]
        return {
            "clearing_error": max(self.plan(number)["clearing_error"] for number in cleared),
            "settlement_error": max(map(settlement_error, accounts)),
            "cone_gap": max(self.figures(number)["cone_gap"] for number in cleared),
        }
