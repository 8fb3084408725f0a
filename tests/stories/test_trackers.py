"""Trackers that lie, and honest ones that look as if they did."""

import pytest

from tests.city import at_km


@pytest.fixture
def city(city):
    city.patch(auto_request_soc_percent=20)
    city.station("near", km=10)
    city.station("far", km=70)
    city.vehicle("taxi")
    return city


def report(city, km=None, seconds_later=30, ahead_minutes=0, **fields):
    city.wait(seconds_later / 60)
    reading = {"id": "taxi", "at": city.time(ahead_minutes), **({} if km is None else at_km(km)), **fields}
    return city.post("/telemetry", vehicles=[reading])


def held(receipt):
    return [(each["field"], each["id"]) for each in receipt["held_back"]]


def on_its_way(city):
    request = city.ask("taxi", km=0, soc_percent=30)
    assert city.plan() == {"taxi": "near"}
    return request


@pytest.mark.parametrize("wild", [at_km(60), {"lat": 0, "lon": 0}])
def test_one_wild_position_moves_no_station_and_its_charge_still_counts(city, wild):
    on_its_way(city)

    receipt = report(city, soc_percent=29, **wild)
    again = report(city, seconds_later=0, **wild)

    assert held(receipt) == held(again) == [("vehicles[0].lat", "taxi")]
    assert (receipt["accepted"], receipt["held_back_count"], city.plan()) == (1, 1, {"taxi": "near"})
    assert [city.get("/vehicles/taxi")[name] for name in ("lat", "soc_percent")] == [at_km(0)["lat"], 29]
    assert held(report(city, km=1)) == []
    assert held(report(city, **wild)) != []


def test_without_doubt_a_wild_position_is_believed(city):
    city.patch(doubt_readings=False)
    on_its_way(city)
    assert (held(report(city, km=60)), city.plan()) == ([], {"taxi": "far"})


def test_a_vehicle_that_was_carried_away_is_believed_once_readings_agree(city):
    on_its_way(city)
    assert [len(held(report(city, km))) for km in (-60, 60, 60.2)] == [1, 1, 0]
    assert city.plan() == {"taxi": "far"}


def test_no_fix_is_never_believed_however_often_it_comes(city):
    assert [len(held(report(city, lat=0, lon=0))) for _ in range(3)] == [1, 1, 1]
    assert city.get("/vehicles/taxi")["lat"] is None


def test_a_tunnel_a_drivers_own_position_and_a_swap_raise_no_doubt(city):
    receipts = [report(city, km=-40, soc_percent=70), report(city, km=-15, seconds_later=900, soc_percent=45)]
    request = city.ask("taxi", km=69, soc_percent=8)
    assert city.plan() == {"taxi": "far"}
    receipts.append(report(city, km=69.5, soc_percent=8))
    city.do(request, "complete")
    receipts.append(report(city, km=70.2, soc_percent=99))

    assert [held(receipt) + receipt["opened_requests"] for receipt in receipts] == [[]] * 4


@pytest.mark.parametrize("lows", [[0], [3, 3]])
def test_a_charge_that_falls_and_returns_leaves_no_request_open(city, lows):
    report(city, km=9, soc_percent=71)
    fall, *_ = (report(city, km=9, seconds_later=20, soc_percent=low) for low in lows)
    [request] = fall["opened_requests"]
    assert (held(fall), city.get("/vehicles/taxi")["soc_percent"]) == ([("vehicles[0].soc_percent", "taxi")], lows[0])
    city.tick()

    assert report(city, km=9, seconds_later=20, soc_percent=71)["cancelled_requests"] == [request]
    assert (city.plan(), city.request(request)["reason"]) == ({}, "charge_returned")
    assert city.events("request.cancelled")[0]["data"] == {"reason": "charge_returned"}
    assert len(report(city, km=9, seconds_later=7200, soc_percent=19)["opened_requests"]) == 1


def test_a_gauge_that_starts_up_at_nothing_leaves_no_request_open(city):
    opened = report(city, km=0, soc_percent=0)["opened_requests"]
    assert report(city, soc_percent=71)["cancelled_requests"] == opened != []


