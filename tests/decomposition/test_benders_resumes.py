import pytest

from gridhedge.decomposition import methods
from gridhedge.decomposition.benders import method
from gridhedge.decomposition.run import Run
from gridhedge.hpc.checkpoints import Checkpoints
from gridhedge.models.families import build_model
from gridhedge.models.study import read_study
from support.random_studies import random_expansion
from support.solving import solve_in_memory


def go_on(study, folder, **limits):
    checkpoints, run = Checkpoints(folder, 1e9), Run(**limits)
    run.keep_checkpoints(checkpoints, checkpoints.load() if any(folder.iterdir()) else None)
    return methods.solve(build_model(read_study(study)), "benders", run, lambda *_: None), run


@pytest.mark.parametrize(
    ("seed", "lumpy", "must_serve", "tree"),
    [(2, False, False, False), (4, True, False, False), (7, True, True, False), (170, True, False, True)],
)
def test_a_run_in_stretches_keeps_its_bounds_and_then_tightens(tmp_path, monkeypatch, seed, lumpy, must_serve, tree):
    if tree:
        monkeypatch.setattr(method, "_SLOW_MASTER", 0)
    study, folder = random_expansion(tmp_path / "study", seed, lumpy, must_serve), tmp_path / "out"
    folder.mkdir()
    best, stretches = solve_in_memory(study, "extensive").upper, 0
    for gap in (1e-2, 1e-6):
        status = "stopped"
        while status == "stopped" and stretches < 40:
            solution, run = go_on(study, folder, gap=gap, max_iterations=4)
            status, stretches = solution.status, stretches + 1
        assert status == "optimal"
        assert solution.lower - 1e-8 * abs(best) <= solution.audit.price_value <= solution.upper + 1e-8 * abs(best)
    assert stretches > 3
    assert solution.upper == pytest.approx(best, rel=1e-6)
    lowers, uppers = ([getattr(step, bound) for step in run.history] for bound in ("lower", "upper"))
    assert lowers == pytest.approx(sorted(lowers), rel=1e-9)
    assert uppers == sorted(uppers, reverse=True)
