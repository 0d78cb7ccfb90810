"""The expansion model written a second time, straight from its description, for SciPy to solve.

It shares only the study reader with the product: no Pyomo, templates, blocks or scaling.
"""

import itertools

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from gridhedge.models.study import Case, read_study


class _Program:
    def __init__(self):
        self.costs, self.bounds, self.integer, self.rows, self.constant = [], [], [], [], 0.0

    def variable(self, cost=0.0, lower=0.0, upper=np.inf, integer=False):
        self.costs.append(cost)
        self.bounds.append((lower, upper))
        self.integer.append(integer)
        return len(self.costs) - 1

    def row(self, terms, lower=-np.inf, upper=np.inf):
        self.rows.append((terms, lower, upper))

    def charge(self, terms, limit, price):
        """Drop a row, and pay `price` for each unit by which it exceeds `limit`."""
        self.constant -= price * limit
        for variable, factor in terms:
            self.costs[variable] += price * factor

    def solve(self):
        entries = [(row, variable, factor) for row, (terms, _, _) in enumerate(self.rows) for variable, factor in terms]
        rows, columns, factors = zip(*entries, strict=True)
        matrix = sp.csr_array((factors, (rows, columns)), shape=(len(self.rows), len(self.costs)))
        limits = LinearConstraint(matrix, [row[1] for row in self.rows], [row[2] for row in self.rows])
        bounds = Bounds(*zip(*self.bounds, strict=True))
        costs, options = np.array(self.costs) / 1e3, {"mip_rel_gap": 1e-10}
        found = milp(costs, constraints=limits, bounds=bounds, integrality=self.integer, options=options)
        return {0: lambda: 1e3 * found.fun + self.constant, 2: lambda: np.inf, 3: lambda: -np.inf}[found.status]()


def optimum(folder, results=None):
    """The least cost; infinite if infeasible.

    Given `results`, the value of their prices instead: balances and carbon caps are dropped and paid for.
    """
    return _Oracle(read_study(folder), results).program.solve()


