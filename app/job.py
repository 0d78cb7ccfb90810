"""One solve, from a study's folder to its result files, on whatever ranks it is given."""

import json
import logging
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from gridhedge import resuming
from gridhedge.folder import RESULT_JSON, ResultFolder
from gridhedge.hpc import launch, stopping
from gridhedge.hpc.checkpoints import Checkpoints
from gridhedge.hpc.errors import GridhedgeError, InputError
from gridhedge.hpc.progress import heartbeat
from gridhedge.hpc.team import Team
from gridhedge.hpc.trace import Timing, this_process
from gridhedge.models.study import Study
from gridhedge.options import Options
from gridhedge.workflows import Workflow, open_study

log = logging.getLogger("gridhedge.job")


@dataclass
class Job:
    study: Path
    out: Path
    options: Options
    #: When the command began, as `time.time()`.
    began: float

    def run(self) -> str | None:
        """Returns the result's status; None on the ranks of a launcher that do not lead."""
        with stopping.on_signals():
            if self.options.ranks > 1 and launch.launched_ranks() == 1:
                return self._start_ranks()
            preload = [f"gridhedge.decomposition.{module}" for module in ("pyomo_start", "methods", "template")]
            return launch.lead(self._lead, preload)

    def _start_ranks(self) -> str:
        order = json.dumps([str(self.study), str(self.out), asdict(self.options), self.began])
        exit_status, errors = launch.run_ranks(self.options.ranks, "gridhedge.rank", [order], log.info)
        if exit_status == InputError.exit_status:
            open_study(self.study, self.options)  # A faulty study is raised here as itself, with its list of faults.
            raise InputError(errors)
        if exit_status == GridhedgeError.exit_status and errors:
            raise GridhedgeError(errors)
        if exit_status != 0:
            raise GridhedgeError(
                f"{errors}\nA rank was killed (status {exit_status}); it may have run out of memory. "
                "To go on from the last checkpoint, run the same command with --resume.".lstrip()
            )
        if errors:
            log.warning("%s", errors)
        return str(json.loads((self.out / RESULT_JSON).read_text(encoding="utf-8"))["status"])

    def _lead(self, team: Team) -> str:
        folder = ResultFolder(self.out, self.study)
        with heartbeat():
            study, workflow = open_study(self.study, self.options)
            with folder.claimed():
                log.info("Solving %s (%s) on %d rank%s", self.study, study.model, team.size, "s" * (team.size > 1))
                for warning in study.warnings:
                    log.warning("Warning: %s", warning)
                try:
                    return self._solve(study, workflow(), team, folder)
                except GridhedgeError as error:
                    if error.evidence is None:
                        raise
                    file = folder.keep_evidence(*error.evidence)
                    raise GridhedgeError(f"{error}\nIt is saved for inspection as {file}") from error

    def _solve(self, study: Any, workflow: Workflow, team: Team, folder: ResultFolder) -> str:
        from gridhedge.decomposition.run import Run, Status
        from gridhedge.summary import summarise
        from gridhedge.writer import Conclusion, ResultWriter

        checkpoints = Checkpoints(self.out, self.options.checkpoint_interval)
        options, saved = resuming.take_over(checkpoints, self.study, study, self.options)
        run = Run(team, options.gap, options.time_limit, options.max_iterations, self.began)
        run.scenarios_per_bundle = options.scenarios_per_bundle
        run.keep_checkpoints(checkpoints, saved)
        if options.time_limit is not None:
            stopping.limit_time(options.time_limit, run.seconds_left)
        team.trace = [] if options.timing else None
        with folder.staging() as staging, ResultWriter(staging) as writer:
            if isinstance(study, Study):
                writer.keep_inputs(study)
            try:
                conclusion = workflow.solve(study, options, run, writer)
            except stopping.StoppedError as stop:  # It came before the method had anything to report.
                lower = run.history[-1].lower if run.history else -math.inf
                conclusion = Conclusion(Status.STOPPED, run.method or options.method, lower, math.inf, None, str(stop))
            result = writer.finish(conclusion, run, study.model, asdict(options))
            folder.publish(staging, has_solution=conclusion.objective is not None)
        if team.trace is not None and saved is None and not stopping.requested():
            seconds, calls, team.trace = run.seconds, team.trace, None
            writing = (checkpoints.seconds_writing, checkpoints.written)
            Timing(seconds, len(run.history), *writing, team.call(this_process), calls).write(self.out)
        lines = ["", *summarise(result, conclusion.outcome.summary), f"Results are in {self.out}"]
        if conclusion.status is not Status.STOPPED or conclusion.is_finished:
            checkpoints.mark_finished()
        elif checkpoints.exist:
            lines.append("To go on from here, run the same command with --resume.")
        log.info("%s", "\n".join(lines))
        return str(conclusion.status)
