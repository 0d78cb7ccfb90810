"""An expansion study as PyPSA's files. `pypsa_peer_solve.py` builds and solves them in PyPSA's own environment."""

import json
import os
from pathlib import Path

import numpy as np

from benchmarks.timings import UnableError
from gridhedge.models.expansion.investment import existing_capacity
from gridhedge.models.expansion.model import Expansion
from gridhedge.models.families import build_model
from gridhedge.models.importers.pypsa.exporting import Export
from gridhedge.models.study import Study

PYTHON = Path(os.environ.get("GRIDHEDGE_PEER", Path(__file__).parents[1] / ".peer")) / "bin/python"
#: Beyond these, the peer's model would not be the study's.
_NOT_BUILT = ("unit_size", "energy_budget", "fixed_cost", "ramp_up_limit", "ramp_down_limit", "reverse_capacity")


def export(study: Study, folder: Path) -> None:
    """Every block as one of PyPSA's investment periods, and in investment.json what ties them together."""
    if not PYTHON.exists():
        raise UnableError("PyPSA's own environment is absent: run `make peer`.")
    if not isinstance(model := build_model(study), Expansion):
        raise UnableError("The PyPSA model is of least-cost expansion only.")
    investment = model.investment
    for table in ("generators", "storage", "lines", "gas_supplies"):
        if used := [column for column in _NOT_BUILT if study[table].uses(column)]:
            raise UnableError(f"The PyPSA model has no {used[0]}, which {table} uses.")
    network = Export(study, model.cases, {}, study.setting_by_period("carbon", "price"), model.weights)
    if lost := [note for note in network.draft.notes() if note.startswith("NOT")]:
        raise UnableError("\n".join(lost))
    network.write(folder)
    generators = study["generators"]
    rates, heat_rates = network.values("generators", "emission_rate"), network.values("generators", "heat_rate")
    if np.ptp(rates, axis=1).any() or np.ptp(np.nan_to_num(heat_rates), axis=1).any():
        raise UnableError("The PyPSA model needs constant emission rates and heat rates.")

    def in_pypsa(table: str, row: int) -> tuple[str, str, float]:
        """The component, the name, and how many of PyPSA's units go with a MW."""
        name = study[table].names[row]
        if table == "generators":
            return ("Link", f"plant {name}", heat_rates[row, 0]) if heat_rates[row, 0] > 0 else ("Generator", name, 1)
        if table == "lines":
            return "Line" if study[table].given("reactance")[row] else "Link", name, 1
        return "StorageUnit", name, 1

    costs = investment.annuities * (investment.alive @ investment.worths)
    candidates = [
        {
            "asset": in_pypsa(table, row),
            "existing": existing_capacity(study, table)[row].tolist(),
            "most": investment.max_builds[at].tolist(),
            "costs": costs[at].tolist(),
            "alive": investment.alive[at].tolist(),
        }
        for at, (table, row) in enumerate(investment.candidates)
    ]
    if any(np.ptp(candidate["existing"]) for candidate in candidates):
        raise UnableError("The PyPSA model needs candidates whose existing capacity stays the same.")
    about = {
        "candidates": candidates,
        "blocks_a_period": len(model.cases) // len(investment.worths),
        "caps": (investment.worths * study["periods"].by_period("carbon_cap").diagonal()).tolist(),
        "emitters": [[*in_pypsa("generators", row), rates[row, 0]] for row in range(len(generators)) if rates[row, 0]],
        "constant": study.settings["expansion"]["constant_cost"] * investment.worths.sum(),
    }
    (folder / "investment.json").write_text(json.dumps(about))
