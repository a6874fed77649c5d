import gc
import os
import tempfile
from importlib.metadata import version
from pathlib import Path

import pytest

# Compiling is most of the suite's time, and this halves it. XLA aborts on a flag it has dropped.
if version("jaxlib").startswith("0.10."):
    os.environ["XLA_FLAGS"] = (
        f"{os.environ.get('XLA_FLAGS', '')} --xla_cpu_use_fusion_emitters=false"
    )
gc.set_threshold(100_000)  # tracing makes many objects and little garbage


def pytest_configure(config):
    """One compilation cache for the workers, the notebooks and the commands that tests start."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = tempfile.TemporaryDirectory(prefix="jaxhawkes-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name
        os.environ["JAX_COMPILATION_CACHE_MAX_SIZE"] = str(10**10)  # with a size, JAX locks it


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
