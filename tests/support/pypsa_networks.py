"""Runs in PyPSA's own environment (`make peer`), which has no gridhedge.

`build FOLDER` makes networks with PyPSA, saves each as CSV and netCDF, and writes PyPSA's answers to answers.json.
`solve NETWORK...` writes each CSV folder's optimum to objective.json in that folder.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa


def _network(steps, seed):
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=steps, freq="h"))
    random = np.random.default_rng(seed)
    return network, lambda low, high: pd.Series(random.uniform(low, high, steps), network.snapshots)


def meshed():
    """Two voltages, a line of a standard type, a transformer, ramps, a must-run plant and awkward names."""
    network, series = _network(6, 1)
    add = network.add
    add("Bus", ["north", "São Tomé", "=east"], v_nom=380)
    add("Bus", ["low", "lower"], v_nom=220)
    add("Line", "a", bus0="north", bus1="São Tomé", x=20, s_nom=150, s_max_pu=0.7)
    add("Line", "b", bus0="São Tomé", bus1="=east", type="Al/St 240/40 4-bundle 380.0", length=90, s_nom=200)
    add("Line", "c", bus0="north", bus1="=east", x=35, s_nom=50, s_nom_extendable=True, s_nom_min=50, capital_cost=40)
    add("Line", "d", bus0="low", bus1="lower", x=9, s_nom=120)
    add("Line", "off", bus0="north", bus1="=east", x=1, s_nom=900, active=False)
    add("Transformer", "a", bus0="north", bus1="low", x=0.1, s_nom=300, tap_ratio=1.05, phase_shift=1.5)
    add("Transformer", "t", bus0="=east", bus1="lower", x=0.12, s_nom=250)
    ramps = {"ramp_limit_up": 0.05, "ramp_limit_down": 0.08}
    add("Generator", "coal", bus="north", p_nom=600, marginal_cost=20, **ramps)
    add("Generator", "chp", bus="low", p_nom=80, p_min_pu=0.4, marginal_cost=120)
    add("Generator", "007", bus="=east", p_nom=500, marginal_cost=series(60, 90))
    add("Generator", "peaker", bus="São Tomé", p_nom=400, marginal_cost=200)
    add("Generator", "smelter", bus="north", p_nom=30, p_min_pu=-1, p_max_pu=0, marginal_cost=45)
    add("Load", "city", bus="São Tomé", p_set=series(150, 320))
    add("Load", "town", bus="lower", p_set=series(80, 160))
    add("Load", "works", bus="=east", p_set=100)
    return network


def capped():
    """Extendable plants, storage and a lossy link under a binding CO2 limit; 24 hours stand for a year."""
    network, series = _network(24, 2)
    network.snapshot_weightings[["objective", "generators"]] = 365.0
    add, new = network.add, {"p_nom_extendable": True}
    add("Bus", ["west", "east"])
    add("Carrier", ["coal", "gas", "wind", "solar", "battery"], co2_emissions=[0.34, 0.2, 0, 0, 0])
    sun = pd.Series(np.sin(np.linspace(-np.pi / 2, 1.5 * np.pi, 24)).clip(0), network.snapshots)
    add("Generator", "coal", bus="west", carrier="coal", p_nom=700, efficiency=0.38, marginal_cost=25)
    add("Generator", "gas", bus="east", carrier="gas", p_nom=300, efficiency=0.55, marginal_cost=65, **new)
    network.generators.loc["gas", ["capital_cost", "p_nom_min"]] = 60e3, 100
    add("Generator", "wind", bus="west", carrier="wind", p_max_pu=series(0, 0.7), capital_cost=170e3, **new)
    overnight = {"overnight_cost": 9e5, "discount_rate": 0.07, "lifetime": 25, "fom_cost": 12e3}
    add("Generator", "solar", bus="east", carrier="solar", p_max_pu=sun, p_nom_max=1500, **overnight, **new)
    battery = {"max_hours": 4, "efficiency_store": 0.93, "efficiency_dispatch": 0.91, "cyclic_state_of_charge": True}
    add("StorageUnit", "battery", bus="east", carrier="battery", capital_cost=70e3, **battery, **new)
    add("Link", "out", bus0="west", bus1="east", efficiency=0.96, marginal_cost=0.5, capital_cost=20e3, **new)
    add("Link", "both", bus0="west", bus1="east", p_nom=150, p_min_pu=-0.8)
    add("Load", "west", bus="west", p_set=series(300, 500))
    add("Load", "east", bus="east", p_set=series(500, 900))
    add("GlobalConstraint", "co2", sense="<=", constant=9e5)
    return network


def reservoirs():
    """Snapshots of uneven length, hydro that starts part full, and a hydrogen store behind two links."""
    network, series = _network(12, 3)
    network.snapshot_weightings.loc[:, :] = np.array([3, 3, 1, 2, 6, 3, 2, 1, 1, 4, 3, 2.5])[:, None]
    add = network.add
    add("Bus", ["grid", "hydrogen"])
    add("Carrier", "gas", co2_emissions=0.2)
    add("Generator", "gas", bus="grid", carrier="gas", p_nom=400, efficiency=0.4, marginal_cost=80)
    add("Generator", "biomass", bus="grid", p_nom=400, marginal_cost=190)
    add("Generator", "wind", bus="grid", p_nom=600, p_max_pu=series(0, 1) ** 2)
    water = {"inflow": series(0, 60), "state_of_charge_initial": 150, "standing_loss": 0.01, "p_min_pu": 0}
    add("StorageUnit", "hydro", bus="grid", p_nom=50, max_hours=5, marginal_cost=3, efficiency_dispatch=0.9, **water)
    add("Store", "tank", bus="hydrogen", e_nom_extendable=True, e_cyclic=True, capital_cost=2, standing_loss=0.002)
    add("Link", "electrolyser", bus0="grid", bus1="hydrogen", efficiency=0.7, p_nom_extendable=True, capital_cost=30)
    add("Link", "fuel cell", bus0="hydrogen", bus1="grid", efficiency=0.55, p_nom=200)
    add("Load", "load", bus="grid", p_set=series(200, 380))
    add("GlobalConstraint", "co2", sense="<=", constant=400)
    return network


def weighted():
    """Independent snapshots with weights of their own, whole units, and a yearly energy limit."""
    network, series = _network(8, 4)
    network.snapshot_weightings.loc[:, :] = np.array([10, 500, 500, 2000, 1750, 2000, 1000, 1000])[:, None]
    add = network.add
    add("Bus", "grid")
    new = {"bus": "grid", "p_nom_extendable": True}
    add("Generator", "base", capital_cost=2e5, marginal_cost=15, p_nom_mod=130, **new)
    add("Generator", "peak", capital_cost=5e4, marginal_cost=110, **new)
    add("Generator", "hydro", bus="grid", p_nom=200, e_sum_max=4e5)
    add("Load", "load", bus="grid", p_set=series(300, 1000))
    return network


def _optimise(network):
    multi = bool(len(network.investment_periods))
    options = {"output_flag": False, "mip_rel_gap": 0, "threads": 1}
    status = network.optimize(multi_investment_periods=multi, include_objective_constant=True, solver_options=options)
    if status != ("ok", "optimal"):
        raise SystemExit(f"PyPSA ended with {status}")
    return float(network.objective)


def build(folder):
    answers = {}
    for make in (meshed, capped, reservoirs, weighted):
        network, name = make(), make.__name__
        network.export_to_csv_folder(folder / f"{name}_unsolved")
        objective = _optimise(network)
        network.export_to_csv_folder(folder / name)
        network.export_to_netcdf(folder / f"{name}.nc")
        answers[name] = {
            "objective": objective,
            "carbon_price": -float(network.global_constraints.mu.sum()),
            "prices": network.buses_t.marginal_price.to_dict("list"),
        }
    (folder / "answers.json").write_text(json.dumps(answers))


if __name__ == "__main__":
    if sys.argv[1] == "build":
        build(Path(sys.argv[2]))
    else:
        for path in map(Path, sys.argv[2:]):
            (path / "objective.json").write_text(json.dumps(_optimise(pypsa.Network(path))))
