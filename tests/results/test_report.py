import json
import re

import numpy as np
from report_fixtures import made_up_fit

from jaxhawkes.results import report, text


def words(page):
    """What a reader sees where no script runs."""
    return page[: page.index("<template")]


def test_the_words_need_no_script():
    fit = made_up_fit()
    region = fit.summary["regions"]["Ashford"]
    region |= {"warnings": ["A gap.", "Few particles."], "adjustments": ["A gap."]}
    page = words(report.render(fit))
    for part in (*text.statements(region), "A gap.", "Few particles.", "mean 6.7", "COVID-19"):
        assert part in page
    fit.summary["paper_defaults"] = []
    assert "COVID-19" not in words(report.render(fit))


def test_the_table_says_when_its_dates_differ():
    fit = made_up_fit(["Ashford", "Dover"])
    assert "Trends are as of 18 Feb 2022." in words(report.render(fit))
    fit.summary["regions"]["Dover"]["headline"]["date"] = "2022-01-09"
    assert "from 9 Jan 2022 to 18 Feb 2022" in words(report.render(fit))


def test_a_fit_in_which_everything_failed_shows_why():
    assert "The filter collapsed" in words(report.render(made_up_fit(failed=["Ashford"])))


def test_missing_and_infinite_values_leave_valid_json():
    fit = made_up_fit()
    fit.counts.loc[3, "count"] = np.nan
    fit.forecast()["q0.975"] = np.inf
    data = json.loads(re.search('application/json">(.*?)</script>', report.render(fit))[1])
    assert [value for (value,) in data["cases"]["counts"]["values"]] == list(
        fit.counts["count"].dropna()
    )
    assert data["cases"]["forecast"]["values"][0][-1] is None


def test_315_regions_take_under_15_megabytes():
    fit = made_up_fit([f"Region {i}" for i in range(21)], lengths=[1] * 112)
    page = report.render(fit)
    assert page == report.render(fit)
    # Regions add to the size in proportion, and making 315 of them up is slow.
    growing = len(words(page).encode())
    assert len(page.encode()) + growing * (315 / 21 - 1) < 15e6
