"""How a run is going, from what it has left in its folder and what SLURM says. It disturbs nothing."""

import json
import math
import time
from datetime import timedelta
from pathlib import Path
from typing import Any

from gridhedge.decomposition.run import relative_gap
from gridhedge.folder import RESULT_JSON
from gridhedge.hpc import lock, scheduler
from gridhedge.hpc.checkpoints import Checkpoints
from gridhedge.hpc.errors import InputError
from gridhedge.summary import summarise
from gridhedge.text_table import aligned

_ROWS = 8
_LOG_LINES = 5


def describe(folder: Path) -> list[str]:
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Give the --out of a run.")
    jobs, writer, checkpoints = job_lines(folder), lock.holder(folder), Checkpoints(folder)
    saved, result = checkpoints.load(), read_result(folder)
    if not (jobs or writer or saved or result):
        raise InputError(f"{folder} holds no run. Give the --out of `gridhedge solve` or `gridhedge submit`.")
    lines = [*jobs, *([f"A run is in progress ({writer})."] if writer else [])]
    is_over = not writer and not any(line.startswith("Job") for line in jobs)
    is_outdated = result and saved and saved["written_at"] > (folder / RESULT_JSON).stat().st_mtime + 1
    if result and is_over and not (is_outdated and checkpoints.are_unfinished):
        lines += summarise(result, [])[:2]
    elif is_over:
        lines += ["The run has ended without results.", *_log_tail(folder)]
    if saved is not None:
        history = saved["history"].tolist()
        lines += ["", f"Checkpoint: iteration {len(history)}, {_duration(time.time() - saved['written_at'])} ago."]
        lines += _history_table(history, saved["maximises"])
        if checkpoints.are_unfinished:
            lines.append(trend(history, saved["about"]["options"]["gap"], saved["maximises"]))
            lines += ["To go on, repeat the command with --resume."] if is_over else []
    elif not is_over:
        lines.append("There is no checkpoint yet.")
    return lines


def job_lines(folder: Path) -> list[str]:
    if (number := scheduler.job_number(folder)) is None:
        return []
    states = scheduler.job_states(number)
    if states is None:
        return [f"SLURM cannot be asked about job {number} from here."]
    return states or [f"SLURM job {number} has left the queue."]


def read_result(folder: Path) -> dict[str, Any] | None:
    try:
        return dict(json.loads((folder / RESULT_JSON).read_text(encoding="utf-8")))
    except FileNotFoundError:
        return None
    except (ValueError, TypeError):
        raise InputError(f"{folder / RESULT_JSON} is damaged. Solve the study again.") from None


def trend(history: list[list[float]], wanted_gap: float, maximises: bool = False) -> str:
    """From rows of (lower, upper, seconds). It takes the gap to keep shrinking as it did over the last third."""
    known = [(relative_gap(lower, upper, maximises), seconds) for lower, upper, seconds in history]
    known = [(gap, seconds) for gap, seconds in known if math.isfinite(gap)]
    if len(known) < 3:
        return "Trend: too few iterations with both bounds to tell."
    recent = known[-max(len(known) // 3, 3) :]
    (earlier, then), (gap, now) = recent[0], recent[-1]
    if gap <= wanted_gap:
        return "Trend: the gap is reached."
    if gap > 0.99 * earlier:
        return f"Trend: the gap has hardly moved in the last {len(recent)} iterations ({_duration(now - then)})."
    halving = (now - then) / math.log2(earlier / gap)
    left = halving * math.log2(gap / max(wanted_gap, 1e-9))
    return f"Trend: the gap halves every {_duration(halving)}. At that rate {wanted_gap:.4%} is {_duration(left)} away."


def _history_table(history: list[list[float]], maximises: bool) -> list[str]:
    rows = [["iteration", "lower bound", "upper bound", "gap", "time"]]
    for number in sorted({math.ceil(len(history) * step / _ROWS) for step in range(1, _ROWS + 1)} - {0}):
        lower, upper, seconds = history[number - 1]
        gap = relative_gap(lower, upper, maximises)
        bounds = (f"{bound:,.2f}" if math.isfinite(bound) else "-" for bound in (lower, upper))
        rows.append([str(number), *bounds, f"{gap:.4%}" if gap < 10 else "-", _duration(seconds)])
    return aligned(rows)


def _duration(seconds: float) -> str:
    return str(timedelta(seconds=round(max(seconds, 0))))


def _log_tail(folder: Path) -> list[str]:
    file = folder / "slurm.log"
    if not file.is_file():
        return []
    lines = file.read_text(encoding="utf-8", errors="replace").splitlines()[-_LOG_LINES:]
    return [f"The end of {file}:", *(f"  {line}" for line in lines)]
