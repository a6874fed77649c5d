"""The work on the host: check the input, plan, run on the devices, retry, and build a `Fit`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxhawkes.fitting.api import forecast_draws

__all__ = ["forecast_draws"]


def __getattr__(name: str) -> Any:
    # Lazy, so that `fitting.settings` can refuse a bad option before JAX has loaded.
    if name == "forecast_draws":
        from jaxhawkes.fitting.api import forecast_draws

        return forecast_draws
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
