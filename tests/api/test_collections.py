"""Creating, reading, changing, listing and deleting what a network is made of."""

import pytest

from tests.city import START, City, at_km, ok, refused


def all_pages(city, path, **params):
    items, cursor = [], {}
    while True:
        page = city.get(path, **params, **cursor)
        items += page["items"]
        if page["next_cursor"] is None:
            return items
        cursor = {"cursor": page["next_cursor"]}


def test_put_creates_then_replaces_with_defaults(city):
    created = city.call("PUT", "/stations/a", {**at_km(0), "name": "First", "bays": 2})
    replaced = city.call("PUT", "/stations/a", at_km(1))

    assert (created.status_code, replaced.status_code) == (201, 200)
    assert city.get("/stations/a") == replaced.json()
    assert (replaced.json()["name"], replaced.json()["bays"]) == (None, 1)


def test_patch_changes_only_what_it_names(city):
    city.station("a", km=0, bays=2, quota=4, name="Kept")

    changed = city.patch("/stations/a", status="closed", quota=None)

    assert [changed[name] for name in ("status", "quota", "bays", "name")] == ["closed", None, 2, "Kept"]
    assert refused(city.call("PATCH", "/stations/a", {"bays": None}), 422)["errors"][0]["field"] == "bays"
    refused(city.call("PATCH", "/stations/b", {}), 404)
    assert city.patch(speed_kmh=20)["detour_factor"] == 1


def test_a_batch_is_all_or_nothing(city):
    city.station("a", km=0, packs=0)
    packs = [{"id": f"p{number}", "model": "std", "soc_percent": 90, "station": "a"} for number in range(30)]
    packs[7]["station"], packs[20]["id"] = "nowhere", "p3"

    problem = refused(city.call("POST", "/batteries", {"items": packs}), 422)

    assert [error["field"] for error in problem["errors"]] == ["items[7].station", "items[20].id"]
    assert city.items("/batteries") == []
    assert city.post("/batteries", items=packs[:7]) == {"created": 7, "replaced": 0}
    assert city.post("/batteries", items=packs[5:7] + packs[8:20]) == {"created": 12, "replaced": 2}


def test_ten_thousand_fit_in_a_batch_and_one_more_does_not(city):
    vehicles = [
        {"id": f"v{number}", "battery_models": ["std"], "range_km": 50 + number % 2 / 2} for number in range(10_001)
    ]

    assert "10000" in refused(city.call("POST", "/vehicles", {"items": vehicles}), 422)["detail"]
    assert city.post("/vehicles", items=vehicles[1:])["created"] == 10_000


def test_pages_cover_a_collection_once_in_the_same_order_on_both_databases(city):
    ids = ["b", "A", "é", "10", "9", "a b", "站", "_", "a%", "😀", "ａ"]
    city.post("/stations", items=[{"id": name, **at_km(0)} for name in ids])

    assert [station["id"] for station in all_pages(city, "/stations", limit=3)] == sorted(ids)
    assert [entry["station"] for entry in all_pages(city, "/congestion", limit=4)] == sorted(ids)
    assert [station["id"] for station in city.items("/stations", search="%")] == ["a%"]
    assert city.get("/stations/站")["id"] == "站"


def test_collections_filter(city):
    city.station("a", km=1, packs=2)
    city.station("b", km=2, packs=1, status="closed")
    first, second = city.ask("near", soc_percent=40), city.ask("stranded", km=-90, soc_percent=10)
    city.pack("carried", vehicle="near")
    city.tick()
    city.do(first, "cancel")

    def ids(path, **params):
        return [item["id"] for item in all_pages(city, path, limit=1, **params)]

    assert ids("/stations", status="closed") == ["b"]
    assert ids("/batteries", station="a") == ["a-1", "a-2"]
    assert ids("/batteries", vehicle="near") == ["carried"]
    assert ids("/vehicles", soc_below_percent=20) == ["stranded"]
    assert ids("/swap-requests", newest_first=True) == [second, first]
    assert ids("/swap-requests", status="unassigned") == ids("/swap-requests", open=True) == [second]
    assert ids("/swap-requests", vehicle="near") == ids("/swap-requests", station="a") == [first]
    assert ids("/swap-requests", since=city.time(1)) == []


