"""Time and memory to read and check a study, and one with ten times its scenarios; and the size of a report.

python -m benchmarks.reading STUDY [--results DIR]
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measure import measure

_GRIDHEDGE = (sys.executable, "-P", "-m", "gridhedge")
# Measured inside the process, so that start-up does not flatter the ratios. getrusage would inherit our peak.
_READ = """
import sys, time
from gridhedge.models.study import read_study
peak = lambda: int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
before, began = peak(), time.perf_counter()
read_study(sys.argv[1])
print(time.perf_counter() - began, peak() - before)
"""


def multiply_scenarios(study: Path, folder: Path, times: int) -> None:
    shutil.copytree(study, folder, copy_function=shutil.copyfile)
    for path in (folder / "scenarios.csv", *folder.glob("series/*.csv")):
        table, key = pd.read_csv(path, dtype=str), "name" if path.parent == folder else "scenario"
        if "probability" in table:
            table["probability"] = table["probability"].astype(float) / times
        if key in table:
            copies = (table.assign(**{key: table[key] + f"_{copy}"}) for copy in range(times))
            pd.concat(copies).to_csv(path, index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path)
    parser.add_argument("--results", type=Path, help="a solve's --out, to make a report of")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        print(
            "| input | MB | `check`, whole process, s | reading alone, s | reading alone, MB |\n|---|--:|--:|--:|--:|"
        )
        for times in (1, 10):
            study = Path(scratch) / f"times_{times}"
            multiply_scenarios(arguments.study, study, times)
            checked, read = measure([*_GRIDHEDGE, "check", study]), measure([sys.executable, "-P", "-c", _READ, study])
            if checked.exit_status or read.exit_status:
                raise SystemExit(checked.output + read.output)
            size = sum(file.stat().st_size for file in study.rglob("*.csv")) / 1e6
            seconds, memory = map(float, read.output.split())
            print(f"| {times} × | {size:.1f} | {checked.seconds:.2f} | {seconds:.2f} | {memory:.0f} |")
        if arguments.results:
            page = Path(scratch) / "report.html"
            made = measure([*_GRIDHEDGE, "report", arguments.results, "--out", page])
            if made.exit_status:
                raise SystemExit(made.output)
            print(
                f"Report: {page.stat().st_size / 1e6:.1f} MB, in {made.seconds:.1f} s and {made.peak_gigabytes:.2f} GB"
            )


if __name__ == "__main__":
    main()
