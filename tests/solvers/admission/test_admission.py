import itertools
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from solvers.admission.problem import AdmissionProblem, Holdings
from solvers.admission.projection import Shortage, room_by_day
from solvers.admission.same_route import solve_same_route
from solvers.admission.solve import admit, blocked_days, earliest_start, fill_leases, most_packs, select_leases
from solvers.errors import InfeasibleError
from solvers.highs import TimeLimitError


def a_problem(pack_model, leases, busy=(), models=3):
    """Leases are (first day, days, models, packs), and busy spans (pack, first day, days)."""
    accepted = np.array([[model in lease[2] for model in range(models)] for lease in leases]).reshape(-1, models)
    lease_columns = ([lease[field] for lease in leases] for field in (0, 1, 3))
    return AdmissionProblem(pack_model, accepted, *lease_columns, *([span[i] for span in busy] for i in range(3)))


def a_random_problem(seed, longest=3, maintenance=True):
    rng = random.Random(seed)
    packs = [0, 1, 2] + [rng.randrange(3) for _ in range(rng.randint(0, 3))]
    leases = [
        (
            rng.randrange(5),
            rng.randint(1, longest),
            rng.sample(range(3), rng.choice([1, 2, 2, 3])),
            rng.choice([1, 1, 2]),
        )
        for _ in range(rng.randint(2, 8))
    ]
    busy = [(rng.randrange(len(packs)), rng.randrange(7), rng.randint(1, 2)) for _ in range(rng.randint(1, 4))]
    return a_problem(packs, leases, busy if maintenance else ())


def busy_days(problem):
    spans = zip(problem.busy_pack, problem.busy_first_day, problem.busy_days, strict=True)
    return frozenset((pack, day) for pack, first, days in spans for day in range(first, first + days))


def days_of(problem, lease):
    return range(problem.lease_first_day[lease], problem.lease_first_day[lease] + problem.lease_days[lease])


def fits(problem, packs=None):
    """Brute force over single packs."""
    packs = problem.lease_packs if packs is None else packs
    order = np.argsort(problem.lease_first_day).tolist()

    def place(leases, taken):
        if not leases:
            return True
        lease, days = leases[0], days_of(problem, leases[0])
        free = [
            pack
            for pack, model in enumerate(problem.pack_model)
            if problem.lease_models[lease, model] and not any((pack, day) in taken for day in days)
        ]
        choices = itertools.combinations(free, packs[lease])
        return any(place(leases[1:], taken.union(itertools.product(chosen, days))) for chosen in choices)

    return place(order, busy_days(problem))


def packs_held(problem, holdings):
    """Checks the arrangement day by day."""
    used = [(pack, day) for lease, pack in zip(*holdings, strict=True) for day in days_of(problem, lease)]
    assert len(used) == len(set(used) - busy_days(problem))
    assert problem.lease_models[holdings.lease, problem.pack_model[holdings.pack]].all()
    return [holdings.lease.tolist().count(lease) for lease in range(len(problem.lease_packs))]


def check_certificate(problem, shortage):
    days = range(shortage.first_day, shortage.first_day + shortage.days)
    for span in [set(days)] if shortage.throughout else [{day} for day in days]:
        wanted = sum(
            packs
            for lease, packs in enumerate(problem.lease_packs)
            if span <= set(days_of(problem, lease))
            and set(np.flatnonzero(problem.lease_models[lease])) <= set(shortage.models)
        )
        available = sum(
            model in shortage.models and busy_days(problem).isdisjoint((pack, day) for day in span)
            for pack, model in enumerate(problem.pack_model)
        )
        assert shortage.wanted == wanted > available == shortage.available


