import shutil

import highspy
import pytest

import gridhedge
from gridhedge import status
from gridhedge.decomposition.solvers import highs
from support.processes import TINY
from support.solving import solve_in_memory


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stopped")
    shutil.copytree(TINY, folder / "study")
    assert solve(folder, method="benders", max_iterations=8).status == "stopped"
    return folder


@pytest.fixture
def stopped(template, tmp_path):
    return shutil.copytree(template, tmp_path / "copy")


def solve(folder, **options):
    return gridhedge.solve(folder / "study", folder / "out", quiet=True, **options)


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))


def test_a_run_goes_on_by_its_own_method_and_then_to_a_tighter_gap(stopped):
    before = gridhedge.load_results(stopped / "out").history
    (stopped / "out" / ".unfinished-left-by-a-kill").mkdir()
    loose = solve(stopped, resume=True, gap=0.01)
    assert (loose.status, loose.method) == ("optimal", "benders")
    assert loose.history[:8].equals(before)
    assert not list((stopped / "out").glob(".unfinished-*"))
    tight = solve(stopped, resume=True, gap=1e-6)
    assert tight.history[: loose.iterations].equals(loose.history)
    assert tight.objective == pytest.approx(solve_in_memory(TINY, "extensive").upper, rel=1e-6)
    assert solve(stopped, method="benders", max_iterations=1).iterations == 1, "a finished run may be replaced"


def test_an_unfinished_checkpoint_is_destroyed_only_when_asked(stopped):
    with pytest.raises(gridhedge.InputError, match=r"--resume .* --restart"):
        solve(stopped)
    assert solve(stopped, resume=True, max_iterations=1).iterations == 9
    assert solve(stopped, restart=True, method="benders", max_iterations=1).iterations == 1


def test_a_changed_study_is_refused_by_naming_the_changes(stopped):
    edit(stopped / "study" / "periods.csv", ",500000", ",400000")
    with pytest.raises(gridhedge.InputError) as refusal:
        solve(stopped, resume=True, change="carbon.price=7")
    assert str(refusal.value).splitlines()[1:-1] == [
        "  the setting carbon.price: changed from 0.0 to 7.0",
        "  the column carbon_cap of periods: changed",
    ]


def test_a_changed_series_is_refused(stopped):
    file = max((stopped / "study" / "series").iterdir(), key=lambda file: file.stat().st_size)
    file.write_text(file.read_text().rstrip().rpartition(",")[0] + ",0.123\n")
    with pytest.raises(gridhedge.InputError, match="the series in the column"):
        solve(stopped, resume=True)


def test_saving_a_table_in_another_form_is_no_change(stopped):
    file = stopped / "study" / "periods.csv"
    file.write_text(file.read_text().replace(",", ";"), encoding="utf-16")
    assert solve(stopped, resume=True, max_iterations=1).iterations == 9


def test_another_method_is_refused(stopped):
    with pytest.raises(gridhedge.InputError, match="--method benders"):
        solve(stopped, resume=True, method="extensive")


def test_status_shows_the_bounds_and_how_to_go_on(stopped):
    last = gridhedge.load_results(stopped / "out").history.iloc[-1]
    text = "\n".join(status.describe(stopped / "out"))
    assert "Stopped: the limit of 8 iterations" in text
    assert f"{last.lower_bound:,.2f}  {last.upper_bound:,.2f}" in text
    assert "--resume" in text


def test_the_trend_extends_a_steady_halving():
    history = [[100 - 64 / 2**n, 100, 60 * n] for n in range(5)]
    assert status.trend(history, 0.01) == "Trend: the gap halves every 0:01:00. At that rate 1.0000% is 0:02:00 away."
    assert "hardly moved" in status.trend([[90, 100, n] for n in range(5)], 0.01)


def test_a_block_that_fails_every_retry_is_named_and_saved(stopped, monkeypatch):
    monkeypatch.setitem(highs._DEFAULTS, "simplex_iteration_limit", 0)
    monkeypatch.setitem(highs._DEFAULTS, "ipm_iteration_limit", 0)
    with pytest.raises(gridhedge.GridhedgeError, match=r"(?s)could not solve .*2030.*clean start.*saved") as failure:
        solve(stopped, restart=True, method="benders")
    reader = highspy.Highs()
    reader.readModel(str(failure.value).rpartition(" as ")[2])
    reader.run()
    assert reader.getNumRow() > 0
    assert reader.getModelStatus() in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)
