"""The swapdispatch service. Its interfaces are HTTP and the command line; `solvers` is the Python library."""

import sys

from app.released import OldNames

__version__ = "0.2.0"

sys.meta_path.insert(0, OldNames())  # first, so that files left behind by an older installation are not found
