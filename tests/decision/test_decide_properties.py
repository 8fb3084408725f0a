"""Seeded random snapshots, against brute force and against plain restatements of the rules."""

import itertools
import json
import math
from collections import Counter
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

from app.decision.decide import decide
from app.decision.model import policies
from app.decision.model.batch import batch_of
from app.decision.model.queues import Queues
from app.decision.model.shortlist import Shortlist
from app.decision.snapshot import Tolls
from app.network.arrays import NONE
from tests.decision import oracles
from tests.decision.snapshots import NOW, ROAD, WindingRoads, a_snapshot, random_things

MIXES = {
    "one model": {},
    "models": {"models": "ab"},
    "counts": {"most_packs": 4},
    "both": {"models": "abc", "most_packs": 3},
}


def small_snapshot(seed, mix, **rules):
    random = np.random.default_rng(seed)
    return a_snapshot(*random_things(random, 3, random.integers(2, 6), random.integers(5), **MIXES[mix]), **rules)


def troubled_snapshot(seed, stations, waiting, committed, policy):
    random = np.random.default_rng(seed)
    things = random_things(random, stations, waiting, committed, troubles=True, **list(MIXES.values())[seed % 4])
    rules = {"swaps_allowed": int(random.integers(waiting))} if seed % 3 == 0 else {}
    rules |= {"divert_saving_seconds": 120} if seed % 5 < 2 else {}
    snapshot = a_snapshot(*things, policy=policy, zone_quota=random.integers(0, stations, 2), **rules)
    return replace(snapshot, tolls=Tolls(NOW - 70, 180, random.uniform(0, 400, (len(snapshot.stocks.station), 9))))


def slot_model(snapshot, router):
    queues = Queues(snapshot)
    batch = batch_of(snapshot, np.flatnonzero(snapshot.requests.station == NONE), snapshot.rules.swaps_allowed)
    return policies.slot_model(queues, Shortlist(queues, router), batch)


def every_plan(snapshot):
    waiting = np.flatnonzero(snapshot.requests.station == NONE)
    return itertools.product(*filter(None, (oracles.possible_trips(snapshot, ROAD, row) for row in waiting)))


def slot_costs(snapshot, model):
    """The slot model's cost of a list of new trips."""
    committed = [trip for trip in oracles.committed_trips(snapshot, ROAD) if trip.request in model.supply.queued]
    waited = cache(partial(oracles.waited_in_slots, snapshot, model.supply))

    def cost(trips):
        queues = [waited(group) for group in oracles.by_station([*committed, *trips])]
        return sum(round(trip.arrives_at - NOW) for trip in trips) + sum(
            180 * slots + 3600 * left for slots, left in queues
        )

    return cost


def trips_of(snapshot, rows, stock):
    return [
        trip
        for row, chosen in zip(rows, stock, strict=True)
        for trip in oracles.possible_trips(snapshot, ROAD, row)
        if trip.stock == chosen
    ]


@pytest.fixture(params=[True, False], ids=["searched", "only repaired"])
def is_searched(request, monkeypatch):
    """A large batch gets no branch and bound. Without it, brute force can check that path on a small one."""
    if not request.param:
        monkeypatch.setattr(policies, "MOST_VEHICLES_SEARCHED", 0)
    return request.param


@cache
def least_slot_cost(seed, mix):
    snapshot = small_snapshot(seed, mix)
    return min(map(slot_costs(snapshot, slot_model(snapshot, ROAD)), every_plan(snapshot)))


@pytest.mark.parametrize("mix", MIXES)
def test_a_claim_of_optimality_is_never_wrong_and_the_bound_always_holds(mix, is_searched):
    for seed in range(60):
        snapshot = small_snapshot(seed, mix)
        model = slot_model(snapshot, ROAD)
        cost = slot_costs(snapshot, model)
        best = least_slot_cost(seed, mix)

        plan = policies.repair(model, policies.solve_slots(model))

        assert plan.bound <= best <= plan.cost == cost(trips_of(snapshot, model.batch.rows, plan.stock)), seed
        assert decide(snapshot, ROAD, explain=False).optimal == (plan.bound == plan.cost)
        assert plan.bound == plan.cost or not (is_searched or mix == "one model")


@pytest.mark.parametrize("mix", MIXES)
def test_under_limits_the_most_urgent_are_served_at_the_least_cost(mix):
    for seed in range(40):
        random = np.random.default_rng(seed)
        snapshot = small_snapshot(seed, mix, zone_quota=[random.integers(4)], swaps_allowed=int(random.integers(1, 5)))
        stations, requests = snapshot.stations, snapshot.requests
        stations.quota[:], stations.zone[:] = random.integers(-1, 4, 3), random.integers(-1, 1, 3)
        requests.priority[:] = random.integers(2, size=len(requests.id))
        model = slot_model(snapshot, ROAD)
        cost, rows = slot_costs(snapshot, model), model.batch.rows

        def rank(trips, cost=cost, requests=requests):
            return -sum(requests.priority[trip.request] for trip in trips), -len(trips), cost(trips)

        choices = itertools.product(*([None, *oracles.possible_trips(snapshot, ROAD, row)] for row in rows))
        plans = ([trip for trip in choice if trip] for choice in choices)
        allowed = (trips for trips in plans if len(trips) <= snapshot.rules.swaps_allowed)
        best = min(rank(trips) for trips in allowed if keeps_quotas(snapshot, [trip.station for trip in trips]))

        assert rank(trips_of(snapshot, rows, policies.solve_slots(model).stock)) == best, seed


