"""Public two-stage test problems against their known optima, one Markdown row as each ends.

python -m benchmarks.smps FOLDER [NAME ...] [--method auto] [--ranks 2] [--time-limit 600]

FOLDER has one folder of SMPS files for each name. A NAME may be the start of several, such as sslp.
The problems come from SIPLIB, the POSTS set, the SLP test set and Linderoth, Shapiro and Wright (2006).
The exit status is 1 if any row misses its target.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import gridhedge
from benchmarks.measure import Measurement, measure, measure_solve

#: The range in which the optimum is known to lie, with probabilities as written, and the gap to reach.
LISTED = {
    "farmer": (-108_389.9994043, -108_389.9994043, 0.001),
    "lands": (381.853333, 381.853333, 0.001),
    # Its probabilities fall to 1e-13. Unless the costs are scaled up, a solver stops short at 447.324356.
    "pgp2": (447.3243455, 447.3243455, 0.001),
    "pltexpa2_6": (-9.4793544, -9.4793544, 0.001),
    "fxm2_6": (18_417.065572, 18_417.065572, 0.001),
    "env_aggr": (20_478.69899, 20_478.69899, 0.001),
    "env_1200": (22_428.90823, 22_428.90823, 0.001),
    "stormg2_8": (15_535_235.730, 15_535_235.730, 0.001),
    "stormg2_125": (15_512_091.185, 15_512_091.185, 0.001),
    "sizes3": (224_433.672, 224_433.672, 0.01),
    "dcap233_200": (1_834.565368, 1_834.565368, 0.01),
    "dcap332_200": (1_057.0, 1_060.676, 0.01),
    "sslp_5_25_50": (-121.6, -121.6, 0.001),
    "sslp_15_45_5": (-262.4, -262.4, 0.001),
    "sslp_10_50_50": (-364.64, -364.64, 0.001),
    "sslp_10_50_500": (-349.136, -349.136, 0.001),
}
#: The published range, from the outer ends of 95% intervals, and how many scenarios to draw.
SAMPLED = {
    "lands_1e6": (225.629, 225.629, 200),
    "20term": (254_298.57 - 38.74, 254_311.55 + 5.56, 24),
    "storm": (15_498_657.8 - 73.9, 15_498_739.41 + 19.11, 15),
}
#: The known optima are rounded to about this share.
_ROUNDING = 1e-8


def _meets(lower: float | None, upper: float | None, least: float, most: float) -> bool:
    slack = _ROUNDING * abs(most)
    return lower is not None and upper is not None and lower <= most + slack and upper >= least - slack


def _range(lower: float | None, upper: float | None) -> str:
    return " to ".join(dict.fromkeys("unknown" if end is None else f"{end:,.8g}" for end in (lower, upper)))


def _listed(study: Path, options: list[str]) -> tuple[list[str], bool, Measurement]:
    least, most, target = LISTED[study.name]
    run = measure_solve(study, "--gap", str(target), *options)
    lower, upper, gap = (run.result[key] for key in ("lower_bound", "upper_bound", "gap"))
    agrees = _meets(lower, upper, least, most)
    shown_gap = f"{'unknown' if gap is None else f'{gap:.3%}'} (target {target:.1%})"
    cells = [run.result["method"], _range(least, most), _range(lower, upper), "yes" if agrees else "NO", shown_gap]
    return cells, agrees and run.result["status"] == "optimal", run


def _sampled(study: Path, options: list[str]) -> tuple[list[str], bool, Measurement]:
    least, most, samples = SAMPLED[study.name]
    with tempfile.TemporaryDirectory() as out:
        solve: list[str | Path] = [sys.executable, "-P", "-m", "gridhedge", "solve", study, "--out", out]
        run = measure([*solve, "--samples", str(samples), *options])
        if run.exit_status != 4 or "estimates" not in (results := gridhedge.load_results(out)):
            raise SystemExit(f"{study} gave no estimates:\n{run.output}")
        estimates = results["estimates"].set_index("measure")
    lower, upper = estimates.at["optimum_bound", "low"], estimates.at["decision_value", "high"]
    gap = estimates.at["gap", "high"] / abs(estimates.at["decision_value", "estimate"])
    agrees, method = _meets(lower, upper, least, most), f"{results.method}, {samples} samples"
    cells = [method, _range(least, most), _range(lower, upper), "yes" if agrees else "NO", f"{gap:.3%} (95% limit)"]
    return cells, agrees, run


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    for option, default in (("--method", "auto"), ("--ranks", "2"), ("--time-limit", "600")):
        parser.add_argument(option, default=default)
    given, known = parser.parse_args(), [*SAMPLED, *LISTED]
    names = []
    for start in given.names or [""]:
        names += ([start] if start in known else [name for name in known if name.startswith(start)]) or [start]
    if unknown := [name for name in names if name not in known]:
        parser.error(f"{unknown[0]} is not one of {', '.join(known)}")

    options, missed = ["--method", given.method, "--ranks", given.ranks, "--time-limit", given.time_limit], False
    print("| problem | method | known optimum | found | agrees | gap | seconds | GB |\n" + "|---" * 8 + "|", flush=True)
    for name in names:
        cells, passed, run = (_listed if name in LISTED else _sampled)(given.folder / name, options)
        print("|", " | ".join([name, *cells, f"{run.seconds:.1f}", f"{run.peak_gigabytes:.2f}"]), "|", flush=True)
        missed |= not passed
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
