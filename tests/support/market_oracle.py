"""The market written out again, the textbook way and without any of the product's code.

It pays for the schedule and then for the moves, balances deviations, and states minimum times step by step.
"""

from collections import defaultdict
from math import inf

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from support.random_markets import write_market
from support.solving import solve_in_memory

WAYS = ("up", "down")


def least_cost(market):
    """The optimum of a market from `random_market`, or None if it is infeasible."""
    return Oracle(market).solve()


def check_against_oracle(folder, market, method, gap=1e-6, must_close=True):
    optimum = least_cost(market)
    solution = solve_in_memory(write_market(folder, market), method, gap, max_iterations=400 if must_close else 40)
    if optimum is None:
        assert solution.status == "infeasible" or (not must_close and solution.audit is None)
        assert solution.message
        return
    rounding = 1e-7 * abs(optimum) + 1e-4
    assert solution.lower - rounding <= optimum <= solution.upper + rounding
    if must_close:
        assert solution.status == "optimal"
        assert solution.lower - rounding <= solution.audit.price_value <= solution.upper + rounding


def scaled(terms, factor):
    return [(column, factor * coefficient) for column, coefficient in terms]


class Oracle:
    """An expression is a list of (column, coefficient). The scenario None is the day-ahead stage."""

    def __init__(self, market):
        self.tables, self.settings = market["tables"], market["settings"]
        self.chance = {row["name"]: row["probability"] for row in self.tables["scenarios"]}
        self.weather = {(row["scenario"], row["step"]): row for row in market["series"]["weather"]}
        self.needed = {row["step"]: row["needed"] for row in market["series"]["reserve"]}
        self.steps = sorted(self.needed)
        self.columns, self.rows, self.costs, self.emissions = [], [], [], []
        self.supply, self.demand, self.reserve = defaultdict(list), defaultdict(float), defaultdict(list)
        for unit in self.tables["generators"]:
            self.generator(unit)
        for store in self.tables["storage"]:
            self.store(store)
        for field in self.tables["gas_supplies"]:
            for step in self.steps:
                self.offer(field, field["node"], step, dict.fromkeys(self.chance, self.get(field, "capacity", inf)))
        for load in self.tables["loads"] + self.tables["gas_loads"]:
            self.load(load)
        self.networks()
        self.system_limits()

    def get(self, row, column, default=0, moment=None):
        value = row.get(column)
        return default if value is None else self.weather[moment][value] if isinstance(value, str) else value

    def variable(self, lower=0, upper=inf, whole=False):
        self.columns.append((lower, upper, whole))
        return [(len(self.columns) - 1, 1.0)]

    def between(self, lower, terms, upper):
        self.rows.append((lower, terms, upper))

    def offer(self, row, node, step, sizes, sign=1, switch=None):
        """Returns the quantity in each stage. `switch` is the day-ahead on/off column, if any."""
        largest, least = max(sizes.values()), self.get(row, "min_output") if switch else 0
        amounts, awards, limits = {None: self.variable(0, largest)}, {}, {}
        for way in WAYS:
            limits[way] = self.get(row, f"{way}_limit", inf)
            if sign < 0:
                limits[way] = self.get(row, f"charge_{way}_limit", limits[way])
            if row.get(f"{way}_reserve_cost") is not None:
                awards[way] = self.variable(0, limits[way])
                self.costs += scaled(awards[way], row[f"{way}_reserve_cost"])
                self.reserve[way, step] += awards[way]
        more, less = (awards.get(way, []) for way in WAYS[::sign])
        self.within(amounts[None] + more, 0, largest, switch)
        self.within(amounts[None] + scaled(less, -1), least, largest, switch)
        for scenario, chance in self.chance.items():
            cost = self.get(row, "marginal_cost", 0, (scenario, step))
            shift = 0 if sign > 0 else -self.get(row, "charge_cost") - cost
            up, down = (self.variable(0, limits[way]) for way in WAYS)
            for way, move in zip(WAYS, (up, down), strict=True):
                if way in awards:
                    self.between(-inf, move + scaled(awards[way], -1), 0)
            self.costs += scaled(amounts[None], chance * sign * (cost + shift))
            self.costs += scaled(up, chance * (self.get(row, "up_cost", cost) + shift))
            self.costs += scaled(down, -chance * (self.get(row, "down_cost", cost) + shift))
            amounts[scenario] = amounts[None] + scaled(up, sign) + scaled(down, -sign)
            self.within(amounts[scenario], least, sizes[scenario], switch)
        for scenario, amount in amounts.items():
            self.supply[node, scenario, step] += scaled(amount, sign)
            if row.get("gas_node") and sign > 0:
                self.supply[row["gas_node"], scenario, step] += scaled(amount, -row["heat_rate"])
        return amounts

    def within(self, amount, least, most, switch):
        if switch is None:
            self.between(0, amount, most)
        else:
            self.between(0, amount + scaled(switch, -least), inf)
            self.between(-inf, amount + scaled(switch, -most), 0)

    def on_off(self, unit, weight):
        on = defaultdict(list, {step: self.variable(0, 1, True) for step in self.steps})
        for step in self.steps:
            start, change = self.variable(), on[step] + scaled(on[step - 1], -1)
            self.between(0, start + scaled(change, -1), inf)
            self.costs += scaled(start, weight * unit["startup_cost"])
            for later in self.steps[step:]:
                if later - step < self.get(unit, "min_up_time"):
                    self.between(0, on[later] + scaled(change, -1), inf)
                if later - step < self.get(unit, "min_down_time"):
                    self.between(-inf, on[later] + scaled(change, -1), 1)
        return on

    def generator(self, unit):
        stage = unit.get("commitment")
        plan = self.on_off(unit, 1) if stage == "day_ahead" else {}
        plans = {name: self.on_off(unit, chance) for name, chance in self.chance.items() if stage == "real_time"}
        for step in self.steps:
            sizes = {name: unit["capacity"] * self.get(unit, "availability", 1, (name, step)) for name in self.chance}
            amounts = self.offer(unit, unit["bus"], step, sizes, switch=plan.get(step))
            for scenario, chance in self.chance.items():
                self.emissions += scaled(amounts[scenario], chance * self.get(unit, "emission_rate"))
                if plans:
                    self.within(amounts[scenario], unit["min_output"], sizes[scenario], plans[scenario][step])

    def store(self, store):
        idle, sizes = store["changeover_time"], dict.fromkeys(self.chance, store["capacity"])
        giving, taking = ({s: self.variable(0, 1, True) for s in self.steps if idle is not None} for _ in WAYS)
        for step, other in ((step, other) for step in giving for other in taking if abs(step - other) <= idle):
            self.between(0, giving[step] + taking[other], 1)
        room, gains = store["capacity"] * store["hours"], defaultdict(list)
        opening = self.variable(self.get(store, "initial_level"), self.get(store, "initial_level", room))
        for step in self.steps:
            usable = {name: size * self.get(store, "availability", 1, (name, step)) for name, size in sizes.items()}
            out = self.offer(store, store["bus"], step, usable, switch=giving.get(step))
            into = self.offer(store, store["bus"], step, sizes, -1, taking.get(step))
            for stage in out:
                gains[stage] += scaled(into[stage], store["charge_efficiency"])
                gains[stage] += scaled(out[stage], -1 / store["discharge_efficiency"])
            paths = list(gains.values())
            if self.settings["market"]["state_of_charge"] == "expected":
                paths = [[term for name, chance in self.chance.items() for term in scaled(gains[name], chance)]]
            for path in paths:
                self.between(0, opening + path, room)
                if step == self.steps[-1]:
                    self.between(0, list(path), 0)

    def load(self, load):
        node = load.get("bus") or load["node"]
        for step in self.steps:
            unscheduled = self.variable()
            self.supply[node, None, step] += unscheduled
            for scenario, chance in self.chance.items():
                demand = load["demand"] * self.get(load, "scale", 1, (scenario, step))
                shed = self.variable(0, 0 if load["lost_load_cost"] is None else demand)
                self.between(0, shed + scaled(unscheduled, -1), inf)
                self.costs += scaled(shed, chance * self.get(load, "lost_load_cost"))
                self.supply[node, scenario, step] += shed
                self.demand[node, scenario, step] += demand
                self.demand[node, None, step] += chance * demand

    def networks(self):
        for stage, step in ((stage, step) for stage in (None, *self.chance) for step in self.steps):
            angles = {bus["name"]: self.variable(-inf) for bus in self.tables["buses"]}
            for link in self.tables["lines"] + self.tables["pipelines"]:
                source, target = (link.get(f"{end}_bus") or link[f"{end}_node"] for end in ("from", "to"))
                flow = self.variable(-self.get(link, "capacity", inf), self.get(link, "capacity", inf))
                self.supply[source, stage, step] += scaled(flow, -1)
                self.supply[target, stage, step] += flow
                if link.get("reactance"):
                    self.between(0, scaled(flow, link["reactance"]) + scaled(angles[source], -1) + angles[target], 0)

    def system_limits(self):
        for (node, stage, step), supply in list(self.supply.items()):
            demand = self.demand[node, stage, step]
            if stage is not None:
                supply = supply + scaled(self.supply[node, None, step], -1)
                demand -= self.demand[node, None, step]
            self.between(demand, supply, demand)
        for (way, step), awards in self.reserve.items():
            needed = self.settings["reserve"].get(f"{way}_requirement", 0)
            self.between(self.needed[step] if needed == "needed" else needed, awards, inf)
        self.between(-inf, self.emissions, self.settings["carbon"]["cap"])
        self.costs += scaled(self.emissions, self.settings["carbon"]["price"])

    def solve(self):
        lower, upper, whole = np.array(self.columns).T
        entries = [(row, *term) for row, (_, terms, _) in enumerate(self.rows) for term in terms]
        rows, columns, values = zip(*entries, strict=True)
        matrix = sp.csr_array((values, (rows, columns)), (len(self.rows), len(lower)))
        limits = LinearConstraint(matrix, [row[0] for row in self.rows], [row[2] for row in self.rows])
        costs = np.bincount(*zip(*self.costs, strict=True), len(lower))
        found = milp(
            costs, constraints=limits, integrality=whole, bounds=Bounds(lower, upper), options={"mip_rel_gap": 0}
        )
        assert found.status in (0, 2), found.message
        return found.fun
