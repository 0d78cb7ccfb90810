"""Small studies with elastic demand, and a way to solve them in this process."""

import numpy as np
import pandas as pd

import gridhedge
from support.random_studies import random_expansion
from support.studies import write_study


def one_market(folder, costs, load, settings=None, behaviour="cournot", capacity=1e4, **tables):
    """One bus, and one firm with one generator for each of `costs`."""
    firms = [f"f{number}" for number in range(len(costs))]
    generators = [
        {"name": f"unit_{firm}", "bus": "a", "capacity": capacity, "marginal_cost": cost, "owner": firm}
        for firm, cost in zip(firms, costs, strict=True)
    ]
    usual = {
        "buses": [{"name": "a"}],
        "loads": [{"name": "town", "bus": "a", **load}],
        "firms": [{"name": firm, "behaviour": behaviour} for firm in firms],
        "generators": generators,
    }
    return write_study(folder, settings, **usual | tables)


def calibrated(curve, price=50, demand=1500, elasticity=-0.3):
    return {"reference_price": price, "reference_demand": demand, "elasticity": elasticity, "curve": curve}


def random_game(folder, seed, curve="linear"):
    """A random expansion study with an elastic load at each bus, and its assets dealt to three firms."""
    rng, folder = np.random.default_rng(seed), random_expansion(folder, seed)
    buses = pd.read_csv(folder / "buses.csv")["name"]
    elastic = calibrated(curve, rng.uniform(30, 90, len(buses)), "demand", rng.choice([-0.3, -1.2], len(buses)))
    loads = pd.DataFrame(
        {"name": "elastic_" + buses, "bus": buses, "scale": rng.uniform(40, 150, len(buses)), **elastic}
    )
    pd.concat([pd.read_csv(folder / "loads.csv")[: rng.integers(2)], loads]).to_csv(folder / "loads.csv", index=False)
    for file in (folder / f"{name}.csv" for name in ("generators", "storage", "lines")):
        if file.exists():
            table = pd.read_csv(file, dtype=str)
            table["owner"] = rng.choice(["big", "small", "public", ""], len(table))
            table["owner"] = table["owner"].where(table["reactance"].isna()) if "reactance" in table else table["owner"]
            table.to_csv(file, index=False)
    (folder / "firms.csv").write_text("name,behaviour\nbig,cournot\nsmall,cournot\npublic,price_taker\n")
    if curve != "linear" or rng.random() < 0.3:
        with (folder / "study.toml").open("a") as settings:
            settings.write(f"[equilibrium]\nprice_cap = {rng.choice([200, 3000])}\n")
    return folder


def solve(folder, **options):
    return gridhedge.solve(folder, quiet=True, **{"gap": 1e-7} | options)


def equilibrium(folder, **options):
    """The results, which must be optimal and pass the best-response check with no help from the gap."""
    results = solve(folder, **options)
    assert (results.status, results.message) == ("optimal", "")
    assert results.audit["relative_best_response_gain"] < 1e-5
    return results
