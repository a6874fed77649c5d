"""Infections, R, transmission trees and forecasts from reported case counts.

Analysts need `read_cases`, `Model` and `fit`. Researchers lay a series out with `timeline` and
call the methods, which are pure functions of a key, a model, an engine and that timeline.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jaxhawkes.errors import FitError, FitWarning, InputError

if TYPE_CHECKING:
    from jaxhawkes.data import Cases, read_cases
    from jaxhawkes.engines.events import Events
    from jaxhawkes.engines.grid import Grid
    from jaxhawkes.evaluation.backtests import Backtest, backtest
    from jaxhawkes.evaluation.cori import cori
    from jaxhawkes.evaluation.hub import hub_forecast, write_hub
    from jaxhawkes.evaluation.koyama import koyama, koyama_forecast
    from jaxhawkes.evaluation.scores import score_quantiles
    from jaxhawkes.fitting.api import fit
    from jaxhawkes.fitting.distributed import join_cluster
    from jaxhawkes.fitting.preparing import timeline
    from jaxhawkes.fitting.result import Fit
    from jaxhawkes.fitting.settings import Settings
    from jaxhawkes.fitting.simulating import simulate
    from jaxhawkes.inference.chains import check_chains
    from jaxhawkes.inference.filters import apf, bootstrap, kdpf
    from jaxhawkes.inference.guided import guided
    from jaxhawkes.inference.likelihood import log_likelihood
    from jaxhawkes.inference.numpyro_model import find_steering, numpyro_model
    from jaxhawkes.inference.nuts import nuts
    from jaxhawkes.inference.optimise import optimise
    from jaxhawkes.inference.pmmh import pmmh
    from jaxhawkes.inference.posterior import Posterior
    from jaxhawkes.model.kernels import Gamma, LogNormal, Tabulated, Weibull
    from jaxhawkes.model.priors import LogNormalPrior, UniformPrior
    from jaxhawkes.model.seeds import Seeds
    from jaxhawkes.model.spec import Model
    from jaxhawkes.results import plots
    from jaxhawkes.results.trees import Trees

    __version__: str

# Loaded on first use, so that reading a file does not wait for JAX.
_EXPORTS = {
    "data": ("Cases", "read_cases"),
    "engines.events": ("Events",),
    "engines.grid": ("Grid",),
    "evaluation.backtests": ("Backtest", "backtest"),
    "evaluation.cori": ("cori",),
    "evaluation.hub": ("hub_forecast", "write_hub"),
    "evaluation.koyama": ("koyama", "koyama_forecast"),
    "evaluation.scores": ("score_quantiles",),
    "fitting.api": ("fit",),
    "fitting.distributed": ("join_cluster",),
    "fitting.preparing": ("timeline",),
    "fitting.result": ("Fit",),
    "fitting.settings": ("Settings",),
    "fitting.simulating": ("simulate",),
    "inference.chains": ("check_chains",),
    "inference.filters": ("apf", "bootstrap", "kdpf"),
    "inference.guided": ("guided",),
    "inference.likelihood": ("log_likelihood",),
    "inference.numpyro_model": ("find_steering", "numpyro_model"),
    "inference.nuts": ("nuts",),
    "inference.optimise": ("optimise",),
    "inference.pmmh": ("pmmh",),
    "inference.posterior": ("Posterior",),
    "model.kernels": ("Gamma", "LogNormal", "Tabulated", "Weibull"),
    "model.priors": ("LogNormalPrior", "UniformPrior"),
    "model.seeds": ("Seeds",),
    "model.spec": ("Model",),
    "results": ("plots",),
    "results.trees": ("Trees",),
}

__all__ = [
    "Backtest",
    "Cases",
    "Events",
    "Fit",
    "FitError",
    "FitWarning",
    "Gamma",
    "Grid",
    "InputError",
    "LogNormal",
    "LogNormalPrior",
    "Model",
    "Posterior",
    "Seeds",
    "Settings",
    "Tabulated",
    "Trees",
    "UniformPrior",
    "Weibull",
    "apf",
    "backtest",
    "bootstrap",
    "check_chains",
    "cori",
    "find_steering",
    "fit",
    "guided",
    "hub_forecast",
    "join_cluster",
    "kdpf",
    "koyama",
    "koyama_forecast",
    "log_likelihood",
    "numpyro_model",
    "nuts",
    "optimise",
    "plots",
    "pmmh",
    "read_cases",
    "score_quantiles",
    "simulate",
    "timeline",
    "write_hub",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # A type checker would take any misspelt name for an export.

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version(__name__)
        for module, names in _EXPORTS.items():
            if name in names:
                return getattr(__import__(f"{__name__}.{module}", fromlist=[name]), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
