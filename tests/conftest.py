import os
from importlib.metadata import version
from pathlib import Path

import pytest

# Compiling is most of the suite's time, and this halves it. XLA aborts on a flag it has dropped.
if version("jaxlib").startswith("0.10."):
    os.environ["XLA_FLAGS"] = (
        f"{os.environ.get('XLA_FLAGS', '')} --xla_cpu_use_fusion_emitters=false"
    )


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("JAXHAWKES_DATA")
    if not folder:
        pytest.skip("JAXHAWKES_DATA does not name a folder of outside data")
    return Path(folder)


def pytest_collection_modifyitems(items):
    """The two slowest files go first, so that parallel workers finish together."""
    items.sort(key=lambda item: item.path.name not in ("test_docs.py", "test_notebooks.py"))


def pytest_make_parametrize_id(val, argname):
    """Packed files hold the time, and parallel workers must agree on the tests' names."""
    return argname if isinstance(val, bytes) else None
