"""Hands a script to SLURM, and asks what became of it."""

import os
import re
import subprocess
from pathlib import Path

from gridhedge.hpc.errors import GridhedgeError, InputError

SCRIPT = "job.sh"
_JOB_NUMBER = "job.id"
_PATIENCE_SECONDS = 120


def submit(script: str, folder: Path) -> str:
    """Keep the script in `folder` and submit it from there. Returns the job's number."""
    (folder / SCRIPT).write_bytes(os.fsencode(script))
    try:
        answer = _ask(["sbatch", "--parsable", *_log_argument(script, folder.absolute()), SCRIPT], folder)
    except FileNotFoundError:
        raise GridhedgeError(
            f"sbatch was not found, so nothing was submitted. Run this on a login node of the cluster, "
            f"or use `gridhedge solve` here. The script is in {folder / SCRIPT}."
        ) from None
    if answer.returncode != 0:
        raise InputError(f"SLURM refused {folder / SCRIPT}:\n{answer.stderr.strip()}")
    number = answer.stdout.split()[-1].partition(";")[0]
    (folder / _JOB_NUMBER).write_text(number + "\n", encoding="utf-8")
    return number


def _log_argument(script: str, folder: Path) -> list[str]:
    """SLURM reads the whole path of the log as a pattern, in which % and \\ have meanings."""
    if "\\" in str(folder):
        raise InputError(f"SLURM cannot write a log under {folder}, because of the backslash. Choose another --out.")
    logs = re.findall(r"^#SBATCH --output=(.*)", script, re.MULTILINE)
    return [f"--output={str(folder).replace('%', '%%')}/{logs[0]}"] if "%" in str(folder) and len(logs) == 1 else []


def job_number(folder: Path) -> str | None:
    """Of the job last submitted for this folder."""
    file = folder / _JOB_NUMBER
    number = file.read_text(encoding="utf-8", errors="replace").strip() if file.is_file() else ""
    return number if number.isdigit() else None


def job_states(number: str) -> list[str] | None:
    """A line for the job, or each task of its array, that is queued or running. None if SLURM cannot be asked."""
    try:
        answer = _ask(["squeue", "--noheader", "--array", f"--jobs={number}", "--format=%i|%T|%M|%l|%R"])
    except (OSError, GridhedgeError):
        return None
    if answer.returncode != 0:
        return [] if "Invalid job id" in answer.stderr else None
    rows = (line.split("|", 4) for line in answer.stdout.splitlines() if line.count("|") >= 4)
    return [
        f"Job {job} is {state.lower()}"
        + (f" {where}." if where.startswith("(") else f" on {where}, {used} of {limit}.")
        for job, state, used, limit, where in rows
    ]


def refuse_if_queued(folder: Path) -> None:
    if (number := job_number(folder)) and job_states(number):
        raise InputError(
            f"Job {number} is already queued or running for {folder}. "
            f"Wait for it, end it with `scancel {number}`, or choose another --out."
        )


def _ask(command: list[str], folder: Path | None = None) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            cwd=folder,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise GridhedgeError(f"{command[0]} did not answer. Look at `squeue --me` before you try again.") from None
