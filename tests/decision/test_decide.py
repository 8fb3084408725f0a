import math

import numpy as np
import pytest

from app.decision.decide import decide
from app.decision.snapshot import Tolls
from tests.decision.snapshots import NOW, ROAD, a_request, a_snapshot, a_station, decided

POLICIES = ["lookahead", "optimal", "paper", "greedy", "nearest"]
SHUT = [(-math.inf, math.inf)]
every_policy = pytest.mark.parametrize("policy", POLICIES)


@every_policy
def test_a_lone_vehicle_goes_to_the_nearest_station(policy):
    plan = decided(a_station("near", 4), a_station("far", 9), a_request("v"), policy=policy)

    assert plan.sent == {"v": "near"}
    sent = plan.of["v"]
    assert (sent.arrives_at - NOW, sent.wait_seconds, sent.drive_km) == pytest.approx((240, 0, 4))
    assert plan.cost_seconds == pytest.approx(240)
    assert (plan.optimal, plan.gap) == ((False, None) if policy in ("greedy", "nearest") else (True, 0))


@every_policy
@pytest.mark.parametrize("things", [[], [a_station("s", 1)], [a_station("s", 1, {}), a_request("v")], [a_request("v")]])
def test_an_empty_network_is_no_error(policy, things):
    plan = decided(*things, policy=policy)

    assert plan.sent == {}
    assert set(plan.refused.values()) <= {"no_compatible_station"}


def test_an_unknown_policy_is_refused():
    with pytest.raises(ValueError, match="policy must be one of"):
        decide(a_snapshot(policy="best"), ROAD)


def test_the_last_pack_goes_to_the_vehicle_that_can_reach_no_other():
    fleet = a_station("market", 2, 1), a_station("depot", 9), a_request("close", 2), a_request("low", 0, soc=8)

    assert decided(*fleet).sent == {"low": "market", "close": "depot"}
    assert decided(*fleet, policy="greedy").sent == {"low": "market", "close": "market"}


def test_a_vehicle_waits_for_a_pack_only_if_that_beats_driving_on():
    soon, late = (decided(a_station("near", 1, [ready]), a_station("far", 10), a_request("v")) for ready in (9, 11))

    assert (soon.sent, soon.of["v"].wait_seconds) == ({"v": "near"}, pytest.approx(480))
    assert late.sent == {"v": "far"}


def test_nearest_ignores_the_queue_and_paper_ignores_the_bays():
    fleet = a_station("near", 1, 9), a_station("far", 2, 9), *(a_request(f"v{i}") for i in range(4))

    assert set(decided(*fleet, policy="nearest").sent.values()) == {"near"}
    assert set(decided(*fleet, policy="paper").sent.values()) == {"near"}
    assert sorted(decided(*fleet).sent.values()) == ["far", "far", "near", "near"]


def test_the_weights_trade_driving_against_waiting():
    fleet = a_station("near", 1, [15]), a_station("far", 10), a_request("v")

    assert decided(*fleet).sent == {"v": "far"}
    assert decided(*fleet, drive_weight=3).sent == {"v": "near"}
    assert decided(*fleet, wait_weight=0).sent == {"v": "near"}
    assert decided(*fleet, drive_weight=0).sent == {"v": "far"}


def test_a_vehicle_on_its_way_keeps_its_station_and_its_pack():
    plan = decided(a_station("near", 1, 1), a_station("far", 8), a_request("early", 6, station="near"), a_request("v"))

    assert plan.sent == {"v": "far"}
    assert plan.wait_seconds.tolist() == [0, 0]
    assert plan.model.tolist() == [0, 0]


def test_the_pack_that_a_vehicle_hands_in_serves_a_later_one():
    first = a_request("first", 1, station="s", arrived=True, soc=45)
    plan = decided(a_station("s", 1, 1, charge_minutes=20), first, a_request("v"))

    assert plan.of["v"].wait_seconds == pytest.approx((3 + 10 - 1) * 60)


