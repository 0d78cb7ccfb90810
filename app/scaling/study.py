"""The table of a scaling study, from whichever of its timed runs have ended."""

import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from gridhedge.csv_text import cell
from gridhedge.hpc import lock, replay
from gridhedge.hpc.errors import InputError
from gridhedge.hpc.replay import Breakdown
from gridhedge.hpc.trace import Timing
from gridhedge.text_table import aligned

PLAN = "scale.json"
TABLE = "scaling.csv"
PLOT = "scaling.svg"
MEASURED, PROJECTED, OVERSUBSCRIBED = "measured", "projected", "oversubscribed"
#: Unless this share of the ranks' work was timed block by block, a replay would say little.
_LEAST_TIMED_SHARE = 0.5
_LIMITS = {
    "blocks": "the block solves, so more ranks would still help",
    "master": "the master problem, which one rank solves while the others wait",
    "communication": "communication with the leader",
    "waiting": "waiting for the slowest rank, since a block cannot be split",
    "start_and_end": "starting, reading and writing the results, which one rank does",
}


@dataclass
class Plan:
    """Under weak scaling the scenarios are repeated once for each rank."""

    name: str
    weak: bool
    to_measure: list[int]
    to_project: list[int]

    def write(self, out: Path) -> None:
        (out / PLAN).write_text(json.dumps(asdict(self), indent=2) + "\n", encoding="utf-8")


@dataclass
class Row:
    ranks: int
    kind: str
    parts: Breakdown
    iterations: int
    #: Against the fewest ranks measured; None where there were more ranks than cores.
    efficiency: float | None = None
    speed_up: float | None = None
    peak_megabytes: float | None = None


def run_folder(out: Path, ranks: int) -> Path:
    return out / f"ranks-{ranks}"


def report(out: Path) -> list[str]:
    """Write the table and the plot, and return the table as text with what it shows."""
    from gridhedge.scaling.plot import plot

    try:
        plan = Plan(**json.loads((out / PLAN).read_text(encoding="utf-8")))
    except (ValueError, TypeError):
        raise InputError(f"{out / PLAN} is damaged. Repeat the scaling study.") from None
    with lock.locked(out, patience=60):
        timings = {ranks: timing for ranks in plan.to_measure if (timing := Timing.read(run_folder(out, ranks)))}
        missing = [f"There is no timing yet for {n} ranks." for n in plan.to_measure if n not in timings]
        if not timings:
            return missing
        rows, remarks = tabulate(plan, timings)
        records = [_record(row) for row in rows]
        lines = [list(records[0]), *(["" if v is None else v for v in record.values()] for record in records)]
        (out / TABLE).write_text("".join(",".join(map(cell, line)) + "\n" for line in lines), encoding="utf-8")
        (out / PLOT).write_text(plot(plan, rows), encoding="utf-8")
    table = aligned([[name.removesuffix("_seconds") for name in records[0]], *map(_shown, records)])
    return [*table, "", *missing, *remarks, f"The table is in {out / TABLE} and the plot in {out / PLOT}"]


def tabulate(plan: Plan, timings: dict[int, Timing]) -> tuple[list[Row], list[str]]:
    rows = []
    for ranks, timing in sorted(timings.items()):
        kind = OVERSUBSCRIBED if timing.is_oversubscribed else MEASURED
        peak = max(process.peak_megabytes for process in timing.processes)
        rows.append(Row(ranks, kind, replay.measured(timing), timing.iterations, peak_megabytes=peak))
    base, remarks = rows[0], []
    if any(row.kind == OVERSUBSCRIBED for row in rows):
        remarks.append("An oversubscribed run had more ranks than cores, so it shows no speed-up.")
    if len({row.iterations for row in rows}) > 1:
        remarks.append("The runs took different numbers of iterations, which is part of their times.")
    if base.kind == MEASURED:
        remarks += _project(plan, timings[base.ranks], rows)
        for row in (row for row in rows if row.kind != OVERSUBSCRIBED):
            growth = row.ranks / base.ranks
            row.efficiency = base.parts.seconds / row.parts.seconds / (1 if plan.weak else growth)
            row.speed_up = row.efficiency * growth
    return sorted(rows, key=lambda row: (row.ranks, row.kind)), remarks


def _project(plan: Plan, timing: Timing, rows: list[Row]) -> list[str]:
    """Add the projected rows, and say how well the replay matches the other measured ones."""
    if replay.timed_share(timing) < _LEAST_TIMED_SHARE:
        return ["There is no projection, because this method's work is not spread over the ranks block by block."]
    base, remarks = rows[0], []

    def replayed(ranks: int) -> Breakdown:
        return replay.projected(timing, ranks, max(ranks // base.ranks, 1) if plan.weak else 1)

    for row in (row for row in rows[1:] if row.kind == MEASURED):
        seconds = replayed(row.ranks).seconds
        remarks.append(
            f"Check of the replay on {row.ranks} ranks: {seconds:.1f} s against {row.parts.seconds:.1f} s measured "
            f"({seconds / row.parts.seconds - 1:+.1%})."
        )
    counts = sorted(set(plan.to_project) - {row.ranks for row in rows if row.kind == MEASURED})
    if not (projections := [Row(n, PROJECTED, replayed(n), base.iterations) for n in counts if n > base.ranks]):
        return remarks
    rows += projections
    last = projections[-1]
    part, seconds = max(asdict(last.parts).items(), key=lambda item: item[1])
    return [
        f"Projected rows were not run: they replay the times and message sizes of the run on {base.ranks} "
        f"rank{'s' * (base.ranks > 1)}, assuming a network of {replay.BYTES_A_SECOND / 1e9:g} GB/s.",
        *(remarks or ["The replay is unchecked, for want of a second measured run."]),
        f"On {last.ranks:,} ranks the largest part ({seconds / last.parts.seconds:.0%}) is {_LIMITS[part]}.",
    ]


def _record(row: Row) -> dict[str, Any]:
    return {
        "ranks": row.ranks,
        "kind": row.kind,
        "seconds": row.parts.seconds,
        "speed_up": row.speed_up,
        "efficiency": row.efficiency,
        "iterations": row.iterations,
        **{f"{part.name}_seconds": getattr(row.parts, part.name) for part in fields(Breakdown)},
        "peak_megabytes_a_rank": row.peak_megabytes,
    }


def _shown(record: dict[str, Any]) -> list[str]:
    forms = {"ranks": "", "kind": "", "iterations": "", "efficiency": ".1%", "peak_megabytes_a_rank": ".0f"}
    return ["-" if value is None else format(value, forms.get(name, ".2f")) for name, value in record.items()]
