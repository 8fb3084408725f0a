"""When plans fail: vehicles that never come, and stations that let them down."""

import pytest

from tests.city import refused


def two_stations(city, **near):
    city.station("near", km=10, **{"packs": 1} | near)
    city.station("far", km=20)


def test_a_no_show_holds_its_place_until_it_expires_and_then_frees_it(city):
    city.patch(no_show_after_seconds=600)
    two_stations(city)
    ghost = city.ask("ghost")
    city.tick()

    city.wait(19)
    city.ask("second", km=10)
    assert city.plan() == {"ghost": "near", "second": "far"}
    city.wait(2)
    city.ask("third", km=10)
    assert city.plan() == {"second": "far", "third": "near"}

    assert (city.request(ghost)["status"], city.request(ghost)["reason"]) == ("expired", "no_show")
    assert [event["request"] for event in city.events("request.expired")] == [ghost]


def test_the_expected_arrival_follows_telemetry_so_a_vehicle_in_a_jam_is_no_no_show(city):
    city.patch(no_show_after_seconds=600)
    two_stations(city)
    request = city.ask("taxi")
    city.tick()

    city.wait(25)
    city.seen("taxi", km=4)

    assert city.plan() == {"taxi": "near"}
    late = city.request(request)
    assert (city.minute(late["arrives_at"]), city.minute(late["promised_arrival_at"])) == (31, 10)


def test_a_parked_vehicle_that_keeps_reporting_expires_in_the_end(city):
    two_stations(city)
    request = city.ask("parked")
    for _ in range(7):
        city.tick()
        city.wait(15)
        city.seen("parked", km=0)

    assert city.request(request)["reason"] == "no_show"


def test_a_vehicle_in_the_queue_is_no_no_show_but_does_not_stay_for_ever(city):
    two_stations(city)
    request = city.ask("taxi")
    city.tick()
    city.wait(10)
    city.do(request, "arrive")

    city.wait(60)
    assert city.plan() == {"taxi": "near"}
    city.wait(180)
    assert city.plan() == {}
    assert city.request(request)["reason"] == "abandoned"


def test_when_a_station_closes_each_is_sent_elsewhere_from_where_it_is_and_told(city):
    city.station("behind", km=-11)
    two_stations(city)
    request = city.ask("taxi")
    assert city.plan() == {"taxi": "near"}
    city.wait(8)
    city.seen("taxi", km=8, soc_percent=22)

    city.patch("/stations/near", status="closed")

    [diversion] = city.tick()["assignments"]
    assert (diversion["station"], city.minute(diversion["arrives_at"])) == ("far", 8 + 12)
    [told] = city.events("request.diverted")
    assert (told["request"], told["station"]) == (request, "far")
    assert (told["data"]["diverted_from"], told["data"]["diversion_cause"]) == ("near", "station_closed")


def test_a_vehicle_already_waiting_at_a_station_that_closes_leaves_from_there(city):
    two_stations(city)
    request = city.ask("taxi")
    city.tick()
    city.wait(10)
    city.do(request, "arrive")

    city.patch("/stations/near", status="closed")
    city.tick()

    moved = city.request(request)
    assert (moved["status"], moved["station"], city.minute(moved["arrives_at"])) == ("assigned", "far", 20)


def test_a_vehicle_turned_away_from_a_station_is_still_there_when_it_reopens(city):
    city.station("only", km=20)
    request = city.ask("taxi", soc_percent=30)
    city.tick()
    city.wait(20)
    city.do(request, "arrive")
    city.patch("/stations/only", status="closed")
    assert city.plan() == {"taxi": "all_closed"}

    city.patch("/stations/only", status="open")
    city.tick()

    assert city.minute(city.request(request)["arrives_at"]) == 20
    assert city.get("/vehicles/taxi")["soc_percent"] == pytest.approx(10)


def test_with_nowhere_else_to_go_the_vehicle_is_unassigned_until_the_station_reopens(city):
    city.station("only", km=5)
    city.ask("taxi")
    city.tick()

    city.patch("/stations/only", status="closed")
    assert city.plan() == city.plan() == {"taxi": "all_closed"}
    assert len(city.events("request.unassigned")) == 1
    city.patch("/stations/only", status="open")
    assert city.plan() == {"taxi": "only"}


def test_a_station_that_loses_its_stock_loses_its_vehicles(city):
    two_stations(city)
    city.ask("taxi")
    city.tick()

    city.patch("/batteries/near-1", faulty=True)

    assert [(entry["station"], entry["diversion_cause"]) for entry in city.tick()["assignments"]] == [
        ("far", "no_stock")
    ]


def test_a_station_that_loses_a_bay_sheds_those_who_would_now_wait_long(city):
    city.station("near", km=10, packs=4, bays=4, swap_seconds=600)
    city.station("far", km=14, packs=4, bays=4, swap_seconds=600)
    for vehicle in "abcd":
        city.ask(vehicle)
    assert set(city.plan().values()) == {"near"}

    city.patch("/stations/near", bays=3)

    assert [(entry["station"], entry["diversion_cause"]) for entry in city.tick()["assignments"]] == [("far", "no_bay")]


def test_a_vehicle_that_can_no_longer_reach_its_station_is_sent_to_one_it_can(city):
    city.station("slow", km=3, packs=0)
    city.pack("charging", 50, station="slow")
    city.station("far", km=20)
    city.ask("taxi")
    assert city.plan() == {"taxi": "far"}

    city.wait(2)
    city.seen("taxi", km=2, soc_percent=9)

    [diversion] = city.tick()["assignments"]
    assert (diversion["station"], diversion["diversion_cause"]) == ("slow", "out_of_range")


@pytest.mark.parametrize(("threshold_seconds", "station"), [(None, "first"), (900, "first"), (300, "second")])
def test_a_diversion_to_save_time_needs_the_networks_leave_and_happens_once(city, threshold_seconds, station):
    city.patch(divert_saving_seconds=threshold_seconds)
    city.station("first", km=24)
    city.ask("taxi")
    city.tick()

    city.station("second", km=14)
    assert city.plan() == {"taxi": station}
    if station == "second":
        city.station("third", km=1)
        assert city.plan() == {"taxi": "second"}


def test_an_impossible_step_names_the_state_and_a_repeated_one_changes_nothing(city):
    two_stations(city)

    def state_that_refuses(request, step, **body):
        problem = refused(city.call("POST", f"/swap-requests/{request}/{step}", body), 409)
        assert problem["state"] in problem["detail"]
        return problem["state"]

    def repeated(request, step):
        first, events = city.do(request, step), city.events()
        city.wait(1)
        assert (city.do(request, step), city.events()) == (first, events)

    served, dropped = city.ask("served"), city.ask("dropped")
    assert state_that_refuses(served, "arrive") == state_that_refuses(served, "complete") == "pending"
    city.tick()
    repeated(served, "arrive")
    repeated(served, "complete")
    repeated(dropped, "cancel")

    assert len(city.items("/swaps")) == 1
    assert state_that_refuses(served, "cancel") == state_that_refuses(served, "arrive") == "completed"
    assert state_that_refuses(dropped, "complete") == state_that_refuses(dropped, "pin", station="far") == "cancelled"
