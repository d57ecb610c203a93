import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.needs import HAS_DISPLAY, lacking

# pytest-qt loads Qt's libraries at once, and a machine with no display may not have them.
pytest_plugins = ["pytestqt.plugin"] if HAS_DISPLAY else []

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of other people's images, which is not part of the project."""
    folder = os.environ.get("ADSTV_DATA")
    if folder == "none":
        pytest.skip("ADSTV_DATA says that there are no test images")
    if not (folder and Path(folder).is_dir()):
        lacking("ADSTV_DATA does not name the folder of test images")
    return Path(folder)
