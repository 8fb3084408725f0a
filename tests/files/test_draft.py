"""Files read with no database."""

import csv
from collections import Counter

import pytest

from app.errors import InvalidInputError, TooLargeError
from app.files.hours import write_hours
from app.files.importing import ImportOptions, preview_file
from app.files.reader import ReadOptions
from tests.shared import shared


def read(kind, content, **options):
    return preview_file(kind, content if isinstance(content, bytes) else content.encode(), ImportOptions(**options))


def column(report, name):
    return [item[name] for item in report.items]


def problems(report):
    return [(problem.row, problem.column, problem.severity) for problem in report.problems]


@pytest.mark.parametrize(
    ("name", "headers", "statuses", "warnings", "hours"),
    [
        (
            "gogoro-taiwan",
            {"id": "VmId", "name": "站名", "lat": "緯度", "lon": "經度"},
            {"open": 574, "closed": 67},
            0,
            {"": 632, "09:00-23:00": 2, "Mon-Fri 09:00-21:00; Sat 12:00-21:00": 1},
        ),
        (
            "battery-smart-delhi",
            {"id": "uid", "lat": "latitude", "lon": "longitude"},
            {"open": 207},
            105,
            {"": 65, "08:00-21:00": 22, "10:00-07:00": 3},
        ),
        (
            "new-york-afdc",
            {"id": "ID", "name": "Station Name", "lat": "Latitude", "lon": "Longitude"},
            {"open": 3445},
            100,
            {"05:00-22:59": 26, "Mon-Fri 17:00-22:00; Sat, Sun 08:00-22:00": 19},
        ),
        ("shenzhen-taxi-sites", {"id": "idx", "lat": "lat", "lon": "lng"}, {"open": 79}, 1, {"": 79}),
    ],
    ids=["Gogoro", "Battery Smart", "New York", "Shenzhen"],
)
def test_real_station_lists_need_no_options(name, headers, statuses, warnings, hours):
    path = shared(f"data/stations/{name}.csv")
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))

    report = read("stations", path.read_bytes())

    assert (report.counts.errors, report.counts.warnings) == (0, warnings)
    for field, header in headers.items():
        kind = float if field in ("lat", "lon") else lambda text: text.strip("\u200b ")
        assert column(report, field) == [kind(row[header]) for row in rows]
    assert "name" in headers or set(column(report, "name")) == {None}
    assert Counter(column(report, "status")) == statuses
    assert hours.items() <= Counter(map(write_hours, column(report, "opening_hours"))).items()


def test_made_ids_survive_sorting_and_new_rows():
    first = read("stations", "name,lat,lon\nA,1,2\nB,1,2\nB,1,2")
    second = read("stations", "lon,lat,name\n2.0,1.0,New\n2.0,1.0,B\n2.0,1.0,B\n2.000001,1.0,A")

    assert len(set(column(first, "id"))) == 3
    assert set(column(first, "id")) < set(column(second, "id"))


def test_a_repeated_row_counts_once_but_two_rows_with_one_id_are_both_bad():
    report = read("stations", "id,lat,lon\na,1,2\na,1,2\nb,1.1,2\nb,1.2,2\n,1.3,2")

    assert problems(report) == [(4, "id", "error"), (5, "id", "error"), (3, "id", "warning"), (6, "id", "warning")]
    assert (report.outcome, len(report.items)) == ("refused", 2)


def test_a_slash_in_an_id_becomes_a_dash():
    report = read("stations", "@id,lat,lon\nnode/42,1,2")

    assert (column(report, "id"), problems(report)) == (["node-42"], [(None, "@id", "warning")])


@pytest.mark.parametrize(
    ("header", "cells", "statuses", "warnings"),
    [
        ("Status", ["Operational", "P", "建置中(8月)", "", "who knows"], "open closed closed open closed", 1),
        ("Status", ["In Use (Automated)", "Partly Operational (Mixed)", "Active - 24h"], "open open open", 0),
        ("Status", ["Planned For Future Date", "Removed (Decommissioned)", "Not in use"], "closed closed closed", 1),
        ("Status", ["Open (temporarily closed)", "Open (from 2031)", "Available soon"], "closed closed closed", 3),
        ("State", ["NY", "NJ"], "open open", 0),
        ("State", ["active", "offline"], "open closed", 0),
        ("Geocode Status", ["GPS", "200-9"], "open open", 0),
        ("chargeDeviceStatus", ["In service", "Out of service"], "open closed", 0),
        ("Open", ["yes", "no"], "open closed", 0),
    ],
)
def test_statuses(header, cells, statuses, warnings):
    report = read("stations", f"lat,lon,{header}\n" + "".join(f"1,2.{row},{cell}\n" for row, cell in enumerate(cells)))

    assert (column(report, "status"), report.counts.warnings) == (statuses.split(), warnings)


