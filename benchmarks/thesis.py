"""Solve the market-power examples and their variants: print the figures that docs/thesis.md quotes, and draw them.

python -m benchmarks.thesis docs/examples [EXAMPLE ...]
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import gridhedge
from benchmarks.line_charts import draw
from benchmarks.studies.market_power import restated_costs
from gridhedge.models.examples import write_example

Panels = dict[str, pd.DataFrame]
#: By file of a study, columns to set.
Cells = dict[str, dict[str, Any]]


def _solve(name: str, change: str | None = None, cells: Cells | None = None, gap: float = 1e-7) -> gridhedge.Results:
    with tempfile.TemporaryDirectory() as folder:
        study = write_example(name, folder)
        for table, columns in (cells or {}).items():
            pd.read_csv(study / f"{table}.csv").assign(**columns).to_csv(study / f"{table}.csv", index=False)
        results = gridhedge.solve(study, quiet=True, change=change, gap=gap)
    gain = results.audit["relative_best_response_gain"]
    print("\n", name, change or "", *(cells or ()))
    print(f"{results.status}, gap {results.gap:.1e}, largest gain {gain:.1e}")
    print(*filter(None, [results.message, *results.notes[:-1]]), sep="\n")
    return results


def _show(table: pd.DataFrame) -> pd.DataFrame:
    print(table.round(2).to_string())
    return table


def _by_technology(results: gridhedge.Results, column: str) -> pd.DataFrame:
    assets = results["assets"].eval("capacity = existing + added")
    return assets.pivot_table(column, "period", "technology", "sum")


def carbon_cap(name: str) -> Panels:
    uncapped: Cells = {"periods": {"carbon_cap": None}}
    mean_wind = {"wind": lambda table: table.groupby("step")["wind"].transform("mean")}
    unsalvaged = {f"{plant}_cost": restated_costs(plant, salvage=False) for plant in ("coal", "gas", "wind")}
    variants = {
        "no cap": _solve(name, cells=uncapped),
        "20% cut": _solve(name),
        "60% cut": _solve(name, "periods.carbon_cap=0.5x"),
        "20%, sure wind": _solve(name, cells={"series/wind": mean_wind}),
        "strategic wind": _solve(name, cells=uncapped | {"firms": {"behaviour": "cournot"}}),
        "no salvage": _solve(name, cells=uncapped | {"series/build_costs": unsalvaged}),
    }
    for label, results in variants.items():
        print(label)
        _show(_by_technology(results, "capacity").join(results["periods"].set_index("period")[["emissions"]] * 5e-6))
    prices = pd.DataFrame({label: variants[label].carbon_price for label in ("20% cut", "60% cut", "20%, sure wind")})
    capacity = _by_technology(variants["20% cut"], "capacity")
    return {"Capacity under a 20% cut, MW": capacity, "Carbon price, $/t": _show(prices.rename_axis("period"))}


def plant_closure(name: str) -> Panels:
    results = _solve(name)
    _show(results["regions"])
    _show(results["firms"].pivot_table(["profit", "markup"], "firm", "outcome"))
    hourly = results["power_price"].groupby("step").mean().rename_axis("hour")
    earlier = _solve(name, cells={"generators": {"closes": None}})
    _show(pd.concat({"before": _by_technology(earlier, "emissions"), "after": _by_technology(results, "emissions")}))
    _show(earlier["regions"].pivot_table("mean_price", "bus", "outcome"))
    before = earlier["power_price"].groupby("step").mean()
    return {
        f"Mean price in {bus}, A$/MWh": pd.DataFrame({"before": before[bus], "after": hourly[bus]}, index=hourly.index)
        for bus in ("VIC", "NSW")
    }


def storage_for_volatility(name: str) -> Panels:
    bundled = _solve(name)
    _show(bundled["storage_search"])
    _show(bundled["regions"])
    _show(_solve(name, "storage_search.cut=0; lines.capacity=0; lines.reverse_capacity=0")["regions"])
    paths = {}
    for label, owner in ("regulated", None), ("owned by AGL", "AGL"):
        results = _solve(
            name, "storage_search.step=1500; storage_search.cut=1", {"storage": {"owner": owner, "max_build": 750}}
        )
        _show(results["regions"])
        paths[label] = _show(results["storage_search"]).set_index("storage")["worst_volatility"]
    return {"Worst volatility, A$/MWh": pd.DataFrame(paths).rename(index=round).rename_axis("storage, MWh")}


def wind_or_storage(name: str) -> Panels:
    results = _solve(name)
    _show(results["regions"])
    _show(results["best_splits"].T)
    _show(results["investments"])
    sweep = _show(results["budget_split"]).set_index("generation_share")[["mean_price", "volatility"]]
    sweep = sweep.rename(index="{:.0%}".format, columns={"mean_price": "mean"})
    return {"Price in Victoria, A$/MWh": sweep.rename_axis("share of the budget for wind")}


def policy_design(name: str) -> Panels:
    results = _solve(name)
    prices = _show(
        results["policies"]
        .pivot_table("price", "period", "scheme", "max")
        .join(results["periods"].set_index("period")["mean_power_price"])
    )
    _show(results["policies"].groupby(["scheme", "period"])[["taxes", "subsidies"]].sum() / 1e6)
    _show(results["periods"])
    capacity = _show(_by_technology(results, "capacity") / 1000)
    for variant in _solve(name, "policy.emission_intensity=2"), _solve(name, cells={"firms": {"behaviour": None}}):
        _show(_by_technology(variant, "capacity") / 1000)
        _show(variant["periods"])
    _solve(name, cells={"storage": {"response": "fast"}}, gap=1e-3)
    labels = {"emission_intensity": "a tonne", "fast_response": "a MWh of fast response (dearest region)"}
    return {
        "Capacity, GW": capacity[["wind", "solar", "black_coal", "battery"]],
        "Policy prices, A$": prices[list(labels)].rename(columns=labels),
    }


EXAMPLES = {
    "cournot-carbon-cap": carbon_cap,
    "plant-closure": plant_closure,
    "storage-for-volatility": storage_for_volatility,
    "wind-or-storage": wind_or_storage,
    "policy-design": policy_design,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pictures", type=Path, help="the folder for the pictures")
    parser.add_argument("examples", nargs="*", help=f"of {', '.join(EXAMPLES)} (default: all)")
    options = parser.parse_args()
    for name in options.examples or EXAMPLES:
        draw(options.pictures / f"{name}.svg", EXAMPLES[name](name))


if __name__ == "__main__":
    main()
