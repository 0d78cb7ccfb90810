"""What each rank executes when gridhedge starts MPI itself."""

import json
import sys
from pathlib import Path

from gridhedge.console import exit_status_of, shown_log
from gridhedge.hpc import launch, stopping


def _work(order: str) -> int:
    with stopping.on_signals(), shown_log():
        launch.listen_to_parent()
        # Imported only now, so that a signal in the first second already ends the run well.
        from gridhedge.job import Job
        from gridhedge.options import Options

        study, out, options, began = json.loads(order)
        Job(Path(study), Path(out), Options(**options), began).run()
    return 0


if __name__ == "__main__":
    raise SystemExit(launch.end_with(exit_status_of(lambda: _work(sys.argv[1]))))
