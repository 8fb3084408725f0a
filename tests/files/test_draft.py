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
            103,
            {"": 65, "08:00-21:00": 22, "10:00-07:00": 3},
        ),
        (
            "new-york-afdc",
            {"id": "ID", "name": "Station Name", "lat": "Latitude", "lon": "Longitude"},
            {"open": 3445},
            99,
            {"05:00-22:59": 26, "Mon-Fri 17:00-22:00; Sat, Sun 08:00-22:00": 19},
        ),
        ("shenzhen-taxi-sites", {"id": "idx", "lat": "lat", "lon": "lng"}, {"open": 79}, 0, {"": 79}),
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


def test_a_repeated_row_counts_once_but_two_rows_with_one_id_are_an_error():
    report = read("stations", "id,lat,lon\na,1,2\na,1,2\na,1.1,2\n,1,2")

    assert problems(report) == [(4, "id", "error"), (3, "id", "warning"), (5, "id", "warning")]
    assert (report.outcome, len(report.items)) == ("refused", 2)


def test_a_slash_in_an_id_becomes_a_dash():
    report = read("stations", "@id,lat,lon\nnode/42,1,2")

    assert (column(report, "id"), problems(report)) == (["node-42"], [(None, "@id", "warning")])


@pytest.mark.parametrize(
    ("header", "cells", "statuses", "warnings"),
    [
        ("Status", ["Operational", "P", "建置中(8月)", "", "who knows"], "open closed closed open closed", 1),
        ("State", ["NY", "NJ"], "open open", 0),
        ("State", ["active", "offline"], "open closed", 0),
        ("Geocode Status", ["GPS", "200-9"], "open open", 0),
        ("chargeDeviceStatus", ["In service", "Out of service"], "open closed", 0),
        ("Open", ["yes", "no"], "open closed", 0),
    ],
)
def test_statuses(header, cells, statuses, warnings):
    report = read("stations", f"lat,lon,{header}\n" + "".join(f"1,2,{cell}\n" for cell in cells))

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
    report = read("stations", f"Site ID,lat,lon,Lanes\na,1,2,0\n{'x' * 101},1,2,1")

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

    assert (column(report, "faulty"), problems(report)) == ([False, True, False], [(4, "Status", "warning")])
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
