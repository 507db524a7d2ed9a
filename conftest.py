"""Settings shared by the tests and the examples in docstrings."""

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _private_cache(tmp_path_factory):
    """Every run starts with no group data, and leaves the user's alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SAGE_SCHUR_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("SAGE_SCHUR_PROGRESS", "off")  # or standard error would depend on the speed of the machine
        yield
