import csv

import h5py
import pytest

import gridhedge
from gridhedge.cli import main
from gridhedge.hpc.launch import find_mpiexec
from gridhedge.models.examples import write_example
from support.solving import command, result_json
from support.studies import write_study


@pytest.fixture
def tiny(tmp_path):
    return write_example("tiny", tmp_path / "tiny")


def run(*arguments):
    return main([str(argument) for argument in arguments])


def rows(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def one_bus(folder, bus="a", capacity=100):
    return write_study(
        folder,
        buses=[{"name": bus}],
        generators=[{"name": "plant", "bus": bus, "capacity": capacity, "marginal_cost": 20}],
        loads=[{"name": "city", "bus": bus, "demand": 50}],
    )


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file() and file.name[0] != "."}


def test_the_files_agree_with_one_another_and_with_the_log(tiny, tmp_path, capsys):
    out = tmp_path / "out"
    assert run("solve", tiny, "--out", out, "--method", "benders") == 0
    printed, result, results = capsys.readouterr().out, result_json(out), gridhedge.load_results(out)
    assert (result["status"], result["method"], result["ranks"]) == ("optimal", "benders", 1)
    assert result["gap"] == pytest.approx((result["upper_bound"] - result["lower_bound"]) / result["objective"])
    assert f"{result['objective']:,.2f}" in printed
    iteration_lines = [line for line in printed.splitlines() if line[:9].strip().isdigit()]
    assert len(iteration_lines) == result["iterations"] == len(results.history)
    assert len({len(line) for line in iteration_lines}) == 1

    keys = ["market", "node", "period", "scenario", "slice", "step"]
    written = {tuple(row[key] for key in keys): float(row["price"]) for row in rows(out / "prices.csv")}
    stored = {tuple(map(str, row[:-1])): row[-1] for row in results.prices.itertuples(index=False)}
    assert written == pytest.approx(stored)
    assert [float(row["built"]) for row in rows(out / "builds.csv")] == pytest.approx(results.builds["built"].tolist())

    supplied = sum(results[name].sum(axis=1) for name in ("dispatch", "discharge", "lost_load"))
    assert supplied.tolist() == pytest.approx((results["demand"].sum(axis=1) + results["charge"].sum(axis=1)).tolist())
    emitted = (results["emissions"].sum(axis=1) * results["weights"]["weight"]).groupby("period").sum()
    assert emitted.tolist() == pytest.approx(results["periods"]["emissions"].tolist())
    assert results["storage_level"].attrs["units"] == {"battery": "MWh"}


def test_a_key_that_the_model_lacks_is_blank_and_a_name_stays_text(tmp_path):
    assert run("solve", one_bus(tmp_path / "study", bus='=SUM(1,"2")'), "--out", tmp_path / "out") == 0
    assert [list(row.values()) for row in rows(tmp_path / "out" / "prices.csv")] == [
        ["power", '\'=SUM(1,"2")', "", "base", "", "1", "20"]
    ]
    assert gridhedge.load_results(tmp_path / "out").prices["node"].tolist() == ['=SUM(1,"2")']


def test_a_stopped_run_exits_4_with_bounds_that_hold(tiny, tmp_path):
    best = gridhedge.solve(tiny, method="extensive", quiet=True).objective
    assert run("solve", tiny, "--out", tmp_path / "out", "--method", "benders", "--gap", 0, "--max-iterations", 3) == 4
    result = result_json(tmp_path / "out")
    assert (result["status"], result["iterations"]) == ("stopped", 3)
    assert result["lower_bound"] < best < result["objective"]


@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_no_time_at_all_gives_no_solution(tiny, tmp_path, method):
    assert run("solve", tiny, "--out", tmp_path / "out", "--method", method, "--time-limit", 1e-6) == 4
    assert [result_json(tmp_path / "out")[key] for key in ("objective", "upper_bound", "gap")] == [None] * 3


def test_faults_come_all_at_once_and_leave_earlier_results(tiny, tmp_path, capsys):
    out = tmp_path / "out"
    run("solve", tiny, "--out", out)
    before = contents(out)
    (tiny / "scenarios.csv").write_text("name,probability\ncalm,0.5\nwindy,0.6\n")
    (tiny / "buses.csv").write_text("name\nhills\ncitty\n")
    capsys.readouterr()
    for arguments in (["check", tiny], ["solve", tiny, "--out", out, "--ranks", 2]):
        assert run(*arguments) == 2
        message = capsys.readouterr().err
        assert "scenarios.csv" in message
        assert "citty" in message
    assert contents(out) == before


def test_an_infeasible_run_exits_3_and_sets_earlier_results_aside(tmp_path, capsys):
    out = tmp_path / "out"
    run("solve", one_bus(tmp_path / "study"), "--out", out)
    before = contents(out)
    assert run("solve", one_bus(tmp_path / "study", capacity=10), "--out", out) == 3
    assert "capacity and availability of plant" in capsys.readouterr().out
    assert result_json(out)["status"] == "infeasible"
    assert not (out / "prices.csv").exists()
    assert contents(out / "previous") == before


@pytest.mark.parametrize(
    "option", [("--gap", "1"), ("--gap", "nan"), ("--ranks", "0"), ("--method", "best"), ("--time-limit", "-1")]
)
def test_a_bad_option_is_named(tiny, tmp_path, capsys, option):
    assert run("solve", tiny, "--out", tmp_path / "out", *option) == 2
    assert option[0] in capsys.readouterr().err


def test_results_cannot_go_into_a_file_or_the_study(tiny, capsys):
    for out in (tiny, tiny / "buses.csv"):
        assert run("solve", tiny, "--out", out) == 2
        assert "--out" in capsys.readouterr().err


def test_check_gives_sizes_and_ranges(tiny, capsys):
    assert run("check", tiny) == 0
    printed = capsys.readouterr().out
    assert "Linking rows: 2" in printed
    assert "auto picks extensive" in printed


def test_results_of_a_newer_format_are_refused(tiny, tmp_path):
    run("solve", tiny, "--out", tmp_path / "out")
    with h5py.File(tmp_path / "out" / "results.h5", "r+") as file:
        file.attrs["format_version"] = 999
    with pytest.raises(gridhedge.InputError, match="Upgrade"):
        gridhedge.load_results(tmp_path / "out")


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow), pytest.param(5, marks=pytest.mark.slow)])
def test_any_rank_count_gives_the_answer_of_one_rank(tiny, ranks):
    """The study has four blocks."""
    alone, together = (gridhedge.solve(tiny, method="benders", ranks=count, quiet=True) for count in (1, ranks))
    assert together.ranks == ranks
    assert together.objective == pytest.approx(alone.objective, rel=1e-9)
    for table in ("dispatch", "power_price"):
        assert together[table].to_numpy() == pytest.approx(alone[table].to_numpy(), abs=1e-5)


@pytest.mark.slow
def test_solve_joins_the_ranks_of_a_launcher(tiny, tmp_path):
    launcher = (find_mpiexec(), "-n", "2")
    done = command("solve", tiny, "--out", tmp_path / "out", "--method", "benders", launcher=launcher)
    assert (done.returncode, result_json(tmp_path / "out")["ranks"], done.stdout.count("Optimal")) == (0, 2, 1)
    (tiny / "buses.csv").write_text("name\nhills\ncity\ncity\n")
    done = command("solve", tiny, "--out", tmp_path / "out", launcher=launcher)
    assert (done.returncode, done.stderr.count("buses.csv row 4")) == (2, 1)
