"""Stations as they are."""

from datetime import UTC, datetime

import pytest

from tests.city import City


def ready_minutes(city, station):
    packs = city.items("/batteries", station=station)
    return sorted(city.minute(pack["ready_at"]) for pack in packs)


def test_nobody_is_sent_to_arrive_after_closing_time(api):
    city = City(api, start=datetime(2030, 1, 7, 13, 52, tzinfo=UTC), time_zone="Asia/Shanghai")  # 21:52 there
    city.station("shop", km=10, opening_hours=[{"opens": "07:00", "closes": "22:00"}])
    city.station("depot", km=25)
    city.ask("too late", km=0)
    city.ask("in time", km=9)

    assert city.plan() == {"too late": "depot", "in time": "shop"}


@pytest.mark.parametrize(
    ("local_time", "is_open"),
    [
        ("2030-01-11T21:59-05:00", False),  # Friday
        ("2030-01-11T22:00-05:00", True),
        ("2030-01-12T05:59-05:00", True),  # Friday's night runs into Saturday
        ("2030-01-12T06:00-05:00", False),
        ("2030-01-10T23:00-05:00", False),  # Thursday
        ("2030-03-10T05:30-04:00", True),  # the clocks went forward this night
        ("2030-03-10T06:30-04:00", False),
        ("2030-11-03T01:30-04:00", True),  # and back this night
        ("2030-11-03T01:30-05:00", True),
        ("2030-11-03T05:30-05:00", True),
        ("2030-11-03T06:00-05:00", False),
    ],
)
def test_weekend_nights_run_past_midnight_and_follow_the_wall_clock(api, local_time, is_open):
    city = City(api, start=datetime.fromisoformat(local_time), time_zone="America/New_York")
    city.station("club", km=0, opening_hours=[{"days": ["fri", "sat"], "opens": "22:00", "closes": "06:00"}])
    city.ask("taxi")

    assert city.get("/stations/club")["open_now"] == is_open
    assert city.plan() == {"taxi": "club" if is_open else "all_closed"}


def test_equal_opening_and_closing_times_mean_all_day(city):
    city.station("always", km=0, opening_hours=[{"opens": "09:00", "closes": "09:00"}])
    for _ in range(4):
        assert city.get("/stations/always")["open_now"]
        city.wait(7 * 60)


def test_a_planned_closure_turns_away_only_those_who_would_arrive_in_it(city):
    city.station("near", km=10)
    city.station("far", km=24)
    city.ask("before", km=9)
    city.ask("during", km=0)
    city.tick()

    city.put("/closures/repair", station="near", starts_at=city.time(8), ends_at=city.time(120))

    assert city.plan() == {"before": "near", "during": "far"}
    city.delete("/closures/repair")
    city.ask("after", km=0)
    assert city.plan()["after"] == "near"


@pytest.mark.parametrize(
    ("hardware", "minutes"),
    [({}, [30, 30, 60]), ({"chargers": 1}, [30, 60, 120]), ({"chargers": 3, "site_limit_kw": 60}, [30, 30, 90])],
    ids=["a charger each", "one charger", "power for two"],
)
def test_packs_wait_for_a_charger_and_for_power(city, hardware, minutes):
    city.station("only", km=0, packs=0, **hardware)
    for name, soc_percent in (("a", 60), ("b", 60), ("c", 30)):
        city.pack(name, soc_percent, station="only")
    for vehicle in "xyz":
        city.ask(vehicle, soc_percent=89)

    assert ready_minutes(city, "only") == minutes
    assert min(entry["wait_seconds"] for entry in city.tick()["assignments"]) == pytest.approx(30 * 60)


def test_a_pack_that_waited_for_the_charger_does_not_gain_when_the_one_before_it_leaves(city):
    city.station("only", km=0, packs=0, chargers=1)
    city.pack("first", 60, station="only")
    city.pack("second", 30, station="only")
    city.wait(40)

    city.post("/swaps", station="only", issued=["first"], returned=[{"id": "third", "soc_percent": 80, "model": "std"}])

    assert ready_minutes(city, "only") == [90, 100]


@pytest.mark.parametrize(
    ("method", "body"), [("PATCH", {"faulty": True}), ("PATCH", {"station": None}), ("DELETE", None)]
)
def test_nor_does_it_gain_when_an_operator_takes_that_one_out(city, method, body):
    city.station("only", km=0, packs=0, chargers=1)
    city.pack("first", 60, station="only")
    city.pack("second", 30, station="only")
    city.wait(20)

    assert city.call(method, "/batteries/first", body).is_success

    assert city.minute(city.get("/batteries/second")["ready_at"]) == 80


def test_a_power_cut_takes_no_charge_away_and_adds_none(city):
    city.station("only", km=0, packs=0)
    city.pack("done", 80, station="only")
    city.pack("halfway", 30, station="only")
    city.wait(20)

    city.patch("/stations/only", chargers=0)
    assert city.get("/stations/only")["ready_packs"] == 1
    city.wait(180)
    city.patch("/stations/only", chargers=None)

    assert ready_minutes(city, "only") == [10, 240]


def test_a_pack_that_is_moved_keeps_the_charge_that_it_gained(city):
    city.station("depot", km=0, packs=0)
    city.station("centre", km=5, packs=0)
    city.pack("spare", 30, station="depot")
    city.wait(45)

    city.patch("/batteries/spare", station="centre")

    assert ready_minutes(city, "centre") == [60]


