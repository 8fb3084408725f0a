"""What `forks.py` loads once: the service's code and kernels, which are most of a start."""

import gc

import tests.forks  # noqa: F401
from app.decision import decide

decide.warm_up()
gc.freeze()
