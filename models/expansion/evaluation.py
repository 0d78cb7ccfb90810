"""Operates a fixed plan in every block of a study, such as a whole year that the plan saw a few days of."""

from dataclasses import replace

import numpy as np

from gridhedge.decomposition.audit import Audit
from gridhedge.decomposition.linear import Floats, no_indices
from gridhedge.decomposition.run import Candidate
from gridhedge.models.components.markets import POWER
from gridhedge.models.expansion.model import Expansion
from gridhedge.models.expansion.plan import Plan
from gridhedge.models.outcome import Moments, Outcome, ResultTable
from gridhedge.models.study import Study

#: MW below which lost load is rounding error.
_NEGLIGIBLE = 1e-4
_UNITS = {
    "period": "",
    "scenario": "",
    "probability": "",
    "emissions": "t a year",
    "lost_load": "MWh a year",
    "hours_with_lost_load": "h a year",
    "largest_lost_load": "MW",
}
_FIXED_NOTE = "The builds are those of an earlier plan. The bounds and the gap concern only how it is operated."
_CARBON_NOTE = (
    "Carbon caps are not enforced. Each tonne above a cap costs the plan's carbon price and each tonne below earns "
    "it, which comes to {:,.0f} $ of the objective."
)


class FixedPlan(Expansion):
    """A cap becomes trade in permits at the plan's price. On the plan's own study that gives its objective again."""

    def __init__(self, study: Study, plan: Plan) -> None:
        self._caps = study["periods"].by_period("carbon_cap").diagonal()
        taxes, capped = study.setting_by_period("carbon", "price"), np.isfinite(self._caps)
        self._permit_prices = np.where(capped, np.maximum(plan.carbon_prices - taxes, 0.0), 0.0)
        super().__init__(study.with_carbon_priced(taxes + self._permit_prices))
        investment, first = self.investment, self.first_stage
        self._permits = np.where(capped, self._caps, 0.0)
        self.start = np.zeros(len(first.cost))
        self.start[investment.columns("built")], self.start[investment.columns("added")] = plan.built, plan.added
        self.first_stage = replace(
            first,
            lower=self.start.copy(),
            upper=self.start.copy(),
            row_lower=np.full_like(first.row_lower, -np.inf),
            row_upper=np.full_like(first.row_upper, np.inf),
            integers=no_indices(),
            offset=first.offset - float(investment.worths @ (self._permit_prices * self._permits)),
        )
        self._figures = np.zeros((len(study["periods"]), len(study["scenarios"]), 4))

    def take(self, index: int, reading: dict[str, Floats]) -> Moments:
        period, scenario, position = self.cases[index]
        lost, figures = reading[POWER.lost_load].sum(axis=0), self._figures[period, scenario]
        totals = [reading["emissions"].sum(), lost.sum(), (lost > _NEGLIGIBLE).sum()]
        figures[:3] += self.study["slices"].numbers("weight")[position] * np.array(totals)
        figures[3] = max(figures[3], lost.max())
        return super().take(index, reading)

    def outcome(self, candidate: Candidate, audit: Audit) -> Outcome:
        outcome, scenarios = super().outcome(candidate, audit), self.study["scenarios"]
        probabilities = scenarios.numbers("probability")
        rows = [
            (self.study["periods"].names[period], scenarios.names[at], probabilities[at], *self._figures[period, at])
            for period, at in np.ndindex(self._figures.shape[:2])
        ]
        outcome.tables["evaluation"] = ResultTable.from_rows(_UNITS, rows, exported=True)
        outcome.tables["periods"].columns["carbon_cap"] = self._caps
        excess = self._figures[:, :, 0] @ probabilities - self._permits
        traded = float(self.investment.worths @ (self._permit_prices * excess))
        outcome.notes = [_FIXED_NOTE, *[_CARBON_NOTE.format(traded)] * bool(np.isfinite(self._caps).any())]
        outcome.notes += [
            f"Emissions in {period} are {tonnes:,.0f} t a year above the cap of {cap:,.0f}."
            for period, tonnes, cap in zip(self.study["periods"].names, excess, self._caps, strict=True)
            if tonnes > 1e-6 * max(abs(cap), 1.0)
        ]
        return outcome
