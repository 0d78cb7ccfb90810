from xml.etree import ElementTree

import pandas as pd
import pytest

import gridhedge
from gridhedge.hpc import replay
from gridhedge.hpc.trace import Call, Process, Timing, Work
from gridhedge.scaling import study as scaling
from support.processes import TINY
from support.solving import command


def timing(ranks, cores=2):
    """Made up: 2 s to start, then two passes over eight blocks of 1 s with 1 s of master between, and 1 s to end."""
    works = [Work(8 / ranks, dict.fromkeys(range(rank, 8, ranks), 1.0)) for rank in range(ranks)]
    calls = [Call("solve", alone, 8 / ranks, 0, works) for alone in (2.0, 1.0)]
    return Timing(4 + 16 / ranks, 2, 0.0, 0, [Process("host", list(range(cores)), None, 100.0)] * ranks, calls)


@pytest.mark.parametrize(
    ("ranks", "blocks", "waiting"), [(1, 16, 0), (4, 4, 0), (6, 16 / 6, 4 - 16 / 6), (64, 0.25, 1.75)]
)
def test_the_replay_follows_amdahls_law_and_cannot_split_a_block(ranks, blocks, waiting):
    parts = replay.projected(timing(1), ranks)
    assert (parts.blocks, parts.waiting, parts.master, parts.start_and_end) == pytest.approx((blocks, waiting, 1, 3))


def test_the_replay_charges_for_messages():
    heavy = timing(1)
    heavy.calls[0].order_bytes = int(replay.BYTES_A_SECOND)
    assert replay.projected(heavy, 8).communication - replay.projected(timing(1), 8).communication == pytest.approx(3)


def test_a_pass_made_in_batches_is_replayed_as_one():
    batched = timing(1)
    batched.calls = [Call("report", 0.0, 1.0, 0, [Work(1.0, {block: 1.0})]) for block in range(8)]
    parts = replay.projected(batched, 8)
    assert (parts.blocks, parts.waiting) == (1, 0)


def test_more_ranks_than_cores_are_never_a_speed_up(tmp_path):
    scaling.Plan("<a & b>", False, [1, 2, 4], [4, 1024]).write(tmp_path)
    for ranks in (1, 2, 4):
        scaling.run_folder(tmp_path, ranks).mkdir()
        timing(ranks).write(scaling.run_folder(tmp_path, ranks))
    text = "\n".join(scaling.report(tmp_path))
    table = pd.read_csv(tmp_path / "scaling.csv").set_index(["ranks", "kind"])
    assert table.loc[(2, "measured"), "efficiency"] == pytest.approx(20 / 12 / 2)
    assert table.loc[(4, "oversubscribed"), ["speed_up", "efficiency"]].isna().all()
    assert table.loc[(4, "projected"), "speed_up"] == pytest.approx(20 / 8, rel=0.01)
    assert "Check of the replay on 2 ranks: 12.0 s against 12.0 s" in text
    assert "On 1,024 ranks the largest part (50%) is starting" in text
    assert "Strong scaling of <a & b>" in ElementTree.parse(tmp_path / "scaling.svg").getroot().itertext()


def test_copied_scenarios_multiply_the_work_and_keep_the_optimum():
    plain, copied = (gridhedge.solve(TINY, quiet=True, method="extensive", scenario_copies=n) for n in (1, 2))
    assert len(copied.prices) == 2 * len(plain.prices)
    assert copied.objective == pytest.approx(plain.objective, rel=1e-9)


@pytest.mark.slow
def test_the_command_measures_what_it_can_and_projects_the_rest(tmp_path):
    done = command("scale", TINY, "--out", tmp_path, "--ranks", "1,2,50000", "--method", "benders")
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "scaling.csv").set_index("ranks")
    assert table.loc[[1, 1024, 50000], "kind"].tolist() == ["measured", "projected", "projected"]
    assert table.loc[1, "peak_megabytes_a_rank"] > 20
    assert (table.filter(like="_seconds") >= 0).all(axis=None)
    one = Timing.read(tmp_path / "ranks-1")
    assert replay.projected(one, 1).seconds == pytest.approx(
        table.loc[1, "seconds"] - table.loc[1, "communication_seconds"]
    )
    assert all(call.order_bytes and call.ranks[0].answer_bytes for call in one.calls)
