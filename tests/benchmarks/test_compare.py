"""The comparison gives each peer our study, and reads from HiGHS's log only what it shows."""

import subprocess
import sys
from importlib import import_module

import pandas as pd
import pytest

from support.processes import ROOT, TINY


@pytest.mark.slow
def test_every_algorithm_of_highs_finds_our_optimum(tmp_path):
    def run(module, *arguments):
        line = [sys.executable, "-m", f"benchmarks.{module}", *arguments, "--data", tmp_path / "runs.csv"]
        return subprocess.run(line, cwd=ROOT, capture_output=True, text=True, timeout=600, check=True).stdout

    run("compare", TINY, "--solvers", "gridhedge,highs", "--algorithms", "hipo", "--cores", "1")
    for algorithm in ("ipx", "simplex"):
        run("compare", TINY, "--solvers", "highs", "--algorithms", algorithm, "--cores", "1")
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert runs["outcome"].tolist() == ["reached"] * 4
    assert runs["upper_bound"].tolist() == pytest.approx([runs["upper_bound"][0]] * 4, rel=1e-3)
    assert "| HiGHS ipx |" in run("timings", "--picture", tmp_path / "runs.svg")
    assert (tmp_path / "runs.svg").read_text().count("<circle") == 4


def test_objectives_that_meet_far_from_feasibility_do_not_count_and_a_stall_dates_from_the_last_progress(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    progress = import_module("benchmarks.highs_log").Progress(0.001)
    progress.read("LP has 2 rows; 3 cols; 4 nonzeros", 100)
    iterates = [(100, 0.1), (90, 1e-6), *[(99, 1e-6)] * 21]
    for iteration, (dual, residual) in enumerate(iterates):
        assert not progress.timing.outcome
        progress.read(f"{iteration:5} {100:.8e} {dual:.8e} {residual:.2e} 1.00e-09 1.00e-02 0.4", 100 + iteration)
    assert (progress.timing.outcome, progress.timing.seconds, progress.timing.gap) == ("stalled", 2, 0.01)


def test_a_solver_that_loses_feasibility_and_does_not_regain_it_has_stalled(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    progress = import_module("benchmarks.highs_log").Progress(0.001)
    progress.read("LP has 2 rows; 3 cols; 4 nonzeros", 0)
    iterates = [*[(50, 0.1)] * 30, (99, 1e-6), *[(100, 1e-3)] * 20]
    for iteration, (dual, residual) in enumerate(iterates):
        assert not progress.timing.outcome
        progress.read(f"{iteration:5} {100:.8e} {dual:.8e} {residual:.2e} 1.00e-09 1.00e-02 0.4", iteration)
    assert (progress.timing.outcome, progress.timing.seconds, progress.timing.gap) == ("stalled", 30, 0.01)
