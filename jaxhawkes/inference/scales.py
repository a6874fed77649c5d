"""A map of the learned scales' posterior, from a few dozen evaluations of their evidence.

The scales are sources of noise that can stand in for each other, so their posterior is a curved
ridge with long tails, which no Gaussian covers. In the sd that each adds, the evidence is nearly
quadratic. A Gaussian process interpolates it there, onto a grid that is drawn from exactly.
"""

import math
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logit
from jaxtyping import Array, Float, PRNGKeyArray

from jaxhawkes.inference.laplace import product
from jaxhawkes.model.spec import Model

_CELLS = 48  # along each scale
_MIDDLES = (np.arange(_CELLS) + 0.5) / _CELLS
_SD_POWERS = {"smoothness": -0.5, "dispersion": 0.5, "reporting_noise": 1.0}
# The Gaussian process: a quadratic plus a smooth remainder, on standardised points.
_QUADRATIC_SD, _REMAINDER_SD, _REMAINDER_LENGTH = 5.0, 30.0, 2.0
_DEEPEST, _FURTHEST = 25.0, 6.0  # in log density below the best point, and in the points' sd
_CEILING_WIDTH, _CEILING_RISE = 1.0, 0.5  # in the map's spread, and in log density
_EVEN_SHARE = 0.003  # spread over all cells, so that no value is ruled out


class ScaleMap(NamedTuple):
    """Probabilities of cells, in prior units. The cells divide a logistic distribution equally."""

    centre: Float[Array, " learned"]
    spread: Float[Array, " learned"]
    log_masses: Float[Array, "*cells"]  # an axis for each scale; not normalised

    @classmethod
    def around(cls, centre: Array, spread: Array) -> "ScaleMap":
        return cls(centre, spread, jnp.zeros((_CELLS,) * len(centre)))

    @property
    def middles(self) -> Float[Array, "learned cells"]:
        return self.centre[:, None] + self.spread[:, None] * logit(_MIDDLES)

    def recentred(self) -> "ScaleMap":
        """An empty map whose cells lie where this one has its mass."""
        masses, count = jax.nn.softmax(self.log_masses, axis=None), len(self.centre)
        marginals = jnp.stack(
            [jnp.moveaxis(masses, axis, 0).reshape(_CELLS, -1).sum(axis=1) for axis in range(count)]
        )
        mean = (marginals * self.middles).sum(axis=1)
        sd = jnp.sqrt((marginals * (self.middles - mean[:, None]) ** 2).sum(axis=1))
        return self.around(mean, jnp.maximum(sd, self.spread / 3))

    def flattened(self, power: float) -> "ScaleMap":
        """The density to a power below 1, which reaches further into the tails."""
        volumes = _log_volumes(len(self.centre))
        return self._replace(log_masses=power * (self.log_masses - volumes) + volumes)


def _on_axes(rows: Array) -> list[Array]:
    """Each scale's row, shaped to broadcast along its own axis of the cells."""
    return [row.reshape(-1, *[1] * (len(rows) - 1 - axis)) for axis, row in enumerate(rows)]


def _log_volumes(count: int) -> Float[Array, "*cells"]:
    widths = -jnp.log(_MIDDLES * (1 - _MIDDLES))
    return reduce(jnp.add, _on_axes(jnp.tile(widths, (count, 1))))


def _bumps(
    heights: Float[Array, " points"],
    at_points: Float[Array, "learned points"],
    at_cells: Float[Array, "learned cells"],
) -> Float[Array, "*cells"]:
    """The sum over the points of Gaussian bumps of unit width, one axis at a time."""
    *leading, last = jnp.exp(-((at_cells[:, :, None] - at_points[:, None]) ** 2) / 2)
    return product(reduce(lambda so_far, own: so_far[..., None, :] * own, leading, heights), last.T)


def _regress(
    at_points: Float[Array, "learned points"],
    values: Float[Array, " points"],
    trust: Float[Array, " points"],
    at_cells: Float[Array, "learned cells"],
) -> Float[Array, "*cells"]:
    """The Gaussian process's mean, given `values` whose errors have an sd of 1 / `trust`."""
    linear = jnp.vstack([jnp.ones(len(values)), at_points])
    near, far = at_points / _REMAINDER_LENGTH, at_cells / _REMAINDER_LENGTH
    covariance = (_QUADRATIC_SD * product(linear.T, linear)) ** 2
    covariance += _REMAINDER_SD**2 * jnp.exp(-((near[:, None] - near[..., None]) ** 2).sum(0) / 2)
    scaled = trust[:, None] * covariance * trust + jnp.eye(len(values))
    weights = trust * jnp.linalg.solve(scaled, trust * values)

    form = _QUADRATIC_SD**2 * product(linear * weights, linear.T)
    terms: list[Any] = [1.0, *_on_axes(at_cells)]
    quadratic = sum(form[i, j] * a * b for i, a in enumerate(terms) for j, b in enumerate(terms))
    return quadratic + _REMAINDER_SD**2 * _bumps(weights, near, far)


