"""How the command sets JAX up. In Python these choices are the user's own."""

import os
from pathlib import Path

import jax
import platformdirs

from jaxhawkes.fitting.devices import usable_cores

CACHE_BYTES = 500_000_000


def start_jax(cache: bool) -> None:
    """Use every core, and keep compiled programs for the next run, before JAX first computes."""
    chosen = "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if not chosen and jax.config.values["jax_num_cpu_devices"] < 0:
        try:
            jax.config.update("jax_num_cpu_devices", usable_cores())
        except RuntimeError:  # `main` was called from a program in which JAX already runs
            return
    if not cache:
        jax.config.update("jax_enable_compilation_cache", False)
        return
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_persistent_cache_min_entry_size_bytes", -1)
    if not jax.config.values["jax_compilation_cache_dir"] and (folder := cache_folder()):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_compilation_cache_max_size", CACHE_BYTES)


def cache_folder() -> Path | None:
    """The folder for compiled programs, or None if it cannot be written."""
    try:
        root = os.environ.get("JAXHAWKES_CACHE_DIR") or platformdirs.user_cache_dir("jaxhawkes")
        folder = Path(root).expanduser() / "compiled"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK | os.X_OK):
            return None
        # A run that was killed while writing leaves an entry with no time stamp, after which
        # JAX can add no other.
        names = {entry.name for entry in folder.iterdir()}
        for name in names:
            if name.endswith("-cache") and name.removesuffix("cache") + "atime" not in names:
                (folder / name).unlink(missing_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder
