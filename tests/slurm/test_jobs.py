"""Real jobs on the test cluster: slurm/test_cluster.sh with .venv/bin/pytest tests/slurm

A wall time is a minute at least, so the jobs that must run into one are all submitted first and wait together.
"""

import os
import shutil
import signal
import subprocess

import pandas as pd
import psutil
import pytest

from gridhedge.cli import main
from gridhedge.hpc import lock, scheduler
from gridhedge.hpc.checkpoints import Checkpoints
from gridhedge.hpc.launch import find_mpiexec
from support.processes import TINY, slowed, wait_until
from support.solving import result_json, solve_in_memory

pytestmark = pytest.mark.skipif(
    not (os.environ.get("GRIDHEDGE_TEST_CLUSTER") and shutil.which("sbatch")),
    reason="there is no test cluster: as root, run `slurm/test_cluster.sh with .venv/bin/pytest tests/slurm`",
)

#: With the seconds by which each iteration is slowed, so that a run takes about 100 s.
METHODS = {"benders": 3, "ph": 1}
_AWKWARD = "it's $(false) 100%j"


def submit(command, out, *options, iteration_seconds=0):
    """Without the user's own site file."""
    site, setup = out.parent / "site.toml", slowed(out.parent, iteration_seconds)["PYTHONPATH"]
    site.write_text(f"setup = ['export PYTHONPATH={setup}']\nmemory = '500M'\npartition = 'debug'\n")
    return main([command, str(TINY), "--out", str(out), "--time", "00:10:00", "--site", str(site), *options])


def log_at_end(out):
    wait_until(lambda: scheduler.job_states(scheduler.job_number(out)) == [], 240)
    return "".join(file.read_text() for file in sorted(out.glob("slurm*.log")))


def job_field(out, name):
    shown = subprocess.check_output(["scontrol", "show", "job", scheduler.job_number(out)], text=True)
    return shown.partition(f" {name}=")[2].split()[0]


@pytest.fixture(scope="module")
def optimum():
    return solve_in_memory(TINY, "extensive").upper


@pytest.fixture(scope="module", autouse=True)
def too_short(tmp_path_factory):
    folders = {method: tmp_path_factory.mktemp(method) / _AWKWARD for method in METHODS}
    for method, out in folders.items():
        options = ["--ranks", "2", "--time", "00:01:00", "--method", method, "--gap", "1e-6"]
        assert submit("submit", out, *options, iteration_seconds=METHODS[method]) == 0
    return folders


@pytest.fixture
def running(tmp_path):
    def start(*options):
        out = tmp_path / "out"
        assert submit("submit", out, "--ranks", "2", "--method", "benders", *options, iteration_seconds=1) == 0
        wait_until(lambda: Checkpoints(out).exist)
        return out

    return start


def test_a_job_that_loses_a_rank_is_requeued_and_finishes(running, optimum, capsys):
    out = running()
    assert submit("submit", out, "--resume") == 2
    assert "already queued or running" in capsys.readouterr().err
    assert main(["status", str(out)]) == 0
    assert "is running on localhost" in capsys.readouterr().out
    psutil.Process(int(lock.holder(out).split()[1])).send_signal(signal.SIGKILL)
    assert "Resuming after iteration" in log_at_end(out)
    assert result_json(out)["objective"] == pytest.approx(optimum, rel=1e-3)


def test_requeues_are_bounded_and_mpiexec_passes_on_the_warning(running):
    out = running("--requeues", "0", "--launcher", find_mpiexec())
    subprocess.run(["scancel", "--batch", "--signal=USR1", scheduler.job_number(out)], check=True)
    assert "Not requeued: the limit of 0" in log_at_end(out)
    assert result_json(out)["message"] == "SIGUSR1 was received"
    assert job_field(out, "ExitCode") == "4:0"


def test_a_cancelled_job_stops_well_and_stays_cancelled(running):
    out = running()
    subprocess.run(["scancel", scheduler.job_number(out)], check=True)
    log = log_at_end(out)
    assert job_field(out, "JobState") == "CANCELLED"
    assert result_json(out)["message"] == "SIGTERM was received", log


def test_separate_worlds_of_one_rank_are_refused(tmp_path):
    assert submit("submit", tmp_path / "out", "--ranks", "2", "--launcher", "srun -K --mpi=none") == 0
    assert "the launcher does not match the MPI library" in log_at_end(tmp_path / "out")
    assert (job_field(tmp_path / "out", "ExitCode"), job_field(tmp_path / "out", "Restarts")) == ("2:0", "0")


def test_what_slurm_refuses_is_passed_on(tmp_path, capsys):
    assert submit("submit", tmp_path / "out", "--partition", "nowhere") == 2
    assert "invalid partition" in capsys.readouterr().err


def test_a_sweep_runs_as_an_array_and_leaves_its_table(tmp_path, optimum):
    assert submit("sweep", tmp_path / "out", "--vary", "periods.carbon_cap=1x,0.5x") == 0
    log_at_end(tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "comparison.csv")
    assert table["objective"][0] == pytest.approx(optimum)
    assert table["objective"][1] > 1.01 * optimum


def test_a_scaling_study_runs_as_jobs_and_leaves_its_table(tmp_path):
    assert submit("scale", tmp_path / "out", "--ranks", "1,2", "--weak", "--method", "benders") == 0
    log_at_end(tmp_path / "out" / "ranks-2")
    table = pd.read_csv(tmp_path / "out" / "scaling.csv")
    assert table["ranks"][table["kind"] != "projected"].tolist() == [1, 2]


@pytest.mark.parametrize("method", METHODS)
def test_a_job_with_too_short_a_wall_time_requeues_itself_and_finishes(too_short, optimum, method):
    log = log_at_end(too_short[method])
    assert "The wall time is near" in log
    assert "Resuming after iteration" in log.partition("attempt 2")[2], log
    result = result_json(too_short[method])
    assert (result["status"], result["ranks"]) == ("optimal", 2)
    assert result["objective"] == pytest.approx(optimum, rel=1e-6)
