"""Seeded dispatch problems, and two independent ways to solve them. A case is a dict of `DispatchProblem` fields."""

import itertools

import numpy as np

from solvers import DispatchProblem, InfeasibleError, solve_dispatch


def a_case(seed, vehicles=5, stations=3, slots=4, *, bays=True, limits=False, zones=True):
    """At most that size, with many ties, empty stations and vehicles that have no option."""
    rng = np.random.default_rng(seed)
    vehicles, stations, slots = rng.integers(vehicles + 1), rng.integers(1, stations + 1), rng.integers(1, slots + 1)
    choices = [rng.permutation(stations)[: rng.integers(min(stations, 20) + 1)] for _ in range(vehicles)]
    options, table = sum(map(len, choices)), (stations, slots)
    crowd = max(vehicles, 1) / (stations * slots)
    case = {
        "option_start": np.cumsum([0, *map(len, choices)]),
        "option_station": np.concatenate([np.empty(0, int), *choices]),
        "option_slot": rng.integers(rng.integers(1, slots + 1), size=options),
        "option_cost": rng.integers(rng.choice([1, 3, 40, 1000]), size=options),
        "ready": rng.poisson(crowd * rng.choice([0, 0.5, 1, 3]), table),
        "committed": rng.poisson(crowd * rng.choice([0, 0.3, 1]), table),
        "swap_capacity": rng.poisson(1 + crowd, table) if bays and rng.random() < 0.6 else None,
        "wait_cost": int(rng.choice([0, 1, 10, 300])),
        "shortage_cost": int(rng.choice([0, 5, 2000])),
    }
    if not limits:
        return case

    def some_limits(count):
        usual = (vehicles + case["committed"].sum()) / count
        return np.where(rng.random(count) < 0.3, -1, rng.integers(int(1.6 * usual) + 2, size=count))

    if rng.random() < 0.6:
        case["unassigned_cost"] = rng.integers(4, size=vehicles) * rng.choice([1, 30, 10**4, 10**9])
    if rng.random() < 0.6:
        case["station_limit"] = some_limits(stations)
    if rng.random() < 0.4:
        case["network_limit"] = int(rng.integers(vehicles + case["committed"].sum() + 2))
    if zones and rng.random() < 0.6:
        count = rng.integers(1, stations + 2)
        case["zone_limit"], case["station_zone"] = some_limits(count), rng.integers(-1, count, size=stations)
        if rng.random() < 0.7:
            order, parent = rng.permutation(count), np.full(count, -1)
            for k in range(1, count):
                parent[order[k]] = order[rng.integers(k)] if rng.random() < 0.6 else -1
            case["zone_parent"] = parent
    return case


def only_vehicles(case, vehicles):
    """The case without its other vehicles."""
    start = case["option_start"]
    options = np.array([j for v in vehicles for j in range(start[v], start[v + 1])], int)
    kept = {f"option_{name}": case[f"option_{name}"][options] for name in ("station", "slot", "cost")}
    return case | kept | {"option_start": np.r_[0, np.diff(start)[list(vehicles)].cumsum()]}


def least_cost(case, method="auto", **options):
    try:
        return solve_dispatch(DispatchProblem(**case), method, **options).cost
    except InfeasibleError:
        return None


def limits_of(case):
    """Each limit as (its stations, the vehicles that they may have in all)."""
    stations, committed = range(len(case["ready"])), case["committed"].sum(axis=1)
    found = [({s}, most) for s, most in enumerate(case.get("station_limit", ()))]
    members = [set() for _ in case.get("zone_limit", ())]
    for s, zone in enumerate(case.get("station_zone", ())):
        while zone >= 0:
            members[zone].add(s)
            zone = case["zone_parent"][zone] if "zone_parent" in case else -1
    found += zip(members, case.get("zone_limit", ()), strict=True)
    found.append((set(stations), case.get("network_limit", -1)))
    return [(group, int(max(most, committed[list(group)].sum()))) for group, most in found if most >= 0]


