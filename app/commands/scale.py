"""Time a study on several numbers of ranks, here or as SLURM jobs, and project it to more."""

import shlex
import subprocess
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import replace
from pathlib import Path

from gridhedge.commands import site_arguments, solve
from gridhedge.hpc import launch, trace
from gridhedge.hpc.batch import Batch, Task, script
from gridhedge.hpc.errors import GridhedgeError, InputError
from gridhedge.hpc.site import Site

_MOST_RANKS = 100_000
_USUAL_PROJECTION = [2**power for power in range(1, 11)]


def _counts(text: str) -> list[int]:
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() and 1 <= int(part) <= _MOST_RANKS for part in parts):
        raise ArgumentTypeError(f"{text!r} must be numbers of ranks between commas, as in 1,2,4")
    return sorted(set(map(int, parts)))


def add_arguments(parser: ArgumentParser) -> None:
    solve.add_arguments(parser, without=("ranks", "resume", "restart", "time_limit", "timing", "scenario_copies"))
    meaning = "the numbers of ranks to time; those beyond this machine's cores are projected"
    parser.add_argument("--ranks", dest="counts", metavar="1,2,4", type=_counts, required=True, help=meaning)
    meaning = "further numbers of ranks to project to (default: the powers of 2 up to 1024)"
    parser.add_argument("--project", metavar="64,256", type=_counts, default=_USUAL_PROJECTION, help=meaning)
    parser.add_argument("--weak", action="store_true", help="repeat the scenarios once for each rank")
    site_arguments.add(parser, required=False)


def run(arguments: Namespace) -> int:
    from gridhedge import submission
    from gridhedge.folder import ResultFolder
    from gridhedge.hpc import scheduler
    from gridhedge.scaling import study as scaling

    study, out, request = arguments.study, arguments.out, site_arguments.read(arguments)
    if launch.launched_ranks() > 1:
        raise InputError("A scaling study starts its own ranks. Run it without mpiexec or srun.")
    options = replace(solve.options_of(arguments), timing=True, restart=True)
    cores = _MOST_RANKS if request else trace.cores_of([trace.this_process()])
    counts = [ranks for ranks in arguments.counts if ranks <= cores] or [1]
    plan = scaling.Plan(study.resolve().name, arguments.weak, counts, sorted({*arguments.counts, *arguments.project}))
    tasks = {}
    for ranks in counts:
        folder, timed = scaling.run_folder(out, ranks), replace(options, scenario_copies=ranks if plan.weak else 1)
        scheduler.refuse_if_queued(folder)
        submission.check_ahead(study, folder, timed)
        tasks[ranks] = submission.task(study, folder, timed)
    scripts = {ranks: _script(plan.name, ranks, task, *request) for ranks, task in tasks.items()} if request else {}
    if arguments.dry_run:
        print("\n".join(scripts.values()), end="")
        return 0
    for folder in (out, *(task.out for task in tasks.values())):
        ResultFolder(folder, study).check()
        (folder / trace.TIMING_JSON).unlink(missing_ok=True)
    plan.write(out)
    if scripts:
        jobs = ", ".join(scheduler.submit(text, tasks[ranks].out) for ranks, text in scripts.items())
        print(f"Submitted jobs {jobs}. See the table with:\n  gridhedge status {shlex.quote(str(out))}")
        return 0
    if arguments.counts[-1] > cores:
        print(f"This machine has {cores} cores, so larger numbers of ranks are projected, not run.")
    for ranks, task in tasks.items():
        _time_here(ranks, task)
    print("\n".join(["", *scaling.report(out)]))
    return 0


def _script(name: str, ranks: int, task: Task, site: Site, seconds: int) -> str:
    """The jobs run one after another, so as not to slow each other, and a resumed run would be no timing."""
    site = replace(site, requeues=0, nodes=None, sbatch=["--dependency=singleton", *site.sbatch])
    batch = Batch(f"scale-{name}", ranks, seconds, [task], start=["--restart"])
    batch.afterwards = ["status", str(task.out.parent)]
    return script(batch, site)


def _time_here(ranks: int, task: Task) -> None:
    """Each run is a process of its own, so that none starts warm and each has its own peak of memory."""
    print(f"Timing {ranks} rank{'s' * (ranks > 1)} ...", flush=True)
    solve_task = ["solve", *task.arguments, f"--out={task.out}", f"--ranks={ranks}", "--restart"]
    log = Path(task.out, "solve.log")
    with log.open("w", encoding="utf-8") as stream:
        command = [sys.executable, "-P", "-m", "gridhedge", *solve_task]
        exit_status = subprocess.run(command, stdout=stream, check=False).returncode
    if exit_status not in (0, 4) or not (task.out / trace.TIMING_JSON).exists():
        failure = GridhedgeError(f"The run on {ranks} ranks gave no timing. Its log is {log}")
        failure.exit_status = exit_status if exit_status in (2, 3, 4) else 1
        raise failure