def test_a_swap_that_should_have_ended_still_holds_its_bay_until_now():
    slow, behind = (
        a_request(name, station="s", arrived=True, arrives=at) for name, at in (("slow", -20), ("next", -19))
    )

    assert decided(a_station("s", 0), slow, behind).wait_seconds.tolist() == [0, 19 * 60]


def test_a_station_beyond_many_empty_ones_is_found():
    empty = [a_station(f"s{i}", i / 10, [80]) for i in range(1, 60)]

    for policy in ("optimal", "greedy"):
        assert decided(*empty, a_station("stocked", 20), a_request("v"), policy=policy).sent == {"v": "stocked"}


def test_with_a_destination_only_the_detour_counts():
    stations = a_station("behind", -2), a_station("ahead", 8)

    assert decided(*stations, a_request("v")).sent == {"v": "behind"}
    plan = decided(*stations, a_request("v", to=12))
    assert (plan.sent, plan.cost_seconds) == ({"v": "ahead"}, pytest.approx(0, abs=1e-6))


@every_policy
def test_opening_hours_count_on_arrival(policy):
    closing, opening = a_station("closing", 3, closed=[(2, 600)]), a_station("opening", 6, closed=[(-math.inf, 5)])

    assert decided(closing, opening, a_station("open", 9), a_request("v"), policy=policy).sent == {"v": "opening"}


def test_nobody_is_sent_where_their_turn_would_come_after_closing_time():
    plan = decided(a_station("near", 1, [6], closed=[(5, 600)]), a_station("far", 20), a_request("v"))

    assert plan.sent == {"v": "far"}


@every_policy
def test_a_stale_station_is_used_only_when_no_fresh_one_is_in_reach(policy):
    stations = a_station("silent", 1, stale=True), a_station("fresh", 30, [60])

    plan = decided(*stations, a_request("full"), a_request("low", soc=10), policy=policy)

    assert plan.sent == {"full": "fresh", "low": "silent"}


def test_a_stale_station_beats_a_fresh_one_that_is_full_or_has_no_packs_at_all():
    for fresh in (a_station("fresh", 1, 0), a_station("fresh", 1, quota=0)):
        assert decided(fresh, a_station("silent", 9, stale=True), a_request("v")).sent == {"v": "silent"}


def test_with_no_pack_in_sight_no_wait_is_promised():
    plan = decided(a_station("s", 1, [math.inf]), a_request("v"))

    assert (plan.sent, plan.of["v"].wait_seconds) == ({"v": "s"}, None)


def test_a_vehicle_that_takes_either_model_leaves_the_scarce_one():
    plan = decided(a_station("s", 1, {"a": 1, "b": 1}, bays=2), a_request("either", accepts="ab"), a_request("only"))

    assert plan.model.tolist() == [1, 0]
    assert plan.wait_seconds.tolist() == [0, 0]
    assert plan.optimal


def test_models_share_the_bays():
    both = {"a": 5, "b": 5}
    plan = decided(a_station("near", 1, both), a_station("far", 2, both), a_request("x"), a_request("y", accepts="b"))

    assert sorted(plan.sent.values()) == ["far", "near"]


def test_a_vehicle_waits_for_the_last_of_its_packs():
    assert decided(a_station("s", 1, [0, 0, 11]), a_request("v", packs=3)).of["v"].wait_seconds == pytest.approx(600)


def test_lookahead_alone_pays_the_tolls_that_hold_when_it_arrives():
    fleet = a_station("near", 1), a_station("far", 3), a_request("v")
    seconds = np.array([[300.0, 300, 0, 0], [0, 0, 0, 0]])

    assert decided(*fleet, policy="lookahead", tolls=Tolls(NOW, 180, seconds)).sent == {"v": "far"}
    assert decided(*fleet, policy="optimal", tolls=Tolls(NOW, 180, seconds)).sent == {"v": "near"}
    for age_seconds in (360, 9000):
        assert decided(*fleet, policy="lookahead", tolls=Tolls(NOW - age_seconds, 180, seconds)).sent == {"v": "near"}


