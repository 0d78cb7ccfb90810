import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis would also draw the constants of whichever modules happen to be loaded, which undoes the seeding.
providers._get_local_constants = providers.Constants


@pytest.fixture(scope="session")
def shared():
    """The folder of reference studies and public data, which is not part of the project."""
    folder = Path(os.environ.get("GRIDHEDGE_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "studies").is_dir():
        pytest.skip("the reference studies and data are not in ../shared (or $GRIDHEDGE_SHARED)")
    return folder
