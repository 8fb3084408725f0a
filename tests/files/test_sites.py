import json

import pytest

from app.files.hours import write_hours
from tests.city import ok
from tests.files.samples import counts, upload
from tests.files.test_draft import column, problems, read

PLACE = {"coordinates": {"latitude": 1, "longitude": 2}}
MONDAY = {"weekday": 1, "period_begin": "08:00", "period_end": "20:00"}


@pytest.mark.parametrize(
    ("hours", "meaning", "warnings"),
    [
        ({"twentyfourseven": True}, "", 0),
        ({"twentyfourseven": False, "regular_hours": [MONDAY, MONDAY | {"weekday": 7}]}, "Mon, Sun 08:00-20:00", 0),
        ({"twentyfourseven": False}, "", 1),
        ({"regular_hours": [MONDAY], "exceptional_closings": [{"period_begin": "2030"}]}, "Mon 08:00-20:00", 1),
        ([MONDAY], "Mon 08:00-20:00", 0),
        ([{"day": 1, "from": "08:00", "to": "20:00"}], "Mon 08:00-20:00", 1),
        ([{"days": ["sat", "sun"], "start_time": "08:00:00", "end_time": "20:00:00"}], "Sat, Sun 08:00-20:00", 0),
        ([{"dayOfWeek": "https://schema.org/Friday", "opens": "08:00", "closes": "20:00"}], "Fri 08:00-20:00", 0),
        ([{"days": ["tue"], "opens": "08:00", "closes": "20:00"}], "Tue 08:00-20:00", 0),
        ({"monday": "8-20", "tuesday": {"open": "09:00", "close": "17:00"}}, "Mon 08:00-20:00; Tue 09:00-17:00", 0),
    ],
)
@pytest.mark.parametrize("form", ["list", "alone", "wrapped", "with chargers", "text"])
def test_hours_as_a_structure(hours, meaning, warnings, form):
    site = PLACE | {"opening_times": json.dumps(hours) if form == "text" else hours}
    forms = {"list": [site], "wrapped": {"data": site}, "with chargers": site | {"evses": [PLACE | {"uid": "1"}]}}

    report = read("stations", json.dumps(forms.get(form, site)))

    assert (write_hours(report.items[0]["opening_hours"]), len(report.problems)) == (meaning, warnings)


@pytest.mark.parametrize(
    ("tags", "status"),
    [
        ({"man_made": "charge_point"}, "open"),
        ({"proposed:man_made": "charge_point"}, "closed"),
        ({"amenity": "charging_station", "disused:amenity": "fuel"}, "open"),
        ({"amenity": "parking", "was:amenity": "charging_station"}, "closed"),
        ({"amenity": "charging_station", "disused": "yes"}, "closed"),
        ({"amenity": "charging_station", "disused": "no", "planned:capacity": "4"}, "open"),
    ],
)
def test_lifecycle_tags(tags, status):
    assert column(read("stations", json.dumps({"elements": [PLACE | {"tags": tags}]})), "status") == [status]


def test_rows_for_each_charger_are_doubted_and_can_be_merged():
    content = "name,lat,lon,charger kw,status,bays\nA,1,2,9,closed,1\nA,1,2,7,open,1\nB,1.1,2,5,open,1\nA,1,2,11,open,2"

    apart, merged = read("stations", content), read("stations", content, merge_rows=True)

    assert "3 rows (2, 3, 5)" in apart.problems[0].message
    fields = [[item[name] for name in ("name", "chargers", "charger_kw", "status")] for item in merged.items]
    assert fields == [["A", 2, 9, "open"], ["B", 1, 5, "open"]]
    assert problems(merged) == [(2, "charger kw", "warning"), (5, "bays", "warning")]


def test_a_corrected_list_without_ids_is_warned_of_its_twins(city):
    first = ok(upload(city, "stations", "name,lat,lon\nNorht,10.1,20\nSouth,10,20\nEast,10,20.1"))
    corrected = "name,lat,lon\nNorth,10.1001,20\nSouth,10.01,20\nEast,10,20.1\nWest,10,19.9\nBad,x,1"

    report = ok(upload(city, "stations", corrected, dry_run=True))

    assert counts(report) == (3, 0, 1)
    assert report["summary"].endswith("3 created, 1 unchanged.")
    _, north, south = report["problems"]
    assert (north["row"], "stands where 'Norht' already is" in north["message"]) == (2, True)
    assert (south["row"], first["items"][1]["id"] in south["message"]) == (3, True)


def test_hours_that_say_closed_close_that_station_and_reopen_no_other(city):
    ok(upload(city, "stations", "id,lat,lon,status\na,10,20,open\nb,10.1,20,closed"))

    ok(upload(city, "stations", "id,lat,lon,hours\na,10,20,closed\nb,10.1,20,24/7"))

    assert [station["status"] for station in city.items("/stations")] == ["closed", "closed"]
