"""The study as one variant of the comparison sees it, with generators, stores and loads as one list of assets."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from gridhedge.decomposition.linear import Floats, Indices
from gridhedge.models.study import Case, Study
from gridhedge.models.study.families.bidding import owned_by_firm
from gridhedge.models.study.families.local_market import SECTION
from gridhedge.models.study.families.market import WAYS

ASSETS = ("generators", "storage", "loads")
_QUARTERS = ("1", "2", "3", "4")


@dataclass(frozen=True)
class Variant:
    #: A row of the table `sensitivities`; blank for the study as it stands.
    point: str = ""
    coupled: bool = True
    storage: bool = True
    load_scale: float = 1.0
    resistance_scale: float = 1.0
    balancing: bool = True

    @property
    def design(self) -> str:
        return "coupled" if self.coupled else "central"

    def __str__(self) -> str:
        return f"{self.point}{', ' * bool(self.point)}{self.design}{', wind alone' * (not self.storage)}"


def variants(study: Study) -> list[Variant]:
    """The study as it stands comes first."""
    table, compared = study["sensitivities"], study.settings[SECTION]["comparison"] == "all"
    scales = (table.numbers(f"{name}_scale").tolist() for name in ("load", "resistance"))
    points = [("", 1.0, 1.0, "balancing"), *zip(table.names, *scales, table.text("through"), strict=True)]
    choices = (True, False) if compared else (True,)
    return [
        Variant(name, coupled, storage, load, resistance, through == "balancing")
        for name, load, resistance, through in points
        for storage in (choices if len(study["storage"]) else (True,))
        for coupled in choices
    ]


class When(NamedTuple):
    """An hour, and a scenario and part of that hour. None stands for the mean over all of them."""

    step: int
    scenario: int | None = None
    part: int | None = None


@dataclass
class Tree:
    """A feeder. Line k feeds bus k from bus `parents[k]`, where -1 is the head. Parents come before their children."""

    head: int
    buses: Indices
    lines: Indices
    parents: Indices


class System:
    def __init__(self, study: Study, variant: Variant) -> None:
        self.study, self.variant, self.steps = study, variant, study.steps(0)
        self.offer_cap: float = study.settings[SECTION]["offer_cap"]
        given = study["scenarios"].numbers("probability")
        self.probabilities = given / given.sum()
        #: The parts of an hour, in each of which balancing clears.
        self.parts = study["slices"].names if study["slices"].place(0).row is not None else _QUARTERS
        self._cells: dict[tuple[str, str], Floats] = {}

        ends = np.cumsum([len(study[table]) for table in ASSETS])
        #: The positions of each kind among the assets.
        self.generators, self.stores, self.loads = np.split(np.arange(ends[-1]), ends[:-1])
        self.bus: Indices = np.concatenate([study[table].index("bus") for table in ASSETS])
        self.feeder_of_bus = study["buses"].index("feeder")
        #: For each asset; -1 on the transmission grid.
        self.feeder = self.feeder_of_bus[self.bus]
        self.trees = [_tree(study, feeder) for feeder in range(len(study["feeders"]))]
        self.heads = study["feeders"].index("bus")
        #: For each bus, the transmission bus that it is or hangs on.
        self.root = np.where(self.feeder_of_bus < 0, np.arange(len(study["buses"])), self.heads[self.feeder_of_bus])
        #: The plant's generators.
        self.wind: Indices = np.array(owned_by_firm(study, "generators"), dtype=np.intp)
        self.plant: Indices = np.concatenate([self.wind, self.stores])
        #: MVAr for each MW, by asset.
        self.reactive_ratio = np.tan(np.arccos(np.concatenate([study[t].numbers("power_factor") for t in ASSETS])))
        #: By way and asset.
        self.offers_reserve = np.array(
            [np.pad(self._given(f"{way}_reserve_cost"), (0, len(self.loads))) for way in WAYS]
        )

        self.power = self.at("storage", "capacity", When(0)) * variant.storage
        self.room = self.power * self.at("storage", "hours", When(0))
        self.stored, self.released = (
            self.at("storage", f"{way}_efficiency", When(0)) for way in ("charge", "discharge")
        )
        initial = study["storage"].numbers("initial_level")
        self.initial_level = np.minimum(np.where(np.isnan(initial), self.room / 2, initial), self.room)
        self._derive()

    def _given(self, column: str) -> np.ndarray:
        return np.concatenate([self.study[table].given(column) for table in ASSETS[:2]])

    def _derive(self) -> None:
        """Products are formed before any mean is taken: their factors may rise and fall together."""
        cells, study = self.cells, self.study
        scale = np.where(self.feeder[self.loads] >= 0, self.variant.load_scale, 1.0)[:, None]
        self._cells["loads", "consumption"] = cells("loads", "demand") * cells("loads", "scale") * scale
        self._cells["generators", "available"] = cells("generators", "capacity") * cells("generators", "availability")
        tax = study.setting_by_period("carbon", "price")[0] * cells("generators", "emission_rate")
        for column in ("marginal_cost", "up_cost", "down_cost"):
            self._cells["generators", column] = cells("generators", column) + tax
        largest = [
            np.abs(cells(*key)).max(axis=(0, 1, 3)) for key in (("generators", "available"), ("loads", "consumption"))
        ]
        #: The most MW that each asset gives or takes.
        self._largest = np.concatenate([largest[0], self.power, largest[1]])
        self.sizes = np.array([max(self.size_of(tree.buses), 1e-3) for tree in self.trees])
        self._requirements = np.array([study.setting_by_step("reserve", f"{way}_requirement") for way in WAYS])

    def size_of(self, buses: Indices) -> float:
        """The larger of their load and their capacity to generate, in MW."""
        here = self._largest * np.isin(self.bus, buses)
        return float(max(here[self.loads].sum(), here.sum() - here[self.loads].sum()))

    def cells(self, table: str, column: str) -> Floats:
        """By scenario, slice, row and step."""
        if (table, column) not in self._cells:
            study = self.study
            self._cells[table, column] = np.array(
                [
                    [study[table].values(column, Case(0, scenario, part)) for part in range(len(study["slices"]))]
                    for scenario in range(len(self.probabilities))
                ]
            )
        return self._cells[table, column]

    def at(self, table: str, column: str, when: When) -> Floats:
        """By row."""
        cells = self.cells(table, column)[..., when.step]
        cells = cells.mean(axis=1) if when.part is None else cells[:, when.part % cells.shape[1]]
        return (
            (self.probabilities[:, None] * cells).sum(axis=0) if when.scenario is None else cells[when.scenario].copy()
        )

    def requirements(self, step: int) -> Floats:
        """MW of reserve by way and zone. The zones are the transmission grid and then each feeder."""
        local = [self.at("feeders", f"{way}_requirement", When(step)) for way in WAYS]
        return np.column_stack([self._requirements[:, step], local])

    def intake(self, output: Floats) -> Floats:
        """MWh an hour by which each store's level rises at this net output."""
        return np.where(output > 0, -output / self.released, -output * self.stored)

    def output_for(self, intake: Floats) -> Floats:
        """The net output that gives this intake, or comes nearest to it."""
        return np.clip(np.where(intake < 0, -intake * self.released, -intake / self.stored), -self.power, self.power)

    def describe(self, when: When) -> str:
        if when.scenario is None:
            return f"step {when.step + 1}, a day ahead"
        part = "" if when.part is None else f", slice {self.parts[when.part]}"
        return f"step {when.step + 1}{part} of scenario {self.study['scenarios'].names[when.scenario]}"


def _tree(study: Study, feeder: int) -> Tree:
    feeder_of, head = study["buses"].index("feeder"), int(study["feeders"].index("bus")[feeder])
    starts, ends = (study["feeder_lines"].index(end) for end in ("from_bus", "to_bus"))
    own = np.flatnonzero(np.maximum(feeder_of[starts], feeder_of[ends]) == feeder)
    graph = sp.csr_array((np.ones(len(own)), (starts[own], ends[own])), (len(feeder_of),) * 2)
    order, above = breadth_first_order(graph, head, directed=False)
    position = np.full(len(feeder_of), -1)
    position[order[1:]] = np.arange(len(own))
    lines = np.empty_like(own)
    lines[np.maximum(position[starts[own]], position[ends[own]])] = own
    return Tree(head, order[1:], lines, position[above[order[1:]]])