class _Oracle:
    def __init__(self, study, results):
        self.study, self.results, self.program = study, results, _Program()
        self.prices = results and {name: results[f"{name}_price"].sort_index() for name in ("power", "gas")}
        self.years = [year or 0 for year in study.years]
        self.rate = study.settings["expansion"]["discount_rate"]
        self.worths = [
            sum((1 + self.rate) ** -(year - self.years[0] + k) for k in range(int(length)))
            for year, length in zip(self.years, study["periods"].numbers("length"), strict=True)
        ]
        self.alive = {}
        for kind in ("generators", "storage", "lines"):
            for row in range(len(study[kind])):
                self.add_builds(kind, row)
        for period in range(len(self.years)):
            self.add_period(period)

    def in_service(self, kind, row, period):
        return kind == "lines" or self.years[period] < self.study[kind].numbers("retire_year")[row]

    def add_builds(self, kind, row):
        table, program = self.study[kind], self.program
        fixed = table.by_period("fixed_cost")[row]
        for period, worth in enumerate(self.worths):
            if fixed[period] and self.in_service(kind, row, period):
                program.constant += worth * fixed[period] * table.by_period("capacity")[row, period]
        if not table.given("build_cost")[row]:
            return
        lumpy = table.given("unit_size")[row]
        size = table.numbers("unit_size")[row] if lumpy else 1.0
        for vintage, year in enumerate(self.years):
            cost, life = table.by_period("build_cost")[row, vintage], table.by_period("lifetime")[row, vintage]
            annuity = cost * self.rate / (1 - (1 + self.rate) ** -life) if self.rate else cost / life
            periods = [period for period, later in enumerate(self.years) if year <= later < year + life]
            build = program.variable(size * sum(self.worths[p] * (annuity + fixed[p]) for p in periods), integer=lumpy)
            for period in periods:
                self.alive.setdefault((kind, row, period), []).append((build, size))
        for period in range(len(self.years)):
            program.row(self.alive[kind, row, period], upper=table.by_period("max_build")[row, period])

    def add_period(self, period):
        study, worth, emitted = self.study, self.worths[period], []
        for scenario, probability in enumerate(study["scenarios"].numbers("probability")):
            used = {}
            for piece, weight in enumerate(study["slices"].numbers("weight")):
                self.add_slice(Case(period, scenario, piece), probability, weight, emitted, used)
            for (kind, row), terms in used.items():
                self.program.row(terms, upper=study[kind].values("energy_budget", Case(period, scenario, 0))[row, 0])
        cap, tax = study["periods"].by_period("carbon_cap")[period, period], study.setting_by_period("carbon", "price")
        self.program.charge(emitted, 0.0, worth * tax[period])
        if self.results is None:
            self.program.row(emitted, upper=cap)
        elif np.isfinite(cap):
            self.program.charge(emitted, cap, worth * (list(self.results.carbon_price.values())[period] - tax[period]))

    def add_slice(self, case, probability, weight, emitted, used):
        study, program, steps = self.study, self.program, range(self.study.steps(case.slice))
        worth = self.worths[case.period] * probability * weight
        nodes = {"power": len(study["buses"]), "gas": len(study["gas_nodes"])}
        supply = {(market, node, step): [] for market in nodes for node in range(nodes[market]) for step in steps}
        demand = dict.fromkeys(supply, 0.0)

        def number(kind, column):
            return study[kind].values(column, case)

        def within(terms, share, kind, row, step, column="capacity"):
            existing = number(kind, column)[row, step] * self.in_service(kind, row, case.period)
            built = [(build, -share * size) for build, size in self.alive.get((kind, row, case.period), [])]
            program.row(terms + built, upper=share * existing)

        table = study["generators"]
        for row in range(len(table)):
            output = [program.variable(worth * cost) for cost in number("generators", "marginal_cost")[row]]
            for step in steps:
                within([(output[step], 1)], number("generators", "availability")[row, step], "generators", row, step)
                supply["power", table.index("bus")[row], step].append((output[step], 1))
                emitted.append((output[step], probability * weight * number("generators", "emission_rate")[row, step]))
                used.setdefault(("generators", row), []).append((output[step], weight))
                if table.given("gas_node")[row]:
                    fuel = number("generators", "heat_rate")[row, step]
                    supply["gas", table.index("gas_node")[row], step].append((output[step], -fuel))
                for column, sign in (("ramp_up_limit", 1), ("ramp_down_limit", -1)):
                    if step and table.given(column)[row]:
                        change = [(output[step], sign), (output[step - 1], -sign)]
                        within(change, table.numbers(column)[row], "generators", row, step)

        for row, bus in enumerate(study["storage"].index("bus")):
            levels = [program.variable() for _ in steps]
            for step in steps:
                charge, discharge = program.variable(), program.variable()
                for variable, share in (
                    (charge, 1),
                    (discharge, 1),
                    (levels[step], number("storage", "hours")[row, step]),
                ):
                    within([(variable, 1)], share, "storage", row, step)
                gain, loss = (number("storage", f"{way}_efficiency")[row, step] for way in ("charge", "discharge"))
                program.row([(levels[step], -1), (levels[step - 1], 1), (charge, gain), (discharge, -1 / loss)], 0, 0)
                supply["power", bus, step] += [(discharge, 1), (charge, -1)]

        angles = {key: program.variable(lower=-np.inf) for key in itertools.product(range(nodes["power"]), steps)}
        for kind, market, end in (("lines", "power", "bus"), ("pipelines", "gas", "node")):
            table = study[kind]
            for row, step in itertools.product(range(len(table)), steps):
                flow, source, target = (
                    program.variable(lower=-np.inf),
                    *(table.index(f"{way}_{end}")[row] for way in ("from", "to")),
                )
                supply[market, source, step].append((flow, -1))
                supply[market, target, step].append((flow, 1))
                if kind == "pipelines":
                    program.bounds[flow] = (
                        -number(kind, "reverse_capacity")[row, step],
                        number(kind, "capacity")[row, step],
                    )
                    continue
                within([(flow, 1)], 1, kind, row, step)
                within([(flow, -1)], 1, kind, row, step, "reverse_capacity")
                if table.given("reactance")[row]:
                    reactance = number(kind, "reactance")[row, step]
                    program.row([(flow, reactance), (angles[source, step], -1), (angles[target, step], 1)], 0, 0)

        for (row, step), capacity in np.ndenumerate(number("gas_supplies", "capacity")):
            gas = program.variable(worth * number("gas_supplies", "marginal_cost")[row, step], upper=capacity)
            supply["gas", study["gas_supplies"].index("node")[row], step].append((gas, 1))
            used.setdefault(("gas_supplies", row), []).append((gas, weight))

        for kind, market, column in (("loads", "power", "bus"), ("gas_loads", "gas", "node")):
            for (row, step), amount in np.ndenumerate(number(kind, "demand") * number(kind, "scale")):
                key = (market, study[kind].index(column)[row], step)
                demand[key] += amount
                if study[kind].given("lost_load_cost")[row]:
                    lost = program.variable(worth * number(kind, "lost_load_cost")[row, step], upper=max(amount, 0))
                    supply[key].append((lost, 1))

        when = tuple(
            study[table].names[key] for table, key in zip(("periods", "scenarios", "slices"), case, strict=True)
        )
        prices = self.results and {market: table.loc[when].to_numpy() for market, table in self.prices.items()}
        for (market, node, step), terms in supply.items():
            if self.results is None:
                program.row(terms, demand[market, node, step], demand[market, node, step])
            else:
                program.charge(terms, demand[market, node, step], -worth * prices[market][step, node])
