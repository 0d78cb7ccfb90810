"""A copy of an expansion study in which gas-fired plants are built in whole units.

python -m benchmarks.studies.lumpy STUDY DIR [--unit-size 200]
"""

import argparse
import shutil
from pathlib import Path

import pandas as pd


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--unit-size", type=float, default=200, help="MW")
    options = parser.parse_args()
    generators = pd.read_csv(options.study / "generators.csv", dtype=str, keep_default_na=False)
    is_lumpy = (generators.reindex(columns=["gas_node", "build_cost"], fill_value="") != "").all(axis=1)
    if not is_lumpy.any():
        raise SystemExit(f"No generator of {options.study} has both a gas_node and a build_cost.")
    generators.loc[is_lumpy, "unit_size"] = f"{options.unit_size:g}"
    for file in (file for file in options.study.rglob("*") if file.is_file()):
        (copy := options.folder / file.relative_to(options.study)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    generators.to_csv(options.folder / "generators.csv", index=False)
    print(f"Wrote {options.folder}, with {is_lumpy.sum()} candidates in units of {options.unit_size:g} MW.")


if __name__ == "__main__":
    main()
