"""The certificate may accept a plan only if it is feasible and a cheapest one, whatever prices come with it."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from solvers import DispatchPlan, DispatchProblem, InfeasibleError, predict_congestion, solve_dispatch
from solvers.certify import CertificateError, certify_dispatch
from solvers.dispatch import simplex
from solvers.dispatch.prices import prices_for
from tests.solvers.dispatch.cases import a_case, limits_of

# Vehicle 0 goes to station 1, vehicle 1 waits a slot at station 0, and the zone's limit leaves vehicle 2 without.
PROBLEM = DispatchProblem(
    option_start=[0, 2, 4, 5],
    option_station=[0, 1, 0, 1, 1],
    option_slot=[0, 1, 0, 1, 0],
    option_cost=[5, 7, 1, 30, 2],
    ready=[[0, 1], [1, 0]],
    committed=[[0, 0], [0, 0]],
    wait_cost=10,
    shortage_cost=3,
    unassigned_cost=[100, 100, 50],
    station_zone=[0, 0],
    zone_limit=[2],
)


def accepted(problem, plan):
    try:
        certify_dispatch(problem, plan)
    except CertificateError:
        return False
    return True


def every_plan(problem):
    """Each choice of options, with true curves and cost, and the arrivals."""
    idle = [-1] if problem.unassigned_cost is not None else []
    choices = [[*range(a, b), *idle] if a < b else [-1] for a, b in itertools.pairwise(problem.option_start)]
    for choice in itertools.product(*choices):
        option, arrivals = np.array(choice, np.int64), problem.committed.copy()
        taken = option[option >= 0]
        np.add.at(arrivals, (problem.option_station[taken], problem.option_slot[taken]), 1)
        curves = predict_congestion(arrivals, problem.ready, problem.swap_capacity)
        cost = problem.option_cost[taken].sum() + curves.cost(problem.wait_cost, problem.shortage_cost)
        if idle:
            cost += problem.unassigned_cost[(option < 0) & (np.diff(problem.option_start) > 0)].sum()
        station = np.append(problem.option_station, -1)[option]
        yield DispatchPlan(station, option, int(cost), *curves, prices=None), arrivals, curves


@pytest.mark.parametrize("bays", [False, True])
def test_of_all_possible_plans_exactly_the_cheapest_feasible_ones_pass(bays):
    verdicts = []
    for seed in range(120):
        case = a_case(seed, vehicles=4, bays=bays, limits=seed % 2)
        problem = DispatchProblem(**case)
        try:
            best = solve_dispatch(problem)
        except InfeasibleError:
            continue
        for plan, arrivals, curves in every_plan(problem):
            feasible = all(arrivals[list(stations)].sum() <= most for stations, most in limits_of(case))
            verdicts.append(feasible and plan.cost == best.cost)
            assert accepted(problem, replace(plan, prices=best.prices)) == verdicts[-1], seed
            if not bays and not verdicts[-1]:  # nor do prices help that are made to fit the plan
                fitted = prices_for(problem, plan.option, arrivals, curves)
                assert not accepted(problem, replace(plan, prices=fitted)), seed
    assert 100 < sum(verdicts) < len(verdicts) - 100


@pytest.mark.bounds
@pytest.mark.parametrize("by", [-1, 1, 2**62, -(2**63)])
def test_no_entry_of_a_plan_can_be_changed(by):
    plan = solve_dispatch(PROBLEM)
    assert (plan.station.tolist(), plan.cost) == ([1, 0, -1], 68)
    assert not accepted(PROBLEM, replace(plan, cost=plan.cost + by))
    assert not accepted(PROBLEM, replace(plan, prices=replace(plan.prices, network_limit=by)))

    def changed(owner, names):
        for name in names:
            for index in np.ndindex(getattr(owner, name).shape):
                array = getattr(owner, name).copy()
                array[index] = np.add(array[index], by, casting="unsafe")
                yield replace(owner, **{name: array})

    for spoiled in changed(plan, ["station", "option", "queue", "stock"]):
        assert not accepted(PROBLEM, spoiled)
    # Other prices can prove the same plan, so only a change that breaks the proof must fail.
    names = ["vehicle", "station_limit", *["queue", "zone_limit"] * (abs(by) > 1), *["rack"] * (by < -1)]
    for prices in changed(plan.prices, names):
        assert not accepted(PROBLEM, replace(plan, prices=prices))


@pytest.mark.parametrize("queue", [np.zeros((2, 1), np.int64), np.zeros((2, 2)), [[1, 0], [0, 0]]])
def test_an_array_of_the_wrong_shape_or_kind_is_refused(queue):
    with pytest.raises(CertificateError, match="queue is not an array"):
        certify_dispatch(PROBLEM, replace(solve_dispatch(PROBLEM), queue=queue))


def test_a_kernel_that_stops_early_gets_no_plan_out(monkeypatch):
    monkeypatch.setattr(simplex, "optimise", lambda *arguments: None)
    with pytest.raises(CertificateError):
        solve_dispatch(PROBLEM)