def interpolate(
    cells: ScaleMap,
    model: Model,
    points: Float[Array, "points learned"],
    log_evidence: Float[Array, " points"],
) -> ScaleMap:
    """The posterior on `cells`, given the evidence at `points`; NaN where it is not known."""
    log_priors = -(points**2).sum(axis=1) / 2
    heights = jnp.where(jnp.isfinite(log_evidence), log_evidence + log_priors, -jnp.inf)
    heights, best = heights - heights.max(), heights.argmax()
    known, near = jnp.isfinite(heights), heights > -_DEEPEST
    heights = jnp.maximum(heights, -_DEEPEST)

    powers = jnp.array([_SD_POWERS[name] * getattr(model, name).log_sd for name in model.learned])
    both = jnp.hstack([points.T, cells.middles]) - points[best][:, None]
    sds = jnp.exp(jnp.minimum(powers[:, None] * both, 5.0))
    seen = sds[:, : len(points)]
    sds = (sds - seen.mean(1, where=near)[:, None]) / seen.std(1, where=near)[:, None]
    at_points, at_cells = jnp.split(jnp.clip(sds, -_FURTHEST, _FURTHEST), [len(points)], axis=1)
    # Points far down the tails need not be followed closely.
    trust = known / (0.08 + 0.01 * heights**2)
    fitted = _regress(at_points, heights - log_priors + log_priors[best], trust, at_cells)
    fitted -= sum(middles**2 for middles in _on_axes(cells.middles)) / 2 + log_priors[best]

    # Away from the points the regression may rise without reason, so there the map must fall.
    width = _CEILING_WIDTH * cells.spread[:, None]
    ceiling = _bumps(jnp.exp(heights), points.T / width, cells.middles / width)
    log_masses = jnp.minimum(fitted, jnp.log(ceiling + 1e-30) + _CEILING_RISE)
    log_masses += _log_volumes(len(powers))
    # Any map gives the right answer, if slowly; so one that failed numerically is left even.
    return cells._replace(log_masses=jnp.where(jnp.isfinite(log_masses).all(), log_masses, 0.0))


def quantiles(
    found: ScaleMap, levels: Float[Array, "count learned"], within: Float[Array, "count learned"]
) -> tuple[Float[Array, "count learned"], Float[Array, " count"]]:
    """Scales, and the map's log density there.

    A level picks a scale's cell given those of the scales before it, and `within` a place in it.
    """
    masses = jax.nn.softmax(found.log_masses, axis=None)
    masses = (1 - _EVEN_SHARE) * masses + _EVEN_SHARE / masses.size
    chosen: tuple[Array, ...] = ()
    for axis in range(masses.ndim):
        running = masses.sum(axis=range(axis + 1, masses.ndim))[chosen].cumsum(axis=-1)
        chosen += ((running[..., :-1] < levels[:, axis, None] * running[..., -1:]).sum(axis=-1),)
    shares = (jnp.stack(chosen, axis=1) + within) / _CELLS
    logistic = jnp.log(_CELLS * shares * (1 - shares) / found.spread).sum(axis=1)
    return found.centre + found.spread * logit(shares), jnp.log(masses[chosen]) + logistic


def draw_scales(
    key: PRNGKeyArray, found: ScaleMap, count: int
) -> tuple[Float[Array, "count learned"], Float[Array, " count"]]:
    """A Latin hypercube of scales, and the log of their prior density over the map's."""
    learned = len(found.centre)
    if not learned:
        return jnp.zeros((count, 0)), jnp.zeros(count)
    order_key, uniform_key = jax.random.split(key)
    strata = jnp.tile(jnp.arange(count)[:, None], (1, learned))
    strata = jax.random.permutation(order_key, strata, independent=True)
    level, within = jax.random.uniform(uniform_key, (2, *strata.shape), minval=1e-4, maxval=0.9999)
    scales, log_density = quantiles(found, (strata + level) / count, within)
    return scales, -(scales**2 + math.log(2 * math.pi)).sum(axis=1) / 2 - log_density
