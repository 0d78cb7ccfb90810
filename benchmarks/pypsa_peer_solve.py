"""The half of `pypsa_peer.py` that runs in PyPSA's environment: it adds builds and caps to the exported network."""

import json
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
import xarray as xr
from scipy.linalg import block_diag

_NOMINAL = {"Generator": "p_nom", "Link": "p_nom", "StorageUnit": "p_nom", "Line": "s_nom"}


def _by_kind(candidates: list[dict]) -> dict[str, list[dict]]:
    groups = {kind: [each for each in candidates if each["asset"][0] == kind] for kind in _NOMINAL}
    return {kind: group for kind, group in groups.items() if group}


def split_by_period(network: pypsa.Network, candidates: list[dict], blocks: int) -> None:
    """One extendable asset for each candidate and period, which is fewer variables than one for each vintage."""
    for kind, group in _by_kind(candidates).items():
        component, nominal = network.components[kind], _NOMINAL[kind]
        _, names, sizes = map(np.array, zip(*(each["asset"] for each in group), strict=True))
        existing, most = (sizes * np.array([each[key] for each in group]).T for key in ("existing", "most"))
        inputs = component.defaults.query("status.str.startswith('Input')").index[1:]
        static = component.static.loc[names, inputs]
        series = {key: table[table.columns.intersection(names)] for key, table in component.dynamic.items()}
        network.remove(kind, list(names))
        for period, least in enumerate(existing):
            suffix = f" in {period}"
            limits = {nominal: 0.0, f"{nominal}_min": least, f"{nominal}_max": least + most[period]}
            life = {f"{nominal}_extendable": True, "build_year": period * blocks + 1, "lifetime": blocks}
            table = static.assign(**limits, **life).add_suffix(suffix, axis=0)
            network.add(kind, table.index, **table)
            for key in (key for key in series if series[key].size):
                component.dynamic[key] = pd.concat([component.dynamic[key], series[key].add_suffix(suffix)], axis=1)


def add_builds(network: pypsa.Network, candidates: list[dict], unit: float) -> None:
    model, costs = network.model, []
    for kind, group in _by_kind(candidates).items():
        count = len(group[0]["costs"])
        names = pd.Index([f"{each['asset'][1]} in {at}" for each in group for at in range(count)], name="name")
        vintages = names.rename("vintage")
        built = model.add_variables(0, coords=[vintages], name=f"{kind}-built")
        alive = block_diag(*(each["asset"][2] * np.array(each["alive"], dtype=float) for each in group))
        existing = np.ravel([each["asset"][2] * np.array(each["existing"]) for each in group])
        added = (built * xr.DataArray(alive, [vintages, names])).sum("vintage")
        capacity = model[f"{kind}-{_NOMINAL[kind]}"].sel(name=names)
        model.add_constraints(capacity - added == xr.DataArray(existing, [names]), name=f"{kind}-alive")
        costs.append((built * xr.DataArray(np.ravel([each["costs"] for each in group]) / unit, [vintages])).sum())
    if costs:
        model.objective += sum(costs[1:], costs[0])


def add_caps(network: pypsa.Network, about: dict, unit: float) -> None:
    model, blocks = network.model, about["blocks_a_period"]
    period_of = (network.snapshots.get_level_values(0).to_numpy() - 1) // blocks
    for period, cap in enumerate(about["caps"]):
        weights = network.snapshot_weightings["objective"].to_numpy()
        steps, terms = np.flatnonzero(period_of == period), []
        for kind in ("Generator", "Link") if np.isfinite(cap) else ():
            names = network.components[kind].static.index
            rates = {
                name if name in names else f"{name} in {period}": rate / size
                for its_kind, name, size, rate in about["emitters"]
                if its_kind == kind
            }
            if rates:
                output = model[f"{kind}-p"].sel(name=list(rates)).isel(snapshot=steps)
                factors = xr.DataArray(np.outer(weights[steps], list(rates.values())), dims=("snapshot", "name"))
                terms.append((output * factors).sum())
        if terms:
            model.add_constraints(sum(terms[1:], terms[0]) / len(steps) <= cap / unit / len(steps), name=f"cap{period}")


def main() -> None:
    folder, options = Path(sys.argv[1]), json.loads(sys.argv[2])
    about = json.loads((folder / "investment.json").read_text())
    network = pypsa.Network(folder)
    if not len(network.investment_periods):
        network.set_investment_periods([1])
    # This leaves costs near $/MWh, and the caps are written in t/h. HiGHS's interior point does worse unscaled.
    unit = network.snapshot_weightings["objective"].mean()
    network.snapshot_weightings["objective"] /= unit
    split_by_period(network, about["candidates"], about["blocks_a_period"])
    network.optimize.create_model(multi_investment_periods=True, include_objective_constant=False)
    add_builds(network, about["candidates"], unit)
    add_caps(network, about, unit)
    print("Versions:", "; ".join(f"{name} {version(name)}" for name in ("pypsa", "linopy", "highspy")))
    print(f"Objective: {unit} $ a unit, plus {about['constant']} $")
    network.model.solve("highs", io_api="direct", set_names=False, **options)


if __name__ == "__main__":
    main()