@pytest.mark.parametrize(
    ("cases", "longest", "maintenance"),
    [(500, 1, False), (1000, 3, False), (2500, 3, True)],
    ids=["one day", "several days", "with maintenance"],
)
def test_admission_equals_brute_force(cases, longest, maintenance):
    outcomes = Counter()
    for seed in range(cases):
        problem = a_random_problem(seed, longest, maintenance)
        rng = np.random.default_rng(seed)
        any_old_holdings = Holdings(rng.integers(0, len(problem.lease_packs), 8), rng.integers(0, 3, 8))
        found = admit(problem, any_old_holdings if seed % 2 else None)
        assert (found.holdings is not None) == fits(problem), seed
        if found.holdings is not None:
            assert packs_held(problem, found.holdings) == problem.lease_packs.tolist()
        for shortage in found.shortages:
            check_certificate(problem, shortage)
        outcomes[found.decided_by, found.holdings is not None] += 1
    assert min(outcomes["gaps", True], outcomes["projection", False], outcomes["program", True]) > 20
    assert (outcomes["program", False] > 0) == (longest > 1)  # for one day the projection is the whole truth


def test_packs_that_are_each_free_for_part_of_a_lease_do_not_add_up():
    # The paper's model (12) accepts both leases.
    busy = [(0, 2, 2), (1, 3, 1), (2, 1, 1), (2, 3, 1)]
    problem = a_problem([0, 0, 0], [(1, 2, [0], 1), (1, 2, [0], 1)], busy)
    assert not fits(problem)
    assert admit(problem)[:2] == (None, [Shortage(1, 2, (0,), wanted=2, available=1, throughout=True)])


def test_making_room_moves_only_what_is_in_the_way():
    leases = [(0, 2, [0], 1), (2, 2, [0], 1), (8, 1, [0], 1), (8, 1, [0], 1), (1, 2, [0], 1)]
    present = Holdings(np.arange(4), np.array([0, 1, 1, 0]))
    assert admit(a_problem([0, 0], leases), present).holdings.pack.tolist() == [0, 0, 1, 0, 1]


def test_running_out_of_time_is_not_a_refusal():
    problem = a_problem([0, 1], [(0, 1, [0, 1], 1), (0, 1, [0], 1)])
    with pytest.raises(TimeLimitError):
        admit(problem, time_limit_seconds=0)
    assert admit(problem).holdings.pack.tolist() == [1, 0]
    best_so_far = select_leases(problem, [5, 4], True, time_limit_seconds=0)
    assert best_so_far[1:] == (5, 9, False)


def test_the_most_valuable_set_equals_brute_force():
    for seed in range(150):
        problem = a_random_problem(seed)
        rng = np.random.default_rng(seed)
        value, optional = rng.integers(0, 9, len(problem.lease_packs)), rng.random(len(problem.lease_packs)) < 0.7
        choices = sorted(itertools.product(*([0, 1] if o else [1] for o in optional)), key=lambda c: -(value @ c))
        best = next((choice for choice in choices if fits(problem, problem.lease_packs * choice)), None)
        if best is None:
            with pytest.raises(InfeasibleError):
                select_leases(problem, value, optional)
            continue
        found = select_leases(problem, value, optional)
        share = packs_held(problem, found.holdings) / problem.lease_packs
        assert set(share) <= {0, 1}
        assert share[~optional].all()
        assert found.value == (value * optional) @ share == (value * optional) @ best


def test_filling_gives_as_many_packs_as_brute_force():
    for seed in range(100):
        problem = a_random_problem(seed)
        choices = sorted(itertools.product(*(range(packs + 1) for packs in problem.lease_packs)), key=sum, reverse=True)
        found = fill_leases(problem, 1, least=0)
        assert (
            found.value == sum(packs_held(problem, found.holdings)) == sum(next(c for c in choices if fits(problem, c)))
        )


def test_the_most_packs_the_earliest_start_and_the_room_equal_brute_force():
    tried = 0
    for seed in range(250):
        problem = a_random_problem(seed)
        others = replace(problem, lease_packs=[0, *problem.lease_packs[1:]])
        if not fits(others):
            continue
        tried += 1
        present = admit(others).holdings
        most = max(packs for packs in range(7) if fits(problem, [packs, *problem.lease_packs[1:]]))
        assert most_packs(problem, 0, present) == most
        later = (replace(problem, lease_first_day=[day, *problem.lease_first_day[1:]]) for day in range(12))
        starts = (day for day, moved in enumerate(later) if day >= problem.lease_first_day[0] and fits(moved))
        assert earliest_start(problem, 0, present) == next(starts, None)
        assert (room_by_day(others, 0, 9)[problem.lease_models[0]].sum(axis=0)[days_of(problem, 0)] >= most).all()
    assert tried > 100


