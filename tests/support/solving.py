"""Ways to solve a study in a test."""

import json
import subprocess
import sys

from gridhedge.decomposition import methods
from gridhedge.decomposition.run import Run
from gridhedge.models.families import build_model
from gridhedge.models.study import read_study


def solve_in_memory(folder, method, gap=1e-9, **limits):
    """The decomposition's `Solution`, with no result files."""
    return methods.solve(build_model(read_study(folder)), method, Run(gap=gap, **limits), lambda *_: None)


def command(*arguments, launcher=(), **options):
    """Run the real command line in a process of its own."""
    line = [*launcher, sys.executable, "-P", "-m", "gridhedge", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, check=False, **{"timeout": 900} | options)


def result_json(folder):
    return json.loads((folder / "result.json").read_text())
