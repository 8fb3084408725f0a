"""Which station each vehicle goes to, at the least total of travel, waiting and shortage."""

from numpy.typing import ArrayLike

from solvers.certify.dispatch import certify_dispatch
from solvers.dispatch.problem import DispatchPlan, DispatchProblem, integers

METHODS = ("auto", "simplex", "matching")


def solve_dispatch(
    problem: DispatchProblem, method: str = "auto", warm_start: DispatchPlan | ArrayLike | None = None
) -> DispatchPlan:
    """A cheapest plan, proven so by independent code before it is returned.

    `auto` is `simplex`. `matching` is the slow, independent way of the dispatch paper: it refuses `swap_capacity` and
    large problems with a `ValueError`, and ignores `warm_start`.

    `warm_start` is a guess at each vehicle's station, or the plan for a similar problem with the same vehicles. It
    can change the speed and which of several cheapest plans is found. A station that is not on offer is ignored, and
    so is a guess that places fewer than half of the vehicles.

    Raises `InfeasibleError` if the limits leave too few places and there is no `unassigned_cost`.
    """
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if isinstance(warm_start, DispatchPlan):
        warm_start = warm_start.station
    guess = None if warm_start is None else integers("warm_start", warm_start, (problem.vehicles,))

    # The methods are imported on first use, since numba is slow to load.
    if method == "matching":
        from solvers.dispatch.matching import solve_by_matching

        plan = solve_by_matching(problem)
    else:
        from solvers.dispatch.simplex import solve_by_simplex

        plan = solve_by_simplex(problem, guess)
    certify_dispatch(problem, plan)
    return plan
