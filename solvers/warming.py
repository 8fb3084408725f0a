"""Loading the kernels at start-up, so that no request waits for the compiler."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from solvers.dispatch import solve_dispatch
from solvers.dispatch_problem import DispatchProblem


def warm_up(before_compiling: Callable[[], object] | None = None, then: Callable[[], object] | None = None) -> bool:
    """Make every kernel of `solve_dispatch`'s default method ready, and say whether any had to be compiled.

    Loading from the cache takes under a second, and compiling some twenty. `before_compiling` is called once, as soon
    as it is clear that the slow way is needed. `then` may call further kernels, which count in the same way.
    """
    from numba.core import event

    class FirstCompilation(event.Listener):
        seen = False

        def on_start(self, event: Any) -> None:
            if not self.seen and event.data["dispatcher"].py_func.__module__.startswith("solvers."):
                self.seen = True
                if before_compiling is not None:
                    before_compiling()

        def on_end(self, event: Any) -> None:
            pass

    with event.install_listener("numba:compile", listener := FirstCompilation()):
        problem = _a_problem_that_needs_every_kernel()
        solve_dispatch(problem)
        solve_dispatch(problem, warm_start=np.zeros(problem.vehicles, np.int64))
        if then is not None:
            then()
    return listener.seen


def _a_problem_that_needs_every_kernel() -> DispatchProblem:
    vehicles = np.arange(500)
    return DispatchProblem(
        option_start=np.arange(len(vehicles) + 1),
        option_station=vehicles % 2,
        option_slot=vehicles % 3,
        option_cost=vehicles,
        ready=np.full((2, 3), 50),
        committed=np.ones((2, 3), np.int64),
        wait_cost=100,
        unassigned_cost=vehicles + 500,
        network_limit=400,
    )
