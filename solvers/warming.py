"""Loading the kernels at start-up, so that no request waits for the compiler."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from solvers.dispatch.problem import DispatchProblem
from solvers.dispatch.solve import solve_dispatch


def warm_up(before_compiling: Callable[[], object] | None = None, then: Callable[[], object] | None = None) -> bool:
    """Make every kernel of `solve_dispatch`'s default method ready, and say whether any had to be compiled.

    Loading from the cache takes under a second, and compiling some twenty. `before_compiling` is called once, as soon
    as it is clear that the slow way is needed. `then` may call further kernels, which count in the same way.
    """
    with watching_for_compilation(before_compiling) as compiled:
        problem = _a_problem_that_needs_every_kernel()
        solve_dispatch(problem)
        solve_dispatch(problem, warm_start=np.zeros(problem.vehicles, np.int64))
        if then is not None:
            then()
    return compiled.is_set()


def warm_up_other_methods() -> None:
    """Make ready the dispatch method `matching` and every method of `solve_assignment`, as for an image."""
    from solvers.assignment.warm import warm_up_assignment

    warm_up_assignment()
    solve_dispatch(DispatchProblem([0, 1], [0], [0], [1], [[1]], [[0]], wait_cost=1), "matching")


@contextmanager
def watching_for_compilation(before_compiling: Callable[[], object] | None = None) -> Iterator[threading.Event]:
    """When the first kernel is about to be compiled, sets the event and calls `before_compiling`."""
    from numba.core import event

    compiled = threading.Event()

    class FirstCompilation(event.Listener):
        def on_start(self, event: Any) -> None:
            if not compiled.is_set() and event.data["dispatcher"].py_func.__module__.startswith("solvers."):
                compiled.set()
                if before_compiling is not None:
                    before_compiling()

        def on_end(self, event: Any) -> None:
            pass

    with event.install_listener("numba:compile", FirstCompilation()):
        yield compiled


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