def queue_cost(case, arrivals):
    total, capacity = 0, case["swap_capacity"]
    for s, (came, ready) in enumerate(zip(arrivals, case["ready"].tolist(), strict=True)):
        waiting = stock = 0
        for t in range(len(ready)):
            waiting, stock = waiting + came[t], stock + ready[t]
            swaps = min(waiting, stock) if capacity is None else min(waiting, stock, int(capacity[s, t]))
            waiting, stock = waiting - swaps, stock - swaps
            total += case["wait_cost"] * waiting
        total += case["shortage_cost"] * waiting
    return total


def brute_force(case):
    """The least cost, or None if the limits cannot be kept."""
    options = list(zip(*(case[f"option_{name}"].tolist() for name in ("station", "slot", "cost")), strict=True))
    choices = [options[first:stop] for first, stop in itertools.pairwise(case["option_start"])]
    for own, cost in zip(choices, case.get("unassigned_cost", ()), strict=False):
        if own:
            own.append((None, None, int(cost)))
    limits, costs = limits_of(case), []
    for plan in itertools.product(*filter(None, choices)):
        arrivals = case["committed"].tolist()
        for station, slot, _ in plan:
            if station is not None:
                arrivals[station][slot] += 1
        if all(sum(sum(arrivals[s]) for s in group) <= most for group, most in limits):
            costs.append(sum(cost for *_, cost in plan) + queue_cost(case, arrivals))
    return min(costs, default=None)


def by_ortools(case):
    """The least cost of the uncompressed flow, or None if the limits cannot be kept."""
    from ortools.graph.python import min_cost_flow

    flow, numbers, plenty = min_cost_flow.SimpleMinCostFlow(), {}, 10**6

    def node(name):
        return numbers.setdefault(name, len(numbers))

    def arc(tail, head, room=plenty, cost=0):
        flow.add_arc_with_capacity_and_unit_cost(node(tail), node(head), int(room), int(cost))

    # The limits nest, so each leads to the next larger one that holds its stations.
    limits = sorted((limit for limit in limits_of(case) if limit[0]), key=lambda limit: len(limit[0]))

    def outlet(stations, first):
        return next((("limit", k) for k in range(first, len(limits)) if stations <= limits[k][0]), "sink")

    for k, (stations, most) in enumerate(limits):
        arc(("limit", k), outlet(stations, k + 1), most)
    supply, last = 0, case["ready"].shape[1] - 1
    for (s, t), packs in np.ndenumerate(case["ready"]):
        arc(("queue", s, t), ("rack", s, t), plenty if case["swap_capacity"] is None else case["swap_capacity"][s, t])
        arc(("rack", s, t), outlet({s}, 0), packs)
        if t < last:
            arc(("queue", s, t), ("queue", s, t + 1), cost=case["wait_cost"])
            arc(("rack", s, t + 1), ("rack", s, t))
        else:
            arc(("queue", s, t), outlet({s}, 0), cost=case["wait_cost"] + case["shortage_cost"])
        flow.set_node_supply(node(("queue", s, t)), int(case["committed"][s, t]))
        supply += int(case["committed"][s, t])
    for v, (first, stop) in enumerate(itertools.pairwise(case["option_start"])):
        for j in range(first, stop):
            arc(v, ("queue", case["option_station"][j], case["option_slot"][j]), 1, case["option_cost"][j])
        if first < stop:
            if "unassigned_cost" in case:
                arc(v, "sink", 1, case["unassigned_cost"][v])
            flow.set_node_supply(node(v), 1)
            supply += 1
    flow.set_node_supply(node("sink"), -supply)
    status = flow.solve()
    assert status in (flow.OPTIMAL, flow.INFEASIBLE)
    return flow.optimal_cost() if status == flow.OPTIMAL else None
