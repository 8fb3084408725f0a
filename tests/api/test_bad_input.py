"""Bad input gets a problem document that names the field and the cause, and changes nothing."""

import pytest

from tests.city import at_km, refused

JSON = {"Content-Type": "application/json"}


@pytest.mark.parametrize(
    ("field", "written"),
    [
        ("swap_seconds", "NaN"),
        ("swap_seconds", "1e999"),
        ("swap_seconds", "true"),
        ("swap_seconds", '"180"'),
        ("swap_seconds", "0"),
        ("bays", str(2**63)),
        ("bays", "1e300"),
        ("bays", "1.5"),
        ("bays", "true"),
        ("name", r'"a\u0000b"'),
        ("name", r'"\ud800"'),
        ("name", '"' + "x" * 501 + '"'),
        ("status", '"ajar"'),
        ("colour", '"red"'),
        ("battery_models", '["unheard-of"]'),
        ("opening_hours", '[{"opens": "25:00", "closes": "06:00"}]'),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_field_is_named(city, field, written):
    body = f'{{"lat": 1, "lon": 2, "{field}": {written}}}'

    problem = refused(city.api.put(f"{city.path}/stations/a", content=body, headers=JSON), 422)

    assert problem["errors"][0]["field"].startswith(field)
    assert field in problem["detail"]
    assert city.items("/stations") == []


def test_a_whole_number_may_be_written_with_a_point(city):
    assert city.put("/stations/a", **at_km(0), bays=2.0)["bays"] == 2


@pytest.mark.parametrize(
    ("body", "status"),
    [("{", 422), ("", 422), ("[]", 422), (r'{"\ud800": 1}', 422), (b"\xff\xfe\xfa", 400), ("[" * 100_000, 400)],
    ids=["cut off", "empty", "list", "surrogate key", "not text", "deep"],
)
def test_a_body_that_is_not_an_object_is_refused(city, body, status):
    refused(city.api.put(f"{city.path}/stations/a", content=body, headers=JSON), status)


def test_a_form_is_told_to_be_json(city):
    assert "application/json" in refused(city.api.put(f"{city.path}/stations/a", data={"lat": 1}), 415)["detail"]


@pytest.mark.parametrize("at", ["2030-01-07T08:00:00", "yesterday", 1893456000, "9999-12-31T23:59:59-23:00"])
def test_a_time_needs_an_offset_and_a_sane_year(city, at):
    assert refused(city.call("PUT", "/clock", {"now": at}), 422)["errors"][0]["field"] == "now"


@pytest.mark.parametrize(
    "path",
    [
        "/stations/a%00b",
        "/stations/" + "x" * 101,
        "/stations?limit=1001",
        "/stations?cursor=nonsense",
        "/stations?search=%00",
        "/swap-requests?cursor=YWZ0ZXI6YWJj",
        "/swap-requests?status=lost",
        "/events?cursor=" + "9" * 30,
        "/reports/tomorrow",
    ],
    ids=lambda path: path[:30],
)
def test_paths_and_queries_are_bounded_too(city, path):
    refused(city.call("GET", path), 422)


@pytest.mark.parametrize("zone", ["Mars/Olympus", "../../etc/passwd", "", "Asia"])
def test_an_unknown_time_zone_is_refused(city, zone):
    assert refused(city.call("PATCH", "", {"time_zone": zone}), 422)["errors"][0]["field"] == "time_zone"


def test_many_errors_make_a_short_answer(city):
    response = city.call("POST", "/stations", {"items": [{}] * 10_000})

    assert len(refused(response, 422)["errors"]) == 20
    assert len(response.content) < 2000


def test_a_large_body_is_refused_whether_or_not_it_says_its_size(city, settings):
    body = b" " * (settings.max_body_bytes + 1)
    for content in (body, iter([body])):
        refused(city.api.post(f"{city.path}/stations", content=content, headers=JSON), 413)


def test_unknown_routes_and_methods_are_problems_too(city):
    refused(city.call("GET", "/nothing"), 404)
    refused(city.call("DELETE", "/congestion"), 405)
    refused(city.api.get("/v1/networks/nowhere/stations"), 404)


def test_a_charge_curve_that_falls_to_zero_before_ready_is_refused(city):
    def curve(zero_at):
        return {"charge_curve": [{"soc_percent": 0, "max_kw": 50}, {"soc_percent": zero_at, "max_kw": 0}]}

    assert "never ready" in refused(city.call("PATCH", "/battery-models/std", curve(80)), 422)["detail"]
    city.patch("/battery-models/std", **curve(100))


def test_a_pack_cannot_be_in_two_places(city):
    city.station("a", km=0)
    city.vehicle("taxi")
    both = {"model": "std", "soc_percent": 50, "station": "a", "vehicle": "taxi"}

    refused(city.call("PUT", "/batteries/a-1", both), 422)
    assert city.patch("/batteries/a-1", vehicle="taxi")["station"] is None


def test_a_call_that_takes_no_fields_refuses_any(city):
    for path in ("/ticks", "/pause", "/resume", "/swap-requests/x/release", "/leases/x/cancel"):
        assert refused(city.call("POST", path, {"dry_run": True}), 422)["errors"][0]["field"] == "dry_run"
    assert city.items("/ticks") == []


def test_a_body_that_a_route_ignores_does_not_spoil_the_audit_trail(city):
    for body in ('{"x": NaN}', r'"\ud800"', r'"\u0000"', "[" * 900 + "]" * 900):
        assert city.api.request("DELETE", f"{city.path}/ration", content=body, headers=JSON).is_success

    assert len(city.items("/audit", action="lift_ration")) == 4
