"""Solve a study as a SLURM job that checkpoints and requeues itself until it is done."""

import shlex
import sys
from argparse import ArgumentParser, Namespace

from gridhedge.commands import site_arguments, solve


def add_arguments(parser: ArgumentParser) -> None:
    solve.add_arguments(parser)
    site_arguments.add(parser, required=True)


def run(arguments: Namespace) -> int:
    from gridhedge import submission
    from gridhedge.folder import ResultFolder
    from gridhedge.hpc import batch, scheduler

    study, out, options = arguments.study, arguments.out, solve.options_of(arguments)
    request = site_arguments.read(arguments)
    assert request is not None
    site, seconds = request
    scheduler.refuse_if_queued(out)
    for warning in submission.check_ahead(study, out, options):
        print(f"Warning: {warning}", file=sys.stderr)
    if options.method == "extensive":
        print("Warning: --method extensive uses one rank and cannot resume: give it all its time.", file=sys.stderr)
    tasks, start = [submission.task(study, out, options)], submission.start_flags(options)
    script = batch.script(batch.Batch(study.resolve().name, options.ranks, seconds, tasks, start=start), site)
    if arguments.dry_run:
        print(script, end="")
        return 0
    ResultFolder(out, study).check()
    print(f"Submitted job {scheduler.submit(script, out)}. Follow it with:\n  gridhedge status {shlex.quote(str(out))}")
    return 0
