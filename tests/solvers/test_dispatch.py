import pytest

from solvers import DispatchProblem, InfeasibleError, solve_dispatch
from tests.solvers.dispatch_cases import a_case, brute_force, by_ortools


def least_cost(case, method="auto", **options):
    try:
        return solve_dispatch(DispatchProblem(**case), method, **options).cost
    except InfeasibleError:
        return None


@pytest.mark.bounds
@pytest.mark.parametrize("limits", [False, True])
def test_the_simplex_equals_brute_force(limits):
    for seed in range(3000):
        case = a_case(seed, limits=limits)
        assert least_cost(case) == brute_force(case), seed


@pytest.mark.bounds
@pytest.mark.parametrize("limits", [False, True])
def test_the_simplex_equals_ortools(limits):
    for seed in range(150):
        case = a_case(seed, vehicles=400, stations=25, slots=10, limits=limits)
        assert least_cost(case) == by_ortools(case), seed
