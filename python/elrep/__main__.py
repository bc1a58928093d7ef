"""Lets `python -m elrep` run the command line."""

import sys

from ._cli import main

sys.exit(main())
