"""Small studies of local markets, and an AC power flow that shares nothing with the cone model."""

import numpy as np
import pandas as pd

import gridhedge
from support.studies import write_study

GRID = {"name": "grid", "bus": "grid", "capacity": 100, "marginal_cost": 50, "up_cost": 60, "down_cost": 40}
DIESEL = {"name": "diesel", "bus": "end", "capacity": 5, "marginal_cost": 120}
WIND = {"name": "wind", "bus": "end", "capacity": 3, "owner": "plant"}
STORE = {"name": "store", "bus": "end", "capacity": 1, "hours": 2, "owner": "plant"}
CITY = {"name": "city", "bus": "grid", "demand": 50, "lost_load_cost": 1000}
TOWN = {"name": "town", "bus": "grid", "base_voltage": 10}
BUSES = [{"name": "grid"}, {"name": "middle", "feeder": "town"}, {"name": "end", "feeder": "town"}]
#: Without losses, each MW that flows to the end lowers its squared voltage by 2 × 3 ohm / (10 kV)² = 0.06.
MOST_IMPORT, MOST_EXPORT = (1 - 0.95**2) / 0.06, (1.05**2 - 1) / 0.06


def line(start, end, resistance=1.5, reactance=0.5, **more):
    ends = {"name": f"{start}_{end}", "from_bus": start, "to_bus": end}
    return ends | {"resistance": resistance, "reactance": reactance, **more}


def farm(demand, **more):
    return {"name": "farm", "bus": "end", "demand": demand, "lost_load_cost": 1000, **more}


def local_study(folder, demand=2, options=None, reserve=None, **tables):
    """Two lines lead from the grid to a load, a diesel unit and the plant."""
    settings = {"firm": "plant", "offer_cap": 200, "comparison": "none"} | (options or {})
    usual = {
        "buses": BUSES,
        "feeders": [TOWN],
        "feeder_lines": [line("grid", "middle"), line("end", "middle")],
        "generators": [GRID, DIESEL, WIND],
        "loads": [CITY, farm(demand)],
        "slices": [{"name": "whole"}],
    }
    sections = {"model": "local_market", "local_market": settings, "reserve": reserve or {}}
    return write_study(folder / "study", sections, **usual | tables)


def solved(folder, *arguments, **changes):
    return gridhedge.solve(local_study(folder, *arguments, **changes), gap=1e-6, quiet=True)


def day_ahead(results, quantity):
    """By step and asset."""
    return results[quantity].xs("", level="scenario").droplevel(["period", "slice"])


def series(**columns):
    return {"day": pd.DataFrame(columns).to_dict("records")}


def power_flow(parents, impedances, withdrawals):
    """Voltages and total losses by backward and forward sweeps. Bus k hangs on `parents[k]`, and -1 is the head."""
    paths = np.eye(len(parents))
    for bus, parent in enumerate(parents):
        paths[bus] += paths[parent] * (parent >= 0)
    voltages = np.ones(len(parents), dtype=complex)
    for _ in range(200):
        currents = paths.T @ np.conj(withdrawals / voltages)
        voltages = 1 - paths @ (impedances * currents)
    return np.abs(voltages), float(impedances.real @ np.abs(currents) ** 2)
