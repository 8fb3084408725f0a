import pytest
from sqlalchemy import select

from app.db.tables import demand_history
from app.files import merge
from tests.city import City, ok, refused
from tests.files.samples import counts, upload, workbook
from tests.shared import shared

STATIONS = "id,name,lat,lon,hours\nnorth,North Gate,10.1,20,Mon-Fri 9-17\nsouth,South Gate,10,20,\n"
PACKS = "serial,model,soc,station,soh\np1,std,95,north,99\np2,std,40,south,98\n"


def imported(city, kind, content, **params):
    return ok(upload(city, kind, content, **params))


def past_requests(database):
    with database.read() as tx:
        rows = tx.execute(select(demand_history).order_by(demand_history.c.at, demand_history.c.lat))
        return [(f"{row.at:%H:%M}", row.lat, row.requests) for row in rows]


def test_a_real_list_is_stored_and_a_second_import_changes_nothing(city):
    content = shared("data/stations/gogoro-taiwan.csv").read_bytes()

    first, second = imported(city, "stations", content), imported(city, "stations", content)

    assert (counts(first), counts(second)) == ((641, 0, 0), (0, 0, 641))
    assert len(city.items("/stations", status="closed")) == 67
    assert len(first["items"]) == 100


def test_a_dry_run_shows_the_changes_and_writes_nothing(city):
    imported(city, "stations", STATIONS)
    before = city.items("/stations")

    report = imported(city, "stations", STATIONS.replace("9-17", "9-18") + "east,,10,20.1,", dry_run=True)

    assert (report["outcome"], report["summary"]) == (
        "dry_run",
        "Would import 3 rows: 1 created, 1 changed, 1 unchanged.",
    )
    hours = {"field": "opening_hours", "before": "Mon-Fri 09:00-17:00", "after": "Mon-Fri 09:00-18:00"}
    assert report["changes"] == [
        {"row": 2, "id": "north", "action": "change", "fields": [hours]},
        {"row": 4, "id": "east", "action": "create", "fields": []},
    ]
    assert {"field": "name", "source": "file", "header": "name", "examples": ["North Gate", "South Gate"]} in report[
        "columns"
    ]
    assert city.items("/stations") == before
    assert city.post("/stations", items=report["items"]) == {"created": 1, "replaced": 2}


def test_a_column_that_the_file_lacks_keeps_its_value(city):
    imported(city, "stations", STATIONS)
    city.patch("/stations/north", bays=3, status="closed")

    imported(city, "stations", "id,lat,lon,hours\nnorth,10.2,20,")

    north = city.get("/stations/north")
    assert [north[name] for name in ("name", "bays", "status", "lat")] == ["North Gate", 3, "closed", 10.2]
    assert north["opening_hours"] == []


def test_one_bad_row_stops_them_all_unless_it_is_skipped(city):
    content = STATIONS + "west,West,ten,20,"

    problem = refused(upload(city, "stations", content), 422)
    assert problem["errors"] == [{"field": "row 4, column 'lat'", "message": "'ten' is not a number of degrees"}]
    assert imported(city, "stations", content, dry_run=True)["outcome"] == problem["report"]["outcome"] == "refused"
    assert city.items("/stations") == []

    report = imported(city, "stations", content, skip_bad_rows=True)
    assert report["summary"] == "Imported 2 rows: 2 created; 1 bad row skipped."
    assert [problem["row"] for problem in report["problems"]] == [4]


def test_an_import_does_not_undo_what_happened_since(city):
    imported(city, "stations", STATIONS)
    imported(city, "batteries", PACKS)
    city.wait(30)
    city.vehicle("taxi")
    city.post("/swaps", vehicle="taxi", issued=["p1"], returned=[])
    city.post("/telemetry", batteries=[{"id": "p2", "at": city.time(), "soc_percent": 70, "health_percent": 97}])
    before = city.items("/batteries")
    city.wait(1)

    again = imported(city, "batteries", PACKS)
    older = imported(city, "batteries", PACKS, set=f"at={city.time(-10)}")

    assert counts(again) == counts(older) == (0, 0, 2)
    assert "in 2 of the rows" in again["problems"][0]["message"]
    assert city.items("/batteries") == before

    assert counts(imported(city, "batteries", PACKS, set=f"at={city.time()}")) == (0, 2, 0)
    assert [(p["station"], p["vehicle"], p["soc_percent"]) for p in city.items("/batteries")] == [
        ("north", None, 95),
        ("south", None, 40),
    ]


def test_marking_a_pack_faulty_is_no_reading_of_its_charge(city):
    city.station("north", km=0, packs=1)
    city.wait(30)

    imported(city, "batteries", "id,model,soc,faulty\nnorth-1,std,5,yes")

    pack = city.get("/batteries/north-1")
    assert (pack["faulty"], pack["soc_percent"], pack["station"], city.minute(pack["soc_at"])) == (
        True,
        100,
        "north",
        0,
    )


def test_packs_name_stations_as_people_do_and_bring_their_models(city):
    imported(city, "stations", STATIONS)
    rows = [["Serial", "Type", "Capacity (Wh)", "SoC", "Site"], [1, "48V/30Ah", 1440, "80%", "NORTH GATE"]]

    report = imported(city, "batteries", workbook({"Packs": rows}))

    assert report["new_battery_models"] == ["48V-30Ah"]
    assert city.get("/battery-models/48V-30Ah")["capacity_kwh"] == pytest.approx(1.44)
    assert city.get("/batteries/1")["station"] == "north"


