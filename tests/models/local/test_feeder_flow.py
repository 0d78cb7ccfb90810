"""The cone model against AC power flows, and what it says when it is not one."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridhedge
from gridhedge.models.importers.matpower import read_case
from support.feeders import (
    CITY,
    DIESEL,
    GRID,
    MOST_EXPORT,
    TOWN,
    WIND,
    day_ahead,
    line,
    local_study,
    power_flow,
    solved,
)

PROJECT = Path(__file__).parents[3]
PEER = Path(os.environ.get("GRIDHEDGE_PEER", PROJECT / ".peer")) / "bin/python"
WIDE = {"feeder": "town", "min_voltage": 0.8, "max_voltage": 1.2}


@pytest.mark.slow
@pytest.mark.parametrize("wind", [1e-6, 2.5])
def test_the_33_bus_feeder_agrees_with_pandapower(wind, shared, tmp_path):
    if not PEER.exists():
        pytest.skip("pandapower's environment is absent: run `make peer`")
    case = read_case(shared / "data/feeder/case33bw.m").fields
    ohms = case["bus"][0, 9] ** 2 / case["baseMVA"][0, 0]
    study = local_study(
        tmp_path,
        buses=[{"name": "b1"}, *({"name": f"b{number:g}"} | WIDE for number in case["bus"][1:, 0])],
        feeders=[TOWN | {"bus": "b1", "base_voltage": case["bus"][0, 9]}],
        feeder_lines=[line(f"b{b[0]:g}", f"b{b[1]:g}", *b[2:4] * ohms) for b in case["branch"] if b[10]],
        generators=[GRID | {"bus": "b1"}, WIND | {"bus": "b18", "capacity": wind}],
        loads=[
            {"name": f"b{number:g}", "bus": f"b{number:g}", "demand": p, "power_factor": p / np.hypot(p, q)}
            for number, p, q in case["bus"][1:, [0, 2, 3]]
        ],
    )
    results = gridhedge.solve(study, quiet=True)
    injected = day_ahead(results, "dispatch").loc[1, "wind"]
    command = [PEER, "-P", PROJECT / "tests/support/pandapower_flow.py", study, "b18", str(injected)]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert ended.returncode == 0, ended.stderr[-3000:]
    peer, voltages = json.loads(ended.stdout), day_ahead(results, "voltage").loc[1].dropna()
    losses = day_ahead(results, "losses").loc[1]
    assert (len(voltages), injected) == (32, pytest.approx(wind, rel=2e-3, abs=1e-6))
    assert voltages.tolist() == pytest.approx([peer["voltages"][bus] for bus in voltages.index], rel=1e-6)
    assert losses.sum() == pytest.approx(sum(peer["losses"]), rel=1e-4)
    assert losses.tolist() == pytest.approx(peer["losses"], rel=1e-3, abs=1e-6)
    if wind < 1:
        assert losses.sum() == pytest.approx(0.20267, rel=1e-3)


@settings(max_examples=6)
@given(st.integers(0, 2**31), st.integers(1, 7), st.sampled_from([0.4, 10.0, 33.0]))
def test_random_feeders_have_the_flows_and_marginal_losses_of_a_sweep(tmp_path_factory, seed, size, kilovolts):
    random, scale = np.random.default_rng(seed), (kilovolts / 10) ** 2
    parents = [int(random.integers(-1, bus)) for bus in range(size)]
    ohms = random.uniform(0.1, 1, size) + 1j * random.uniform(0, 1, size)
    demand, factor = scale * random.uniform(0.1, 1, size), random.uniform(0.8, 1, size)
    names, at = [*(f"b{bus}" for bus in range(size)), "grid"], int(random.integers(size))
    results = solved(
        tmp_path_factory.mktemp("feeder"),
        buses=[{"name": name} | WIDE for name in names[:-1]] + [{"name": "grid"}],
        feeders=[TOWN | {"base_voltage": kilovolts}],
        feeder_lines=[
            line(*random.permutation([names[parents[bus]], names[bus]]), ohms[bus].real, ohms[bus].imag)
            for bus in random.permutation(size)
        ],
        generators=[GRID | {"capacity": 200}, WIND | {"bus": names[at], "capacity": scale}],
        loads=[
            CITY,
            *({"name": n, "bus": n, "demand": demand[k], "power_factor": factor[k]} for k, n in enumerate(names[:-1])),
        ],
    )
    withdrawals = demand * (1 + 1j * np.tan(np.arccos(factor)))
    withdrawals[at] -= day_ahead(results, "dispatch").loc[1, "wind"]
    voltages, losses = power_flow(parents, ohms / kilovolts**2, withdrawals)
    assert day_ahead(results, "voltage").loc[1, names[:-1]].tolist() == pytest.approx(voltages, rel=1e-5)
    assert day_ahead(results, "losses").loc[1].sum() == pytest.approx(losses, rel=1e-3, abs=1e-6 * scale)
    step = 1e-6 * scale
    marginal = [
        (power_flow(parents, ohms / kilovolts**2, withdrawals + step * one)[1] - losses) / step for one in np.eye(size)
    ]
    prices = day_ahead(results, "power_price").loc[1, names[:-1]]
    assert prices.tolist() == pytest.approx(50 * (1 + np.array(marginal)), rel=2e-3)
    assert results.audit["settlement_error"] < 1e-6


@pytest.mark.parametrize(("ceiling", "is_physical"), [("lossless", True), ("exact", False)])
def test_losses_invented_to_lower_a_voltage_are_prevented_or_reported(ceiling, is_physical, tmp_path):
    lines = [line("grid", "middle", 0.5, 6), line("middle", "end", 2.5, 0.5)]
    results = solved(tmp_path, 0, {"voltage_ceiling": ceiling}, feeder_lines=lines)
    assert (results.audit["cone_gap"] < 1e-4) == is_physical
    assert any("not a physical power flow" in note for note in results.notes) != is_physical
    assert results["voltage"].max().max() <= 1.05 + 1e-6
    if is_physical:
        assert results["comparison"].loc[0, "wind_generated"] == pytest.approx(MOST_EXPORT, rel=1e-4)


def test_a_line_carries_no_more_than_its_current(tmp_path):
    lines = [line("grid", "middle", capacity=0.5), line("middle", "end")]
    results = solved(tmp_path, 4, feeder_lines=lines)
    assert day_ahead(results, "feeder_flow").loc[1, "grid_middle"] == pytest.approx(0.5, rel=1e-3)
    assert day_ahead(results, "power_price").loc[1, "end"] == pytest.approx(DIESEL["marginal_cost"], rel=1e-4)