def keeps_quotas(snapshot, added, there=None):
    stations = snapshot.stations
    heading = [*added, *(snapshot.requests.station[snapshot.requests.station != NONE] if there is None else there)]
    at_station, in_zone = Counter(heading), Counter(stations.zone[heading].tolist())
    return all(
        (stations.quota[each] == NONE or at_station[each] <= stations.quota[each])
        and (stations.zone[each] == NONE or in_zone[stations.zone[each]] <= snapshot.zone_quota[stations.zone[each]])
        for each in added
    )


@cache
def seconds_before_and_at_best(seed, mix):
    snapshot = small_snapshot(seed, mix)
    committed, waited = oracles.committed_trips(snapshot, ROAD), cache(partial(oracles.waited_seconds, snapshot))
    return sum(map(waited, oracles.by_station(committed))), min(
        sum(trip.arrives_at - NOW for trip in trips) + sum(map(waited, oracles.by_station([*committed, *trips])))
        for trips in every_plan(snapshot)
    )


@pytest.mark.usefixtures("is_searched")
@pytest.mark.parametrize("mix", MIXES)
def test_in_continuous_time_the_decision_is_within_a_percent_of_brute_force(mix):
    gaps = []
    for seed in range(40):
        before, best = seconds_before_and_at_best(seed, mix)

        cost = before + decide(small_snapshot(seed, mix), ROAD, explain=False).cost_seconds

        assert cost >= best - 0.01
        gaps.append(cost / best - 1 if best else 0)
    assert np.mean(gaps) < 0.01


def test_waits_equal_those_of_an_event_by_event_replay():
    for seed in range(200):
        random = np.random.default_rng(seed)
        things = random_things(random, 2, 0, 14, models="ab", most_packs=3)
        things[0].closed = [(5, 9), (20, 40)]
        snapshot = a_snapshot(*things)

        wait = Queues(snapshot).replay()

        for trips in oracles.by_station(oracles.committed_trips(snapshot, ROAD)):
            started = oracles.starts_at(snapshot, trips)
            expected = [started[trip.request] - trip.arrives_at for trip in trips]
            assert [wait[trip.request] for trip in trips] == pytest.approx(expected, abs=0.01), seed


def test_a_widened_shortlist_finds_the_optimum_over_all_stations_and_routes_few():
    asked = pairs = 0
    for seed in range(40):
        snapshot = troubled_snapshot(seed, 80, 50, 30, "lookahead")
        router, rows = WindingRoads(), np.flatnonzero(snapshot.requests.station == NONE)
        short, full = slot_model(snapshot, router), slot_model(snapshot, WindingRoads())
        full.shortlist.add_stations(np.repeat(rows, 80), np.tile(np.arange(80), len(rows)))

        assert short.solve().cost == full.solve().cost, seed
        assert short.solve(pooled=True).cost == full.solve(pooled=True).cost, seed
        asked, pairs = asked + router.pairs_asked, pairs + full.shortlist.router.pairs_asked
    assert asked < pairs / 2


def test_greedy_looks_at_every_station_that_could_be_best():
    for seed in range(10):
        snapshot = a_snapshot(*random_things(np.random.default_rng(seed), 20, 30, 5, span_km=6), policy="greedy")
        trips, waited = oracles.committed_trips(snapshot, ROAD), cache(partial(oracles.waited_seconds, snapshot))

        for sent in decide(snapshot, ROAD).assignments:
            options = oracles.possible_trips(snapshot, ROAD, sent.request)
            totals = [trip.arrives_at + sum(map(waited, oracles.by_station([*trips, trip]))) for trip in options]
            assert totals[sent.station] == pytest.approx(min(totals), abs=0.01)
            trips.append(options[sent.station])


