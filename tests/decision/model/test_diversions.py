import math

import pytest

from tests.decision.snapshots import NOW, a_request, a_station, decided

SHUT = [(-math.inf, math.inf)]


def moves(plan):
    return {name: (plan.sent.get(name), entry.diverted) for name, entry in plan.of.items()}


@pytest.mark.parametrize(
    ("station", "request_", "cause"),
    [
        ({"closed": SHUT}, {}, "station_closed"),
        ({"closed": [(3, 60)]}, {}, "station_closed"),
        ({"closed": [(5, 60)], "packs": [6]}, {}, "station_closed"),
        ({"bays": 0}, {}, "no_bay"),
        ({"packs": 0}, {}, "no_stock"),
        ({"packs": 0}, {"promised": math.nan}, "no_stock"),
        ({"packs": [45]}, {}, "no_stock"),
        ({"packs": {"b": 5}}, {}, "no_stock"),
        ({}, {"bars": ["first"]}, "barred"),
        ({}, {"pin": "second"}, "pinned"),
    ],
)
def test_a_vehicle_that_its_station_fails_is_sent_on_from_where_it_is(station, request_, cause):
    vehicle = a_request("v", 6, **{"station": "first", "model": "a", "promised": 0} | request_)

    plan = decided(a_station("first", 10, **station), a_station("second", 0), vehicle)

    assert moves(plan) == {"v": ("second", cause)}
    assert plan.of["v"].arrives_at - NOW == pytest.approx(360)


def test_when_a_bay_fails_only_the_end_of_the_queue_moves():
    fleet = [a_request(f"v{i}", -i / 100, station="first", promised=i // 3 * 3) for i in range(6)]

    plan = decided(a_station("first", 1, 9), a_station("second", 7, 9), *fleet)

    assert moves(plan) == {"v5": ("second", "no_bay"), "v4": ("second", "no_bay")}


def test_a_long_wait_that_was_promised_is_no_failure():
    vehicle = a_request("v", station="first", promised=44)

    assert moves(decided(a_station("first", 1, [45]), a_station("second", 2), vehicle)) == {}


def test_a_vehicle_stays_with_a_depleted_station_if_no_other_is_better():
    plan = decided(a_station("first", 1, [20]), a_station("second", 25), a_request("v", station="first", promised=0))

    assert moves(plan) == {}
    assert plan.wait_seconds[0] == pytest.approx(19 * 60)


def test_a_vehicle_uses_its_reserve_only_if_no_station_is_within_it():
    first, vehicle = a_station("first", 10), a_request("v", station="first", soc=12)

    assert moves(decided(first, a_station("second", -6), vehicle)) == {"v": ("second", "out_of_range")}
    assert moves(decided(first, a_station("second", -8), vehicle)) == {}


def test_a_vehicle_that_can_reach_nothing_loses_its_station_and_is_told_why():
    plan = decided(a_station("first", 10), a_request("v", station="first", soc=9))

    assert (plan.refused, plan.of["v"].diverted) == ({"v": "out_of_range"}, "out_of_range")


def test_a_stale_position_keeps_its_station_but_is_not_routed_to_another():
    vehicle, second = a_request("v", station="first", lost=True, soc=6), a_station("second", 1)

    assert moves(decided(a_station("first", 9), second, vehicle)) == {}
    assert decided(a_station("first", 9, closed=SHUT), second, vehicle).refused == {"v": "stale_position"}


def test_at_closing_time_the_swap_under_way_ends_and_the_queue_is_sent_on_from_the_station():
    fleet = [
        a_request(name, -30, station="first", arrived=True, arrives=-1, promised=promised, lost=True)
        for name, promised in (("swapping", 0), ("queueing", 3))
    ]

    plan = decided(a_station("first", 0, closed=SHUT), a_station("second", 2), *fleet)

    assert moves(plan) == {"queueing": ("second", "station_closed")}
    assert plan.of["queueing"].drive_km == pytest.approx(2)


@pytest.mark.parametrize(
    ("saving_minutes", "changes", "is_diverted"),
    [
        (None, {}, False),
        (10, {}, True),
        (20, {}, False),
        (10, {"diverted": True}, False),
        (10, {"pin": "first"}, False),
        (10, {"to": 30}, False),
    ],
)
def test_a_diversion_must_be_allowed_save_enough_and_be_the_first(saving_minutes, changes, is_diverted):
    fleet = a_station("first", 20), a_station("second", -2), a_request("v", station="first", **changes)

    plan = decided(*fleet, divert_saving_seconds=saving_minutes and saving_minutes * 60)

    assert moves(plan) == ({"v": ("second", "saves_time")} if is_diverted else {})


def test_a_diversion_respects_quotas_and_takes_nobodys_pack():
    for second in (a_station("second", 2, quota=1), a_station("second", 2, 1)):
        fleet = a_request("other", 7, station="second"), a_request("v", station="first")
        assert moves(decided(a_station("first", 20), second, *fleet, divert_saving_seconds=60)) == {}


def test_a_station_that_falls_silent_or_has_its_quota_cut_keeps_its_vehicles():
    fleet = a_station("first", 3, stale=True, quota=0), a_station("second", 3), a_request("v", station="first")

    assert moves(decided(*fleet, divert_saving_seconds=60)) == {}


@pytest.mark.parametrize("pinned", [{"km": 60}, {"km": 9, "closed": SHUT}, {"km": 9, "packs": {"b": 1}}])
def test_a_pin_that_cannot_be_met_strands_nobody(pinned):
    stations = a_station("pinned", **pinned), a_station("other", 1)

    assert decided(*stations, a_request("v", pin="pinned")).sent == {"v": "other"}
    assert moves(decided(*stations, a_request("v", pin="pinned", station="other"))) == {}
