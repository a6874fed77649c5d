"""Writing files that belong together: none is replaced until all are complete."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from jaxhawkes.data import write_csv
from jaxhawkes.errors import InputError
from jaxhawkes.fitting import distributed


def write_together(folder: Path, files: Mapping[str, pd.DataFrame | bytes | None]) -> list[Path]:
    """Write each table or content at its path in `folder`. None removes an outdated file.

    Of several processes, only the first writes.
    """
    if not distributed.is_first():
        return []
    wanted = {folder / name: content for name, content in files.items() if content is not None}
    try:
        for path in wanted:
            if path.is_dir():
                raise InputError(f"{path} is a folder. Move it, or save elsewhere.")
            path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".jaxhawkes-", dir=folder) as scratch:
            drafts = {path: Path(scratch, str(index)) for index, path in enumerate(wanted)}
            for path, content in wanted.items():
                if isinstance(content, bytes):
                    drafts[path].write_bytes(content)
                else:
                    write_csv(content, drafts[path])
            for name in files:
                if folder / name in drafts:
                    drafts[folder / name].replace(folder / name)
                else:
                    (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from error
    return list(wanted)
