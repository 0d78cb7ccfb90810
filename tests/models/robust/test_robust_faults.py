import numpy as np
import pytest

from gridhedge.models.study import StudyError, read_study
from support.robust import covariance_rows, one_bus, sample_rows

PAIR, THREE = ["east", "west"], ["east", "west", "north"]
FARMS = [{"name": name, "bus": "a", "capacity": 50} for name in THREE]
PLANT = {"name": "plant", "bus": "a", "capacity": 500, "reserve_cost": 1}
SAMPLES = sample_rows(PAIR, np.ones((2, 1, 2)))
STORE = {"name": "store", "bus": "a", "hours": 2}


@pytest.mark.parametrize("risk", [0, 1, 10, -0.1])
def test_a_risk_level_outside_0_to_1_is_refused(risk, tmp_path):
    with pytest.raises(StudyError, match=r"robust\.risk_level: .* above 0 and below 1 \(10% is 0\.1\)"):
        read_study(one_bus(tmp_path, {"risk_level": risk}))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"covariances": covariance_rows(PAIR, [[100, 200], [200, 225]])},
            "row 3, column covariance: the covariance is not positive semidefinite at step 1: 200 means .* ±150",
        ),
        ({"covariances": covariance_rows(PAIR, [[-1, 0], [0, 1e9]])}, "row 2.* this variance is negative"),
        (
            {"covariances": covariance_rows(THREE, 1.9 * np.eye(3) - 0.9), "generators": [PLANT, *FARMS]},
            "not positive semidefinite at step 1: a mix of .*north.* would have the variance -0.8",
        ),
        (
            {
                "covariances": [{"generator": "east", "covariance": "variance"}],
                "series": {"errors": [{"step": 1, "variance": 4}, {"step": 2, "variance": -4}]},
            },
            "not positive semidefinite at step 2",
        ),
        ({"covariances": covariance_rows(PAIR, np.eye(2))[:2]}, "row 3: 'west' has a covariance but no variance"),
        ({"covariances": 2 * covariance_rows(["east"], [[1]])}, "row 3: this covariance is already in row 2"),
        ({"covariances": covariance_rows(["eastt"], [[1]])}, "Did you mean 'east'"),
        ({"covariances": []}, "says nothing of forecast errors"),
        ({"error_samples": SAMPLES}, "also described in covariances.csv"),
        ({"test_samples": SAMPLES[:-1]}, "sample 'day 1' has no row for west at step 1"),
        ({"test_samples": SAMPLES + SAMPLES[:1]}, "row 6: this sample, step and generator are already in row 2"),
        ({"test_samples": sample_rows(PAIR, np.ones((1, 2, 2)))}, "row 4, column step: it lies past the last step, 1"),
        ({"test_samples": sample_rows(["dear"], [[[1]]])}, "'dear' has no forecast error in this study"),
        (
            {
                "test_samples": sample_rows(PAIR, np.ones((1, 1, 2)), slice="calm"),
                "slices": [{"name": name, "weight": 1} for name in ("calm", "stormy")],
            },
            "there are no samples for slice stormy",
        ),
        ({"generators": FARMS}, "nothing offers reserve"),
        ({"generators": [FARMS[0] | {"reserve_cost": 1}, FARMS[1]]}, "whose own output is uncertain"),
        ({"storage": [STORE | {"energy_build_cost": 1}]}, "column lifetime: it is blank"),
        ({"storage": [STORE | {"build_cost": 1, "lifetime": 1, "site_cost": 5}]}, "column max_build: a store with"),
    ],
)
def test_a_fault_says_where_it_is(tables, message, tmp_path):
    with pytest.raises(StudyError, match=message):
        read_study(one_bus(tmp_path, **tables))


def test_farms_that_move_as_one_pass_although_their_covariance_is_rounded(tmp_path):
    rows = covariance_rows(PAIR, [[2, 2.44949], [2.44949, 3]])
    assert read_study(one_bus(tmp_path, covariances=rows)).warnings == []


@pytest.mark.parametrize(("count", "warning"), [(2, "rests on only 2 samples"), (40, "average 2 MW at step 1")])
def test_few_or_biased_samples_get_a_warning(count, warning, tmp_path):
    folder = one_bus(tmp_path, covariances=[], error_samples=sample_rows(PAIR, np.ones((count, 1, 2))))
    assert [warning in text for text in read_study(folder).warnings] == [True]
