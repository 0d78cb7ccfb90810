"""gridhedge and its peers in turn, on the same study and cores and to the same gap.

python -m benchmarks.compare STUDY [--solvers gridhedge,blocks,highs,pypsa] [--algorithms hipo,ipx] [--time-limit 600]

gridhedge  the whole `solve` command, from start to files written, with default options
blocks     the yardstick: one cold solve of every block
highs      HiGHS on the extensive form, solver time only (highs_log.py says how it is timed)
pypsa      PyPSA with HiGHS, timed in the same way; for expansion studies, after `make peer`
mpi-sppy   stock mpi-sppy and our `--method ph`, both as whole processes and without the carbon cap; for markets

Each later algorithm of a peer is cut off at that peer's best time so far. Each run is added to timings.csv as it ends.
"""

import argparse
import json
import os
import platform
import sys
import tempfile
from collections.abc import Callable
from datetime import date
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks import highs_peer, pypsa_peer, timings
from benchmarks.highs_log import ALGORITHMS, best_options, follow
from benchmarks.measure import Measurement, measure_solve
from benchmarks.stock_hedging import measure_stock, uncapped
from benchmarks.timings import US, Timing, UnableError
from gridhedge import InputError
from gridhedge.models.families import build_model
from gridhedge.models.study import read_study

_HERE = Path(__file__).parent


class Comparison:
    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self._options, self._scratch = options, scratch
        self._study = read_study(options.study)
        self._program = program = build_model(self._study)
        blocks = map(program.block, range(len(program.weights)))
        self._columns = len(program.first_stage.cost) + sum(len(block.program.cost) for block in blocks)
        self.name = options.study.resolve().name
        self.uncapped_name = f"{self.name} uncapped"

    def ours(self) -> None:
        self._solve(self._options.study, self.name)

    def blocks(self) -> None:
        self._keep("cold blocks", "", highs_peer.solve_blocks_cold(self._program, self._options.time_limit))

    def highs(self) -> None:
        saved = self._scratch / "extensive.npz"
        has_integers = highs_peer.export(self._study, self._program, saved)
        self._in_turn("HiGHS", [sys.executable, "-Pu", _HERE / "highs_peer_solve.py", saved], has_integers)

    def pypsa(self) -> None:
        (folder := self._scratch / "network").mkdir()
        pypsa_peer.export(self._study, folder)
        self._in_turn("PyPSA", [pypsa_peer.PYTHON, "-Pu", _HERE / "pypsa_peer_solve.py", folder], False)

    def stock_hedging(self) -> None:
        if self._study.model != "market":
            raise UnableError("It is compared on markets only.")
        study = uncapped(self._options.study, self._scratch)
        self._solve(study, self.uncapped_name, "--method", "ph")
        measured = measure_stock(study, self._options.gap, self._options.time_limit)
        self._keep("mpi-sppy", "", _timing(measured, "mpi-sppy", "pyomo", "highspy"), self.uncapped_name)

    def _solve(self, study: Path, name: str, *more: str) -> None:
        measured = measure_solve(study, "--ranks", str(self._options.cores), "--gap", str(self._options.gap), *more)
        timing = _timing(measured, US, "highspy")
        timing.note = "{method}, iterations: {iterations}".format(**measured.result)
        self._keep(US, " ".join(more), timing, name)

    def _in_turn(self, peer: str, command: list[str | Path], has_integers: bool) -> None:
        options, limit, has_ended = self._options, self._options.time_limit, False
        more = dict(option.split("=", 1) for option in options.highs_option)
        for algorithm in options.algorithms:
            if has_integers and algorithm == "pdlp":
                continue
            settings = best_options(algorithm, options.gap, options.cores, has_integers) | more
            log = (options.logs or self._scratch) / f"{self.name}-{peer}-{algorithm}.log"
            timing = follow([*command, json.dumps(settings)], options.gap, limit, log)
            self._keep(peer, " ".join([algorithm, *options.highs_option]), timing)
            # A stall sets the time to beat only while there is no other.
            if timing.outcome == "reached" or (timing.outcome == "stalled" and not has_ended):
                limit, has_ended = timing.seconds, True

    def _keep(self, solver: str, setting: str, timing: Timing, name: str = "") -> None:
        options = self._options
        machine = f"{platform.machine()}; {os.cpu_count()} cores; {psutil.virtual_memory().total / 1e9:.0f} GB"
        about = {"date": date.today(), "machine": machine, "study": name or self.name, "columns": self._columns}
        about |= {"cores": options.cores, "asked_gap": options.gap, "solver": solver, "setting": setting}
        timings.append(options.data, about, timing)
        print(f"{solver} {setting}".strip() + f": {timing.outcome}, {timing.seconds:.1f} s", flush=True)


def _timing(measured: Measurement, *packages: str) -> Timing:
    result = measured.result
    return Timing(
        "reached" if result["status"] == "optimal" else "cut off",
        measured.seconds,
        peak_gigabytes=measured.peak_gigabytes,
        versions="; ".join([*(f"{name} {version(name)}" for name in packages), f"python {platform.python_version()}"]),
        **{name: result[name] for name in ("lower_bound", "upper_bound", "gap")},
    )


_SOLVERS = {
    US: Comparison.ours,
    "blocks": Comparison.blocks,
    "highs": Comparison.highs,
    "pypsa": Comparison.pypsa,
    "mpi-sppy": Comparison.stock_hedging,
}


def _some_of(*choices: str) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        if not set(text.split(",")) <= set(choices):
            raise argparse.ArgumentTypeError(f"give some of {','.join(choices)}")
        return text.split(",")

    return parse


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", type=Path)
    parser.add_argument("--solvers", type=_some_of(*_SOLVERS), default=list(_SOLVERS), help="default: all")
    parser.add_argument("--algorithms", type=_some_of(*ALGORITHMS), default=ALGORITHMS, help=",".join(ALGORITHMS))
    parser.add_argument("--time-limit", type=float, default=600, help="seconds for each run of a peer")
    parser.add_argument("--gap", type=float, default=0.001)
    parser.add_argument("--cores", type=int, default=2, help="our ranks, and HiGHS's threads")
    parser.add_argument("--highs-option", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--data", type=Path, default=timings.DATA)
    parser.add_argument("--logs", type=Path, help="a folder in which to keep HiGHS's logs")
    options = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: options.cores])
    if options.logs:
        options.logs.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            comparison = Comparison(options, Path(scratch))
        except InputError as error:
            raise SystemExit(str(error)) from None
        for solver in options.solvers:
            try:
                _SOLVERS[solver](comparison)
            except UnableError as reason:
                print(f"{solver}: not run. {reason}", flush=True)
    if options.data.exists():
        print(timings.table(timings.latest(options.data, [comparison.name, comparison.uncapped_name])))


if __name__ == "__main__":
    main()
