"""Small studies of robust clearing, and their optimum from a cone program that shares nothing with the product."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import clarabel
import numpy as np
import scipy.sparse as sp

from support.studies import write_study


def one_bus(folder, robust=None, **tables):
    """Two farms forecast 100 MW for a load of 400. Their total error has a standard deviation of 20 MW."""
    usual = {
        "buses": [{"name": "a"}],
        "loads": [{"name": "town", "bus": "a", "demand": 400}],
        "generators": [
            {"name": "cheap", "bus": "a", "capacity": 320, "marginal_cost": 10, "reserve_cost": 1},
            {"name": "dear", "bus": "a", "capacity": 300, "marginal_cost": 30, "reserve_cost": 5},
            {"name": "east", "bus": "a", "capacity": 50},
            {"name": "west", "bus": "a", "capacity": 50},
        ],
        "covariances": covariance_rows(["east", "west"], [[100, 37.5], [37.5, 225]]),
    }
    return write_study(folder, {"model": "robust", "robust": robust or {}}, **usual | tables)


def covariance_rows(names, matrix):
    pairs = combinations_with_replacement(range(len(names)), 2)
    return [{"generator": names[j], "other_generator": names[k], "covariance": matrix[j][k]} for j, k in pairs]


def sample_rows(names, errors, **cells):
    """`errors` is by sample, step and farm."""
    return [
        {"sample": f"day {sample}", "generator": names[farm], "step": step + 1, "error": error, **cells}
        for (sample, step, farm), error in np.ndenumerate(np.array(errors, dtype=float))
    ]


@dataclass
class RandomStudy:
    """A ring of four buses with a chord, a plant at each bus, three farms, a store to size, and two days."""

    seed: int
    risk: float = 0.1
    recovery: str = "prices"
    window: int = 2

    steps, weights, farm_buses, ends = 3, (2.0, 5.0), (0, 1, 3), ((0, 1), (1, 2), (2, 3), (3, 0), (0, 2))

    def __post_init__(self):
        random = np.random.default_rng(self.seed)
        self.reactances, self.limits = random.uniform(0.5, 2, 5), random.uniform(25, 70, (2, 5))
        self.costs, self.reserve_costs = random.uniform(5, 60, 4), random.uniform(1, 30, 4)
        self.demand, self.wind = (
            random.uniform(60, 160, (2, self.steps, 4)),
            random.uniform(20, 150, (2, self.steps, 3)),
        )
        self.errors = random.normal(size=(40, self.steps, 3)) @ random.uniform(-4, 7, (3, 3))
        self.store_bus, self.efficiencies = int(random.integers(4)), random.uniform(0.7, 1, 2)
        self.build_costs = random.uniform(2, 80, 2)

    def write(self, folder, error_scales=(1, 1, 1)):
        farms, buses = ["w0", "w1", "w2"], [f"b{bus}" for bus in range(4)]
        plants = [
            {"name": f"g{at}", "bus": bus, "capacity": 200, "must_run": 0.05}
            | {"marginal_cost": self.costs[at], "reserve_cost": self.reserve_costs[at]}
            for at, bus in enumerate(buses)
        ]
        store = {"name": "s", "bus": buses[self.store_bus], "capacity": 2, "hours": 1, "lifetime": 1}
        store |= dict(zip(("charge_efficiency", "discharge_efficiency"), self.efficiencies, strict=True))
        store |= dict(zip(("build_cost", "energy_build_cost"), self.build_costs, strict=True))
        hourly = [
            {"slice": f"d{day}", "step": step + 1}
            | dict(zip(buses + farms, [*self.demand[day, step], *self.wind[day, step]], strict=True))
            for day, step in np.ndindex(2, self.steps)
        ]
        settings = {"risk_level": self.risk, "cost_recovery": self.recovery, "response_hours": self.window}
        return write_study(
            folder,
            {"model": "robust", "robust": settings},
            {"hourly": hourly},
            buses=[{"name": bus} for bus in buses],
            slices=[{"name": f"d{day}", "weight": weight} for day, weight in enumerate(self.weights)],
            loads=[{"name": bus, "bus": bus, "demand": bus} for bus in buses],
            lines=[
                {"name": f"l{at}", "from_bus": buses[start], "to_bus": buses[end], "reactance": self.reactances[at]}
                | {"capacity": self.limits[0, at], "reverse_capacity": self.limits[1, at]}
                for at, (start, end) in enumerate(self.ends)
            ],
            generators=plants
            + [{"name": f, "bus": buses[at], "capacity": f} for f, at in zip(farms, self.farm_buses, strict=True)],
            storage=[store | {"charge_cost": 0.5, "reserve_cost": 1}],
            error_samples=sample_rows(farms, self.errors * error_scales),
            test_samples=sample_rows(farms, 3 * self.errors),
        )

    @property
    def shift_factors(self):
        incidence = np.array([np.eye(4)[start] - np.eye(4)[end] for start, end in self.ends])
        weighted = incidence / self.reactances[:, None]
        return weighted @ np.linalg.pinv(incidence.T @ weighted)

    def exact_cost(self, line_safety=1.0):
        """With participation factors, and a cone over all farms for each line and side. Infinite if infeasible."""
        size, kappa, (stored, delivered) = 170, np.sqrt(1 / self.risk - 1), self.efficiencies
        unused = iter(np.eye(size + 1))
        one, zero, signed, cones = next(unused), [], [], []

        def new(count):
            return np.array([next(unused) for _ in range(count)])

        power, room, storage_cost = new(3)
        cost, offers, capacity = 0 * one, 0 * one, power + 2 * one
        signed += [power, room]
        for day, weight in enumerate(self.weights):
            levels, held = new(self.steps), []
            for step in range(self.steps):
                output, wind, (charge, discharge), factors, reserve = new(4), new(3), new(2), new(5), new(5)
                root = np.linalg.cholesky(self.errors[:, step].T @ self.errors[:, step] / len(self.errors)).T
                margin = kappa * np.linalg.norm(root.sum(axis=1))
                injections, moves = output - np.outer(self.demand[day, step], one), factors[:4].copy()
                injections[list(self.farm_buses)] += wind
                injections[self.store_bus] += discharge - charge
                moves[self.store_bus] += factors[4]
                held.append(reserve[4] / delivered)
                drift, net = sum(held[-self.window :]), discharge - charge
                zero += [injections.sum(axis=0), factors.sum(axis=0) - one]
                zero.append(levels[step] - levels[step - 1] - stored * charge + discharge / delivered)
                signed += [*(reserve - margin * factors), *(reserve + margin * factors)]
                signed += [*(200 * one - output - reserve[:4]), *(output - reserve[:4] - 10 * one)]
                signed += [*wind, *(np.outer(self.wind[day, step], one) - wind), charge, discharge]
                signed += [capacity - used for used in (charge, discharge, reserve[4] + net, reserve[4] - net)]
                signed += [levels[step] - drift, capacity + room - levels[step] - drift]
                for shifts, forward, backward in zip(self.shift_factors, *self.limits, strict=True):
                    exposure = (
                        line_safety * kappa * root @ (np.outer(shifts[list(self.farm_buses)], one) - shifts @ moves)
                    )
                    flow = shifts @ injections
                    cones += [forward * one - flow, *exposure, backward * one + flow, *exposure]
                cost = cost + weight * (self.costs @ output + self.reserve_costs @ reserve[:4])
                offers = offers + weight * (0.5 * charge + reserve[4])
        investment = self.build_costs @ [power, room]
        owed = [offers, investment] if self.recovery == "offers" else [offers + investment]
        signed += [storage_cost - amount for amount in owed]
        rows, settings = np.array(zero + signed + cones + list(unused)), clarabel.DefaultSettings()
        settings.verbose = False
        kinds = [clarabel.ZeroConeT(len(zero)), clarabel.NonnegativeConeT(len(signed))]
        kinds += [clarabel.SecondOrderConeT(4)] * (len(cones) // 4)
        kinds.append(clarabel.ZeroConeT(len(rows) - len(zero + signed + cones)))
        problem = sp.csc_matrix((size, size)), (cost + storage_cost)[1:], sp.csc_matrix(-rows[:, 1:]), rows[:, 0]
        solution = clarabel.DefaultSolver(*problem, kinds, settings).solve()
        assert str(solution.status) in ("Solved", "PrimalInfeasible")
        return solution.obj_val if str(solution.status) == "Solved" else np.inf
