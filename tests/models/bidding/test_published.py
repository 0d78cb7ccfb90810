"""Values from Nasrolahpour et al. (2018) and Dimitriadis (2023)."""

import numpy as np
import pytest

from gridhedge.decomposition.bilevel.clearing import market
from gridhedge.decomposition.solvers.highs import Ending, Highs
from gridhedge.models.bidding.model import Bidding
from gridhedge.models.examples import write_example
from gridhedge.models.study import read_study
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


@pytest.mark.slow
def test_reserve_cleared_after_energy_earns_less(tmp_path):
    study = write_example("storage-bidding", tmp_path / "study")
    reword(study, "offer_cap = 400", 'offer_cap = 400\nreserve_clearing = "sequential"')
    assert 4480 < Solved(study, gap=1e-3).result["upper_bound"] < 7488


@pytest.mark.slow
def test_storage_with_balancing_earns_over_8700(tmp_path):
    solved = Solved(write_example("storage-bidding-balancing", tmp_path / "study"), gap=0.01)
    assert solved.result["status"] == "optimal"
    assert 8700 <= solved.profit <= 8803


def thesis_table(shared, caption):
    """The rows of the table above a caption, as lists of cells without the hour."""
    lines = (shared / "papers" / "dimitriadis-2023.txt").read_text(encoding="utf-8").splitlines()
    end = max(number for number, line in enumerate(lines) if line.startswith(f"Table {caption}:"))
    return [line.split("\t")[1:] for line in lines[:end] if line[:1].isdigit()][-24:]


def test_chapter_2s_day_ahead_costs_and_prices_hold_at_the_published_awards(shared, tmp_path):
    columns = {"charge": 0, "discharge": 1, "charge_down_reserve": 4, "charge_up_reserve": 5}
    columns |= {"discharge_down_reserve": 8, "discharge_up_reserve": 9}
    stores = [thesis_table(shared, caption) for caption in ("B.4", "B.6")]
    awards = np.array(
        [[[abs(float(cell or 0)) for cell in [*row, *[""] * 12][:12]] for row in rows] for rows in stores]
    )
    plants = thesis_table(shared, "B.8")
    output = np.array([row[:6] for row in plants], dtype=float)
    reserve = np.array([[cell.split(",") for cell in row[6:12]] for row in plants], dtype=float)
    down, up = (reserve.sum(axis=1) + (awards[..., 4:6] + awards[..., 8:10]).sum(axis=0)).T
    study = write_example("storage-bidding-network", tmp_path)
    edit(study, "series/hours", lambda table: table.assign(reserve=up, down=down))
    reword(study, 'down_requirement = "reserve"', 'down_requirement = "down"')

    model, prices = Bidding(read_study(study)), {}
    for hour in range(24):
        part, level = model.part(hour), model.problem(hour).levels[0]
        values, duals = np.zeros(len(level.cost)), np.zeros(len(part.problem.program.row_lower))
        for bid in part.bids:
            values[bid.quantity], values[bid.price] = awards[bid.row, hour, columns[bid.product]], 200 * (bid.sign < 0)
        solver = Highs(market(part.problem, level, values), "day-ahead")
        assert solver.solve() is Ending.OPTIMAL
        values[level.columns], duals[level.rows] = solver.values(), solver.duals()
        offers = [part.data()("generators", column)[:6, 0] for column in ("marginal_cost", "up_reserve_cost")]
        published = offers[0] @ output[hour] + offers[1] @ reserve[hour].sum(axis=1)
        assert level.cost @ values == pytest.approx(published, abs=0.7)
        point = part.problem.point(values, duals)
        prices[hour + 1] = [part.read(point, 0)["power_price"][0, 0], *np.ravel([*part.product_prices(point).values()])]
    dear = {9: 31, 21: 31, 22: 31, 14: 35, 17: 35, 15: 23, 16: 23}
    assert [found[0] for found in prices.values()] == pytest.approx([dear.get(hour, 15) for hour in prices])
    assert prices[14] == pytest.approx([35, 5, 7])
