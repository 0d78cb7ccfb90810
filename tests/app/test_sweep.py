import pandas as pd
import pytest

import gridhedge
from gridhedge.cli import main
from support.studies import write_study


@pytest.fixture
def study(tmp_path):
    """100 MW for an hour, from coal at 20 $ and 1 t a MWh or gas at 50 $ and 0.5 t: a tonne less costs 60 $."""
    return write_study(
        tmp_path / "study",
        buses=[{"name": "town"}],
        generators=[
            {"name": "coal", "bus": "town", "capacity": 100, "marginal_cost": 20, "emission_rate": 1},
            {"name": "gas", "bus": "town", "capacity": 100, "marginal_cost": 50, "emission_rate": 0.5},
        ],
        loads=[{"name": "homes", "bus": "town", "demand": 100, "lost_load_cost": 1000}],
        periods=[{"year": 2030, "length": 1, "carbon_cap": 120}],
        slices=[{"name": "hour", "weight": 1}],
    )


def sweep(study, *options):
    return main(["sweep", str(study), "--out", str(study.parent / "out"), *options])


def test_a_sweep_over_caps_ends_in_one_table(study):
    assert sweep(study, "--vary", "periods.carbon_cap=1x,80,0.5x", "--vary", "carbon.price=0,1") == 0
    table = pd.read_csv(study.parent / "out" / "comparison.csv")
    assert table["periods.carbon_cap"].tolist() == ["1x", "1x", "80", "80", "0.5x", "0.5x"]
    assert table["objective"].tolist() == pytest.approx([2000, 2100, 3200, 3280, 4400, 4460])
    assert table["carbon_price 2030"].tolist() == pytest.approx([0, 1, 60, 60, 60, 60])
    assert sweep(study, "--vary", "carbon.price=5") == 2, "another sweep's results must not be relabelled"


@pytest.mark.parametrize(
    ("variation", "message"),
    [
        ("carbon.prize=1,2", "Did you mean 'carbon.price'?"),
        ("generators.capacity[col]=1", "Did you mean 'coal'?"),
        ("generators.capacity=10,-1", "out of range"),
        ("generators.availability=2x", "no number to multiply"),
        ("storage.capacity=1", "no table storage"),
        ("50,60", "is not a change"),
    ],
)
def test_every_case_is_checked_before_any_is_solved(study, capsys, variation, message):
    assert sweep(study, "--vary", variation) == 2
    assert message in capsys.readouterr().err
    assert not (study.parent / "out").exists()


def test_a_change_means_the_same_in_a_table_with_decimal_commas(study):
    file = study / "generators.csv"
    file.write_text(file.read_text().replace(",", ";").replace(".", ","))
    results = gridhedge.solve(study, quiet=True, change="generators.marginal_cost[coal]=1.125; loads.scale=0.5")
    assert results.objective == pytest.approx(50 * 1.125)
