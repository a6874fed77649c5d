import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("JAXHAWKES_DATA")
    if not folder:
        pytest.skip("JAXHAWKES_DATA does not name a folder of outside data")
    return Path(folder)


def pytest_make_parametrize_id(val, argname):
    """Packed files hold the time, and parallel workers must agree on the tests' names."""
    return argname if isinstance(val, bytes) else None
