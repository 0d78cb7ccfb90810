"""The team on real MPI ranks."""

import os
import subprocess
import sys

import pytest

from gridhedge.hpc.launch import find_mpiexec

_PROGRAM = """
import os, signal, sys, time
from gridhedge.console import exit_status_of
from gridhedge.hpc import launch, stopping
from gridhedge.hpc.errors import InputError

def square(task, offset): return task * task + offset
def fail(rank):
    if rank.number: raise InputError("mend the input")
def crash(rank): return 1 / (rank.number - 2)
def unsendable(rank): return lambda: None
def die(rank):
    if rank.number == 1: os.kill(os.getpid(), signal.SIGKILL)
def count(rank): return len(list(rank.each(range(5))))
def endless(rank, signalled):
    if rank.number == signalled: os.kill(os.getpid(), signal.SIGUSR1)
    for _ in rank.each(range(10**9)): time.sleep(0.01)

def stop(team, signalled):
    try:
        team.call(endless, signalled)
    except stopping.StoppedError as reason:
        with stopping.finishing():
            print(reason, team.call(count))

with stopping.on_signals():
    sys.exit(exit_status_of(lambda: launch.lead(lambda team: eval(sys.argv[1])) or 0))
"""


def on_ranks(expression, launcher=None, **environment):
    launcher = [find_mpiexec(), "-n", "3"] if launcher is None else launcher
    line = [*launcher, sys.executable, "-P", "-c", _PROGRAM, expression]
    streams = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True}
    return subprocess.run(line, env=os.environ | environment, timeout=120, check=False, **streams)


def test_tasks_come_back_in_order_whether_there_are_more_or_fewer_than_ranks():
    done = on_ranks("print(team.map(square, range(7), 1), team.map(square, [5], 0), team.map(square, [], 0))")
    assert done.stdout == "[1, 2, 5, 10, 17, 26, 37] [25] []\n"


@pytest.mark.parametrize(
    ("function", "exit_status", "message"),
    [
        ("fail", 2, "mend the input"),
        ("crash", 1, "rank 2 failed with ZeroDivisionError"),
        ("unsendable", 1, "rank 0 failed with"),
    ],
)
def test_an_error_on_any_rank_ends_all_with_one_message(function, exit_status, message):
    done = on_ranks(f"team.call({function})")
    assert done.returncode == exit_status
    assert done.stderr.startswith(message)
    assert len(done.stderr.splitlines()) == 1


def test_a_killed_rank_ends_the_others():
    assert on_ranks("team.call(die)").returncode not in (0, 2, 3, 4)


@pytest.mark.parametrize("signalled", [0, 2])
def test_a_signal_to_one_rank_ends_the_pass_on_all_and_lets_them_finish(signalled):
    done = on_ranks(f"stop(team, {signalled})")
    assert (done.stdout, done.stderr, done.returncode) == ("SIGUSR1 was received [5, 5, 5]\n", "", 0)


def test_the_leaders_time_limit_holds_on_all_ranks():
    done = on_ranks("stopping.limit_time(60, 0.1) or stop(team, None)")
    assert done.stdout == "the time limit of 60 s was reached [5, 5, 5]\n"


def test_a_launcher_that_does_not_match_the_library_is_refused():
    done = on_ranks("print('solved alone')", launcher=[], SLURM_STEP_NUM_TASKS="4")
    assert (done.returncode, done.stdout) == (2, "")
    assert "4 processes were started, but MPI joined only 1" in done.stderr
