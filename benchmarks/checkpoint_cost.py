"""What share of a run goes into checkpoints at the usual interval.

python -m benchmarks.checkpoint_cost STUDY [solve's options]

The time is that of gathering, packing, writing and syncing them, during which all other ranks wait.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.measure import measure
from gridhedge.hpc.checkpoints import FOLDER
from gridhedge.hpc.trace import Timing


def main(study: str, *options: str) -> None:
    # Not in the temporary folder, which may be memory and so flatter the disk.
    with tempfile.TemporaryDirectory(dir=".") as out:
        run = measure([sys.executable, "-P", "-m", "gridhedge", "solve", study, "--out", out, "--timing", *options])
        if (timing := Timing.read(Path(out))) is None or not timing.checkpoints:
            raise SystemExit(f"The run wrote no checkpoint:\n{run.output}")
        megabytes = (Path(out) / FOLDER / "latest.h5").stat().st_size / 1e6
    print(
        f"{timing.checkpoints} checkpoints, the last of {megabytes:.1f} MB, took {timing.checkpoint_seconds:.2f} s "
        f"of {timing.seconds:.1f} s: {timing.checkpoint_seconds / timing.seconds:.2%}."
    )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    main(*sys.argv[1:])
