"""Walk-ins, and swaps that did not go as planned."""

from collections import Counter

import pytest

from tests.city import refused


def places(city):
    return {pack["id"]: pack["station"] or pack["vehicle"] for pack in city.items("/batteries")}


def test_a_walk_in_takes_the_pack_that_another_was_counting_on(city):
    city.station("near", km=10, packs=1)
    city.station("far", km=15)
    city.ask("planned")
    city.tick()
    city.vehicle("stranger")
    city.pack("worn", 10, vehicle="stranger")

    city.wait(1)
    swap = city.post("/swaps", station="near", vehicle="stranger")

    assert (swap["request"], swap["issued"], swap["returned"][0]["id"]) == (None, ["near-1"], "worn")
    assert [event["station"] for event in city.events("swap.walk_in")] == ["near"]
    assert city.plan() == {"planned": "far"}


def test_a_swap_at_another_station_closes_the_request_and_frees_the_planned_pack(city):
    city.station("planned", km=2, packs=1)
    city.station("other", km=8, packs=2)
    request = city.ask("taxi")
    city.pack("old", 25, vehicle="taxi")
    city.tick()

    city.wait(11)
    swap = city.post("/swaps", vehicle="taxi", issued=["other-2"], returned=[{"id": "old", "soc_percent": 20}])

    assert (swap["request"], swap["station"], swap["planned_station"]) == (request, "other", "planned")
    assert (city.request(request)["status"], city.request(request)["station"]) == ("completed", "other")
    assert places(city) == {"planned-1": "planned", "other-1": "other", "other-2": "taxi", "old": "other"}
    city.ask("next")
    assert city.plan() == {"next": "planned"}


def test_a_pack_believed_empty_or_elsewhere_is_recorded_as_issued(city):
    city.station("here", km=1, packs=1)
    city.station("there", km=50, packs=0)
    city.pack("believed-empty", 5, station="there")
    request = city.ask("taxi")
    city.tick()

    city.do(request, "complete", station="here", issued=["believed-empty"], returned=[{"id": "new", "model": "std"}])

    assert places(city) == {"here-1": "here", "believed-empty": "taxi", "new": "here"}
    assert city.get("/batteries/new")["soc_percent"] == 30


def test_a_swap_that_names_no_pack_keeps_the_count_right(city):
    city.station("only", km=1, packs=2)
    request = city.ask("taxi")
    city.tick()

    city.do(request, "complete")

    station = city.get("/stations/only")
    assert (station["packs"], station["ready_packs"]) == (2, 1)
    city.wait(60)
    assert city.get("/stations/only")["ready_packs"] == 2


def test_the_charge_of_the_new_pack_is_not_taken_for_that_of_the_old(city):
    city.station("only", km=0)
    request = city.ask("taxi", soc_percent=12)
    city.pack("old", vehicle="taxi")
    city.tick()
    city.wait(10)
    city.seen("taxi", km=3, soc_percent=85)

    city.do(request, "complete", at=city.time(-7))
    city.seen("taxi", km=3, soc_percent=95)
    city.wait(300)
    city.post("/swaps", station="only", vehicle="taxi")

    assert [swap["returned"][0]["soc_percent"] for swap in city.items("/swaps")] == [12, 20]


def test_a_report_that_comes_twice_or_late_moves_no_pack_back(city):
    city.station("a", km=1, packs=1)
    city.station("b", km=9, packs=1)
    city.vehicle("taxi")
    city.pack("first", 20, vehicle="taxi")
    city.wait(120)
    morning = {
        "vehicle": "taxi",
        "station": "a",
        "at": city.time(-100),
        "issued": ["a-1"],
        "returned": [{"id": "first"}],
    }
    noon = {"vehicle": "taxi", "station": "b", "at": city.time(-10), "issued": ["b-1"], "returned": [{"id": "a-1"}]}
    waiting = city.ask("taxi")

    statuses = [city.call("POST", "/swaps", report).status_code for report in (noon, morning, noon)]

    assert statuses == [201, 201, 200]
    assert places(city) == {"first": "a", "a-1": "b", "b-1": "taxi"}
    assert city.request(waiting)["status"] == "pending"


def test_a_repeated_report_is_known_by_the_pack_handed_in(city):
    city.station("only", km=1)
    report = {"station": "only", "at": city.time(), "returned": [{"id": "worn", "model": "std"}]}

    assert [city.call("POST", "/swaps", report).status_code for _ in range(2)] == [201, 200]
    assert city.get("/stations/only")["ready_packs"] == 2


