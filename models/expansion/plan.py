"""The builds and carbon prices of a solved plan, laid over a study with the same candidates and periods."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from gridhedge.hpc.errors import InputError
from gridhedge.models.expansion.investment import BUILDABLE, Investment
from gridhedge.models.study import Study
from gridhedge.models.study.faults import quote
from gridhedge.models.study.study import Floats

_REMEDY = "Use a study with the same periods, and the same assets with a build_cost, as the one that was solved."


@dataclass
class Plan:
    """`built` and `added` are MW by candidate and period; `carbon_prices` are $/t by period, tax included."""

    built: Floats
    added: Floats
    carbon_prices: Floats

    @classmethod
    def fitted(
        cls, study: Study, builds: Iterable[tuple[str, str, float]], carbon_prices: Mapping[str, float]
    ) -> "Plan":
        """`builds` are the rows of builds.csv."""
        investment, periods = Investment(study), study["periods"].names
        if list(carbon_prices) != [period or "all" for period in periods]:
            raise InputError(f"The plan's periods ({', '.join(carbon_prices)}) are not those of the study. {_REMEDY}")
        given = {(name, period): amount for name, period, amount in builds}
        names = [study[table].names[row] for table, row in investment.candidates]
        if strangers := sorted({name for name, _ in given} ^ set(names)):
            raise InputError(f"{quote(strangers[0])} can be built in only one of the plan and the study. {_REMEDY}")
        built = np.array([given[name, period] for name in names for period in periods]).reshape(investment.shape)
        added = np.einsum("cb,cbp->cp", built, investment.alive)
        return cls(built, added, np.array(list(carbon_prices.values())))

    def added_by_table(self, study: Study) -> dict[str, Floats]:
        """New MW by row and period."""
        tables = {table: np.zeros((len(study[table]), self.added.shape[1])) for table in BUILDABLE}
        for (table, row), added in zip(Investment(study).candidates, self.added, strict=True):
            tables[table][row] = added
        return tables
