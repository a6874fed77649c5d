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
    from jaxhawkes.evaluation.backtests import backtest
    from jaxhawkes.fitting.api import fit
    from jaxhawkes.fitting.preparing import timeline
    from jaxhawkes.fitting.result import Fit
    from jaxhawkes.fitting.settings import Settings
    from jaxhawkes.fitting.simulating import simulate
    from jaxhawkes.inference.filters import apf, bootstrap, kdpf
    from jaxhawkes.inference.guided import guided
    from jaxhawkes.inference.nuts import nuts
    from jaxhawkes.inference.pmmh import pmmh
    from jaxhawkes.model.kernels import Gamma, LogNormal, Tabulated, Weibull
    from jaxhawkes.model.priors import LogNormalPrior, UniformPrior
    from jaxhawkes.model.seeds import Seeds
    from jaxhawkes.model.spec import Model

    __version__: str

# Loaded on first use, so that reading a file does not wait for JAX.
_EXPORTS = {
    "data": ("Cases", "read_cases"),
    "engines.events": ("Events",),
    "engines.grid": ("Grid",),
    "evaluation.backtests": ("backtest",),
    "fitting.api": ("fit",),
    "fitting.preparing": ("timeline",),
    "fitting.result": ("Fit",),
    "fitting.settings": ("Settings",),
    "fitting.simulating": ("simulate",),
    "inference.filters": ("apf", "bootstrap", "kdpf"),
    "inference.guided": ("guided",),
    "inference.nuts": ("nuts",),
    "inference.pmmh": ("pmmh",),
    "model.kernels": ("Gamma", "LogNormal", "Tabulated", "Weibull"),
    "model.priors": ("LogNormalPrior", "UniformPrior"),
    "model.seeds": ("Seeds",),
    "model.spec": ("Model",),
}

__all__ = [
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
    "Seeds",
    "Settings",
    "Tabulated",
    "UniformPrior",
    "Weibull",
    "apf",
    "backtest",
    "bootstrap",
    "fit",
    "guided",
    "kdpf",
    "nuts",
    "pmmh",
    "read_cases",
    "simulate",
    "timeline",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # A type checker would take any misspelt name for an export.

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version(__name__)
        for module, names in _EXPORTS.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
