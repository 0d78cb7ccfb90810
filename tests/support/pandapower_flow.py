"""Runs in the peers' environment (`make peer`): prints pandapower's AC power flow of a study's one feeder as JSON.

The arguments are the study's folder, and a bus and the MW injected there.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandapower
import pandas as pd

folder, bus, injected = Path(sys.argv[1]), sys.argv[2], float(sys.argv[3])
tables = {name: pd.read_csv(folder / f"{name}.csv") for name in ("buses", "feeders", "feeder_lines", "loads")}
feeder, network = tables["feeders"].iloc[0], pandapower.create_empty_network()
buses = {name: pandapower.create_bus(network, feeder.base_voltage) for name in tables["buses"]["name"]}
pandapower.create_ext_grid(network, buses[feeder.bus])
pandapower.create_sgen(network, buses[bus], injected)
for row in tables["feeder_lines"].itertuples():
    ends = buses[row.from_bus], buses[row.to_bus]
    pandapower.create_line_from_parameters(network, *ends, 1, row.resistance, row.reactance, 0, 10)
for row in tables["loads"].itertuples():
    pandapower.create_load(network, buses[row.bus], row.demand, row.demand * np.tan(np.arccos(row.power_factor)))

# PyPSA needs pandas 3, under which pandapower solves but cannot fill its result tables. Its solved case is read.
pandapower.powerflow._extract_results = lambda *_: None
pandapower.runpp(network, numba=False, tolerance_mva=1e-10)
case, columns = network._ppc, pandapower.pypower
assert case["success"]
voltages = case["bus"][network._pd2ppc_lookups["bus"][list(buses.values())], columns.idx_bus.VM]
losses = case["branch"][:, columns.idx_brch.PF] + case["branch"][:, columns.idx_brch.PT]
print(json.dumps({"voltages": dict(zip(buses, voltages.tolist(), strict=True)), "losses": losses.real.tolist()}))
