"""What HiGHS is given when nothing is decomposed: the extensive form, well scaled. And the yardstick."""

import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from benchmarks.timings import Timing, UnableError
from gridhedge.decomposition.extensive import ExtensiveForm
from gridhedge.decomposition.program import Program
from gridhedge.decomposition.solvers.highs import Ending, Highs
from gridhedge.models.study import Study


def export(study: Study, program: Program, path: Path) -> bool:
    """Save it for `highs_peer_solve.py`, with costs near $/MWh and caps in t/h. True if it has integers."""
    form = ExtensiveForm(program)
    whole, links = form.whole, program.links
    if whole.curvature is not None:
        raise UnableError("HiGHS is compared on linear costs only.")
    steps = len(study["periods"]) * len(study["scenarios"]) * sum(map(study.steps, range(len(study["slices"]))))
    hours = np.zeros(len(links.names))
    for block, weight in zip(form.blocks, program.weights, strict=True):
        hours[block.links] += weight * steps / len(form.blocks)
    caps, factors = np.flatnonzero(links.priced & (hours > 0)), np.ones(len(whole.row_lower))
    factors[len(program.first_stage.row_lower) + caps] = form.cost_unit * links.units[caps] / hours[caps]
    matrix = sp.csc_array(sp.diags_array(factors) @ whole.matrix)
    integrality = np.zeros(len(whole.cost), dtype=np.int32)
    integrality[whole.integers] = 1
    np.savez(
        path,
        unit=form.cost_unit,
        offset=whole.offset,
        cost=whole.cost,
        lower=whole.lower,
        upper=whole.upper,
        row_lower=factors * whole.row_lower,
        row_upper=factors * whole.row_upper,
        starts=matrix.indptr[:-1].astype(np.int32),
        rows=matrix.indices.astype(np.int32),
        values=matrix.data,
        integrality=integrality,
    )
    return len(whole.integers) > 0


def solve_blocks_cold(program: Program, time_limit: float) -> Timing:
    """Each block as a plain LP, from nothing, at the model's first guess of the first stage, in turn on one core."""
    count, spent, unsolved = len(program.weights), list[float](), 0
    for index in np.random.default_rng(0).permutation(count).tolist():
        block = program.block(index)
        if block.program.curvature is not None:
            raise UnableError("The yardstick is of linear costs only.")
        solver = Highs(block.at(program.start[block.shared]).relaxed(), program.block_name(index))
        began = time.perf_counter()
        unsolved += solver.solve() is not Ending.OPTIMAL
        spent.append(time.perf_counter() - began)
        if sum(spent) >= time_limit:
            break
    notes = [f"{count:,} blocks on one core"]
    notes += [f"extrapolated from {len(spent):,}"] * (len(spent) < count)
    notes += [f"{unsolved:,} had no optimum at the first guess"] * (unsolved > 0)
    seconds = count * sum(spent) / len(spent)
    return Timing("yardstick", seconds, note="; ".join(notes), versions=f"highspy {version('highspy')}")
