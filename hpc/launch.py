"""Starts ranks, or joins the ones that `mpiexec` or `srun` started."""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import IO, TypeVar

from gridhedge.hpc import stopping
from gridhedge.hpc.errors import GridhedgeError, InputError
from gridhedge.hpc.team import Team

T = TypeVar("T")

#: Ranks are the parallelism; threads inside them would only fight for the same cores.
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
_WATCH_SECONDS = 0.1
#: Ranks that cannot reach the first leave it this long to speak and have the launcher end them.
_SILENCE_SECONDS = 5.0
_FIRST_PARENT = os.getppid()


def launched_ranks() -> int:
    """How many processes a launcher started alongside this one; 1 if there was none."""
    sizes = (os.environ.get(name, "") for name in _SIZE_VARIABLES)
    return next((int(size) for size in sizes if size.isdigit()), 1)


def _is_first() -> bool:
    """Whether the launcher numbered this process 0. It needs no MPI."""
    return next((os.environ[name] for name in _RANK_VARIABLES if name in os.environ), "0") == "0"


def end_with(exit_status: int) -> int:
    """Tell a batch script how the leader ended. The launcher may report a rank that it then killed instead."""
    if (file := os.environ.get("GRIDHEDGE_STATUS_FILE")) and _is_first():
        with suppress(OSError):
            Path(file).write_text(f"{exit_status}\n", encoding="ascii")
    if stopping.has_left_work():
        # An orderly end of Python would pull the libraries from under a solver that is still running.
        sys.stdout.flush()
        if mpi := sys.modules.get("mpi4py.MPI"):
            mpi.Finalize()
        os._exit(exit_status)
    return exit_status


def lead(work: Callable[[Team], T], preload: Sequence[str] = ()) -> T | None:
    """Run `work` on rank 0 of the launched ranks. The others serve it and return None.

    They import the modules in `preload` while the leader starts, rather than when its first call needs them.
    """
    if launched_ranks() == 1:
        return work(Team())
    team = _join()
    stopping.set_relay(team.rank.relay_stop)
    try:
        if not team.leads:
            for module in preload:
                import_module(module)
            team.serve()
            return None
        try:
            answer = work(team)
        except Exception:
            team.dismiss()
            raise
        team.dismiss()
        return answer
    except BaseException as error:
        # A rank that leaves in the middle of a call would leave the others waiting for ever.
        if not (team.leads and isinstance(error, Exception)):
            if isinstance(error, Exception):
                traceback.print_exc()
            team.rank.communicator.Abort(1)
        raise
    finally:
        stopping.set_relay(None)


def _join() -> Team:
    _end_with_launcher()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise GridhedgeError(
            f"No MPI library could be loaded ({error}). Load your cluster's MPI module, or run `pip install mpich`."
        ) from None
    found, started = MPI.COMM_WORLD.Get_size(), launched_ranks()
    if found != started:
        if not _is_first():
            time.sleep(_SILENCE_SECONDS)
        raise InputError(
            f"{started} processes were started, but MPI joined only {found}: the launcher does not match the MPI "
            f"library, so each would solve alone. Use {find_mpiexec()} or, with MPICH, `srun --mpi=pmi2`."
        )
    return Team(MPI.COMM_WORLD)


def find_mpiexec() -> str:
    """The launcher beside this Python comes first, since it belongs to the library that mpi4py will load."""
    folders = [sysconfig.get_path("scripts"), str(Path(sys.executable).parent), os.environ.get("PATH", "")]
    launcher = shutil.which("mpiexec", path=os.pathsep.join(folders))
    if launcher is None:
        raise GridhedgeError("mpiexec was not found. Load your cluster's MPI module, or run `pip install mpich`.")
    return launcher


def run_ranks(ranks: int, module: str, arguments: Sequence[str], on_line: Callable[[str], None]) -> tuple[int, str]:
    """Run a Python module on new ranks, passing on each line of output. Returns the exit status and the error text.

    The module must call `listen_to_parent`. A request to stop goes down its standard input, since launchers differ
    in what they do with signals, and a signal would kill a rank that has not yet begun to listen.
    """
    command = [find_mpiexec(), "-n", str(ranks), sys.executable, "-P", "-m", module, *arguments]
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as errors:
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=ONE_THREAD | dict(os.environ) | {"PYTHONIOENCODING": "utf-8"},
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        )
        with process:
            assert process.stdout is not None
            ended = threading.Event()
            messenger = threading.Thread(target=_pass_on_stop, args=(process.stdin, ended), daemon=True)
            messenger.start()
            try:
                for line in process.stdout:
                    on_line(line.rstrip("\n"))
            finally:
                ended.set()
                messenger.join()
        errors.seek(0)
        return process.returncode, errors.read().strip()


def _pass_on_stop(pipe: IO[str], ended: threading.Event) -> None:
    while not ended.wait(_WATCH_SECONDS):
        if reason := stopping.requested():
            with suppress(OSError):
                os.write(pipe.fileno(), reason.encode())
            return


def listen_to_parent() -> None:
    """On rank 0 of `run_ranks`: stop when told to, and end all ranks at once if the parent is gone."""

    def listen() -> None:
        with suppress(OSError):
            while reason := os.read(0, 1000):
                stopping.request(reason.decode())
        # Until MPI has started, mpiexec takes any plain exit for a normal end, and leaves the other ranks waiting.
        os.kill(os.getpid(), signal.SIGKILL)

    if _is_first():
        threading.Thread(target=listen, daemon=True).start()


def _end_with_launcher() -> None:
    """A launcher that is killed outright cannot end its ranks, so each watches for that itself."""

    def watch(launcher: int) -> None:
        while os.getppid() == launcher:
            time.sleep(10 * _WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, args=(_FIRST_PARENT,), daemon=True).start()
