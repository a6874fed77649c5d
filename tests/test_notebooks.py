"""Each notebook runs from top to bottom, and is saved with its outputs."""

from pathlib import Path

import nbclient
import nbformat
import pytest

# The first runs last, when the README's example has compiled its programs.
NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"), reverse=True)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    saved = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in saved)
    assert not any(output.get("name") == "stderr" for output in saved)
    nbclient.NotebookClient(notebook, timeout=600).execute(cwd=tmp_path)
