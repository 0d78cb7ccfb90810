"""Small random expansion studies that reach the awkward corners."""

import itertools

import numpy as np

from support.studies import write_study


def random_expansion(folder, seed, lumpy=False, must_serve=False):
    """Islands, loops, links, zero capacities, one step, and caps and budgets from slack to impossible."""
    rng = np.random.default_rng(seed)

    def some(chance, value):
        return value if rng.random() < chance else None

    def number(low, high):
        return round(float(rng.uniform(low, high)), 3)

    def pick(items):
        return items[rng.integers(len(items))]

    def build(chance, low, high):
        if rng.random() >= chance:
            return {}
        return {
            "build_cost": number(low, high),
            "lifetime": pick([5, 12, 30]),
            "max_build": some(0.6, pick([0, 40, 300])),
            "fixed_cost": some(0.3, number(0, 2e4)),
            "unit_size": some(0.5 * lumpy, pick([15, 40])),
        }

    buses, nodes = [f"b{i}" for i in range(rng.integers(1, 6))], [f"n{i}" for i in range(rng.integers(0, 3))]
    years = [2030, 2035, 2045][: rng.integers(1, 4)]
    scenarios, slices = ["wet", "dry"][: rng.integers(1, 3)], ["d1", "d2", "d3"][: rng.integers(1, 4)]
    steps = pick([1, 2, 4])
    generators = []
    for i in range(rng.integers(1, 7)):
        kind = pick(["coal", "wind", "hydro"] + ["gas"] * bool(nodes))
        generator = {"name": f"{kind}_{i}", "bus": pick(buses), "capacity": pick([0, 60, 200])}
        generator |= {"retire_year": some(0.3, 2040), **build(0.6, 3e5, 2e6)}
        generator |= {"ramp_up_limit": some(0.3, number(0, 0.5)), "ramp_down_limit": some(0.3, number(0, 0.5))}
        generators.append(
            generator
            | {
                "coal": {"marginal_cost": number(15, 40), "emission_rate": number(0.8, 1.2)},
                "wind": {"availability": "wind", "marginal_cost": some(0.2, -5)},
                "hydro": {"marginal_cost": number(0, 5), "energy_budget": pick([0, 1e5, 4e5, 1e8])},
                "gas": {"gas_node": pick(nodes or [None]), "heat_rate": number(6, 11), "emission_rate": 0.4},
            }[kind]
        )
    lines = [
        {"name": f"l_{a}_{b}", "from_bus": a, "to_bus": b, "reactance": some(0.7, number(0.01, 0.3))}
        | pick([{}, {"capacity": pick([0, 20, 90]), "reverse_capacity": some(0.3, 50), **build(0.4, 1e5, 6e5)}])
        for a, b in itertools.combinations(buses, 2)
        if rng.random() < 0.6
    ]
    storage = [
        {"name": f"store_{i}", "bus": pick(buses), "capacity": pick([0, 30]), "hours": number(0.5, 4)}
        | {"charge_efficiency": number(0.8, 1), "discharge_efficiency": number(0.8, 1), **build(0.7, 1e5, 9e5)}
        for i in range(rng.integers(0, 3))
    ]
    loads = [
        {"name": f"load_{bus}", "bus": bus, "demand": "demand", "scale": number(20, 120)}
        | {"lost_load_cost": None if must_serve and rng.random() < 0.5 else pick([300, 5000])}
        for bus in buses
        if bus == "b0" or rng.random() < 0.6
    ]
    if must_serve:
        backstop = {"marginal_cost": 90, "emission_rate": 0.5, "build_cost": 8e5, "lifetime": 30}
        generators += [{"name": f"peaker_{bus}", "bus": bus} | backstop for bus in buses if rng.random() < 0.8]
    keys = [
        dict(zip(("period", "scenario", "slice", "step"), key, strict=True))
        for key in itertools.product(years, scenarios, slices, range(1, steps + 1))
    ]
    return write_study(
        folder,
        {"expansion": {"discount_rate": pick([0, 0.07])}, "carbon": {"price": pick([0, 0, 25])}},
        {"hours": [key | {"demand": number(0.3, 1.2), "wind": pick([0, 1]) * number(0, 1)} for key in keys]},
        buses=[{"name": name} for name in buses],
        gas_nodes=[{"name": name} for name in nodes],
        generators=generators,
        lines=lines,
        storage=storage,
        loads=loads,
        pipelines=[
            {"name": "pipe", "from_node": a, "to_node": b, "capacity": some(0.7, number(0, 600))}
            for a, b in itertools.combinations(nodes, 2)
        ],
        gas_supplies=[
            {"name": f"field_{node}", "node": node, "marginal_cost": number(3, 9)}
            | {"capacity": some(0.6, number(0, 1500)), "energy_budget": some(0.4, number(0, 4e6))}
            for node in nodes
        ],
        gas_loads=[{"name": "town", "node": node, "demand": 100, "lost_load_cost": 200} for node in nodes[-1:]],
        periods=[{"year": year, "length": 5, "carbon_cap": some(0.7, pick([0, 1e5, 4e5, 1e9]))} for year in years],
        scenarios=[
            {"name": n, "probability": p} for n, p in zip(scenarios, [[1], [0.3, 0.7]][len(scenarios) - 1], strict=True)
        ],
        slices=[{"name": name, "weight": number(0.2, 1.8) * 8760 / steps / len(slices)} for name in slices],
    )
