"""Tidy tables to `Cases`."""

import numpy as np
import pandas as pd

from jaxhawkes.data.cases import Cases


def read_cases(source, *, date_column=None, count_column=None, region_column=None, region=None,
               start=None, end=None, covariates=(), imported_column=None, **options):
    """Read tidy counts."""
    if isinstance(source, Cases):
        return source
    if isinstance(source, pd.Series):
        t = pd.DataFrame({"cases": source.to_numpy()})
        if isinstance(source.index, pd.DatetimeIndex):
            t["date"] = source.index
    elif isinstance(source, pd.DataFrame):
        t = source
    elif isinstance(source, str) or hasattr(source, "suffix"):
        t = pd.read_csv(source)
    else:
        t = pd.DataFrame({"cases": np.asarray(source)})
    def pick(*names):
        return next((n for n in names if n in t), None)
    d = pick(date_column, "date", "day")
    dated = d is not None and not pd.api.types.is_numeric_dtype(t[d])
    def days(v):
        return np.asarray(pd.to_datetime(v), "datetime64[D]").astype(int) if dated else np.asarray(v)
    r = pick(region_column, "region", "area_name", "location", "series")
    rows = pd.DataFrame({"region": t[r].astype(str).to_numpy() if r else "all",
        "day": days(t[d]) if d else np.arange(1, len(t) + 1),
        "count": t[pick(count_column, "count", "cases", "incidence")].to_numpy(float)})
    rows["days"] = t["days"].to_numpy() if "days" in t else int(np.diff(np.unique(rows.day)).min())
    if "as_of" in t:
        rows["as_of"] = days(t["as_of"])
    if imported_column:
        rows["imported"] = t[imported_column].to_numpy(float)
    for name in covariates or ():
        rows["covariate " + name] = t[name].to_numpy(float)
    if region:
        rows = rows[rows.region.isin([region] if isinstance(region, str) else region)]
    if end:
        rows = rows[rows.day <= days([end])[0]]
    rows["early"] = rows.day < days([start])[0] if start else False
    rows["region"] = rows.region.astype("category")
    return Cases(rows.sort_values([c for c in ("region", "day", "as_of") if c in rows]), dated)
