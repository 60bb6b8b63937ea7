import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.internal.conjecture import providers
from threadpoolctl import threadpool_limits

# Shrinking a failing matrix takes minutes, and its seed says as much.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")
# Hypothesis also draws constants from whichever modules are loaded, so examples would hang on the order of the tests.
providers._get_local_constants = lambda: providers._local_constants


def pytest_collection_modifyitems(items):
    for item in items:
        if "outside_data" in item.fixturenames:
            item.add_marker("slow")


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    """Test processes run side by side, and would fight over the cores."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def outside_data():
    folder = os.environ.get("MSCAN_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MSCAN_TEST_DATA does not point at the gene expression files")
    return Path(folder)
