"""The process behind the `jaxhawkes` command and `python -m jaxhawkes`."""

import atexit
import gc
import sys

from jaxhawkes.cli import main


def run() -> None:
    """Run the command. Searching JAX's objects for garbage would take a third of a short fit."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    sys.exit(main())


if __name__ == "__main__":
    run()
