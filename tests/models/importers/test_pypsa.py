"""Networks built and solved by PyPSA itself give its answers here, and our plans give ours there."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import gridhedge
from gridhedge.cli import main
from gridhedge.models.study import read_study
from support.guides import follow
from support.solving import solve_in_memory

PROJECT = Path(__file__).parents[3]
PEER = Path(os.environ.get("GRIDHEDGE_PEER", PROJECT / ".peer")) / "bin/python"


def run_pypsa(*arguments):
    if not PEER.exists():
        pytest.skip("PyPSA's own environment is absent: run `make peer`")
    script = PROJECT / "tests/support/pypsa_networks.py"
    ended = subprocess.run([PEER, "-P", script, *arguments], capture_output=True, text=True, timeout=900, check=False)
    assert ended.returncode == 0, ended.stderr[-3000:]


@pytest.fixture(scope="module")
def networks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("networks")
    run_pypsa("build", folder)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("saved_as", ["", ".nc"])
@pytest.mark.parametrize("name", ["meshed", "capped", "reservoirs", "weighted"])
def test_networks_give_pypsas_objective_and_carbon_price(networks, tmp_path, capsys, name, saved_as):
    theirs = json.loads((networks / "answers.json").read_text())[name]
    assert main(["import", "pypsa", str(networks / f"{name}{saved_as}"), str(tmp_path / "study")]) == 0
    notes = capsys.readouterr().out
    assert "NOT carried" not in notes and "not read" not in notes
    ours = gridhedge.solve(tmp_path / "study", gap=1e-8, quiet=True)
    assert ours.objective == pytest.approx(theirs["objective"], rel=1e-6)
    assert list(ours.carbon_price.values()) == pytest.approx([theirs["carbon_price"]], rel=1e-6)
    assert (theirs["carbon_price"] > 1) == (name in ("capped", "reservoirs"))
    if name == "meshed":
        assert ours["power_price"]["São Tomé"].tolist() == pytest.approx(theirs["prices"]["São Tomé"])


@pytest.mark.slow
def test_a_standard_type_without_figures_is_refused(networks, tmp_path, capsys):
    assert main(["import", "pypsa", str(networks / "meshed_unsolved"), str(tmp_path / "study")]) == 2
    assert "calculate_dependent_values" in capsys.readouterr().err


@pytest.mark.slow
def test_an_exported_plan_costs_the_same_to_operate_in_pypsa(networks, tmp_path):
    studies = {"tiny": tmp_path / "tiny"}
    assert main(["example", "tiny", str(studies["tiny"])]) == 0
    for name in ("capped", "reservoirs"):
        studies[name] = tmp_path / name
        assert main(["import", "pypsa", str(networks / name), str(studies[name])]) == 0
    costs = {}
    for name, folder in studies.items():
        results = gridhedge.solve(folder, tmp_path / f"{name}_plan", gap=1e-8, quiet=True)
        costs[tmp_path / f"{name}_out"] = operating_cost(read_study(folder), results)
        assert main(["export", "pypsa", str(folder), str(tmp_path / f"{name}_out"), "--plan", str(results.folder)]) == 0
    run_pypsa("solve", *costs)
    for folder, cost in costs.items():
        assert json.loads((folder / "objective.json").read_text()) == pytest.approx(cost, rel=1e-6), folder.name


@pytest.mark.slow
def test_the_manuals_commands(networks, tmp_path, monkeypatch):
    (tmp_path / "network.nc").symlink_to(networks / "capped.nc")
    follow("importing.md", slice(1, None), tmp_path, monkeypatch)
    assert "battery" in (tmp_path / "network/storage_units.csv").read_text()


def operating_cost(study, results):
    """Of the last period and first scenario, with carbon at its price."""
    period, total = len(study["periods"]) - 1, 0.0
    priced = {"dispatch": "generators", "discharge": "storage", "flow": "lines", "gas_supply": "gas_supplies"}
    shed = {"lost_load": "loads", "lost_gas_load": "gas_loads"}
    for position, name in enumerate(study["slices"].names):
        case = gridhedge.models.study.Case(period, 0, position)
        keys = study["periods"].names[period], study["scenarios"].names[0], name
        cost = results["emissions"].xs(keys).to_numpy().sum() * list(results.carbon_price.values())[-1]
        for quantity, table in (priced | shed).items():
            prices = study[table].values("marginal_cost" if quantity in priced else "lost_load_cost", case)
            cost += (np.nan_to_num(prices).T * results[quantity].xs(keys).to_numpy()).sum()
        total += study["slices"].numbers("weight")[position] * cost
    return total


def written(folder, **files):
    folder.mkdir()
    for name, text in ({"buses": "name\nNA\n007", "loads": "name,bus,p_set\ntown,007,100"} | files).items():
        (folder / f"{name}.csv").write_text(text + "\n")
    return ["import", "pypsa", str(folder), str(folder.with_name("study"))]


@pytest.mark.parametrize(
    ("link", "cost"),
    [
        ("NA,007,200,0,0.8,0", 125 * 10),
        ("NA,007,200,0.6,0.8,2", 125 * 12),
        ("007,NA,200,-1,0.8,1", 80 * 10 - 100),
        ("007,NA,40,-0.5,1,0", 20 * 10 + 80 * 50),
    ],
)
def test_links_keep_pypsas_meaning(tmp_path, link, cost):
    generators = "name,bus,p_nom,marginal_cost,sign\ncheap,NA,500,10,\ndear,007,5e5,0.05,0.001"
    links = f"name,bus0,bus1,p_nom,p_min_pu,efficiency,marginal_cost\nlink,{link}"
    assert main(written(tmp_path / "network", generators=generators, links=links)) == 0
    assert solve_in_memory(tmp_path / "study", "extensive").upper == pytest.approx(cost)


@pytest.mark.parametrize(
    "series", [",town\n0,1100.5\n1,900", "sep=;\n;town \n0;1.100,5\n1;900\n;", "town\tsnapshot\n1100.5\t\n900\t"]
)
def test_a_folder_that_went_through_a_spreadsheet_reads_the_same(tmp_path, series):
    generators = "Our fleet\nBus;P Nom;Name;Marginal Cost\n007;2000;coal;10,25"
    files = {"snapshots": "\tsnapshot\tobjective\n0\ta\t2\n1\tb\t2", "loads-p_set": series}
    assert main(written(tmp_path / "network", generators=generators, **files)) == 0
    assert solve_in_memory(tmp_path / "study", "extensive").upper == pytest.approx(2 * 2000.5 * 10.25)


def test_what_is_left_out_is_listed(tmp_path, capsys):
    arguments = written(
        tmp_path / "network",
        generators="name,bus,p_nom,committable,country\ncoal,007,500,True,AU\nwind,007,5,False,AU",
        links="name,bus0,bus1,bus2,p_nom\nchp,NA,007,NA,5\nplain,NA,007,,5",
        **{"loads-p_set": ",Town\n0,5"},
        processes="name,bus0\nsmelter,NA",
        global_constraints="name,type,sense\ngrid,transmission_volume_expansion_limit,<=",
    )
    assert main(arguments) == 0
    notes = capsys.readouterr().out
    assert "not among the loads: Town." in notes
    for words in ("committable of generators: coal.", "bus2 of links: chp.", "processes", "CO2: grid", ".country"):
        assert words in notes


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"snapshots": ",period,timestep\n0,2030,1"}, "investment periods"),
        ({"generators": "name,bus,p_nom\ncoal,007,lots"}, "row 2, column p_nom: 'lots' is not a number"),
        ({"snapshots": ",snapshot\n0,a\n1,b", "loads-p_set": ",town\n0,5"}, "1 rows for 2 snapshots"),
        ({"buses": 'name\n"open'}, "quotation marks"),
    ],
)
def test_what_cannot_be_imported_is_refused(tmp_path, capsys, files, words):
    assert main(written(tmp_path / "network", **files)) == 2
    assert words in capsys.readouterr().err
