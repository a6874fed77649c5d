"""`python -m jaxhawkes`, the same as the `jaxhawkes` command."""

import sys

from jaxhawkes.cli import main

sys.exit(main())
