"""Small random markets as plain dicts, so that an oracle can read them without the study reader."""

import itertools

import numpy as np

from support.studies import write_study


def write_market(folder, market):
    settings = {"model": "market", **market.get("settings", {})}
    return write_study(folder, settings, market.get("series"), **market["tables"])


def random_market(seed, commitment=(), modes=False, must_serve=False):
    """Loops and islands, uncertain demand and costs, reserve, and storage. `commitment` lists the stages allowed."""
    rng = np.random.default_rng(seed)

    def some(chance, value):
        return value if rng.random() < chance else None

    def number(low, high):
        return round(float(rng.uniform(low, high)), 2)

    def pick(items):
        return items[rng.integers(len(items))]

    def moves(cost, size):
        prices = {"up_cost": some(0.8, cost + number(0, 9)), "down_cost": some(0.8, cost - number(0, 9))}
        return prices | {f"{way}_limit": some(0.5, pick([0, 0.1, 0.5]) * size) for way in ("up", "down")}

    def reserve():
        return {f"{way}_reserve_cost": some(0.5 * has_reserve, number(0, 6)) for way in ("up", "down")}

    has_reserve, steps = rng.random() < 0.4, range(1, pick([1, 3, 4]) + 1)
    buses, nodes = [f"b{i}" for i in range(rng.integers(1, 5))], [f"n{i}" for i in range(rng.integers(0, 3))]
    probabilities = dict(zip("abc", pick([[1], [0.3, 0.7], [0.2, 0.5, 0.3]]), strict=False))
    generators = [
        {"name": "wind", "bus": pick(buses), "capacity": 120, "availability": "wind", "owner": "green"} | moves(0, 120),
        {"name": "import", "bus": pick(buses), "capacity": 40, "marginal_cost": "import_price", "owner": "blue"},
    ]
    for i in range(rng.integers(1, 5)):
        size, cost, node = pick([40, 90, 150]), number(5, 60), some(0.5, pick(nodes or [None]))
        unit = {"name": f"unit_{i}", "bus": pick(buses), "capacity": size, "marginal_cost": cost}
        unit |= {"emission_rate": number(0, 1.1), "availability": some(0.25, "outage"), "owner": some(0.7, "blue")}
        unit |= {"gas_node": node, "heat_rate": node and number(6, 10), **moves(cost, size), **reserve()}
        if stage := some(0.7, pick(commitment or [None])):
            unit |= {"commitment": stage, "min_output": pick([0, 0.3, 0.7]) * size, "startup_cost": pick([0, 400])}
            unit |= {"min_up_time": pick([None, 2, 3]), "min_down_time": pick([None, 2, 9])}
        generators.append(unit)
    storage = []
    for i in range(pick([0, 0, 1, 2])):
        node, cost = some(0.3, pick(nodes or [None])), number(0, 5)
        store = {"name": f"store_{i}", "bus": pick(buses), "capacity": 30, "hours": pick([1, 3]), "owner": "green"}
        store |= {"charge_efficiency": number(0.7, 1), "discharge_efficiency": 1.3 if node else number(0.7, 1)}
        store |= {"marginal_cost": cost, "charge_cost": some(0.3, number(-2, 2)), **moves(cost, 30), **reserve()}
        store |= {"gas_node": node, "heat_rate": node and 4, "initial_level": some(0.5, number(0, 30))}
        store |= {"changeover_time": some(0.7 * modes, pick([0, 1, 2])), "charge_down_limit": some(0.3, 0)}
        storage.append(store | {"availability": some(0.3, "outage"), "charge_availability": 1})
    settings = {
        "carbon": {"price": pick([0, 0, 20]), "cap": pick([0, 20, 60, 1e6, np.inf]) * len(steps)},
        "market": {"state_of_charge": pick(["each_scenario", "expected"])},
        "reserve": {
            f"{way}_requirement": pick([0, 3, "needed"])
            for way in ("up", "down")
            if any(unit.get(f"{way}_reserve_cost") is not None for unit in generators + storage)
        },
    }
    weather = [
        {"scenario": scenario, "step": step, "wind": number(0, 1), "outage": pick([0.5, 1, 1])}
        | {"demand": number(0.5, 1.2), "import_price": number(30, 90)}
        for scenario in probabilities
        for step in steps
    ]
    tables = {
        "buses": [{"name": name} for name in buses],
        "gas_nodes": [{"name": name} for name in nodes],
        "generators": generators,
        "storage": storage,
        "lines": [
            {"name": f"{a}_{b}", "from_bus": a, "to_bus": b}
            | {"reactance": some(0.8, number(0.05, 0.3)), "capacity": pick([None, 25, 70])}
            for a, b in itertools.combinations(buses, 2)
            if rng.random() < 0.8
        ],
        "loads": [
            {"name": f"load_{bus}", "bus": bus, "demand": number(20, 110), "scale": some(0.6, "demand")}
            | {"lost_load_cost": None if must_serve and rng.random() < 0.5 else pick([150, 2000])}
            for bus in buses
            if bus == "b0" or rng.random() < 0.6
        ],
        "pipelines": [
            {"name": "pipe", "from_node": a, "to_node": b, "capacity": some(0.7, number(0, 400))}
            for a, b in itertools.combinations(nodes, 2)
        ],
        "gas_supplies": [
            {"name": f"field_{node}", "node": node, "marginal_cost": 4 + i, "capacity": some(0.7, number(0, 900))}
            | {"up_cost": some(0.7, 5 + i), "down_cost": some(0.7, 3.5), "up_limit": some(0.3, 100)}
            for i, node in enumerate(nodes)
        ],
        "gas_loads": [
            {"name": "town", "node": node, "demand": 150, "scale": "demand", "lost_load_cost": 60}
            for node in nodes[-1:]
        ],
        "scenarios": [{"name": name, "probability": share} for name, share in probabilities.items()],
    }
    series = {"weather": weather, "reserve": [{"step": step, "needed": number(0, 12)} for step in steps]}
    return {"settings": settings, "series": series, "tables": tables}
