"""Spreading work over devices. A unit of work is one run of one region."""

import os
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxhawkes.engines.process import PARTICLE_AXIS
from jaxhawkes.model.spec import Model

UNIT_AXIS = "units"


def usable_cores() -> int:
    """The cores that this process may run on, which a scheduler or `taskset` may have limited."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Layout:
    """`chunk` units at a time on each of `devices`; or if `shared`, one unit over all of them."""

    devices: tuple[Any, ...]
    chunk: int = 1
    shared: bool = False
    calls: int = field(default=1, compare=False)  # that may be under way at once

    @property
    def width(self) -> int:
        """The units in one call."""
        return 1 if self.shared else len(self.devices) * self.chunk

    @cached_property
    def mesh(self) -> Mesh:
        return Mesh(np.array(self.devices), (PARTICLE_AXIS if self.shared else UNIT_AXIS,))

    @cached_property
    def sharding(self) -> NamedSharding:
        """Of arrays whose first axis is the unit."""
        return NamedSharding(self.mesh, PartitionSpec(None if self.shared else UNIT_AXIS))

    def place(self, units: Sequence[Any]) -> Any:
        """Up to `width` units on the devices, with the last repeated to fill the call."""

        def placed(*leaves: np.ndarray) -> jax.Array:
            return _put(np.stack(leaves), self.sharding)

        return jax.tree.map(placed, *units, *[units[-1]] * (self.width - len(units)))

    def collect(self, result: Any, units: int) -> list[Any]:
        """Wait for a call, and return its first `units` results on the host."""
        if not (self.shared or self.sharding.is_fully_addressable):
            result = multihost_utils.process_allgather(result, tiled=True)
        leaves, structure = jax.tree.flatten(jax.device_get(result))
        return [jax.tree.unflatten(structure, [x[at] for x in leaves]) for at in range(units)]


def spread(stage: Callable[..., Any], static: Hashable, layout: Layout) -> Any:
    """`stage(static, model, *unit)` as a jitted function of a model and stacked units."""

    def each_unit(model: Model, units: Any) -> Any:
        def one(unit: Any) -> Any:
            return stage(static, model, *unit)

        # Under vmap a cond computes both its branches, so a lone unit is not batched.
        return jax.lax.map(one, units) if layout.chunk == 1 else jax.vmap(one)(units)

    def sharing_particles(model: Model, units: Any) -> Any:
        with jax.sharding.use_abstract_mesh(layout.mesh.abstract_mesh):
            return each_unit(model, units)

    whole, split = PartitionSpec(), PartitionSpec(UNIT_AXIS)
    function: Any = sharing_particles
    if not layout.shared:
        function = jax.shard_map(
            each_unit, mesh=layout.mesh, in_specs=(whole, split), out_specs=split, check_vma=False
        )
    inputs = (NamedSharding(layout.mesh, whole), layout.sharding)
    return jax.jit(function, in_shardings=inputs, out_shardings=layout.sharding)


class Program:
    """A stage for units shaped like `unit`. It compiles in the background, beside the others."""

    def __init__(
        self, stage: Callable[..., Any], static: Hashable, layout: Layout, model: Model, unit: Any
    ) -> None:
        self.layout = layout
        everywhere = NamedSharding(layout.mesh, PartitionSpec())
        self._model = jax.tree.map(lambda leaf: _put(np.asarray(leaf), everywhere), model)
        stacked = jax.tree.map(lambda leaf: _shape_of(leaf, layout.width), unit)
        leaves, structure = jax.tree.flatten((jax.tree.map(_shape_of, self._model), stacked))
        precision = jax.dtypes.canonicalize_dtype(float)
        self.result, self.compiled = _compile(
            stage, static, layout, precision, structure, tuple(leaves)
        )

    def __call__(self, *units: Any) -> Any:
        """Start on the placed units, and do not wait for the result."""
        return self.compiled.result()(self._model, units)


def _put(whole: np.ndarray, sharding: NamedSharding) -> jax.Array:
    return jax.make_array_from_callback(whole.shape, sharding, whole.__getitem__)


def _shape_of(leaf: Any, *leading: int) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct((*leading, *leaf.shape), jax.dtypes.canonicalize_dtype(leaf.dtype))


@lru_cache
def compiler_options(platform: str, devices: int = 1) -> dict[str, Any]:
    """On a CPU, XLA's older code generator: it compiles in half the time, and runs as fast."""
    if platform != "cpu":
        return {}
    options: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
    if devices >= usable_cores():
        # With a device on every core, splitting each loop among threads only adds waiting.
        options["xla_disable_hlo_passes"] = "cpu-parallel-task-assigner"
    try:
        jax.jit(lambda: None).lower().compile(dict(options))
    except jax.errors.JaxRuntimeError:  # a release that has dropped the option
        return {}
    return options


@lru_cache(maxsize=128)
def _compile(
    stage: Any, static: Hashable, layout: Layout, precision: Any, structure: Any, leaves: Any
) -> tuple[Any, Any]:
    """The shapes of one unit's result, and the future executable."""
    lowered = spread(stage, static, layout).lower(*structure.unflatten(leaves))
    thread = ThreadPoolExecutor(1)
    options = compiler_options(layout.devices[0].platform, len(layout.devices))
    compiled = thread.submit(lowered.compile, options)
    thread.shutdown(wait=False)
    result = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), lowered.out_info)
    return result, compiled
