import numpy as np
import pytest

from solvers import DispatchProblem, solve_dispatch
from tests.shared import shared_module
from tests.solvers.dispatch.cases import a_case, brute_force, least_cost


@pytest.mark.parametrize(("limits", "cases"), [(False, 2000), (True, 1500)])
def test_the_matching_equals_brute_force(limits, cases):
    for seed in range(cases):
        case = a_case(seed, bays=False, limits=limits)
        assert least_cost(case, "matching") == brute_force(case), seed


@pytest.mark.bounds
@pytest.mark.parametrize("limits", [False, True])
def test_the_matching_equals_the_simplex(limits):
    for seed in range(200):
        case = a_case(seed, vehicles=40, stations=7, slots=6, bays=False, limits=limits)
        assert least_cost(case, "matching") == least_cost(case, "simplex"), seed


@pytest.mark.parametrize(
    "limits", [{"station_limit": [14] * 12}, {"network_limit": 110}, {"station_limit": [11] * 12, "network_limit": 115}]
)
def test_both_methods_agree_on_a_city_where_quotas_and_rationing_bind(limits):
    free = shared_module("tools/dispatch_instances.py").city(120, 12, 8, 5, 0.8, seed=2) | {"swap_capacity": None}
    case = free | limits | {"unassigned_cost": 10_000 * (1 + np.arange(120) % 3)}

    assert least_cost(case, "matching") == least_cost(case, "simplex") > least_cost(free)


def test_bays_are_refused():
    problem = DispatchProblem([0, 1], [0], [0], [5], [[1]], [[0]], wait_cost=1, swap_capacity=[[1]])
    with pytest.raises(ValueError, match="cannot model swap_capacity; use 'simplex'"):
        solve_dispatch(problem, "matching")


def test_a_problem_too_large_to_hold_is_refused_before_it_is_built():
    problem = DispatchProblem([0, 1], [0], [0], [5], [[1]], [[10**8 - 1]], wait_cost=1)
    with pytest.raises(ValueError, match=r"too large .* 10,000,000,000,000,000 pairs"):
        solve_dispatch(problem, "matching")
