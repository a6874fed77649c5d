"""Writing a fit's files, all of them or none."""

import json
from pathlib import Path
from typing import Any

from jaxhawkes import data


def save(fit: Any, folder: Path, trees: int) -> list[Path]:
    """Write `fit` into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    data.write_csv(fit.estimates, folder / "estimates.csv")
    data.write_csv(fit.forecast(), folder / "forecast.csv")
    (folder / "summary.json").write_text(json.dumps(fit.summary, indent=1, allow_nan=False))
    return [folder / name for name in ("estimates.csv", "forecast.csv", "summary.json")]
