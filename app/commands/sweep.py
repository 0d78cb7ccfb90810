"""Solve a study for several values of its settings, here or as a SLURM job array, and compare the results."""

import shlex
import sys
import time
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from gridhedge.commands import site_arguments, solve
from gridhedge.console import exit_status_of, shown_log
from gridhedge.hpc import stopping
from gridhedge.hpc.errors import InputError
from gridhedge.options import Options


def add_arguments(parser: ArgumentParser) -> None:
    solve.add_arguments(parser)
    meaning = "such as carbon.price=0,50,100 or periods.carbon_cap=1x,0.8x; repeat it for every combination"
    parser.add_argument("--vary", metavar="NAME=A,B,...", action="append", required=True, help=meaning)
    site_arguments.add(parser, required=False)


def run(arguments: Namespace) -> int:
    from gridhedge import submission, sweep
    from gridhedge.folder import ResultFolder
    from gridhedge.hpc import batch, launch, scheduler

    study, out, options = arguments.study, arguments.out, solve.options_of(arguments)
    request, cases = site_arguments.read(arguments), sweep.cases_of(arguments.vary)
    if launch.launched_ranks() > 1:
        raise InputError("A sweep starts its own ranks. Run it without mpiexec or srun, and give --ranks.")
    scheduler.refuse_if_queued(out)
    sweep.refuse_other_plan(out, cases)
    runs = {sweep.case_folder(out, n): sweep.case_options(options, case) for n, case in enumerate(cases, 1)}
    for folder, changed in runs.items():
        submission.check_ahead(study, folder, changed)
    script = None
    if request is not None:
        site, seconds = request
        tasks = [submission.task(study, folder, changed) for folder, changed in runs.items()]
        array = batch.Batch(study.resolve().name, options.ranks, seconds, tasks, is_array=True)
        array.start, array.afterwards = submission.start_flags(options), ["status", str(out.absolute())]
        script = batch.script(array, site)
    if arguments.dry_run:
        print(script, end="")
        return 0
    ResultFolder(out, study).check()
    sweep.write_plan(out, cases)
    if script is not None:
        print(f"Submitted {len(cases)} cases as job {scheduler.submit(script, out)}. Compare them with:")
        print(f"  gridhedge status {shlex.quote(str(out))}")
        return 0
    exit_status = _solve_in_turn(study, runs)
    print("\n".join(["", *sweep.compare(out)]))
    return exit_status


def _solve_in_turn(study: Path, runs: dict[Path, Options]) -> int:
    """A case that fails does not hold up the others. An infeasible one is a finding of the sweep, not a failure."""
    from gridhedge.job import Job

    def solve_case(folder: Path) -> int:
        return solve.EXIT_STATUS[str(Job(study, folder, runs[folder], time.time()).run())]

    statuses = set()
    with stopping.on_signals(), shown_log():
        for number, folder in enumerate(runs, 1):
            if stopping.requested():
                print("The sweep was stopped. Repeat the command with --resume to go on.", file=sys.stderr)
                return 4
            print(f"\nCase {number} of {len(runs)}: {runs[folder].change}", flush=True)
            statuses.add(exit_status_of(partial(solve_case, folder)))
    return min(statuses - {0, 3}, default=0)
