"""The KDPF beside the methods of Cori et al. and Koyama et al."""

import numpy as np
import pandas as pd

from experiments.paper import real
from experiments.paper.common import WEEKS, Run, band, line, panels, table
from jaxhawkes.evaluation.cori import cori
from jaxhawkes.model.kernels import Gamma
from jaxhawkes.model.timeline import WEEK

# Both methods take nobody to be infectious before the first day, and so start far too high.
COMPARED = slice(3, WEEKS - 2)
DELAY, SERIAL = real.MODEL.delay.mean, real.SERIAL_INTERVAL


def _weekly(
    windows: pd.DataFrame, koyama: pd.DataFrame, cori_shift: int, koyama_shift: int
) -> tuple[np.ndarray, np.ndarray]:
    """By week, Cori's window and the mean of Koyama's days, each moved earlier by its shift."""
    days = np.arange(WEEKS * WEEK).reshape(WEEKS, WEEK)
    ends = np.interp(days[:, -1] + cori_shift, windows["date"], windows["q0.5"], np.nan)
    return ends, np.interp(days + koyama_shift, koyama["date"], koyama["q0.5"]).mean(axis=1)


def report(run: Run) -> list[str]:
    figure, grid = panels(2, 3)
    rows = []
    for name, (r, rate) in zip(real.AUTHORITIES, grid.T, strict=True):
        paths, koyama = real.fit(run, name).paths, real.by_koyama(run, name)
        windows = cori(real.series(run, name).counts, Gamma(SERIAL.mean, SERIAL.sd))
        ours = np.median(paths.r[::WEEK], axis=1)
        as_dated = _weekly(windows, koyama, 0, 0)
        moved = _weekly(windows, koyama, round(DELAY), round(DELAY - SERIAL.mean))
        rows.append([name, *(np.abs(x - ours)[COMPARED].mean() for x in (*as_dated, *moved))])
        band(r, paths.r[::WEEK], "C0", "KDPF")
        line(r, as_dated[0], "C3", "Cori")
        line(r, as_dated[1], "C2", "Koyama")
        r.set(title=f"{name}: R", ylim=(0, 3.5))
        band(rate, paths.intensity, "C0", "KDPF, infections")
        band(rate, paths.reports, "C1", "KDPF, reports")
        line(rate, np.append(koyama["expected"], np.nan), "C2", "Koyama, reports")
        rate.set_title("Expected each day")
    for panel in grid[:, 0]:
        panel.legend()
    header = ["Authority", "Cori", "Koyama", "Cori, 9 days earlier", "Koyama, 2 days earlier"]
    return [
        "# Comparison with Cori et al. and Koyama et al.",
        "Mean absolute difference from the KDPF's median R, over weeks 4 to 14. Cori dates R by "
        "the infectee's report and Koyama by the infector's; the last two columns move them to the "
        "infectee's infection, by the mean delay and by that less the mean serial interval.",
        table(header, rows),
        "Each method at its own dates, as in the paper; the bands are 99% intervals.",
        run.save(figure, "comparison"),
        real.CREDIT,
    ]
