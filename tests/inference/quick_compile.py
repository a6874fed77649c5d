"""Compiling a filter takes far longer than the small runs of these tests, so optimise less."""

import functools

import jax


@functools.cache
def _options():
    stable = {"xla_backend_optimization_level": 0}
    faster = stable | {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda: 0).lower().compile(faster)
    except jax.errors.JaxRuntimeError:
        return stable
    return faster


def quick_jit(function, **arguments):
    return jax.jit(function, compiler_options=_options(), **arguments)
