import csv
import io

import pytest

from tests.city import City, at_km, ok, refused
from tests.files.samples import counts, upload

KINDS = ["battery-models", "stations", "vehicles", "batteries", "demand-history"]
NAMES = ["=1+1", "'=1+1", "+49 30", "-", "@home", "#N/A", "7.0", "007", 'a "b", c; d', "深圳", "NA", "Total", "'"]


def exported(city, kind, **params):
    response = city.call("GET", f"/exports/{kind}", params=params)
    assert response.status_code == 200, response.text
    return response.content


def rows(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))


@pytest.fixture
def town(api):
    town = City(api, time_zone="Asia/Kolkata")
    curve = [{"soc_percent": 0, "max_kw": 50}, {"soc_percent": 100, "max_kw": 0.5}]
    town.put("/battery-models/a, b", name="=A1", capacity_kwh=1.234, ready_soc_percent=1, charge_curve=curve)
    ids = [name.replace("/", "") for name in NAMES]
    places = [{"id": id_, "name": name, **at_km(km)} for km, (id_, name) in enumerate(zip(ids, NAMES, strict=True))]
    town.post("/stations", items=places)
    hours = [{"days": ["sat", "sun"], "opens": "22:00", "closes": "06:00"}]
    town.put(
        "/stations/full", lat=-1e-05, lon=-0.5, status="closed", chargers=0, battery_models=[], opening_hours=hours
    )
    town.station("lit", km=1, battery_models=["std", "a, b"], site_limit_kw=1.125, reports="counts", quota=0, packs=0)
    town.post("/batteries", items=[{"id": id_, "model": "std", "soc_percent": 1, "station": id_} for id_ in ids])
    town.put(
        "/vehicles/taxi", name="-x", range_km=99.5, battery_models=["a, b", "std"], id_token="0012", packs_per_swap=2
    )
    town.vehicle("unseen")
    town.seen("taxi", km=3, soc_percent=0.5)
    town.pack("carried", 0.25, model="a, b", vehicle="taxi", pool="lease", faulty=True, health_percent=0.5)
    town.post("/demand-history", items=[{"at": town.time(-60.001), **at_km(1), "battery_model": "std"}] * 2)
    town.post("/demand-history", items=[{"at": town.time(-30), **at_km(2)}])
    return town


@pytest.mark.parametrize("format", ["csv", "geojson"])
def test_exports_import_unchanged_here_and_into_an_empty_network(api, town, format):
    copy = City(api, "copy")

    for kind in KINDS:
        content = exported(town, kind, format=format)
        again = ok(upload(town, kind, content))
        assert counts(again) == (0, 0, again["counts"]["good_rows"]) != (0, 0, 0)
        ok(upload(copy, kind, content))

    for path in ("/battery-models", "/stations", "/vehicles", "/batteries"):
        assert copy.items(path) == town.items(path)
    copy.patch(time_zone="Asia/Kolkata")
    assert exported(copy, "demand-history") == exported(town, "demand-history")


def test_an_import_keeps_the_tariff_that_no_file_holds(city):
    city.put("/tariffs/grid", currency="EUR", price_per_kwh=0.3)
    city.station("near", km=1, tariff="grid", charging="planned")

    ok(upload(city, "stations", exported(city, "stations").replace(b"near,,", b"near,Market,")))

    station = city.get("/stations/near")
    assert (station["name"], station["tariff"], station["charging"]) == ("Market", "grid", "planned")


def test_text_that_a_cell_cannot_hold_exactly_is_no_change(city):
    hours = [{"opens": "00:00", "closes": "24:00"}]
    city.put("/stations/ spaced ", name="\ttwo\nlines ", opening_hours=hours, **at_km(0))

    assert counts(ok(upload(city, "stations", exported(city, "stations")))) == (0, 0, 1)


@pytest.mark.parametrize("format", ["csv", "geojson"])
def test_an_empty_export_imports(city, format):
    assert counts(ok(upload(city, "vehicles", exported(city, "vehicles", format=format)))) == (0, 0, 0)


def test_no_text_is_a_formula_but_negative_numbers_stay_numbers(town):
    cells = [(name, cell) for kind in KINDS for row in rows(exported(town, kind)) for name, cell in row.items()]

    assert ("name", "'=1+1") in cells
    assert {name for name, cell in cells if cell.startswith(tuple("=+-@\t\r"))} == {"lat", "lon"}


def test_geojson_has_longitude_first_and_names_as_they_are(town):
    features = {f["properties"]["id"]: f for f in town.get("/exports/stations", format="geojson")["features"]}

    assert features["full"]["geometry"] == {"type": "Point", "coordinates": [-0.5, -1e-05]}
    assert features["=1+1"]["properties"]["name"] == "=1+1"


@pytest.mark.parametrize("format", ["csv", "geojson"])
def test_swaps_export_by_period_and_import_as_demand(city, format):
    city.station("near", km=2)
    for number in (1, 2):
        city.wait(60)
        city.post(
            "/swaps", issued=[f"near-{number}"], returned=[{"id": f"x{number}", "soc_percent": 9, "model": "std"}]
        )

    (swap,) = rows(exported(city, "swaps", since=city.time(-1)))
    report = ok(upload(city, "demand-history", exported(city, "swaps", format=format)))

    assert (swap["issued"], swap["returned"], swap["returned_soc_percent"]) == ("near-2", "x2", "9")
    assert [(city.minute(item["at"]), item["lat"]) for item in report["items"]] == [
        (57, at_km(2)["lat"]),
        (117, at_km(2)["lat"]),
    ]
    refused(city.call("GET", "/exports/stations", params={"since": city.time()}), 422)


@pytest.mark.parametrize("format", ["csv", "geojson"])
def test_swap_requests_export_by_period_and_import_as_demand(city, format):
    city.station("near", km=2)
    city.do(city.ask("early", km=1), "cancel")
    city.wait(60)
    city.ask("late", km=3)
    city.plan()

    (request,) = rows(exported(city, "swap-requests", since=city.time(-1)))
    report = ok(upload(city, "demand-history", exported(city, "swap-requests", format=format)))

    assert (request["vehicle"], request["status"], request["station"]) == ("late", "assigned", "near")
    places = [(city.minute(item["at"]), item["lat"]) for item in report["items"]]
    assert places == [(0, at_km(1)["lat"]), (60, at_km(3)["lat"])]
