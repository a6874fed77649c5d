import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("JAXHAWKES_DATA")
    if not folder:
        pytest.skip("JAXHAWKES_DATA does not name a folder of outside data")
    return Path(folder)
