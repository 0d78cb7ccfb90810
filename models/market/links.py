"""The rows that sum over scenarios: the expected carbon cap and, on request, the expected state of charge."""

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.linear import Indices, LinearProgram, selection
from gridhedge.decomposition.program import Links
from gridhedge.models.market.balancing import steps_a_block
from gridhedge.models.market.offers import holds_expected_levels
from gridhedge.models.study import Study

#: A typical figure, for scaling alone.
_TONNES_A_MWH = 0.5


def market_links(study: Study, first_stage: LinearProgram) -> tuple[Links, Indices]:
    """The links, and that of each store's intake by row and step. The cap comes first, if there is one."""
    steps, size, storage = study.steps(0), len(first_stage.cost), study["storage"]
    stores = len(storage) if holds_expected_levels(study) else 0
    levels = np.arange(size)[first_stage.columns["level"]].reshape(-1, steps)[:stores]
    falls = selection(np.roll(levels, 1, axis=1).ravel(), size) - selection(levels.ravel(), size)
    caps = [cap for cap in [study.settings["carbon"]["cap"]] if np.isfinite(cap)]
    names = [f"the carbon cap ({study.setting_place('carbon', 'cap')})" for _ in caps] + [
        f"the expected level of {storage.names[row]} at step {step + 1} ({storage.where(row)})"
        for row, step in np.ndindex(levels.shape)
    ]
    is_cap = np.arange(len(names)) < len(caps)
    links = Links(
        names,
        np.where(is_cap, -np.inf, 0.0),
        np.concatenate([caps, np.zeros(levels.size)]),
        sp.vstack([sp.csr_array((len(caps), size)), falls], format="csr"),
        np.where(is_cap, steps_a_block(study) * _TONNES_A_MWH, 1.0),
        is_cap,
    )
    return links, len(caps) + np.arange(levels.size).reshape(levels.shape)