@every_policy
def test_a_quota_counts_those_on_their_way_and_only_a_pin_exceeds_it(policy):
    stations = a_station("near", 1, quota=1), a_station("far", 9)
    fleet = a_request("early", station="near"), a_request("v"), a_request("pinned", pin="near")

    assert decided(*stations, *fleet, policy=policy).sent == {"v": "far", "pinned": "near"}


@every_policy
def test_a_zone_quota_spans_its_stations_and_the_least_urgent_goes_without(policy):
    stations = a_station("east", 2, zone=0), a_station("west", -2, zone=0)
    fleet = a_request("full", soc=60), a_request("low", soc=20), a_request("ambulance", soc=70, priority=1)

    assert decided(*stations, *fleet, policy=policy, zone_quota=[2]).refused == {"full": "quota_full"}
    assert set(decided(*stations, *fleet, policy=policy, zone_quota=[1]).sent) == {"ambulance"}


@every_policy
def test_rationing_serves_the_most_urgent_and_prices_each_further_swap(policy):
    fleet = a_request("near", 9, soc=40), a_request("lowest", 0, soc=20), a_request("low", 5, soc=30)

    plan = decided(a_station("s", 10, bays=3), *fleet, policy=policy, swaps_allowed=1)

    assert (plan.sent, plan.refused) == ({"lowest": "s"}, {"near": "rationed", "low": "rationed"})
    assert plan.further_swap_cost_seconds == pytest.approx([300, 60])
    assert plan.of["near"].swap_cost_seconds == pytest.approx(60)


@every_policy
def test_a_pin_uses_up_the_ration_and_a_diversion_does_not(policy):
    stations = a_station("shut", 1, closed=SHUT), a_station("open", 5)
    diverted, stranded = a_request("diverted", station="shut"), a_request("stranded", station="shut", soc=7)
    others = a_request("pinned", pin="open"), a_request("low", soc=20), a_request("full")

    plan = decided(*stations, diverted, stranded, *others, policy=policy, swaps_allowed=2)

    assert set(plan.sent) == {"diverted", "pinned", "low"}


def test_the_place_of_a_diverted_vehicle_that_meets_a_full_quota_goes_to_nobody_else():
    stations = a_station("shut", 0, closed=SHUT), a_station("full", 1, quota=0), a_station("open", 20)

    plan = decided(*stations, a_request("diverted", station="shut", soc=9), a_request("v"), swaps_allowed=0)

    assert plan.refused == {"diverted": "quota_full", "v": "rationed"}


@every_policy
@pytest.mark.parametrize(
    ("station", "request_", "reason"),
    [
        ({}, {"soc": 7}, "out_of_range"),
        ({}, {"accepts": "b"}, "no_compatible_station"),
        ({"closed": SHUT}, {}, "all_closed"),
        ({"closed": [(4, 60)]}, {}, "all_closed"),
        ({"bays": 0}, {}, "all_closed"),
        ({}, {"bars": ["s"]}, "all_barred"),
        ({"quota": 0}, {}, "quota_full"),
        ({}, {"lost": True}, "stale_position"),
    ],
)
def test_a_vehicle_that_cannot_be_served_has_a_reason_and_holds_nobody_up(policy, station, request_, reason):
    elsewhere = a_station("elsewhere", 500), a_request("other", 499)

    plan = decided(a_station("s", 5, **station), a_request("v", **request_), *elsewhere, policy=policy)

    assert (plan.refused, plan.sent) == ({"v": reason}, {"other": "elsewhere"})


def test_out_of_range_names_the_nearest_station_and_the_missing_kilometres():
    refusal = decided(a_station("far", 30), a_station("market", 10), a_request("v", soc=12)).of["v"]

    assert (refusal.nearest_station, refusal.missing_km) == (1, pytest.approx(3, abs=1e-3))
    assert "market, is 10.0 km away" in refusal.detail


def test_the_edge_of_range_is_in_range_and_a_flat_vehicle_can_use_the_station_that_it_is_at():
    plan = decided(a_station("s", 10), a_request("edge", soc=15), a_request("flat", 10, soc=1))

    assert plan.sent == {"edge": "s", "flat": "s"}
