"""One solve, from a study's folder to its result files, on whatever ranks it is given.

Run as a module, this is what each rank executes when gridhedge starts MPI itself.
"""

import json
import logging
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

from gridhedge.console import exit_status_of, shown_log
from gridhedge.folder import RESULT_JSON, ResultFolder
from gridhedge.hpc import launch
from gridhedge.hpc.errors import GridhedgeError, InputError
from gridhedge.hpc.progress import heartbeat
from gridhedge.hpc.team import Team
from gridhedge.options import Options
from gridhedge.workflows import open_study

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
        if self.options.ranks > 1 and launch.launched_ranks() == 1:
            return self._start_ranks()
        return launch.lead(self._lead)

    def _start_ranks(self) -> str:
        # Faults are reported before MPI starts.
        open_study(self.study)
        ResultFolder(self.out, self.study).check()
        order = json.dumps([str(self.study), str(self.out), asdict(self.options), self.began])
        exit_status, errors = launch.run_ranks(self.options.ranks, "gridhedge.job", [order], log.info)
        if exit_status != 0:
            kind = InputError if exit_status == InputError.exit_status else GridhedgeError
            raise kind(errors or f"A rank ended abruptly (status {exit_status}); it may have run out of memory.")
        if errors:
            log.warning("%s", errors)
        return str(json.loads((self.out / RESULT_JSON).read_text(encoding="utf-8"))["status"])

    def _lead(self, team: Team) -> str:
        with heartbeat():
            study, workflow = open_study(self.study)
            folder = ResultFolder(self.out, self.study)
            folder.check()
            log.info("Solving %s (%s) on %d rank%s", self.study, study.model, team.size, "s" * (team.size > 1))
            for warning in study.warnings:
                log.warning("Warning: %s", warning)

            from gridhedge.decomposition.run import Run
            from gridhedge.summary import summarise
            from gridhedge.writer import ResultWriter

            options = self.options
            run = Run(team, options.gap, options.time_limit, options.max_iterations, self.began)
            with folder.staging() as staging, ResultWriter(staging) as writer:
                conclusion = workflow().solve(study, options, run, writer)
                result = writer.finish(conclusion, run, study.model, asdict(options))
                folder.publish(staging, has_solution=conclusion.objective is not None)
        log.info("%s", "\n".join(["", *summarise(result, conclusion.outcome.summary), f"Results are in {self.out}"]))
        return str(conclusion.status)


def _as_rank(order: str) -> int:
    study, out, options, began = json.loads(order)
    with shown_log():
        Job(Path(study), Path(out), Options(**options), began).run()
    return 0


if __name__ == "__main__":
    raise SystemExit(exit_status_of(lambda: _as_rank(sys.argv[1])))
