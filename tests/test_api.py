"""What is exported is promised, so it changes only on purpose."""

import re
from pathlib import Path

import jaxhawkes as jh

PROMISED = """
    Backtest Cases Events Fit FitError FitWarning Gamma Grid InputError LogNormal LogNormalPrior
    Model Posterior Seeds Settings Tabulated Trees UniformPrior Weibull apf backtest bootstrap
    check_chains cori find_steering fit guided hub_forecast join_cluster kdpf koyama
    koyama_forecast log_likelihood numpyro_model nuts optimise plots pmmh read_cases
    score_quantiles simulate timeline write_hub
"""


def test_the_exports_are_the_promised_ones():
    assert sorted(jh.__all__) == PROMISED.split()


def test_each_export_loads_is_documented_and_is_on_the_api_page():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text()
    listed = set(re.findall(r"`(\w+)`", page))
    for name in jh.__all__:
        assert getattr(jh, name).__doc__, name
        assert name in listed
