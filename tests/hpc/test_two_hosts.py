import json
import os
import shutil
from pathlib import Path

import pytest

from gridhedge.hpc.launch import find_mpiexec
from support.processes import TINY, require_namespaces
from support.solving import command, result_json, solve_in_memory

_KINDS = ("--net", "--mount", "--uts")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["benders", "ph"])
def test_ranks_need_no_shared_memory_or_folder(tmp_path, method):
    require_namespaces(*_KINDS)
    if not shutil.which("ip", path=os.environ["PATH"] + ":/usr/sbin:/sbin"):
        pytest.skip("joining two namespaces needs `ip`, from iproute2")
    shutil.copytree(TINY, tmp_path / "study")
    launcher = ["unshare", *_KINDS, "bash", Path(__file__).with_name("two_hosts.sh"), find_mpiexec()]
    arguments = ["solve", "study", "--out", "out", "--method", method, "--timing"]
    done = command(*arguments, launcher=launcher, cwd=tmp_path, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    assert result_json(tmp_path / "out")["objective"] == pytest.approx(solve_in_memory(TINY, "extensive").upper, 1e-3)
    timing = json.loads((tmp_path / "out" / "timing.json").read_text())
    assert [process["host"] for process in timing["processes"]] == ["first", "second"]
    assert int(done.stdout.split()[-1]) > sum(call["ranks"][1]["answer_bytes"] for call in timing["calls"]) > 0
