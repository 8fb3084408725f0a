"""A reason for everything, and the day's report."""

import csv
import io
import json
from datetime import UTC, datetime

import pytest

from app.errors import ConflictError
from app.tick import tick_log
from tests.city import City, at_km, refused
from tests.processes import run


def test_out_of_range_names_the_nearest_station_and_the_missing_kilometres(city):
    city.patch(use_reserve=False)
    city.station("nearest", km=10)
    city.station("farther", km=-14)
    request = city.ask("taxi", soc_percent=12)
    city.tick()

    stranded = city.request(request)

    assert (stranded["reason"], stranded["nearest_station"]) == ("out_of_range", "nearest")
    assert stranded["missing_km"] == pytest.approx(3, abs=0.05)
    assert "nearest" in stranded["reason_detail"]
    assert city.get(f"/swap-requests/{request}/explanation")["chosen"] is None


def test_every_reason_comes_with_a_sentence(city):
    city.patch(stale_after_seconds=600)
    city.put("/battery-models/odd", capacity_kwh=2)
    city.station("shut", km=0, status="closed")
    city.station("full", km=200, quota=0)
    city.station("fine", km=400)
    city.vehicle("odd", battery_models=["odd"])
    city.ask("silent", km=400)
    city.wait(11)
    for vehicle, km in {"odd": 400, "at shut": 0, "at full": 200, "lost": 300, "held back": 400}.items():
        city.ask(vehicle, km=km)
    city.put("/ration", swaps=0)

    unassigned = {entry["vehicle"]: entry for entry in city.tick()["unassigned"]}

    assert {vehicle: entry["reason"] for vehicle, entry in unassigned.items()} == {
        "silent": "stale_position",
        "odd": "no_compatible_station",
        "at shut": "all_closed",
        "at full": "quota_full",
        "lost": "out_of_range",
        "held back": "rationed",
    }
    assert len({entry["reason_detail"] for entry in unassigned.values()}) == 6
    assert all(entry["reason_detail"].endswith(".") for entry in unassigned.values())


def test_a_driver_sent_past_a_station_can_be_told_why(city):
    city.station("near", km=1, packs=1)
    city.station("far", km=6)
    city.station("shut", km=3, status="closed")
    city.ask("earlier", km=-4)
    city.tick()
    request = city.ask("taxi")
    assert refused(city.call("GET", f"/swap-requests/{request}/explanation"), 409)["state"] == "pending"
    tick = city.tick()

    explanation = city.get(f"/swap-requests/{request}/explanation")

    chosen, others = explanation["chosen"], {option["station"]: option for option in explanation["runners_up"]}
    assert (chosen["station"], chosen["drive_seconds"], chosen["wait_seconds"]) == ("far", 360, 0)
    # It would be there first, and leave the earlier vehicle to wait for its own pack: an hour from 30%.
    assert (others["near"]["drive_seconds"], others["near"]["wait_seconds"]) == (60, 0)
    assert others["near"]["delay_to_others_seconds"] == pytest.approx(60 * 60, abs=120)
    assert others["shut"]["ruled_out"] == "closed"
    assert (explanation["tick"], explanation["nearest_station"]) == (tick["id"], "near")
    assert "near" in explanation["why_not_nearest"]


def test_a_tick_is_replayed_from_its_input_whatever_has_changed_since(city, settings):
    city.station("near", km=1, packs=1)
    city.station("far", km=6)
    for number in range(3):
        city.ask(f"taxi-{number}", km=-number)
    city.ask("lost", km=500)
    tick = city.tick()
    city.patch("/stations/far", status="closed")
    city.patch(speed_kmh=5)
    city.tick()

    result = run(settings.database_url.get_secret_value(), "replay", tick["id"], "--json")

    replay = json.loads(result.stdout)
    assert (result.returncode, replay["same"]) == (0, True)
    assert (replay["replayed"]["assignments"], replay["replayed"]["unassigned"]) == (
        tick["assignments"],
        tick["unassigned"],
    )


