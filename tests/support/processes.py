"""Runs of the real command that a test can catch in the middle."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).parents[2]
TINY = ROOT / "models" / "examples" / "tiny"

_SLOW_LOG = """
import logging, os, time

if not os.environ.get("SLURM_RESTART_COUNT"):
    logging.getLogger("gridhedge.decomposition.run").addFilter(lambda record: time.sleep({seconds}) or True)
"""


def slowed(folder, seconds):
    """An environment in which each iteration also sleeps, so that a small study lasts. A requeued job does not."""
    (folder / "slow").mkdir(exist_ok=True)
    (folder / "slow" / "sitecustomize.py").write_text(_SLOW_LOG.format(seconds=seconds))
    return os.environ | {"PYTHONPATH": str(folder / "slow")}


def wait_until(condition, seconds=120):
    give_up = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < give_up, "waited in vain"
        time.sleep(0.2)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def started(*arguments, until, launcher=(), **options):
    """The running command, once a line of its output holds `until`. Its `family` is itself and all it started."""
    line = [*launcher, sys.executable, "-P", "-m", "gridhedge", *map(str, arguments)]
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(line, text=True, start_new_session=True, **streams, **options) as process:
        process.family = [psutil.Process(process.pid)]
        try:
            assert any(until in line for line in process.stdout), process.stderr.read()
            process.family += process.family[0].children(recursive=True)
            yield process
        finally:
            for member in filter(is_alive, process.family):
                member.kill()


def require_namespaces(*kinds):
    if os.geteuid() != 0:
        pytest.skip("making namespaces needs root")
    try:
        subprocess.run(["unshare", *kinds, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("namespaces cannot be made here")
