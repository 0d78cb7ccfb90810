"""Values from Nasrolahpour et al. (2018) and Dimitriadis (2023)."""

import pytest

from gridhedge.models.examples import write_example
from support.bidding import Solved, edit, hours_of, reword

RESERVE = '[reserve]\nup_requirement = "reserve"\ndown_requirement = "reserve"\n'


def without_reserve(table):
    return table.drop(columns=["up_reserve_cost", "down_reserve_cost"])


@pytest.mark.parametrize("method", ["extensive", "lagrangian"])
def test_storage_in_energy_alone_earns_4480(method, tmp_path):
    study = write_example("storage-bidding", tmp_path / "study")
    reword(study, RESERVE, "")
    edit(study, "generators", without_reserve)
    edit(study, "storage", without_reserve)
    solved = Solved(study, method=method)
    assert (solved.result["status"], solved.profit) == ("optimal", pytest.approx(4480))
    assert solved.awards("discharge").loc[17:20].tolist() == pytest.approx([20] * 4)
    assert solved.prices()["grid"].loc[17:20].tolist() == pytest.approx([90] * 4)
    assert solved.strategy("shaded offers") == pytest.approx(4480, rel=1e-3)


def test_storage_with_reserve_earns_7488(tmp_path):
    solved = Solved(write_example("storage-bidding", tmp_path / "study"))
    assert (solved.result["status"], solved.profit) == ("optimal", pytest.approx(7488))
    assert solved.prices()["grid"].loc[17:20].tolist() == pytest.approx([105, 90, 90, 105])
    assert solved.awards("charge").sum() == pytest.approx(108)
    assert solved.strategy("offers at cost") < solved.strategy("shaded offers") < solved.profit


@pytest.mark.parametrize(
    ("hour", "tax", "gas_factor", "expected"),
    [
        (5, 0, 1, (100, 28, 3.5, 1172.5)),
        (11, 0, 1, (133, 45, 4.7, 3078.28)),
        (4, 23, 1, (115.5, 47.55, 3.5, 3019.04)),
        (5, 23, 1, (169, 38.15, 3.5, 2656.95)),
        (11, 23, 1, (200, 54.15, 4.7, 6103.18)),
        (11, 23, 1.5, (133, 64.55, 7.05, 4408.6)),
        (11, 23, 2, (86.02, 64.55, 7)),
        (11, 23, 2.5, (86.02, 64.55, 8.75)),
        (11, 23, 3, (86.02, 64.55, 10.5)),
    ],
)
def test_the_gas_plant_sells_and_pays_as_in_chapter_4(hour, tax, gas_factor, expected, tmp_path):
    study = hours_of("gas-plant-bidding", tmp_path / "study", [hour])
    reword(study, "price = 23", f"price = {tax}")
    edit(study, "gas_supplies", lambda table: table.assign(marginal_cost=table["marginal_cost"] * gas_factor))
    solved = Solved(study)
    found = (solved.awards()[1], solved.prices()["D"][1], solved.prices("gas")["hub"][1], solved.profit)
    assert found[: len(expected)] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("hour", "sold", "price", "at_cost"), [(11, 275, 108, 280 * 95), (17, 235, 135, 250 * 108)])
def test_the_renewables_withhold_as_in_chapter_5(hour, sold, price, at_cost, tmp_path):
    study = hours_of("certificate-bidding", tmp_path / "study", [hour])
    reword(study, "obligation = 0.45", "obligation = 0")
    solved = Solved(study)
    assert (solved.awards()[1], solved.prices()["C"][1], solved.profit) == pytest.approx((sold, price, sold * price))
    assert solved.strategy("offers at cost") == pytest.approx(at_cost)
