"""Input past a stated limit is refused by the real commands in little memory."""

import gzip
import json
import os
import resource
import subprocess
import sys
import zipfile

import h5py
import openpyxl
import pytest

from gridhedge.models.study import limits
from support.studies import write_study

_CAP = 2**30
_EACH = """
import json, sys
from gridhedge.cli import main
print([main(arguments) for arguments in json.loads(sys.argv[1])])
"""


def past_the_limits(folder):
    """Each command, with the words that refuse it."""

    def check(name, file, text):
        study = write_study(folder / name, buses=[{"name": "bus"}])
        (study / file).parent.mkdir(exist_ok=True)
        (study / file).write_text(text)
        return ["check", study]

    def numbered(header, row, count):
        return "\n".join([header, *map(row.format, range(count))])

    yield check("rows", "series/x.csv", "step,x" + "\n1,1" * 2 * limits.SERIES_ROWS), "more rows"
    yield check("cells", "series/x.csv", "step" + ("," * 9999 + "\n") * (limits.CELLS // 5000)), "more cells"
    yield check("steps", "slices.csv", "name,weight,steps\nlong,1,1e12"), "1,000,000"
    blocks = check("blocks", "slices.csv", numbered("name,weight", "d{},1", 50_000))
    (blocks[1] / "scenarios.csv").write_text(numbered("name,probability", "s{},0.00002", 50_000))
    yield blocks, "more blocks"
    huge = check("bytes", "loads.csv", "")
    os.truncate(huge[1] / "loads.csv", 4 * _CAP)
    yield huge, "more bytes"

    piece = b"0" * 2**24
    (folder / "packed.csv.gz").write_bytes(gzip.compress(piece) * (4 * _CAP // len(piece)))
    yield ["import", "series", folder / "packed.csv.gz", folder / "out"], "packed.csv.gz: there are more bytes"
    openpyxl.Workbook().save(folder / "book.xlsx")
    with (
        zipfile.ZipFile(folder / "book.xlsx", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/sharedStrings2.xml", "w") as part,
    ):
        for _ in range(limits.FILE_BYTES // len(piece) + 1):
            part.write(piece)
    yield ["check", folder / "book.xlsx"], "book.xlsx: there are more"
    (folder / "case.m").write_text("mpc.bus = 1:1e11;")
    yield ["import", "matpower", folder / "case.m", folder / "out"], "too many numbers"
    with h5py.File(folder / "network.nc", "w") as network:
        network.create_dataset("snapshots", (10**10,), "f8", chunks=(1000,))
    yield ["import", "pypsa", folder / "network.nc", folder / "out"], "more numbers"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_each_refusal_fits_under_a_memory_cap(tmp_path):
    commands, refusals = zip(*past_the_limits(tmp_path), strict=True)
    ended = subprocess.run(
        [sys.executable, "-P", "-c", _EACH, json.dumps(commands, default=str)],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (_CAP, _CAP)),
        capture_output=True,
        text=True,
        timeout=600,
        check=True,
    )
    assert json.loads(ended.stdout.splitlines()[-1]) == [2] * len(commands), ended.stderr
    assert [words for words in refusals if words not in ended.stderr] == [], ended.stderr