def test_a_swap_with_an_unknown_pack_is_refused_whole(city):
    city.station("only", km=1)
    request = city.ask("taxi")
    city.tick()
    before = places(city)

    body = {"issued": ["only-1"], "returned": [{"id": "typo", "soc_percent": 9}]}
    problem = refused(city.call("POST", f"/swap-requests/{request}/complete", body), 422)

    assert problem["errors"][0]["field"] == "returned[0].id"
    assert (places(city), city.request(request)["status"], city.items("/swaps")) == (before, "assigned", [])


def test_a_driver_who_turns_up_elsewhere_joins_that_queue(city):
    city.station("planned", km=2)
    city.station("other", km=3)
    request = city.ask("taxi")
    city.tick()
    city.wait(3)

    city.do(request, "arrive", station="other")

    assert city.plan() == {"taxi": "other"}
    assert [station["incoming_vehicles"] for station in city.items("/stations")] == [1, 0]


@pytest.fixture
def town(city):
    city.station("a", km=1, packs=2)
    city.station("b", km=9, packs=2)
    city.vehicle("taxi")
    city.pack("old", 20, vehicle="taxi")
    city.wait(120)
    return city


@pytest.mark.parametrize("at", ["2000-01-01T00:00:00Z", "2029-12-31T08:00:00Z"])
@pytest.mark.parametrize("named", [{}, {"issued": ["a-1"], "returned": [{"id": "old"}]}], ids=["bare", "named"])
def test_a_swap_from_long_ago_is_counted_then_and_moves_nothing(town, at, named):
    before = town.items("/batteries")

    swap = town.post("/swaps", station="a", vehicle="taxi", at=at, **named)

    assert (town.items("/batteries"), swap["ended_at"], swap["issued"]) == (before, at, named.get("issued", []))
    assert town.get(f"/reports/{at[:10]}")["total"]["swaps"] == 1


AT_A, AT_B = {"issued": ["a-1"], "returned": [{"id": "old"}]}, {"issued": ["b-1"], "returned": [{"id": "a-1"}]}


@pytest.mark.parametrize("second_names", [(), ("issued",), ("returned",), ("issued", "returned")])
@pytest.mark.parametrize("first_names", [(), ("issued",), ("returned",), ("issued", "returned")])
def test_reports_that_cross_leave_the_vehicle_one_pack_and_each_station_its_own_number(town, first_names, second_names):
    town.post("/swaps", station="b", vehicle="taxi", at=town.time(-10), **{name: AT_B[name] for name in second_names})
    town.post("/swaps", station="a", vehicle="taxi", at=town.time(-50), **{name: AT_A[name] for name in first_names})

    assert Counter(places(town).values()) == {"a": 2, "b": 2, "taxi": 1}
    assert [station["ready_packs"] for station in town.items("/stations")] == [1, 1]
    if first_names or "returned" in second_names:
        assert places(town) == {"old": "a", "a-1": "b", "b-1": "taxi", "a-2": "a", "b-2": "b"}


def test_a_vehicle_never_carries_more_than_it_takes(town):
    town.post("/swaps", station="a", vehicle="taxi", issued=["a-1"], returned=[])

    [lost] = town.items("/batteries", missing=True)
    assert (lost["id"], lost["last_vehicle"], places(town)["a-1"]) == ("old", "taxi", "taxi")


def test_a_bare_report_after_a_later_snapshot_takes_the_pack_that_went_missing(town):
    town.post("/telemetry", stations=[{"id": "a", "at": town.time(), "batteries": [{"id": "a-1"}, {"id": "old"}]}])

    assert town.post("/swaps", station="a", vehicle="taxi", at=town.time(-3))["issued"] == ["a-2"]
    assert (places(town)["a-2"], town.items("/batteries", missing=True)) == ("taxi", [])


@pytest.mark.parametrize("way", ["/complete", "/swaps"])
def test_a_late_report_joins_the_request_that_a_snapshot_has_ended(town, way):
    request = town.ask("taxi")
    town.tick()
    town.wait(6)
    town.post("/telemetry", stations=[{"id": "a", "at": town.time(), "batteries": [{"id": "a-2"}, {"id": "old"}]}])
    town.wait(20)
    for _ in range(2):
        town.do(request, "complete") if way == "/complete" else town.post(
            way, station="a", vehicle="taxi", at=town.time(-22)
        )

    [swap] = town.items("/swaps")
    assert (swap["request"], swap["issued"], town.request(request)["swap"]) == (request, ["a-1"], swap["id"])
    assert (len(town.events("request.completed")), town.events("swap.walk_in")) == (1, [])


def test_a_retry_without_a_time_counts_once_and_the_next_swap_again(town):
    statuses = []
    for minutes, packs in ((0, AT_A), (20, AT_A), (0, {"issued": ["a-2"], "returned": [{"id": "a-1"}]})):
        town.wait(minutes)
        statuses.append(town.call("POST", "/swaps", {"station": "a", "vehicle": "taxi", **packs}).status_code)

    assert statuses == [201, 200, 201]
