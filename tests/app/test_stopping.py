"""Signals and kills, sent to real runs."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import psutil
import pytest
import scipy.sparse as sp

from gridhedge.decomposition.linear import LinearProgram
from gridhedge.decomposition.solvers.highs import Ending, Highs
from gridhedge.hpc import stopping
from gridhedge.hpc.checkpoints import Checkpoints
from gridhedge.hpc.launch import find_mpiexec
from support.processes import ROOT, TINY, is_alive, slowed, started, wait_until
from support.solving import command, result_json


def solving(folder, *options, launcher=()):
    """Caught once it has a plan, which is when the log first shows a gap."""
    arguments = ["solve", TINY, "--out", folder / "out", "--method", "benders", "--gap", "1e-8", *options]
    return started(*arguments, until="%", launcher=launcher, env=slowed(folder, 0.3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "options", "launcher"),
    [
        (signal.SIGTERM, [], []),
        (signal.SIGINT, ["--ranks", "2"], []),
        (signal.SIGUSR1, [], [find_mpiexec(), "-n", "2"]),
        (signal.SIGTERM, [], [find_mpiexec(), "-n", "2"]),
    ],
    ids=["alone", "Ctrl-C to the command", "SIGUSR1 to mpiexec", "SIGTERM to mpiexec"],
)
def test_a_signal_ends_with_the_best_plan_a_checkpoint_and_status_4(tmp_path, number, options, launcher):
    with solving(tmp_path, *options, launcher=launcher) as process:
        os.killpg(process.pid, number)
        process.communicate(timeout=60)
        assert process.returncode == 4
        wait_until(lambda: not any(map(is_alive, process.family)), 10)
    result, saved = result_json(tmp_path / "out"), Checkpoints(tmp_path / "out").load()
    assert result["status"] == "stopped"
    assert ("Ctrl-C" if number == signal.SIGINT else number.name) in result["message"]
    assert result["lower_bound"] < result["objective"] <= saved["history"][-1, 1] * (1 + 1e-9)
    assert len(saved["history"]) == result["iterations"]
    assert (tmp_path / "out" / "builds.csv").exists()


@pytest.mark.slow
@pytest.mark.parametrize("victim", [0, 1, 2, 4], ids=["command", "mpiexec", "proxy", "rank"])
def test_a_killed_process_leaves_no_orphan(tmp_path, victim):
    with solving(tmp_path, "--ranks", "2") as process:
        process.family[victim].kill()
        wait_until(lambda: not any(map(is_alive, process.family)), 20)
        errors = process.communicate(timeout=20)[1]
    assert process.returncode in (1, -signal.SIGKILL)
    assert victim == 0 or "--resume" in errors
    assert not (tmp_path / "out" / "result.json").exists()


@pytest.mark.slow
def test_a_command_killed_before_mpi_has_started_leaves_no_orphan(tmp_path):
    line = [sys.executable, "-P", "-m", "gridhedge", "solve", TINY, "--out", tmp_path, "--ranks", "2"]
    with subprocess.Popen(line) as process:
        wait_until(lambda: len(psutil.Process(process.pid).children(recursive=True)) >= 4)
        family = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    wait_until(lambda: not any(map(is_alive, family)), 20)
    assert not (tmp_path / "result.json").exists()


@pytest.mark.slow
def test_a_second_run_is_kept_out_of_the_folder(tmp_path):
    with solving(tmp_path) as process:
        process.send_signal(signal.SIGSTOP)
        second = command("solve", TINY, "--out", tmp_path / "out", "--restart")
    assert second.returncode == 2
    assert f"Another run (process {process.pid} " in second.stderr
    assert Checkpoints(tmp_path / "out").exist


@pytest.mark.slow
@pytest.mark.parametrize("method", ["benders", "ph"])
def test_a_short_fault_drill_loses_nothing(method):
    drill = [sys.executable, "-m", "benchmarks.fault_drill", "--kills", "4", "--seed", "1", "--ranks", "2"]
    drill += ["--method", method]
    done = subprocess.run(drill, cwd=ROOT, capture_output=True, text=True, timeout=600, check=False)
    assert "Passed: 4 kills" in done.stdout, done.stdout + done.stderr


def market_split():
    """Cornuéjols and Dawande's problem, which takes branch and bound hours."""
    matrix = np.random.default_rng(0).integers(100, size=(7, 60)).astype(float)
    half = matrix.sum(axis=1) // 2
    return LinearProgram(np.zeros(60), np.zeros(60), np.ones(60), sp.csr_array(matrix), half, half, np.arange(60))


def test_a_signal_interrupts_a_long_integer_solve():
    with stopping.on_signals():
        threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGUSR1)).start()
        solver = Highs(market_split(), "a hard problem")
        assert solver.solve(60) is Ending.LIMIT
        assert solver._solver.getModelStatus().name == "kInterrupt"
    assert stopping.requested() is None


def test_a_stop_spares_solves_that_finish_the_run():
    with stopping.on_signals():
        stopping.request("a test asked")
        solver = Highs(market_split().relaxed(), "an easy problem", presolve="off")
        assert solver.solve(np.inf) is Ending.LIMIT
        with stopping.finishing():
            assert solver.solve(np.inf) is Ending.OPTIMAL
        assert Highs(market_split().relaxed(), "an easy problem").solve() is Ending.OPTIMAL
