"""Small studies with elastic demand, and a way to solve them in this process."""

import gridhedge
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


def solve(folder, **options):
    return gridhedge.solve(folder, quiet=True, **{"gap": 1e-7} | options)


def equilibrium(folder, **options):
    """The results, which must be optimal and pass the best-response check with no help from the gap."""
    results = solve(folder, **options)
    assert (results.status, results.message) == ("optimal", "")
    assert results.audit["relative_best_response_gain"] < 1e-5
    return results