def test_what_only_the_network_can_refuse_is_a_bad_row_too(city):
    imported(city, "stations", STATIONS.replace("South Gate", "North Gate"))
    content = f"id,model,soc,station,time\na,big,5,north,\nb,std,5,west,\nc,std,5,north gate,\nd,std,5,,{city.time(6)}"

    report = imported(city, "batteries", content, dry_run=True)

    causes = ["--set capacity_kwh", "import stations first", "any of 'north', 'south'", "ahead of the network's clock"]
    assert [cause in problem["message"] for cause, problem in zip(causes, report["problems"], strict=True)] == [
        True
    ] * 4
    assert [problem["column"] for problem in report["problems"]] == ["model", "station", "station", "time"]


def test_vehicles_bring_their_first_readings_and_cannot_share_a_token(city):
    city.vehicle("old", id_token="AB")
    content = "id,battery,range,token,lat,lon,soc\nt1,std,200,CD,10,20,55\nt2,std,200,ab,,,"
    content += "\nt3,std,200,ef,,,\nt4,std,200,EF,,,"

    report = imported(city, "vehicles", content, skip_bad_rows=True)
    city.wait(5)
    city.seen("t1", km=3, soc_percent=50)
    again = imported(city, "vehicles", content.replace(",200,CD", ",180,CD"), skip_bad_rows=True)

    assert [(problem["row"], problem["column"]) for problem in report["problems"]] == [
        (row, "token") for row in (3, 4, 5)
    ]
    assert again["changes"][0]["fields"] == [{"field": "range_km", "before": "200", "after": "180"}]
    assert city.get("/vehicles/t1")["soc_percent"] == 50


def test_demand_is_in_the_networks_time_and_counts_once(api, database, monkeypatch):
    monkeypatch.setattr(merge, "MAX_BATCH", 2)
    city = City(api, time_zone="Asia/Shanghai")
    imported(city, "stations", STATIONS)
    content = "time,lat,lon,station\n" + "2030-01-06 09:00,10,20,\n" * 3 + "2030-01-06 10:00,,,North Gate\n"

    first, second = imported(city, "demand-history", content), imported(city, "demand-history", content)

    assert (counts(first), counts(second)) == ((4, 0, 0), (0, 0, 4))
    assert past_requests(database) == [("01:00", 10, 3), ("02:00", 10.1, 1)]


def test_a_failure_in_a_later_batch_takes_back_the_earlier_ones(city, monkeypatch):
    monkeypatch.setattr(merge, "MAX_BATCH", 60)
    content = "id,capacity\n" + "".join(f"m{number},2\n" for number in range(100))

    refused(upload(city, "battery-models", content), 409)
    assert imported(city, "battery-models", content, dry_run=True)["outcome"] == "refused"

    assert [model["id"] for model in city.items("/battery-models")] == ["std"]


def test_uploads_that_are_refused_at_the_door(api, city):
    assert refused(upload(city, "stations", STATIONS, dryrun=True), 422)["errors"][0]["field"] == "dryrun"
    assert "FIELD=HEADER" in refused(upload(city, "stations", STATIONS, map="lat"), 422)["detail"]
    assert "time zone" in refused(upload(city, "stations", STATIONS, time_zone="Mars"), 422)["detail"]
    assert "empty" in refused(upload(city, "stations", b""), 422)["detail"]
    assert "--data-binary" in refused(city.call("POST", "/imports/stations", files={"file": b"a"}), 415)["detail"]
    refused(api.post("/v1/networks/nowhere/imports/stations", content=STATIONS), 404)
    assert city.items("/stations") == []


def test_only_an_import_that_writes_is_audited(api, city):
    imported(city, "stations", STATIONS, dry_run=True)
    imported(city, "stations", STATIONS)

    assert [entry["action"] for entry in ok(api.get("/v1/audit"))["items"]].count("import_file") == 1


def test_skipped_rows_make_and_alter_no_model(city):
    packs = "id,model,capacity,soc,station\na,new,2,5,\nb,new,9,5,nowhere\nc,ghost,3,5,nowhere\nd,ghost,,5,\ne,std,7,5,"

    report = imported(city, "batteries", packs, skip_bad_rows=True)
    imported(city, "battery-models", "id,capacity\nstd,1\nstd,2", skip_bad_rows=True)

    assert {model["id"]: model["capacity_kwh"] for model in city.items("/battery-models")} == {"new": 2, "std": 50}
    assert [pack["id"] for pack in city.items("/batteries")] == ["a", "e"]
    assert "'std' keeps its 50 kWh" in report["problems"][3]["message"]


def test_a_dry_run_is_refused_for_leases_as_the_import_is(city):
    city.pack("p1", pool="lease")
    lease = city.post("/leases", first_day="2030-01-20", days=2, battery_models=["std"], packs=1)["id"]
    content, before = "id,model,soc,faulty\np1,std,100,yes", (city.items("/batteries"), city.items("/leases"))

    tried, forced = (imported(city, "batteries", content, dry_run=True, force=force) for force in (False, True))

    assert (tried["outcome"], tried["short_leases"], tried["counts"]["bad_rows"]) == ("refused", [lease], 0)
    assert refused(upload(city, "batteries", content), 409)["detail"] in tried["summary"]
    assert (forced["outcome"], forced["problems"][0]["severity"]) == ("dry_run", "warning")
    assert (city.items("/batteries"), city.items("/leases")) == before
    assert imported(city, "batteries", content, force=True)["outcome"] == "imported"


def test_counts_of_demand_are_requests(city, database):
    imported(city, "demand-history", shared("cases/files/demand-with-counts.csv").read_bytes())

    assert [requests for *_, requests in past_requests(database)] == [12, 7]
