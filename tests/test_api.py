"""What is exported is promised, so it changes only on purpose."""

import inspect
import re
from pathlib import Path

import pytest

import jaxhawkes as jh

PROMISED = """
    Backtest Cases Events Fit FitError FitWarning Gamma Grid InputError LogNormal LogNormalPrior
    Model Posterior Seeds Settings Tabulated Trees UniformPrior Weibull apf backtest bootstrap
    check_chains cori find_steering fit guided hub_forecast join_cluster kdpf koyama
    koyama_forecast log_likelihood numpyro_model nuts optimise plots pmmh read_cases
    score_quantiles simulate timeline write_hub
"""
# A call's arguments, those after * by keyword only. A later release may only add to them.
CALLS = (Path(__file__).with_name("promised_calls.txt")).read_text().splitlines()


def test_the_exports_are_the_promised_ones():
    assert sorted(jh.__all__) == PROMISED.split()


def test_each_export_loads_is_documented_and_is_on_the_api_page():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text()
    listed = set(re.findall(r"`(\w+)`", page))
    for name in jh.__all__:
        assert getattr(jh, name).__doc__, name
        assert name in listed


@pytest.mark.parametrize("line", CALLS, ids=lambda line: line.split()[0])
def test_each_promised_call_takes_its_arguments(line):
    (path, *positional), keywords = (part.split() for part in line.partition("*")[::2])
    call = jh
    for name in path.split("."):
        call = getattr(call, name)
    parameters = inspect.signature(call).parameters
    in_order = [
        name for name, each in parameters.items() if each.kind is each.POSITIONAL_OR_KEYWORD
    ]
    assert in_order[: len(positional)] == positional
    assert set(keywords) <= set(parameters)
