"""Exact solvers on arrays."""

from solvers.congestion import Congestion, predict_congestion
from solvers.dispatch import solve_dispatch
from solvers.dispatch_problem import DispatchPlan, DispatchPrices, DispatchProblem, max_unassigned_cost
from solvers.errors import CertificateError, InfeasibleError

__all__ = [
    "CertificateError",
    "Congestion",
    "DispatchPlan",
    "DispatchPrices",
    "DispatchProblem",
    "InfeasibleError",
    "max_unassigned_cost",
    "predict_congestion",
    "solve_dispatch",
]
