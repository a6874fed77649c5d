"""What every method returns: equally weighted draws, and the evidence on how good they are."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxhawkes.engines.base import Infections
from jaxhawkes.engines.process import Constants, Process, State
from jaxhawkes.engines.simulation import Paths
from jaxhawkes.model.spec import SCALES


class Diagnostics(NamedTuple):
    """The health of a filter at each step. Nothing compiled can raise, so look at these."""

    increments: Float[Array, " steps"]  # of the log-likelihood; -inf where the filter collapsed
    ess: Float[Array, " steps"]
    ancestors: Float[Array, " steps"]  # distinct particles among the step's draws
    overflow: Float[Array, " steps"]  # the share of its draws for which the engine had no room
    invalid: Bool[Array, " steps"]  # whether any weight was NaN


class Posterior(NamedTuple):
    """Draws of the epidemic given the counts; the draw is the last axis throughout.

    After fixed-lag smoothing, a draw is one path within each week from the first day, and not
    across weeks. Otherwise it is one path from `seeds` to `last`.
    """

    paths: Paths
    seeds: Infections
    last: State  # where a forecast starts
    parameters: dict[str, Float[Array, "... draws"]]
    log_likelihood: Float[Array, ""]
    diagnostics: Diagnostics


def named_parameters(
    process: Process, constants: Constants
) -> dict[str, Float[Array, "... draws"]]:
    """The constants in their own units: scales, `weekday` factors and covariate `effects`."""
    present = [name for name in SCALES if getattr(process.model, name) is not None]
    draws = constants.scales.shape[1:]
    named = {name: jnp.broadcast_to(process.scale(name, constants), draws) for name in present}
    if len(constants.weekday):
        named["weekday"] = process.weekday_factors(constants)
    if len(constants.effects):
        named["effects"] = process.effects(constants)
    return named