def test_a_false_charge_neither_turns_a_driver_away_nor_cancels_what_the_driver_asked(city):
    on_its_way(city)
    report(city, soc_percent=0)
    assert city.plan() == {"taxi": "near"}
    report(city, soc_percent=29)
    assert city.plan() == {"taxi": "near"}


@pytest.mark.parametrize("confirm", [lambda city: report(city, soc_percent=2), lambda city: city.wait(3)])
def test_a_true_fall_is_believed_once_confirmed_or_left_standing(city, confirm):
    on_its_way(city)
    report(city, soc_percent=2)
    confirm(city)
    assert city.plan() == {"taxi": "out_of_range"}


def test_the_charge_of_a_swap_whose_report_is_late_cancels_nothing(city):
    report(city, km=8, soc_percent=100)
    [request] = report(city, km=8, soc_percent=15)["opened_requests"]
    city.tick()

    assert report(city, km=10, seconds_later=280, soc_percent=100)["cancelled_requests"] == []
    assert city.do(request, "complete")["status"] == "completed"


@pytest.mark.parametrize("comes", ["before the swap", "after the swap"])
def test_the_old_charge_from_a_fast_clock_opens_no_second_request(city, comes):
    [request] = report(city, km=10, ahead_minutes=3, soc_percent=12)["opened_requests"]
    city.tick()
    if comes == "before the swap":
        report(city, km=10, ahead_minutes=3, soc_percent=11)
    city.wait(4 if comes == "after the swap" else 1)
    city.do(request, "complete")
    if comes == "after the swap":
        late = report(city, km=10, seconds_later=200, ahead_minutes=-1, soc_percent=11)
        assert held(late) == [("vehicles[0].soc_percent", "taxi")]

    for seconds in (60, 600):
        report(city, km=11, seconds_later=seconds, ahead_minutes=3)

    assert (city.plan(), city.get("/vehicles/taxi")["soc_percent"]) == ({}, 11)
    assert len(report(city, seconds_later=7200, ahead_minutes=3, soc_percent=11)["opened_requests"]) == 1


def test_a_fast_clock_does_not_put_off_the_arrival(city):
    request = on_its_way(city)
    report(city, km=2, seconds_later=120, ahead_minutes=3)
    city.tick()
    assert city.minute(city.request(request)["arrives_at"]) == 10


def test_a_vehicle_that_stands_at_its_station_has_arrived_and_is_no_no_show(city):
    request = on_its_way(city)
    statuses = []
    for seconds in (600, 90, 89, 1):
        report(city, km=10.04, seconds_later=seconds)
        statuses.append(city.request(request)["status"])
    city.wait(30)

    assert statuses == ["assigned"] * 3 + ["arrived"]
    assert (city.plan(), city.minute(city.request(request)["arrived_at"])) == ({"taxi": "near"}, 10)
    assert [event["station"] for event in city.events("request.arrived")] == ["near"]


def test_a_vehicle_that_drives_past_twice_or_stands_across_the_road_has_not_arrived(city):
    request = on_its_way(city)
    for km, seconds in [(10, 600), (10.5, 100), (10, 100), (10.06, 100), (10.06, 200)]:
        report(city, km, seconds)
    assert city.request(request)["status"] == "assigned"


def test_a_malformed_reading_is_rejected_with_its_id_if_it_has_one(city):
    good = {"id": "taxi", "at": city.time()}
    receipt = city.post("/telemetry", vehicles=[good, good | {"lat": 91}, good | {"id": [1]}, "taxi"])
    assert [each["id"] for each in receipt["rejected"]] == ["taxi", None, None]


def test_erasing_a_vehicle_forgets_a_position_that_was_held_back(city, database):
    report(city, km=0)
    report(city, km=60)
    city.delete("/vehicles/taxi/history")
    with database.read() as tx:
        assert tx.exec_driver_sql("SELECT doubted_lat FROM vehicles").all() == [(None,)]
