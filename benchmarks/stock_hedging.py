"""Hedging beside stock mpi-sppy with HiGHS, on the same scenarios and to the same proven gap.

python -m benchmarks.stock_hedging STUDY [--gap 0.001] [--cap SECONDS] [--rho 0.1,1] [--bundle 4]

The carbon cap is left out for both, since mpi-sppy cannot state an expected cap. It needs a rank each for its hub, its
bound and its incumbent, and a linearised proximal term, since HiGHS's QP solver does not finish at this size.
"""

import argparse
import contextlib
import math
import re
import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks.commitment import BOUNDS_HEAD, bounds_row
from benchmarks.measure import Measurement, measure, measure_solve
from gridhedge.models.families import build_model
from gridhedge.models.study import read_study

#: A line of mpi-sppy's table: seconds, iteration, marks, bound, incumbent, relative gap.
_PROGRESS = re.compile(r"^\[\s*[\d.]+\]\s+(\d+)\s+[A-Z* ]*?\s(\S+)\s+(\S+)\s+(\S+)%", re.MULTILINE)
_TIMED_OUT = 124
#: Unless told, mpi-sppy is stopped once it has taken this many times as long as gridhedge.
_PATIENCE = 6


def uncapped(study: Path, folder: Path) -> Path:
    """A copy of the study in `folder`, without its carbon cap."""
    copy = Path(shutil.copytree(study, folder / "study", copy_function=shutil.copyfile))
    settings = copy / "study.toml"
    settings.write_text(re.sub(r"(?m)^cap\s*=.*$", "", settings.read_text(encoding="utf-8")), encoding="utf-8")
    return copy


def measure_stock(study: Path, gap: float, cap: float, rho: float = 0.1, bundle: int = 1) -> Measurement:
    """Runs for at most `cap` seconds. The result has the status, bounds, gap and iterations of a result.json."""
    program = build_model(read_study(study))
    if program.links.names:
        raise SystemExit(f"mpi-sppy cannot state {program.links.names[0]}.")
    line: list[str | Path] = [
        Path(sys.executable).with_name("mpiexec"),
        "-n",
        "3",
        sys.executable,
        "-u",
        "-m",
        "mpi4py",
    ]
    line += ["-m", "mpisppy.generic_cylinders", "--module-name", Path(__file__).resolve().with_name("stock_scenarios")]
    line += ["--study", study.resolve(), "--num-scens", str(len(program.scenario_groups()))]
    line += ["--solver-name", "appsi_highs", "--max-solver-threads", "1", "--linearize-proximal-terms"]
    line += ["--default-rho", str(rho), "--lagrangian", "--xhatxbar", "--rel-gap", str(gap)]
    line += ["--max-iterations", "100000", "--intra-hub-conv-thresh", "0"]
    line += ["--scenarios-per-bundle", str(bundle)] if bundle > 1 else []
    # mpi-sppy writes log files where it runs, and looks at its own time limit only between iterations.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        measured = measure(["timeout", str(cap), *line])
    if measured.exit_status not in (0, _TIMED_OUT):
        raise SystemExit(f"mpi-sppy failed:\n{measured.output}")
    iterations, *figures = (_PROGRESS.findall(measured.output) or [("0", "inf", "inf", "inf")])[-1]
    lower, upper, percent = (float(text) if math.isfinite(float(text)) else None for text in figures)
    reached = None if percent is None else percent / 100
    status = "optimal" if measured.exit_status == 0 and reached is not None and reached <= gap else "stopped"
    measured.result = {"status": status, "lower_bound": lower, "upper_bound": upper, "gap": reached}
    measured.result |= {"iterations": int(iterations), "setting": f"rho {rho}, bundles of {bundle}"}
    return measured


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path)
    parser.add_argument("--gap", type=float, default=0.001)
    parser.add_argument("--cap", type=float, help=f"seconds for each run of mpi-sppy ({_PATIENCE} times gridhedge's)")
    parser.add_argument("--rho", default="0.1", help="values to try, with commas between")
    parser.add_argument("--bundle", type=int, default=1, help="scenarios in each of mpi-sppy's bundles")
    options = parser.parse_args()
    print(BOUNDS_HEAD)
    with tempfile.TemporaryDirectory() as folder:
        study = uncapped(options.study, Path(folder))
        ours = measure_solve(study, "--method", "ph", "--ranks", "2", "--gap", str(options.gap))
        print(bounds_row("gridhedge, 2 ranks", ours), flush=True)
        for rho in options.rho.split(","):
            cap = options.cap or _PATIENCE * ours.seconds
            peer = measure_stock(study, options.gap, cap, float(rho), options.bundle)
            print(bounds_row(f"mpi-sppy, 3 ranks, {peer.result['setting']}", peer), flush=True)


if __name__ == "__main__":
    main()
