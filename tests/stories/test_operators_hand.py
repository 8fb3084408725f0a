"""Pins, bars, quotas, rations, pauses and previews."""

from tests.city import refused


def near_and_far(city, **near):
    city.station("near", km=2, bays=3, **near)
    city.station("far", km=12, bays=3)


def test_an_operator_pins_a_request_bars_a_station_and_releases_it(city):
    near_and_far(city)
    city.station("middle", km=6)
    request = city.ask("taxi")
    assert city.plan() == {"taxi": "near"}

    city.do(request, "pin", station="far")
    assert city.plan() == {"taxi": "far"}
    city.do(request, "bar", station="far")
    city.do(request, "bar", station="near")
    assert city.plan() == {"taxi": "middle"}
    city.do(request, "bar", station="middle")
    assert city.plan() == {"taxi": "all_barred"}
    city.do(request, "release")
    assert city.plan() == {"taxi": "near"}

    actions = [entry["action"] for entry in city.items("/audit") if request in entry["target"]]
    assert actions == ["release_request", *["bar_station"] * 3, "pin_request"]


def test_a_pin_that_cannot_be_met_is_refused_with_the_cause(city):
    near_and_far(city, status="closed")
    city.put("/battery-models/big", capacity_kwh=100)
    city.station("trucks", km=1, model="big")
    city.station("remote", km=80)
    request = city.ask("taxi")

    for station, cause in {"near": "closed", "trucks": "battery model", "remote": "range"}.items():
        assert cause in refused(city.call("POST", f"/swap-requests/{request}/pin", {"station": station}), 409)["detail"]
    assert city.plan() == {"taxi": "far"}


def test_a_quota_counts_those_on_their_way_and_only_a_pin_exceeds_it(city):
    near_and_far(city, quota=1)
    city.ask("first")
    city.tick()
    second = city.ask("second")
    assert city.plan() == {"first": "near", "second": "far"}

    city.do(second, "pin", station="near")
    assert city.plan() == {"first": "near", "second": "near"}
    city.do(second, "release")
    assert city.plan() == {"first": "near", "second": "far"}


def test_a_zones_stations_share_its_quota(city):
    near_and_far(city)
    city.station("next door", km=3)
    city.put("/zones/centre", stations=["near", "next door"], quota=1)
    first, _ = city.ask("first", soc_percent=10), city.ask("roomy", soc_percent=40)
    city.tick()
    city.ask("low", soc_percent=10)

    assert city.plan() == {"first": "near", "roomy": "far", "low": "quota_full"}
    city.do(first, "complete")
    assert city.plan()["low"] == "near"
    assert "centre" in refused(city.call("PUT", "/zones/other", {"stations": ["near"]}), 409)["detail"]


def test_a_ration_goes_to_the_most_urgent_and_shows_the_cost_of_each_further_swap(city):
    city.station("only", km=0, packs=5, bays=5)
    city.ask("comfortable", km=1, soc_percent=50)
    city.ask("low", km=4, soc_percent=20)
    desperate = city.ask("desperate", km=6, soc_percent=12)

    city.put("/ration", swaps=1)

    assert city.plan() == city.plan() == {"comfortable": "rationed", "low": "rationed", "desperate": "only"}
    assert city.get("/ration") == {"swaps": 1, "swaps_left": 0, "further_swap_cost_seconds": [240, 60]}
    city.do(desperate, "cancel")
    assert city.plan() == {"comfortable": "rationed", "low": "only"}
    city.do(city.items("/swap-requests", vehicle="low")[0]["id"], "complete")
    assert city.plan() == {"comfortable": "rationed"}
    city.delete("/ration")
    assert city.plan() == {"comfortable": "only"}


def test_a_paused_network_takes_requests_and_decides_none(city):
    near_and_far(city)
    assert city.post("/pause")["paused"]
    request = city.ask("taxi")

    assert refused(city.call("POST", "/ticks"), 409)["state"] == "paused"
    assert city.request(request)["status"] == "pending"
    city.post("/resume")
    assert city.plan() == {"taxi": "near"}


def test_a_preview_shows_who_would_be_diverted_and_changes_nothing(city):
    near_and_far(city)
    city.ask("taxi")
    city.tick()

    def everything():
        return [
            city.get(path) for path in ("", "/stations", "/swap-requests", "/events", "/ticks", "/audit", "/ration")
        ]

    before = everything()
    preview = city.post("/ticks/preview", stations=[{"id": "near", "status": "closed"}], ration_swaps=0)

    assert everything() == before
    assert [(entry["diverted_from"], entry["station"]) for entry in preview["assignments"]] == [("near", "far")]
    city.patch("/stations/near", status="closed")
    assert city.tick()["assignments"] == preview["assignments"]
    unknown = refused(city.call("POST", "/ticks/preview", {"stations": [{"id": "typo"}]}), 422)
    assert unknown["errors"][0]["field"] == "stations[0].id"
