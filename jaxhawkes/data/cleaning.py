"""Reporting artefacts, turned into longer intervals and missing counts."""

from dataclasses import replace

import numpy as np

from jaxhawkes.data.series import Series


def clean(series: Series) -> Series:
    """Treat negative corrections as missing."""
    return replace(series, counts=np.where(series.counts < 0, np.nan, series.counts))
