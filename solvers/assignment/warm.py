"""Loading the assignment kernels ahead of time, so that no request or measurement waits for the compiler."""

import numpy as np

from solvers.assignment.solve import METHODS, solve_assignment


def warm_up_assignment() -> None:
    """Make every kernel of `solve_assignment` ready, for integers and for floats."""
    from scipy.sparse import csr_array

    for cost in (np.array([[1, 2], [3, 5]]), np.array([[1.5, 2], [3, 5]])):
        for method in METHODS:
            solve_assignment(cost, method)
        solve_assignment(cost, "auction", variant="reverse")
        solve_assignment(csr_array(cost))
    solve_assignment(np.array([[1, 2], [3, 2**40]]))  # too wide for the 32-bit kernel