@pytest.mark.parametrize("unfit", [{"faulty": True}, {"health_percent": 69}, {"pool": "lease"}])
def test_an_unfit_pack_is_not_counted_on(city, unfit):
    city.patch(min_health_percent=70)
    city.station("near", km=1, packs=0)
    city.station("far", km=9)
    city.pack("unfit", station="near", **unfit)
    city.ask("taxi")

    assert city.plan() == {"taxi": "far"}
    assert (city.get("/batteries/unfit")["issuable"], city.get("/stations/near")["ready_packs"]) == (False, 0)


def test_a_station_that_reports_only_counts(city):
    city.station("cabinet", km=1, packs=0, reports="counts")
    city.station("far", km=9)

    def count(**numbers):
        city.wait(1)
        assert city.post("/telemetry", stations=[{"id": "cabinet", "at": city.time(), **numbers}])["rejected"] == []
        return stock()

    def stock():
        station = city.get("/stations/cabinet")
        return station["ready_packs"], station["packs"]

    assert count(ready_packs=1, charging_packs=2) == (1, 3)
    first, _ = city.ask("first"), city.ask("second", km=2)
    assert city.plan() == {"first": "cabinet", "second": "far"}
    city.wait(4)
    city.do(first, "complete")
    assert stock() == (0, 3)
    assert count(ready_packs=2) == (2, 5)
    city.wait(90)
    assert stock() == (5, 5)
    assert count(ready_packs=0, charging_packs=0) == (0, 0)


def test_counts_for_a_station_known_pack_by_pack_are_rejected_with_the_remedy(city):
    city.station("shop", km=1)
    [rejection] = city.post("/telemetry", stations=[{"id": "shop", "at": city.time(), "ready_packs": 9}])["rejected"]
    assert "`reports`" in rejection["message"]


@pytest.fixture
def one_charger(city):
    """A percent a minute. `a` is at 30% at minute 0, and `b` comes in at 20% at minute 1."""
    city.put("/battery-models/std", capacity_kwh=60, ready_soc_percent=90)
    city.station("only", km=0, packs=0, chargers=1, charger_kw=36)
    city.station("other", km=5, packs=0)
    city.pack("a", 30, station="only")
    city.wait(1)
    city.pack("b", 20, station="only")
    assert ready_minutes(city, "only") == [60, 130]
    return city


def ready_minute(city, pack):
    return city.minute(city.get(f"/batteries/{pack}")["ready_at"])


@pytest.mark.parametrize(("minute", "b_is_ready"), [(62, 130), (50, 120)])
def test_a_reading_of_the_pack_on_the_charger_gives_the_next_one_nothing(one_charger, minute, b_is_ready):
    one_charger.wait(minute - 1)
    one_charger.post("/telemetry", batteries=[{"id": "a", "at": one_charger.time(), "soc_percent": 90}])

    assert ready_minute(one_charger, "b") == b_is_ready


@pytest.mark.parametrize(
    "leave",
    [
        lambda city: city.pack("a", 70),
        lambda city: city.post(
            "/batteries", items=[{"id": "a", "model": "std", "soc_percent": 70, "station": "other"}]
        ),
        lambda city: city.post("/swaps", station="other", issued=["a"], returned=[]),
        lambda city: city.post("/swaps", station="other", issued=[], returned=[{"id": "a"}]),
        lambda city: city.pack("a", 70, station="only", faulty=True),
        lambda city: city.patch("/batteries/a", faulty=True),
    ],
    ids=["put", "batch", "issued elsewhere", "handed in elsewhere", "put as faulty", "marked faulty"],
)
def test_however_a_pack_leaves_the_charger_the_next_one_starts_then(one_charger, leave):
    one_charger.wait(39)
    leave(one_charger)

    assert ready_minute(one_charger, "b") == 110


@pytest.mark.parametrize("chargers", [1, None])
def test_a_pack_that_is_marked_faulty_and_sound_again_keeps_its_charge(city, chargers):
    city.station("only", km=0, packs=0, chargers=chargers, charger_kw=15)
    city.pack("slow", 10, station="only")
    city.wait(100)
    city.patch("/batteries/slow", faulty=True)
    city.wait(30)
    pack = city.patch("/batteries/slow", faulty=False)

    assert city.minute(pack["ready_at"]) == 160 + 30
    assert (pack["soc_percent"], city.minute(pack["soc_at"])) == (10, 0)  # an estimate is no reading


def test_a_reading_that_comes_late_loses_none_of_the_charge_gained_since(one_charger):
    one_charger.wait(39)
    one_charger.pack("c", 50, station="only")
    one_charger.post("/telemetry", batteries=[{"id": "a", "at": one_charger.time(-10), "soc_percent": 55}])

    assert ready_minutes(one_charger, "only") == [65, 135, 175]


def test_counted_packs_stop_charging_with_their_chargers(city):
    city.station("cabinet", km=1, packs=0, reports="counts")
    city.post("/telemetry", stations=[{"id": "cabinet", "at": city.time(), "ready_packs": 1, "charging_packs": 1}])
    city.wait(20)  # of the 45 minutes that it needs
    city.patch("/stations/cabinet", chargers=0)
    ready = []
    for minutes, chargers in ((300, 2), (24, 2), (1, 2)):
        city.wait(minutes)
        ready.append(city.patch("/stations/cabinet", chargers=chargers)["ready_packs"])

    assert ready == [1, 1, 2]


def test_a_changed_battery_model_counts_from_now(city):
    city.station("only", km=0, packs=0)
    city.pack("half", 30, station="only")
    city.wait(30)
    city.patch("/battery-models/std", capacity_kwh=100)

    assert ready_minutes(city, "only") == [90]
