"""Spreading units of work, each one run of one region, over devices."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxhawkes.model.spec import Model

AXIS = "units"


@dataclass(frozen=True)
class Layout:
    """`chunk` units at a time on each of `devices`."""

    devices: tuple[Any, ...]
    chunk: int = 1

    @property
    def width(self) -> int:
        """The units in one call."""
        return len(self.devices) * self.chunk

    @property
    def mesh(self) -> Mesh:
        return Mesh(np.array(self.devices), (AXIS,))

    def stack(self, units: Sequence[Any]) -> Any:
        """Up to `width` units as one, with the last repeated to fill the call."""
        filled = [*units, *[units[-1]] * (self.width - len(units))]
        return jax.tree.map(lambda *leaves: np.stack(leaves), *filled)

    def start(self, stage: Callable[..., Any], static: Hashable, model: Model, *arrays: Any) -> Any:
        """Begin `stage(static, model, *unit)` for every unit of `arrays`, and do not wait."""
        return program(stage, static, self)(model, arrays)

    def collect(self, result: Any, units: int) -> list[Any]:
        """Wait for a call, and return its first `units` results on the host."""
        arrays = jax.device_get(result)
        return [jax.tree.map(lambda leaf, at=at: leaf[at], arrays) for at in range(units)]


@lru_cache(maxsize=64)
def program(stage: Callable[..., Any], static: Hashable, layout: Layout) -> Any:
    """The jitted function of a model and stacked units."""

    def on_one_device(model: Model, units: Any) -> Any:
        one = partial(stage, static, model)
        # Under vmap a cond computes both branches, so a lone unit is not batched.
        batch = None if layout.chunk == 1 else layout.chunk
        return jax.lax.map(lambda unit: one(*unit), units, batch_size=batch)

    whole, split = PartitionSpec(), PartitionSpec(AXIS)
    spread = jax.shard_map(
        on_one_device, mesh=layout.mesh, in_specs=(whole, split), out_specs=split, check_vma=False
    )
    inputs = (NamedSharding(layout.mesh, whole), NamedSharding(layout.mesh, split))
    return jax.jit(spread, in_shardings=inputs)
