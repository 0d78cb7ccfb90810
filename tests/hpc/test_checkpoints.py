import math
import subprocess
import sys

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from gridhedge.hpc import archive, lock
from gridhedge.hpc.checkpoints import Checkpoints
from gridhedge.hpc.errors import InputError
from support.processes import require_namespaces

_ARRAYS = arrays(st.sampled_from([float, np.int32, bool]), array_shapes(min_dims=0, min_side=0, max_side=3))
_LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | _ARRAYS
_KEYS = st.text("a./%é ", max_size=2)
_TREES = st.recursive(_LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_KEYS, inner, max_size=3))


@settings(max_examples=40)
@given(_TREES)
def test_a_snapshot_comes_back_as_it_was(tree):
    np.testing.assert_equal(archive.unpack(bytes(archive.pack({"tree": tree}))), {"tree": tree})


def saved_twice(folder):
    checkpoints = Checkpoints(folder)
    checkpoints.save({"number": 1, "cuts": np.arange(500.0)})
    checkpoints.save({"number": 2, "cuts": np.arange(600.0)})
    return checkpoints.folder


def test_a_checkpoint_is_plain_hdf5(tmp_path):
    with h5py.File(saved_twice(tmp_path) / "latest.h5") as file:
        assert file["arrays/cuts"][-1] == 599


@pytest.mark.parametrize(
    "damage",
    [lambda old: b"", lambda old: old[:-100], lambda old: old[:-900] + bytes([old[-900] ^ 1]) + old[-899:]],
    ids=["emptied", "cut short", "one bit"],
)
def test_a_damaged_checkpoint_falls_back_to_the_one_before_and_never_replaces_it(tmp_path, damage, caplog):
    latest = saved_twice(tmp_path) / "latest.h5"
    latest.write_bytes(damage(latest.read_bytes()))
    checkpoints = Checkpoints(tmp_path)
    assert checkpoints.load()["number"] == 1
    assert "latest.h5 is damaged" in caplog.text
    checkpoints.save({"number": 3})
    latest.unlink()
    assert checkpoints.load()["number"] == 1


def test_two_damaged_checkpoints_are_refused_rather_than_ignored(tmp_path):
    for file in saved_twice(tmp_path).iterdir():
        file.write_text("nothing")
    with pytest.raises(InputError, match="--restart"):
        Checkpoints(tmp_path).load()


def test_another_format_is_refused(tmp_path):
    Checkpoints(tmp_path).save({"format_version": 99})
    with pytest.raises(InputError, match="format 99"):
        Checkpoints(tmp_path).load()


@pytest.mark.parametrize(("interval", "due_again"), [(0, True), (math.inf, False)])
def test_the_first_checkpoint_is_due_at_once_and_the_next_after_the_interval(tmp_path, interval, due_again):
    checkpoints = Checkpoints(tmp_path, interval)
    assert checkpoints.due
    checkpoints.save({})
    assert checkpoints.due == due_again


_FILL_THE_DISK = """
import pathlib, numpy
from gridhedge.hpc.checkpoints import Checkpoints, GridhedgeError
checkpoints = Checkpoints(pathlib.Path.cwd())
checkpoints.save({"number": 1})
try:
    checkpoints.save({"number": 2, "cuts": numpy.ones(100_000)})
except GridhedgeError as error:
    print(error, checkpoints.load()["number"], [file.name for file in checkpoints.folder.iterdir()])
"""


def test_a_full_disk_is_named_and_leaves_the_last_checkpoint_whole(tmp_path):
    require_namespaces("--mount")
    on_small_disk = [
        "unshare",
        "--mount",
        "sh",
        "-ec",
        'mount -t tmpfs -o size=200k none "$0"; cd "$0"; "$@"',
        tmp_path,
    ]
    output = subprocess.check_output([*on_small_disk, sys.executable, "-c", _FILL_THE_DISK], text=True)
    assert "No space left on device" in output
    assert output.endswith("--resume. 1 ['latest.h5']\n")


def test_a_folder_has_one_writer_at_a_time(tmp_path):
    with lock.locked(tmp_path):
        assert lock.holder(tmp_path).startswith("process ")
        with pytest.raises(InputError, match="Another run"), lock.locked(tmp_path, patience=0):
            pass
    assert lock.holder(tmp_path) is None
