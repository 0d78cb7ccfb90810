"""The same expansion study in PyPSA, solved whole by HiGHS: the time to a gap, or the gap at a time limit.

    make peer
    python -m benchmarks.pypsa_peer STUDY [--time-limit SECONDS] [--gap 0.001] [--threads 2] [--exact]

This half exports the study; `pypsa_peer_solve.py` runs in PyPSA's environment. The time counts from the start of that
process. PyPSA is credited with the first interior-point iterate whose primal and dual objectives are within the gap,
if nearly feasible, and pays nothing for crossover or for reading the solution back: all of which favours it.
"""

import argparse
import json
import os
import re
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from gridhedge.models.expansion.investment import existing_capacity
from gridhedge.models.expansion.model import Expansion
from gridhedge.models.importers.pypsa.exporting import Export
from gridhedge.models.study import Study, read_study

#: A line of HiGHS's interior-point log: the iteration, the primal and dual objectives, and their residuals.
_ITERATE = re.compile(r"^\s*\d+\*?\s+(-?\d\.\d{6,}e[+-]\d+)" + 3 * r"\s+(-?\d\.\d+e[+-]\d+)", re.MULTILINE)
#: Far from feasibility the two objectives can meet by chance.
_LARGEST_RESIDUAL = 1e-3
#: Beyond these, the peer's model would not be the study's.
_NOT_BUILT = ("unit_size", "energy_budget", "fixed_cost", "ramp_up_limit", "ramp_down_limit", "reverse_capacity")


def export(study: Study, folder: Path) -> None:
    """Every block as one of PyPSA's investment periods, and in investment.json what ties them together."""
    model = Expansion(study)
    investment = model.investment
    for table in ("generators", "storage", "lines", "gas_supplies"):
        if used := [column for column in _NOT_BUILT if study[table].uses(column)]:
            raise SystemExit(f"The PyPSA model has no {used[0]}, which {table} uses.")
    network = Export(study, model.cases, {}, study.setting_by_period("carbon", "price"), model.weights)
    if lost := [note for note in network.draft.notes() if note.startswith("NOT")]:
        raise SystemExit("\n".join(lost))
    network.write(folder)
    generators = study["generators"]
    rates, heat_rates = network.values("generators", "emission_rate"), network.values("generators", "heat_rate")
    if np.ptp(rates, axis=1).any() or np.ptp(np.nan_to_num(heat_rates), axis=1).any():
        raise SystemExit("The PyPSA model needs constant emission rates and heat rates.")

    def in_pypsa(table: str, row: int) -> tuple[str, str, float]:
        """The component, the name, and how many of PyPSA's units go with a MW."""
        name = study[table].names[row]
        if table == "generators":
            return ("Link", f"plant {name}", heat_rates[row, 0]) if heat_rates[row, 0] > 0 else ("Generator", name, 1)
        if table == "lines":
            return "Line" if study[table].given("reactance")[row] else "Link", name, 1
        return "StorageUnit", name, 1

    costs = investment.annuities * (investment.alive @ investment.worths)
    candidates = [
        {
            "asset": in_pypsa(table, row),
            "existing": existing_capacity(study, table)[row].tolist(),
            "most": investment.max_builds[at].tolist(),
            "costs": costs[at].tolist(),
            "alive": investment.alive[at].tolist(),
        }
        for at, (table, row) in enumerate(investment.candidates)
    ]
    if any(np.ptp(candidate["existing"]) for candidate in candidates):
        raise SystemExit("The PyPSA model needs candidates whose existing capacity stays the same.")
    about = {
        "candidates": candidates,
        "blocks_a_period": len(model.cases) // len(investment.worths),
        "caps": (investment.worths * study["periods"].by_period("carbon_cap").diagonal()).tolist(),
        "emitters": [[*in_pypsa("generators", row), rates[row, 0]] for row in range(len(generators)) if rates[row, 0]],
        "constant": study.settings["expansion"]["constant_cost"] * investment.worths.sum(),
    }
    (folder / "investment.json").write_text(json.dumps(about))


def watch(command: list[str], log: Path, gap: float, time_limit: float) -> None:
    """Follow the log until the gap is reached, the time is up or the process ends."""
    began, memory, least, built = time.perf_counter(), 0, np.inf, None
    with log.open("w") as stream, subprocess.Popen(command, stdout=stream, stderr=subprocess.STDOUT) as process:
        try:
            while process.poll() is None and least > gap and time.perf_counter() - began < time_limit:
                time.sleep(0.25)
                with suppress(psutil.Error):
                    memory = max(memory, psutil.Process(process.pid).memory_info().rss)
                text = log.read_text()
                built = built or ("\nBuilt." in text and time.perf_counter() - began)
                for primal, dual, *residuals in (map(float, line) for line in _ITERATE.findall(text)):
                    if (
                        primal
                        and max(residuals) < _LARGEST_RESIDUAL
                        and (apart := abs(primal - dual) / abs(primal)) < least
                    ):
                        least, objectives = apart, (primal, dual)
            seconds = time.perf_counter() - began
        finally:
            process.kill()
    if process.returncode > 0:
        raise SystemExit(log.read_text()[-3000:])
    print(*re.findall(r"^(?:Built\.|Optimum|Ended) .*", log.read_text(), re.MULTILINE), sep="\n")
    print(f"PyPSA ran for {seconds:.0f} s, of which {built or seconds:.0f} s building, in {memory / 1e9:.2f} GB.")
    if np.isfinite(least):
        outcome = "reached" if least <= gap else "at best"
        print(f"Gap {outcome}: {least:.4%} (primal {objectives[0]:.8g}, dual {objectives[1]:.8g}, as scaled).")
    else:
        print("HiGHS logged no interior-point iterate that was nearly feasible.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", type=Path)
    parser.add_argument("--time-limit", type=float, default=600)
    parser.add_argument("--gap", type=float, default=0.001)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--solver", choices=("hipo", "ipx"), default="hipo")
    parser.add_argument("--exact", action="store_true", help="go on to the optimum, with crossover, and print it")
    parser.add_argument("--log", type=Path, help="keep the output of PyPSA and HiGHS here")
    arguments = parser.parse_args()
    python = Path(os.environ.get("GRIDHEDGE_PEER", Path(__file__).parents[1] / ".peer")) / "bin/python"
    if not python.exists():
        raise SystemExit("PyPSA's own environment is absent: run `make peer`.")
    with tempfile.TemporaryDirectory() as folder:
        export(read_study(arguments.study), Path(folder))
        options = {"solver": arguments.solver, "threads": arguments.threads, "parallel": "on"}
        options["run_crossover"] = "on" if arguments.exact else "off"
        command = [
            str(python),
            "-Pu",
            str(Path(__file__).with_name("pypsa_peer_solve.py")),
            folder,
            json.dumps(options),
        ]
        watch(
            command,
            arguments.log or Path(folder) / "log",
            -1 if arguments.exact else arguments.gap,
            arguments.time_limit,
        )


if __name__ == "__main__":
    main()