def test_a_replay_notices_another_decision_and_an_input_is_kept_for_the_set_time(city, database):
    city.patch(keep_tick_inputs_seconds=600)
    city.station("only", km=1)
    city.ask("taxi")
    tick = city.tick()
    with database.read() as tx:
        network, recorded, tick_input = tick_log.stored_input(tx, tick["id"])
    recorded.assignments[0].station = "another"
    assert not tick_log.replay(network, recorded, tick_input).same

    city.wait(11)
    city.tick()

    with database.read() as tx, pytest.raises(ConflictError, match="no longer kept"):
        tick_log.stored_input(tx, tick["id"])


def test_a_shortage_is_announced_once_and_so_is_its_end(city):
    city.station("only", km=5, packs=1)
    city.put("/battery-models/big", capacity_kwh=100)
    city.pack("no use to a taxi", model="big", station="only")
    city.ask("first")
    second = city.ask("second")
    city.tick()
    city.tick()
    assert [event["station"] for event in city.events("station.shortage_predicted")] == ["only"]

    city.do(second, "cancel")
    city.tick()
    assert len(city.events("station.shortage_over")) == 1


def test_the_days_report(api):
    city = City(api, start=datetime(2030, 1, 7, 0, 30, tzinfo=UTC), time_zone="Asia/Shanghai")  # 08:30 there
    city.station("=a", km=4, packs=1)
    city.station("b", km=100)
    city.station("c", km=105)
    served, ghost = city.ask("served"), city.ask("ghost", km=99)
    city.tick()
    city.patch("/stations/b", status="closed")
    city.tick()
    city.wait(4)
    city.do(served, "arrive")
    city.wait(5)  # the swap starts two minutes later than promised, and leaves a pack that needs an hour
    city.do(served, "complete")
    city.post("/swaps", station="c")
    for _ in range(8):
        city.wait(10)
        city.tick()

    report = city.get("/reports/2030-01-07")

    assert city.request(ghost)["status"] == "expired"
    cells = {(row["station"], row["hour"][11:]): row for row in report["items"]}
    first = cells["=a", "08:00:00+08:00"]
    assert (first["requests"], first["swaps"], first["mean_minutes_lost"], first["p95_minutes_lost"]) == (1, 1, 6, 6)
    assert (first["mean_wait_error_minutes"], first["minutes_without_ready_pack"]) == (2, 21)
    assert cells["=a", "09:00:00+08:00"]["minutes_without_ready_pack"] == 39
    assert cells["b", "08:00:00+08:00"]["diversions"] == cells["c", "08:00:00+08:00"]["no_shows"] == 1
    assert [report["total"][name] for name in ("requests", "swaps", "walk_ins")] == [2, 2, 1]
    assert city.get("/reports/2030-01-06")["items"] == []

    rows = list(
        csv.DictReader(io.StringIO(city.call("GET", "/reports/2030-01-07?format=csv").content.decode("utf-8-sig")))
    )
    assert [row["station"] for row in rows] == ["'=a", "'=a", "b", "c"]
    assert (rows[0]["hour"], float(rows[0]["mean_minutes_lost"])) == (first["hour"], 6)


@pytest.mark.parametrize(("day", "hours"), [("2030-03-10", 23), ("2030-11-03", 25)])
def test_a_report_has_every_hour_of_a_day_on_which_the_clocks_change(api, day, hours):
    city = City(api, start=datetime.fromisoformat(f"{day}T05:30Z"), time_zone="America/New_York")
    for number in range(3):
        city.vehicle(f"taxi-{number}")
        city.post("/swap-requests", vehicle=f"taxi-{number}", soc_percent=9, **at_km(0))
        city.wait(60)

    report = city.get(f"/reports/{day}")

    assert len({row["hour"] for row in report["hours"]}) == hours
    assert [row["requests"] for row in report["items"]] == [1, 1, 1]
