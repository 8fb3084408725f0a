"""Exact solvers on arrays."""

from solvers.admission.problem import AdmissionProblem, Holdings
from solvers.admission.same_route import solve_same_route
from solvers.admission.solve import admit, select_leases
from solvers.assignment.incremental import IncrementalAssignment
from solvers.assignment.result import Assignment
from solvers.assignment.solve import solve_assignment
from solvers.covering.cover import solve_cover
from solvers.covering.process_graph import ProcessNetwork, Unit, broken_axioms, maximal_structure, solution_structures
from solvers.covering.process_network import solve_process_network
from solvers.dispatch.congestion import Congestion, predict_congestion
from solvers.dispatch.problem import DispatchPlan, DispatchPrices, DispatchProblem, max_unassigned_cost
from solvers.dispatch.solve import solve_dispatch
from solvers.errors import CertificateError, InfeasibleError
from solvers.highs import TimeLimitError
from solvers.warming import warm_up

__all__ = [
    "AdmissionProblem",
    "Assignment",
    "CertificateError",
    "Congestion",
    "DispatchPlan",
    "DispatchPrices",
    "DispatchProblem",
    "Holdings",
    "IncrementalAssignment",
    "InfeasibleError",
    "ProcessNetwork",
    "TimeLimitError",
    "Unit",
    "admit",
    "broken_axioms",
    "max_unassigned_cost",
    "maximal_structure",
    "predict_congestion",
    "select_leases",
    "solution_structures",
    "solve_assignment",
    "solve_cover",
    "solve_dispatch",
    "solve_process_network",
    "solve_same_route",
    "warm_up",
]
