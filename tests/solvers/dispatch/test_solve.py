from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from solvers import DispatchProblem, InfeasibleError, max_unassigned_cost, solve_dispatch
from tests.shared import shared_module
from tests.solvers.dispatch.cases import a_case, brute_force, by_ortools, least_cost, only_vehicles


@pytest.mark.bounds
@pytest.mark.parametrize("limits", [False, True])
def test_the_simplex_equals_brute_force(limits):
    for seed in range(2000):
        case = a_case(seed, limits=limits)
        assert least_cost(case) == brute_force(case), seed


@pytest.mark.bounds
@pytest.mark.parametrize("limits", [False, True])
def test_the_simplex_equals_ortools(limits):
    for seed in range(120):
        case = a_case(seed, vehicles=400, stations=25, slots=10, limits=limits)
        assert least_cost(case) == by_ortools(case), seed


@pytest.mark.bounds
@pytest.mark.parametrize("load", [0.3, 0.8, 1.5])
def test_a_city_with_nested_zone_quotas_equals_ortools(load):
    case = shared_module("tools/dispatch_instances.py").city(600, 48, 8, 12, load, seed=7)
    # 16 blocks of three stations, in four districts, in two halves.
    case |= {
        "station_zone": np.arange(48) // 3,
        "zone_parent": np.r_[16 + np.arange(16) // 4, 20, 20, 21, 21, -1, -1],
        "zone_limit": np.r_[np.full(16, 48), 150, 200, 150, 200, 320, 400],
        "unassigned_cost": 5000 + 1000 * (np.arange(600) % 3),
    }
    plan = solve_dispatch(DispatchProblem(**case))

    assert plan.cost == by_ortools(case)
    assert all(level.any() for level in np.split(plan.prices.zone_limit, [16, 20])), "a level of limits never binds"


@pytest.mark.parametrize("load", [0.3, 0.8, 1.5])
@pytest.mark.parametrize("size", [(1000, 100, 12, 20), (3000, 40, 30, 37)])
def test_the_benchmark_families_reach_the_optimum_by_their_own_objective(size, load):
    families = shared_module("tools/dispatch_instances.py")
    case = families.city(*size, load, seed=3)
    plan = solve_dispatch(DispatchProblem(**case))
    optimum, _ = families.solve_with_ortools(families.flow_network(case))

    assert plan.cost == families.cost_of(case, plan.station) == optimum


@pytest.mark.bounds
@pytest.mark.parametrize("method", ["simplex", "matching"])
def test_the_vehicles_that_an_error_names_cannot_be_placed_even_alone(method):
    refused = 0
    for seed in range(300):
        case = a_case(seed, vehicles=25, stations=8, bays=False, limits=True)
        case.pop("unassigned_cost", None)
        try:
            solve_dispatch(DispatchProblem(**case), method)
        except InfeasibleError as error:
            named, stations = only_vehicles(case, error.rows), error.columns
            refused += 1
        else:
            continue
        assert by_ortools(named) is None, seed
        assert set(stations) == set(named["option_station"]), seed
    assert refused > 50


@pytest.mark.bounds
def test_no_warm_start_changes_the_cost():
    for seed in range(100):
        case = a_case(seed, vehicles=300, stations=12, slots=6, limits=seed % 2)
        vehicles, cost = len(case["option_start"]) - 1, least_cost(case)
        nonsense = np.random.default_rng(seed).choice([-(2**62), -1, 0, 1, 5, 11, 12, 2**32, 2**62], vehicles)
        assert least_cost(case, warm_start=nonsense) == cost, seed
        if cost is not None:
            assert least_cost(case, warm_start=solve_dispatch(DispatchProblem(**case))) == cost, seed


@pytest.mark.parametrize("method", ["simplex", "matching"])
def test_prices_bound_what_one_more_vehicle_or_pack_changes(method):
    for seed in range(60):
        case = a_case(seed, vehicles=30, stations=4, bays=method == "simplex")
        plan = solve_dispatch(DispatchProblem(**case), method)
        for cell in np.ndindex(case["ready"].shape):
            one = np.zeros_like(case["ready"])
            one[cell] = 1
            assert least_cost(case | {"committed": case["committed"] + one}) - plan.cost >= plan.prices.queue[cell]
            assert plan.cost - least_cost(case | {"ready": case["ready"] + one}) <= plan.prices.rack[cell]


@pytest.mark.bounds
def test_the_largest_costs_that_are_allowed_stay_exact():
    for seed in range(60):
        case, rng = a_case(seed, vehicles=300, stations=6, slots=5), np.random.default_rng(seed)
        wait = (2**31 - 1) // (case["ready"].shape[1] + 1)
        case |= {"wait_cost": wait, "shortage_cost": wait}
        case["option_cost"] = np.where(rng.random(len(case["option_cost"])) < 0.5, 2**31 - 1, case["option_cost"])
        assert least_cost(case) == by_ortools(case), seed

    for seed in range(200):
        case = a_case(seed, limits=True)
        vehicles = len(case["option_start"]) - 1
        most = max_unassigned_cost(vehicles, len(case["ready"]), len(case.get("zone_limit", ())))
        case["unassigned_cost"] = most - np.arange(vehicles)
        assert least_cost(case) == brute_force(case), seed


@pytest.mark.bounds
def test_endless_stock_and_bays_leave_each_vehicle_its_cheapest_option():
    case = a_case(1, vehicles=400, stations=9)
    case |= {"ready": np.full_like(case["ready"], 2**50), "swap_capacity": np.full_like(case["ready"], 2**63 - 1)}
    costs = np.split(case["option_cost"], case["option_start"][1:-1])

    assert least_cost(case) == sum(min(own, default=0) for own in costs) > 0


@pytest.mark.bounds
@pytest.mark.parametrize("method", ["simplex", "matching"])
@pytest.mark.parametrize("stations", [0, 2])
@pytest.mark.parametrize("vehicles", [0, 3])
def test_nothing_to_decide_is_no_error(method, stations, vehicles):
    empty = np.zeros((stations, 3), int)
    problem = DispatchProblem([0] * (vehicles + 1), [], [], [], empty, empty, wait_cost=1, network_limit=0)
    plan = solve_dispatch(problem, method)

    assert (plan.cost, plan.station.tolist(), plan.queue.shape) == (0, [-1] * vehicles, (stations, 3))


def test_threads_that_share_a_problem_find_one_plan():
    problem = DispatchProblem(**a_case(1, vehicles=4000, stations=60, slots=8))
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: solve_dispatch(problem).station.tobytes(), range(12)))) == 1


def test_a_wrong_method_or_warm_start_is_named():
    problem = DispatchProblem([0, 1], [0], [0], [5], [[1]], [[0]], wait_cost=1)
    with pytest.raises(ValueError, match="method must be one of auto, simplex, matching"):
        solve_dispatch(problem, "fastest")
    with pytest.raises(ValueError, match=r"warm_start must have shape \(1,\)"):
        solve_dispatch(problem, warm_start=[0, 0])
