import itertools

import pytest

import gridhedge
from support.studies import write_study


@pytest.fixture
def one_bus(tmp_path):
    """Writes a market on one bus. `demand` lists the load's MW by step; `wind` maps scenarios to availabilities."""
    numbers = itertools.count()

    def write(demand, generators, storage=(), wind=None, settings=None, lost_load_cost=1000, **tables):
        series = {"load": [{"step": step, "demand": level} for step, level in enumerate(demand, 1)]}
        if wind:
            tables["scenarios"] = [{"name": name, "probability": 1 / len(wind)} for name in wind]
            series["wind"] = [
                {"scenario": name, "step": step, "wind": share}
                for name, shares in wind.items()
                for step, share in enumerate(shares, 1)
            ]
        return write_study(
            tmp_path / f"study_{next(numbers)}",
            {"model": "market", **(settings or {})},
            series,
            buses=[{"name": "bus"}],
            loads=[{"name": "town", "bus": "bus", "demand": "demand", "lost_load_cost": lost_load_cost}],
            generators=[{"bus": "bus"} | unit for unit in generators],
            storage=[{"bus": "bus"} | store for store in storage],
            **tables,
        )

    return write


@pytest.fixture
def clear():
    return lambda study, **options: gridhedge.solve(study, quiet=True, **{"gap": 1e-9} | options)