def test_deleting_is_refused_with_the_reason_until_nothing_depends_on_it(city):
    city.station("a", km=1, packs=1)
    request = city.ask("taxi")
    city.tick()

    def reason(path):
        return refused(city.call("DELETE", path), 409)["detail"]

    assert "'a-1'" in reason("/stations/a")
    assert "'a-1'" in reason("/battery-models/std")
    assert request in reason("/vehicles/taxi")
    assert "force" in reason("")
    city.delete("/batteries/a-1")
    assert request in reason("/stations/a")
    assert "'taxi'" in reason("/battery-models/std")
    city.do(request, "cancel")
    for path in ("/vehicles/taxi", "/stations/a", "/battery-models/std"):
        city.delete(path)
        refused(city.call("GET", path), 404)
    assert city.request(request)["station"] == "a"
    city.delete("")
    refused(city.call("GET", ""), 404)


def test_networks_share_nothing(city, api):
    other = City(api, "other")
    city.station("a", km=1)
    other.station("a", km=2, packs=1)
    request = city.ask("taxi")

    refused(other.call("GET", f"/swap-requests/{request}"), 404)
    assert other.tick()["assignments"] == other.events() == []
    ok(city.call("DELETE", "", params={"force": True}))
    assert [battery["id"] for battery in other.items("/batteries")] == ["a-1"]
    assert [network["id"] for network in ok(api.get("/v1/networks"))["items"]] == ["other"]


@pytest.mark.parametrize("year", [2014, 2040])
def test_a_fleet_may_be_loaded_before_the_clock_is_first_set(city, api, year):
    city.delete("?force=true")
    ok(api.put(city.path, json={"clock": "manual", "stale_after_seconds": 60}))
    city.put("/battery-models/std", capacity_kwh=50)
    city.station("a", km=1, packs=0)
    city.pack("p", 60, station="a")

    city.start = city.now = START.replace(year=year)
    city.wait(0)

    assert not city.get("/stations/a")["stale"]
    assert city.minute(city.get("/batteries/p")["ready_at"]) == 30


def test_the_clock_does_not_go_back_over_requests_nor_move_on_a_system_network(city, api):
    city.ask("taxi")
    refused(city.call("PUT", "/clock", {"now": city.time(-1)}), 409)
    assert (
        "manual"
        in refused(City(api, "live", clock="system").call("PUT", "/clock", {"now": city.time()}), 409)["detail"]
    )


def test_the_event_feed_resumes_from_its_cursor(city):
    city.ask("a")
    page = city.get("/events")
    assert city.get("/events", cursor=page["next_cursor"])["items"] == []
    assert city.get()["last_event"] == page["next_cursor"]
    city.ask("b")
    city.ask("c")

    assert [event["vehicle"] for event in city.items("/events", cursor=page["next_cursor"], limit=1)] == ["b"]
    assert [event["sequence"] for event in all_pages(city, "/events", limit=2)] == [1, 2, 3]


def test_a_search_ignores_case_in_any_alphabet(city):
    city.station("École (1)", km=1, packs=0)
    city.station("b", km=2, packs=0, name="Москва 深圳")

    def found(search):
        return [station["id"] for station in city.items("/stations", search=search)]

    searches = ("éCOLE (", "МОСКВА 深", "é.", "é\\[*\n-&~#", "ß" * 500)
    assert [found(search) for search in searches] == [["École (1)"], ["b"], [], [], []]


def marked_pack(city):
    city.station("one", km=1, packs=0)
    city.station("two", km=2, packs=0)
    city.pack("marked", station="one", faulty=True, health_percent=81)
    city.pack("plain", station="one")
    return lambda *fields: [city.get("/batteries/marked")[name] for name in fields]


def test_a_list_of_packs_that_is_posted_again_says_what_it_reset(city):
    marked = marked_pack(city)
    items = [{"id": name, "model": "std", "soc_percent": 60, "station": "two"} for name in ("marked", "plain")]

    assert city.post("/batteries", items=items)["reset"] == [{"id": "marked", "fields": ["faulty", "health_percent"]}]
    assert marked("faulty", "health_percent", "station") == [False, None, "two"]
    assert city.pack("marked", station="two", faulty=True).get("reset") is None
    assert city.pack("marked", faulty=False)["reset"] == ["station"]


def test_a_list_of_packs_that_is_merged_keeps_what_it_leaves_out(city):
    marked = marked_pack(city)
    city.vehicle("taxi")
    items = [{"id": name, "model": "std", "soc_percent": 60} for name in ("marked", "new")]

    assert city.post("/batteries?merge=true", items=items) == {"created": 1, "replaced": 1}
    assert marked("faulty", "health_percent", "station", "soc_percent") == [True, 81, "one", 60]
    city.post("/batteries?merge=true", items=[items[0] | {"vehicle": "taxi", "faulty": False}])
    assert marked("faulty", "health_percent", "station", "vehicle") == [False, 81, None, "taxi"]
