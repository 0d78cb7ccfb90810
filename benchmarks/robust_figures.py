"""The tables and the picture of the manual's pages on robust clearing. None of them is a timing.

python -m benchmarks.robust_figures thesis
python -m benchmarks.robust_figures example --picture docs/examples/robust-clearing.svg
python -m benchmarks.robust_figures real --data DATA        DATA as for benchmarks.studies.robust
"""

import argparse
import tempfile
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

import gridhedge
from benchmarks.line_charts import draw
from benchmarks.studies.robust import ieee118
from gridhedge.models.examples import write_example
from gridhedge.results import Results

THESIS = (
    "robust.risk_level=0.1",
    *(f"storage.charge_cost={spread}" for spread in (5, 10)),
    *(f"storage.reserve_cost={cost}" for cost in (100, 200)),
    *(f"storage.build_cost={c}; storage.energy_build_cost={c}; storage.site_cost={c}" for c in (1, 4, 1000)),
    "robust.margin=covariance",
)
EXAMPLE = (
    *(f"robust.risk_level={risk}" for risk in (0.3, 0.2, 0.1)),
    "robust.margin=thesis",
    "robust.response_hours=24",
)
REAL = tuple(f"robust.risk_level={risk}" for risk in (0.3, 0.2, 0.1, 0.05))


def tabulate(study: Path, changes: Iterable[str], gap: float) -> dict[str, Results]:
    headings = ("change", "cost", "built MW", "built MWh", "storage's share of reserve", "MWh charged", "worst rate")
    print(f"| {' | '.join(headings)} |\n|---{'|--:' * 6}|")
    solved = {}
    for change in changes:
        results = solved[change] = gridhedge.solve(study, quiet=True, change=change, gap=gap)
        if results.objective is None:
            print(f"| `{change}` | {results.status} |")
            continue
        totals, charged = results["totals"].iloc[0], results["weights"]["weight"] @ results["charge"].sum(axis=1)
        amounts = " | ".join(f"{x:,.0f}" for x in (results.objective, totals["built"], totals["built_energy"]))
        worst = results["violations"].dropna()["worst_step_rate"].max()
        print(f"| `{change}` | {amounts} | {totals['storage_reserve_share']:.0f}% | {charged:,.0f} | {worst:.1%} |")
    return solved


def picture(results: Results, path: Path) -> None:
    def winter(name: str) -> pd.DataFrame:
        return results[name].xs("winter", level="slice").droplevel([0, 1]).rename_axis("hour of the winter day")

    level, margin = winter("storage_level").sum(axis=1), winter("level_margin").sum(axis=1)
    reserve = {"batteries": winter("storage_reserve").sum(axis=1), "plants": winter("reserve").sum(axis=1)}
    levels = {"scheduled": level, "plus margin": level + margin, "less margin": (level - margin).clip(lower=0)}
    draw(path, {"Reserve, MW": pd.DataFrame(reserve), "Energy in both batteries, MWh": pd.DataFrame(levels)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=("thesis", "example", "real"))
    parser.add_argument("--picture", type=Path)
    parser.add_argument("--data", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.table == "thesis":
            base = tabulate(write_example("robust-clearing-thesis", folder), THESIS, 1e-7)[THESIS[0]]
            print("\nPrices at bus 1:", *base["power_price"]["bus_1"].round(1))
            print("MW charged:", *base["charge"]["battery_5"].round())
        elif options.table == "example":
            solved = tabulate(write_example("robust-clearing", folder), EXAMPLE, 1e-5)
            if options.picture:
                picture(solved["robust.risk_level=0.1"], options.picture)
        else:
            ieee118(options.data or parser.error("real needs --data"), Path(folder), days=4)
            tabulate(Path(folder), REAL, 1e-3)


if __name__ == "__main__":
    main()