@pytest.mark.parametrize("policy", policies.POLICIES)
def test_whatever_goes_wrong_the_rules_hold(policy):
    causes = set()
    for seed in range(120):
        snapshot = troubled_snapshot(seed, 2 + seed % 13, 1 + seed % 11, seed % 17, policy)
        requests, router = snapshot.requests, WindingRoads()

        decision = decide(snapshot, router)

        station = requests.station.copy()
        rows = [each.request for each in (*decision.assignments, *decision.unassigned)]
        why = dict(zip(rows, decision.explain(rows), strict=True))
        assert [decision.explain([row])[0] for row in rows] == list(why.values()), seed
        for sent in decision.assignments:
            station[sent.request] = sent.station
            stock = oracles.stock_of(snapshot, sent.station, sent.model)
            assert stock in [trip.stock for trip in oracles.possible_trips(snapshot, router, sent.request)], seed
            assert why[sent.request].candidates[0].station == snapshot.stations.id[sent.station]
            assert why[sent.request].candidates[0].wait_seconds == pytest.approx(sent.wait_seconds)
            assert (sent.diverted is not None) == (requests.station[sent.request] not in (NONE, sent.station))
        for refusal in decision.unassigned:
            station[refusal.request] = NONE
            has_options = bool(oracles.possible_trips(snapshot, router, refusal.request))
            assert refusal.reason == "stale_position" or has_options == (refusal.reason in ("quota_full", "rationed"))
        assert np.flatnonzero(station == NONE).tolist() == [refusal.request for refusal in decision.unassigned]
        assert ((decision.model == NONE) == (station == NONE)).all()

        is_added = (station != NONE) & (station != requests.station) & (station != requests.pinned_station)
        assert keeps_quotas(snapshot, station[is_added], station[~is_added & (station != NONE)]), seed
        if snapshot.rules.swaps_allowed is not None and (is_added & (requests.station == NONE)).any():
            assert ((station != NONE) & (requests.station == NONE)).sum() <= snapshot.rules.swaps_allowed
        json.dumps(
            [decision.assignments, decision.unassigned, why, decision.cost_seconds, decision.gap], allow_nan=False
        )
        assert decision.gap is None or (0 <= decision.gap <= 1 and decision.optimal == (decision.gap == 0))

        bare = decide(snapshot, router, explain=False)
        assert (bare.assignments, bare.unassigned) == (decision.assignments, decision.unassigned)
        causes |= {each.diverted for each in decision.assignments}
    assert len(causes) == 8


def test_a_tick_straight_after_another_changes_nothing():
    for seed in range(150):
        snapshot = troubled_snapshot(seed, 8, 8, 8, "optimal")
        snapshot = replace(snapshot, rules=replace(snapshot.rules, divert_saving_seconds=None, swaps_allowed=None))
        requests, first = snapshot.requests, decide(snapshot, ROAD)
        for sent in first.assignments:
            requests.station[sent.request], requests.arrives_at[sent.request] = sent.station, sent.arrives_at
            requests.arrived[sent.request] = False
        for refusal in first.unassigned:
            requests.station[refusal.request], requests.arrived[refusal.request] = NONE, False
        requests.model[:], requests.promised_wait_seconds[:] = first.model, first.wait_seconds

        second = decide(snapshot, ROAD)

        assert [each for each in second.assignments if not math.isnan(first.wait_seconds[each.request])] == [], seed


@pytest.mark.parametrize("policy", ["optimal", "greedy"])
def test_no_wait_passes_the_limit_and_nobody_is_refused_a_place_within_it(policy):
    def is_in_time(snapshot, trips):
        starts = {
            row: at for group in oracles.by_station(trips) for row, at in oracles.starts_at(snapshot, group).items()
        }
        return all(starts[trip.request] - trip.arrives_at <= 600 + 1e-3 for trip in trips)

    refusals = 0
    for seed in range(40):
        things = random_things(np.random.default_rng(seed), 4, 14, 0, **list(MIXES.values())[seed % 4])
        snapshot = a_snapshot(*things, policy=policy, max_wait_seconds=600)

        decision = decide(snapshot, ROAD)

        stock = [oracles.stock_of(snapshot, given.station, given.model) for given in decision.assignments]
        sent = trips_of(snapshot, [given.request for given in decision.assignments], stock)
        assert is_in_time(snapshot, sent)
        for left in (left for left in decision.unassigned if left.reason == "no_pack_in_time"):
            refusals += 1
            trips = oracles.possible_trips(snapshot, ROAD, left.request)
            assert not any(is_in_time(snapshot, [*sent, trip]) for trip in trips)
    assert refusals > 40


@pytest.mark.parametrize("seed", range(20))
def test_the_limits_break_no_quota_or_ration_and_the_reserve_is_owned_up_to(seed):
    snapshot = troubled_snapshot(seed, 6, 25, 10, "optimal")
    rules = replace(snapshot.rules, max_wait_seconds=600, use_reserve=True, reserve_soc_percent=20)
    requests, quota = snapshot.requests, snapshot.stations.quota

    decision = decide(replace(snapshot, rules=rules), ROAD)

    heading = Counter(decision.carried_out(snapshot).requests.station.tolist())
    free = [given for given in decision.assignments if requests.pinned_station[given.request] != given.station]
    for given in free:
        left_percent = requests.soc_percent[given.request] - 100 * given.drive_km / requests.range_km[given.request]
        assert left_percent > -1e-3
        assert given.uses_reserve == (left_percent < 20 and given.drive_km > 1e-6)
        assert quota[given.station] == NONE or heading[given.station] <= quota[given.station]
    if rules.swaps_allowed is not None:
        assert sum(requests.station[given.request] == NONE for given in free) <= rules.swaps_allowed
