"""Lists all that a network holds and its study does not."""

from math import inf, nan

import numpy as np

from gridhedge.models.importers.draft import Draft
from gridhedge.models.importers.pypsa.files import Component

#: Attributes that change PyPSA's optimum unless at these values.
_MATTER = {
    **dict.fromkeys(("committable", "maintainable", "marginal_cost", "marginal_cost_quadratic"), 0.0),
    **dict.fromkeys(("marginal_cost_storage", "spill_cost", "e_min_pu", "delay", "phase_shift_min"), 0.0),
    **dict.fromkeys(("p_set", "p_init", "p_dispatch_set", "p_store_set", "state_of_charge_set", "e_set"), nan),
    **{"ramp_limit_up": nan, "ramp_limit_down": nan, "phase_shift_max": 0.0, "sign": 1.0},
    **{"e_sum_min": -inf, "v_ang_max": inf},
}
#: Results of an earlier solve, labels, and what only AC power flow or several investment periods use.
_IDLE = {
    *("p", "q", "p0", "p1", "q0", "q1", "e", "p_dispatch", "p_store", "state_of_charge", "spill", "marginal_price"),
    *("v_ang", "v_mag_pu", "status", "start_up", "shut_down", "mu", "sub_network", "generator", "control", "snapshot"),
    *("x", "y", "r", "g", "b", "x_pu", "r_pu", "g_pu", "b_pu", "x_pu_eff", "r_pu_eff", "v_nom", "length", "type"),
    *("carrier", "color", "nice_name", "unit", "location", "q_set", "build_year", "lifetime", "num_parallel"),
}
_IDLE_LISTS = ("network", "sub_networks", "line_types", "transformer_types", "shapes", "shunt_impedances")
_NOT_CARRIED = "NOT carried over, though it can change the optimum"


def note_change(draft: Draft, what: str, *names: str) -> None:
    draft.note(f"{_NOT_CARRIED}: {what}", *names)


def note_leftovers(network: dict[str, Component], draft: Draft) -> None:
    for kind, component in network.items():
        if not component.read:
            if kind not in _IDLE_LISTS and (len(component.static) or component.dynamic):
                draft.note("Tables that were not read", kind)
            continue
        for attribute, series in component.dynamic.items():
            strays = series().columns.difference(component.names) if f"{attribute} over time" in component.read else []
            if len(strays):
                note_change(draft, f"series of {attribute} whose names are not among the {kind}", *strays)
        for warning in component.report.warnings:
            draft.note(warning.rstrip("."))
        unread = [name for name in component.static if name not in component.read]
        unread += [name for name in component.dynamic if f"{name} over time" not in component.read]
        for attribute in dict.fromkeys(unread):
            if attribute in _MATTER:
                values, default = component.varying(attribute, _MATTER[attribute]), _MATTER[attribute]
                differs = (~np.isnan(values) & (values != default)).any(axis=1)
                if differs.any():
                    note_change(draft, f"{attribute} of {kind}", *np.array(component.names)[differs])
            elif attribute.startswith("bus") and attribute[3:].isdigit():
                names = [name for name, bus in zip(component.names, component.text(attribute), strict=True) if bus]
                note_change(draft, f"{attribute} of {kind}", *names)
            elif attribute not in _IDLE and not attribute.startswith("mu_") and not attribute.endswith("_opt"):
                draft.note("Other attributes that were not read", f"{kind}.{attribute}")
