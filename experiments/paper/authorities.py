"""Infections, R, d and v in the three local authorities."""

from experiments.paper import real
from experiments.paper.common import Run, band, by_week, interval, line, panels, table
from jaxhawkes.model.timeline import WEEK


def report(run: Run) -> list[str]:
    figure, grid = panels(3, 4)
    rows = []
    for name, (r, weekly, daily, intensity) in zip(real.AUTHORITIES, grid, strict=True):
        found, counts = real.fit(run, name), real.series(run, name).counts
        band(r, found.paths.r[::WEEK], "C0", "R")
        r.axhline(1, color="grey", linewidth=0.6)
        band(weekly, by_week(found.paths.infections), "C0", "infections")
        line(weekly, by_week(counts), "black", "cases", ".")
        band(daily, found.paths.infections, "C0", "infections")
        line(daily, counts, "black", "cases", ".")
        band(intensity, found.paths.intensity, "C0", "of infections")
        band(intensity, found.paths.reports, "C1", "of reports")
        titles = (f"{name}: R", "By week", "By day", "Intensity")
        for panel, title in zip((r, weekly, daily, intensity), titles, strict=True):
            panel.set_title(title)
        scales = (interval(found.parameters[scale]) for scale in ("smoothness", "dispersion"))
        rows.append([name, real.AUTHORITIES[name], *scales, int(found.diagnostics.ess.min())])
    for panel in grid[0, 1:]:
        panel.legend()
    return [
        "# Three local authorities",
        "The KDPF at 40,000 particles: medians and 99% intervals. Few of the last week's "
        "infections are reported yet, so that week is a projection.",
        table(["Authority", "First day", "d", "v", "Smallest ESS"], rows),
        run.save(figure, "authorities"),
        real.CREDIT,
    ]
