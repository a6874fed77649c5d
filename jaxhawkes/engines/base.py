"""What every engine offers: it holds the particles' infections and moves them through a step."""

from typing import Any, NamedTuple, Protocol

from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxhawkes.model.pytree import Scalar
from jaxhawkes.model.spec import Model
from jaxhawkes.model.timeline import Steps


class Lags(NamedTuple):
    """The kernels by whole days, from 0 to the window, and what else an engine needs."""

    generation: Float[Array, " window+1"]
    delay: Float[Array, " window+1"]
    superspreading: Scalar | None
    tables: Any  # from `Engine.tables`


class Infections(NamedTuple):
    """The infections that still matter, oldest day first."""

    daily: Float[Array, "window particles"]
    infectivity: Float[Array, "window particles"] | None  # summed by day, if people differ
    events: Any = None  # individual infections, for an engine that keeps them


class Flow(NamedTuple):
    """What happened on each day of a step; 0 past its end."""

    infections: Float[Array, "width particles"]
    infectivity: Float[Array, "width particles"] | None
    intensity: Float[Array, "width particles"]  # infections expected, given those before
    reportable: Float[Array, "width particles"]  # infections whose report, if any, falls due
    overflow: Bool[Array, " particles"] | None = None  # out of room, now or earlier
    births: Any = None  # individual infections on request, the particle axis last


class Engine(Protocol):
    """A hashable choice of algorithm and sizes, so that it can be a static argument."""

    def tables(self, model: Model, window: int) -> Any:
        """Whatever can be worked out once from the kernels."""

    def start(
        self,
        key: PRNGKeyArray,
        lags: Lags,
        daily: Float[Array, "window particles"],
        times: Float[Array, " seeds"] | None,
    ) -> Infections:
        """The seeds, from whole numbers by day; `times`, if given, are the same seeds exactly."""

    def noise(self, key: PRNGKeyArray, lags: Lags, width: int, particles: int) -> Any:
        """All the randomness of one step."""

    def advance(
        self,
        noise: Any,
        lags: Lags,
        infections: Infections,
        r: Float[Array, " particles"],
        imports: Scalar,
        step: Steps,
    ) -> tuple[Infections, Flow]:
        """Move through one step, in which `imports` infections a day come from outside."""

    def take(self, infections: Infections, indices: Int[Array, " chosen"]) -> Infections:
        """The infections of the chosen particles."""