def test_the_blocked_days_do_not_fit_and_any_fewer_do():
    def fits_on(problem, days):
        first_days, lengths = [days.start, *problem.lease_first_day[1:]], [len(days), *problem.lease_days[1:]]
        return not days or fits(replace(problem, lease_first_day=first_days, lease_days=lengths))

    lengths = set()
    for seed in range(500):
        problem = a_random_problem(seed, longest=5)
        if fits(problem, [0, *problem.lease_packs[1:]]) and not fits(problem):
            days = blocked_days(problem, 0)
            assert set(days) <= set(days_of(problem, 0))
            assert [fits_on(problem, part) for part in (days, days[1:], days[:-1])] == [False, True, True]
            lengths.add(len(days))
    assert lengths >= {1, 2}


def test_a_model_promised_through_a_flexible_lease_leaves_no_room():
    problem = a_problem([0, 1, 2], [(1, 1, [0, 1], 1), (1, 2, [0], 1)])
    assert room_by_day(problem, 0, 4).tolist() == [[1, 0, 0, 1], [1, 0, 1, 1], [1, 1, 1, 1]]


def test_no_packs_and_no_leases():
    assert admit(a_problem([], [])).holdings.pack.tolist() == []
    assert admit(a_problem([], [(3, 2, [1], 1)])).shortages == [Shortage(3, 2, (1,), 1, 0, throughout=False)]
    assert select_leases(a_problem([], [(3, 2, [1], 1)]), 1, True).value == 0


@pytest.mark.parametrize(
    ("field", "value"),
    [("lease_days", [0]), ("lease_packs", [1.5]), ("lease_first_day", [-1]), ("pack_model", [7]), ("busy_pack", [0])],
)
def test_a_malformed_problem_is_refused(field, value):
    with pytest.raises(ValueError, match=field.split("_")[0]):
        replace(a_problem([0], [(0, 1, [0], 1)]), **{field: value})


@pytest.mark.parametrize("most_supply", [1, 3], ids=["assignment", "transportation"])
def test_same_route_flows_equal_brute_force(most_supply):
    flows = np.array(list(itertools.product(range(3), repeat=8))).reshape(-1, 2, 2, 2)
    solved = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        cost = np.where(rng.random((2, 2, 2)) < 0.1, np.inf, rng.integers(-3, 9, (2, 2, 2)))
        supply, demand = rng.integers(1, most_supply + 1, (2, 2)), rng.integers(0, min(most_supply, 2) + 1, (2, 2))
        capacity, marked = rng.integers(1, 3, (2, 2)), rng.random((2, 2, 2)) < 0.6 if seed % 2 else None
        tied = (demand[:, None] > 0 if marked is None else marked).all(axis=0)
        allowed = flows[
            (flows.sum(axis=3) <= supply).all(axis=(1, 2))
            & (flows.sum(axis=2) == demand).all(axis=(1, 2))
            & (flows <= capacity * np.isfinite(cost)).all(axis=(1, 2, 3))
            & ((flows[:, 0] == flows[:, 1]) | ~tied).all(axis=(1, 2))
        ]
        if not len(allowed):
            with pytest.raises(InfeasibleError):
                solve_same_route(cost, supply, demand, capacity=capacity, same_route=marked)
            continue
        found = solve_same_route(cost, supply, demand, capacity=capacity, same_route=marked)
        assert found.flow.tolist() in allowed.tolist()
        assert found.cost == (allowed * np.nan_to_num(cost, posinf=0)).sum(axis=(1, 2, 3)).min()
        solved += 1
    assert 30 < solved < 150
