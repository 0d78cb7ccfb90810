"""A MATPOWER case as a dispatch of one hour, whose objective is the case's DC cost in $/h."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gridhedge.models.importers.draft import Draft, safe_name
from gridhedge.models.importers.matpower.costs import Stretch, cost_stretches
from gridhedge.models.importers.matpower.script import COLUMNS, Case, read_case
from gridhedge.models.study import limits
from gridhedge.models.study.faults import Place, refusal

#: For each table, the fewest columns that it may have.
_WIDTHS = {"bus": 5, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17}
_READ = {
    "bus": {name: COLUMNS[name] for name in ("BUS_I", "BUS_TYPE", "PD", "GS")},
    "gen": {name: COLUMNS[name] for name in ("GEN_BUS", "GEN_STATUS", "PMAX", "PMIN")},
    "branch": {
        name: COLUMNS[name]
        for name in ("F_BUS", "T_BUS", "BR_R", "BR_X", "RATE_A", "TAP", "SHIFT", "BR_STATUS", "ANGMIN", "ANGMAX")
    },
    "dcline": {"F_BUS": 1, "T_BUS": 2, "BR_STATUS": 3, "PMIN": 10, "PMAX": 11, "LOSS0": 16, "LOSS1": 17},
}
_MAY_BE_INFINITE = ("PMAX", "PMIN", "RATE_A", "ANGMIN", "ANGMAX")
_ISOLATED = 4
#: Stands in for no limit on output, as a multiple of all demand and finite limits together.
_AMPLE = 10
_TINY_REACTANCE = 1e-6

Row = dict[str, float]


def import_matpower(path: Path, convention: str = "pglib") -> Draft:
    """`convention` is `pglib`, susceptance x/(r²+x²) without taps or shifts, or `matpower`, 1/(x·tap) with shifts."""
    importer = _Importer(read_case(path), convention)
    with np.errstate(all="ignore"):
        for part in (importer.add_buses, importer.add_generators, importer.add_branches, importer.add_links):
            part()
    return importer.draft


class _Importer:
    def __init__(self, case: Case, convention: str) -> None:
        self.case, self.convention, self.draft = case, convention, Draft()
        self._in_service: dict[float, bool] = {}
        base = case.fields.get("baseMVA")
        if not (isinstance(base, np.ndarray) and base.size == 1 and 0 < base[0, 0] < math.inf):
            raise refusal(Place(case.file), "it sets no mpc.baseMVA above 0", "Give a MATPOWER case file.")
        self._base = float(base[0, 0])
        for table, width in _WIDTHS.items():
            rows = case.fields.setdefault(table, np.zeros((0, width)))
            if (
                not isinstance(rows, np.ndarray)
                or (len(rows) and rows.shape[1] < width)
                or not (table != "bus" or len(rows))
            ):
                raise refusal(Place(case.file), f"mpc.{table} is not a table of {width} or more columns", "Mend it.")
            limits.enforce(len(rows), limits.TABLE_ROWS, f"rows of mpc.{table}", Place(case.file), "Use fewer.")
        self.draft.note("A DC dispatch has no reactive power, voltage limits, line losses or start-up costs")
        if unread := [f"mpc.{name}" for name in case.fields if name not in (*_WIDTHS, "baseMVA", "version", "genfuel")]:
            self.draft.note("Fields not carried over", *unread)

    def _rows(self, table: str) -> Iterator[tuple[int, Row]]:
        for position, numbers in enumerate(self.case.fields[table]):
            row = {name: numbers[at - 1] if at <= len(numbers) else 0.0 for name, at in _READ[table].items()}
            for name, value in row.items():
                if np.isnan(value) or (np.isinf(value) and name not in _MAY_BE_INFINITE):
                    raise refusal(self.case.place(table, position, name), f"it is {value}", "Give a finite number.")
            yield position, row

    def _connected(self, table: str, status: str, *ends: str) -> Iterator[tuple[int, str, Row, list[str]]]:
        """The rows in service: position, name, numbers and the names of their buses."""
        for position, row in self._rows(table):
            name = f"{table}_{position + 1}"
            for end in (end for end in ends if row[end] not in self._in_service):
                problem = f"bus {row[end]:g} is not in mpc.bus"
                raise refusal(self.case.place(table, position, end), problem, "Add the bus, or mend the number.")
            if row[status] > 0 and all(self._in_service[row[end]] for end in ends):
                yield position, name, row, [f"{row[end]:.0f}" for end in ends]
            else:
                self.draft.note("Out of service or at an isolated bus, so left out", name)

    def add_buses(self) -> None:
        for position, row in self._rows("bus"):
            number, name = row["BUS_I"], f"{row['BUS_I']:.0f}"
            if number in self._in_service or number < 0 or not number.is_integer():
                problem = f"{number:g} is used twice, or is not a whole number"
                raise refusal(self.case.place("bus", position, "BUS_I"), problem, "Give each bus a number of its own.")
            self._in_service[number] = row["BUS_TYPE"] != _ISOLATED
            if row["BUS_TYPE"] == _ISOLATED:
                self.draft.note("Isolated buses, left out with their demand", name)
                continue
            self.draft.add("buses", name=name)
            if row["PD"]:
                self.draft.add("loads", name=f"load_{name}", bus=name, demand=row["PD"])
            if row["GS"]:
                self.draft.add("loads", name=f"shunt_{name}", bus=name, demand=row["GS"])
                self.draft.note("Shunt conductances became loads, at a voltage of 1 per unit", f"shunt_{name}")

    def _ample(self) -> float:
        sizes = [abs(row[name]) for _, row in self._rows("gen") for name in ("PMIN", "PMAX")]
        return _AMPLE * (
            1 + sum(filter(math.isfinite, sizes)) + sum(abs(row["demand"]) for row in self.draft.tables["loads"])
        )

    def add_generators(self) -> None:
        draft, count, costs = self.draft, len(self.case.fields["gen"]), len(self.case.fields["gencost"])
        if costs not in (0, count, 2 * count):
            problem = f"mpc.gencost has {costs} rows for {count} generators"
            raise refusal(self.case.place("gencost", 0), problem, "Give each generator one row.")
        if not costs:
            draft.note("The case has no mpc.gencost, so all output is free. Fill in marginal_cost")
        fuels, ample, constant = self.case.fields.get("genfuel"), self._ample(), 0.0
        for position, name, row, (bus,) in self._connected("gen", "GEN_STATUS", "GEN_BUS"):
            least, most = np.clip([row["PMIN"], row["PMAX"]], -ample, ample)
            if row["PMIN"] > row["PMAX"]:
                raise refusal(self.case.place("gen", position, "PMIN"), "it is above PMAX", "Mend one of them.")
            if (least, most) != (row["PMIN"], row["PMAX"]):
                draft.note(f"An infinite limit on output became {ample:,.0f} MW", name)
            fixed, parts = cost_stretches(self.case, position, least, most) if costs else (0, [Stretch(least, most, 0)])
            constant += fixed
            if len(parts) > 1:
                draft.note("Piecewise costs became one generator for each piece", name)
            fuel = safe_name(fuels[position]) if isinstance(fuels, list) and len(fuels) == count else None
            for number, part in enumerate(parts, 1):
                constant += self._add_stretch(f"{name}_{number}" if len(parts) > 1 else name, bus, fuel, part)
        if constant:
            draft.settings["constant_cost"] = constant
            draft.note(f"The costs' constant terms, {constant:,.2f} $ for the hour, are constant_cost in study.toml")

    def _add_stretch(self, name: str, bus: str, fuel: str | None, stretch: Stretch) -> float:
        """Returns the cost of any consumption that is not a choice, which becomes a load."""
        forced = min(stretch.most, 0.0)
        if forced:
            self.draft.add("loads", name=name, bus=bus, demand=-forced)
            self.draft.note("The least that these generators consume became a load", name)
        least, most = stretch.least - forced, stretch.most - forced
        capacity = max(most, -least)
        self.draft.add(
            "generators",
            name=name,
            bus=bus,
            technology=fuel,
            capacity=capacity,
            availability=most / capacity if most < capacity else None,
            must_run=least / capacity if least else None,
            marginal_cost=stretch.linear + 2 * stretch.quadratic * forced,
            quadratic_cost=stretch.quadratic or None,
        )
        return forced * (stretch.linear + stretch.quadratic * forced)

    def add_branches(self) -> None:
        for position, name, row, (start, end) in self._connected("branch", "BR_STATUS", "F_BUS", "T_BUS"):
            if start == end or (self.convention == "pglib" and row["BR_R"] and not row["BR_X"]):
                self.draft.note("Left out, since with one bus or no susceptance they carry no DC flow", name)
                continue
            reactance, shift = self._reactance_and_shift(name, row)
            slope = self._base / reactance * math.pi / 180  # MW for each degree
            unlimited = row["ANGMIN"] == row["ANGMAX"] == 0
            lowest = -math.inf if unlimited or row["ANGMIN"] <= -360 else row["ANGMIN"]
            highest = math.inf if unlimited or row["ANGMAX"] >= 360 else row["ANGMAX"]
            least, most = sorted(slope * (angle - shift) for angle in (lowest, highest))
            rating = row["RATE_A"] or math.inf
            forward, backward = min(rating, most), min(rating, -least)
            if min(forward, backward) < 0 or lowest > highest:
                remedy = "RATE_A must be 0 (no limit) or more, and ANGMIN to ANGMAX must span the shift."
                raise refusal(self.case.place("branch", position), "its limits do not allow a flow of 0", remedy)
            if min(forward, backward) < rating:
                self.draft.note("Angle limits are tighter than the rating, so they set the capacity", name)
            self.draft.add(
                "lines",
                name=name,
                from_bus=start,
                to_bus=end,
                reactance=reactance,
                capacity=forward if forward < math.inf else None,
                reverse_capacity=backward if backward != forward else None,
                shifter_flow=-slope * shift if shift else None,
            )

    def _reactance_and_shift(self, name: str, row: Row) -> tuple[float, float]:
        reactance = row["BR_X"] or _TINY_REACTANCE
        if not row["BR_X"]:
            self.draft.note(f"A reactance of 0 became {_TINY_REACTANCE:g} per unit", name)
        if self.convention == "matpower":
            return reactance * (row["TAP"] or 1.0), row["SHIFT"]
        for what, present in (("tap ratios", row["TAP"] not in (0, 1)), ("phase shifts", row["SHIFT"] != 0)):
            if present:
                self.draft.note(f"PGLib's convention ignores {what}, which --convention matpower keeps", name)
        return reactance + row["BR_R"] ** 2 / reactance, 0.0

    def add_links(self) -> None:
        """A DC line delivers its flow less LOSS0 + LOSS1 × flow. Any flow that is not a choice becomes two loads."""
        for position, name, row, (start, end) in self._connected("dcline", "BR_STATUS", "F_BUS", "T_BUS"):
            least, most, efficiency = row["PMIN"], row["PMAX"], 1 - row["LOSS1"]
            if least > most or efficiency <= 0 or (efficiency != 1 and np.isinf(least)):
                remedy = "PMIN must be at most PMAX, and finite if there are losses; LOSS1 must be below 1."
                raise refusal(self.case.place("dcline", position), "its limits or losses cannot be met", remedy)
            forced = least if efficiency != 1 else min(max(least, 0.0), most)
            link = {"capacity": most - forced, "reverse_capacity": forced - least}
            lossy = {"efficiency": efficiency} if efficiency != 1 else {}
            self.draft.add("lines", name=name, from_bus=start, to_bus=end, **link, **lossy)
            for bus, side, demand in ((start, "from", forced), (end, "to", row["LOSS0"] - efficiency * forced)):
                if demand:
                    self.draft.add("loads", name=f"{name}_{side}", bus=bus, demand=demand)
                    self.draft.note("DC lines' least flows and constant losses became loads", f"{name}_{side}")