def test_units_in_headers_are_converted_and_doubted():
    minutes = read("stations", "lat,lon,Swap time (min),Charger power (W),Charger\n1,2,2.5,3300,ABB")
    bare = read("stations", "lat,lon,Swap time\n1,2,3")
    amp_hours = read("batteries", "id,model,soc,Capacity (Ah)\na,m,50,30")

    assert (column(minutes, "swap_seconds"), minutes.problems) == ([150], [])
    assert column(minutes, "charger_kw") == pytest.approx([3.3])
    assert "(min)" in bare.problems[0].message
    assert amp_hours.ignored_columns == ["Capacity (Ah)"]


def test_the_api_bounds_hold_for_files():
    report = read("stations", f"Site ID,lat,lon,Lanes\na,1,2,0\n{'x' * 101},1,2.1,1")

    assert problems(report) == [(2, "Lanes", "error"), (3, "Site ID", "error")]
    assert report.problems[0].message == "'0' cannot be bays: input should be greater than or equal to 1"


def test_a_row_with_a_doubtful_position_is_still_an_item():
    report = read("stations", "lat,lon\n52.5,13.4\n52.4,13.3\n52.6,13.5\n52.5,13.3\n0,0\n13.4,52.5")

    assert (problems(report), len(report.items)) == ([(6, "lat", "warning"), (7, "lat", "warning")], 6)


def test_a_datum_shifts_positions_but_not_made_ids():
    content = "lat,lon\n39.91640428,116.41024450"
    as_written, shifted = read("stations", content), read("stations", content, datum="gcj02")

    assert (shifted.items[0]["lat"], shifted.items[0]["lon"]) == pytest.approx((39.915, 116.404), abs=1e-6)
    assert column(shifted, "id") == column(as_written, "id")


def test_a_packs_status_says_whether_it_is_faulty():
    report = read("batteries", "sn,type,SoC %,Status,Site\na,m,5,Charging,n/a\nb,m,5,Damaged,s\nc,m,5,odd,-")

    assert column(report, "faulty") == [False, True, False]
    assert problems(report) == [(2, "Site", "warning"), (4, "Status", "warning")]
    assert "no station or vehicle, like 1 more row" in report.problems[0].message
    assert column(report, "station") == [None, "s", None]


def test_a_vehicle_list_with_plates_and_a_location_that_is_no_position():
    report = read("vehicles", 'Plate,Battery type,Range (mi),Location,RFID\nB-1,"a, b",100,North depot,0042')

    assert report.problems == []
    assert report.items[0] == {
        "id": "B-1",
        "name": None,
        "battery_models": ["a", "b"],
        "range_km": pytest.approx(160.9344),
        "packs_per_swap": 1,
        "id_token": "0042",
    }


def test_ambiguous_dates_are_refused_with_the_flag_that_settles_them():
    content = "time,lat,lon\n01/02/2030 08:00,1,2"

    assert "--date-order" in read("demand-history", content).problems[0].message
    settled = read("demand-history", content, reading=ReadOptions(date_order="dmy"), time_zone="Asia/Taipei")
    assert column(settled, "at") == ["2030-02-01T00:00:00Z"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,where\n2030-01-01,here", "no column for lat and lon"),
        ("time,lat\n2030-01-01,1", "no column for lon"),
        ("time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon\n2030-01-01,1,2,3,4", "could each be lat.*--map"),
    ],
)
def test_demand_needs_one_position(content, cause):
    with pytest.raises(InvalidInputError, match=cause):
        read("demand-history", content)


def test_counts_of_requests_are_under_the_limit_on_rows():
    with pytest.raises(TooLargeError, match="1,000,000 requests"):
        read("demand-history", "time,lat,lon,count\n" + "2030-01-01,1,2,10000\n" * 101)


@pytest.mark.parametrize(
    ("name", "expected", "warnings"),
    [
        ("own-id-column.csv", {"id": ["K-17", "K-18"], "name": ["Market", "Depot"]}, []),
        ("spaced-unit.csv", {"charger_kw": [3]}, []),
        ("minimum-not-minutes.csv", {"swap_seconds": [90]}, []),
        ("twelve-hour-clock.csv", {"opening_hours": ["Mon-Fri 09:00-15:00"]}, ["no AM or PM"]),
        ("row-for-each-charger.csv", {}, ["3 rows (2, 3, 4) are at the same position and look like one site"]),
        ("lifecycle-tags.geojson", {"status": ["open", "closed", "closed"]}, ["slash", "not in use", "not in use"]),
        ("structured-hours.json", {"opening_hours": ["Mon 08:00-20:00; Sat 10:00-16:00", ""]}, []),
        ("names-by-language.json", {"id": ["s1"], "name": ["Nordtor"]}, []),
        ("status-with-remark.csv", {"status": ["open", "open", "open", "closed"]}, []),
    ],
)
def test_the_shared_cases(name, expected, warnings):
    report = read("stations", shared(f"cases/files/{name}").read_bytes())

    for item in report.items:
        item["opening_hours"] = write_hours(item["opening_hours"])
    assert {field: column(report, field) for field in expected} == expected
    assert all(part in problem.message for part, problem in zip(warnings, report.problems, strict=True))


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("ChargingStationID", "K-1", "id", "K-1"),
        ("Station #", "17", "id", "17"),
        ("Total bays", "3", "bays", 3),
        ("n_chargers", "12", "chargers", 12),
        ("Charger power (k-W)", "3", "charger_kw", 3),
        ("Charger power (kilo watts)", "3", "charger_kw", 3),
        ("Charger power", "3 k W", "charger_kw", 3),
        ("Min. swap time (min)", "2", "swap_seconds", 120),
        ("name", '"[{""language"": ""de"", ""text"": ""Tor""}]"', "name", "Tor"),
        ("name", "\"[{'text': 'Tor', 'language': 'de'}]\"", "name", "Tor"),
        ("name", '"{""de"": ""Tor"", ""en"": ""Gate""}"', "name", "Tor"),
        ("name", "[A] Gate", "name", "[A] Gate"),
    ],
)
def test_headers_and_cells_that_follow_a_general_rule(header, cell, field, value):
    report = read("stations", f"lat,lon,{header}\n1,2,{cell}")

    assert (column(report, field), report.problems) == ([value], [])


@pytest.mark.parametrize(
    ("header", "field"),
    [
        ("Min swap time", "swap_seconds"),
        ("Max charger power (kW)", "charger_kw"),
        ("Weekday opening hours", "opening_hours"),
        ("name_de", "name"),
        ("Chargres", "chargers"),
        ("门店营业时间说明", "opening_hours"),
        ("Total chargers", "chargers"),  # a guess that its cells do not bear out
        ("parent_station_id", "id"),
    ],
)
def test_an_unread_column_that_looks_like_a_field_is_named(header, field):
    content = f"lat,lon,{header},Colour\n1,2,x,red\n1.1,2,x,red"

    (problem,) = read("stations", content).problems

    assert (problem.column, problem.severity, f"--map {field}=" in problem.message) == (header, "warning", True)
    assert read("stations", content, reading=ReadOptions({field: ""})).problems == []


def test_a_swap_of_hours_is_doubted():
    assert "90 minutes" in read("stations", "lat,lon,swap_time_min\n1,2,90").problems[0].message


def test_a_request_with_an_empty_station_cell_is_told_so():
    (problem, _) = read("demand-history", "time,Station\n2030-01-01,\n2030-01-01,north").problems

    assert (problem.row, problem.column) == (2, "Station")
    assert problem.message == "empty, but a request needs a station or a position"


def test_a_gap_in_a_column_of_numbers_is_not_filled_in_silence():
    (problem,) = read("stations", "lat,lon,charger_kw\n1,2,1.5\n1.1,2,n/a\n1.2,2,").problems

    assert (problem.row, problem.message) == (3, "it has no value, like 1 more row, so the default is taken")
