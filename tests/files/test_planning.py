import json

import pytest

from app.errors import InvalidInputError
from app.files.planning import SitingFile, read_network
from tests.shared import shared


def a_file(text, **options):
    return SitingFile("sites.csv", text.encode(), **options)


def test_needs_and_money_read_as_people_write_them():
    table = 'Site ID,Latitude,Longitude,Capex (USD),Depends on\na,1,2,"$1,200.50",grid; d1 | d2\nb,1,2,$90,\n'
    assert [(each.id, each.cost, each.needs) for each in a_file(table).candidates()] == [
        ("a", 1200.5, [["grid"], ["d1", "d2"]]),
        ("b", 90, []),
    ]
    listed = json.dumps([{"id": "a", "lat": 1, "lon": 2, "needs": ["grid", ["d1", "d2"]]}])
    assert a_file(listed).candidates()[0].needs == [["grid"], ["d1", "d2"]]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,lat,lon,cost\na,1,2,5\nb,1,2,\n", "sites.csv, row 3: the cost is empty"),
        ("id,lat,lon\na,1,2\na,1,2\n", "row 3: 'a' is the id of row 2 too"),
        ("id,lat,lon\na/b,1,2\n", "row 2: id: an id cannot hold a slash"),
        ("lat,lon,cost\n1,2,-5\n", "row 2, column 'cost': '-5' is less than 0"),
        ("lat,lon,cost\n1,2,$5\n1,2,€5\n", r"mixes \$ and €"),
        ("lat,lon\n", "sites.csv: "),
    ],
)
def test_a_bad_table_of_candidates_is_refused_by_row(table, message):
    with pytest.raises(InvalidInputError, match=message):
        a_file(table).candidates()


def test_a_facility_has_a_whole_position_or_none():
    assert a_file("id,cost\ngrid,5\n").facilities()[0].lat is None
    with pytest.raises(InvalidInputError, match="row 2: give both lat and lon"):
        a_file("id,cost,lat,lon\ngrid,5,1,\n").facilities()


def test_positions_from_chinese_maps_are_brought_back_to_gps():
    [station] = a_file("lat,lon\n22.54,114.05\n", datum="gcj02").existing()
    assert (station.lat, station.lon) == pytest.approx((22.5427, 114.0449), abs=2e-4)


def test_a_public_list_of_charging_sites_reads_as_candidates():
    warnings = []
    data = shared("data/stations/new-york-afdc.csv").read_bytes()
    candidates = SitingFile("afdc", data, warn=warnings.append).candidates()
    assert (len(candidates), candidates[0].id, candidates[0].name) == (3445, "104729", "Turner Parking Ramp")
    assert ["no cost column" in warning for warning in warnings] == [True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[]", "expected a JSON object"),
        ('{"products": ["a"], "units": [{"id": "u", "outputs": ["a"], "cost": NaN}]}', r"units\[0\].cost"),
        ('{"products": ["a"], "units": [], "raw": []}', "raw: unknown field"),
        ('{"products": ["a"]', "not valid JSON at line 1"),
    ],
)
def test_a_bad_process_network_names_the_file_and_the_cause(tmp_path, text, message):
    (tmp_path / "n.json").write_text(text)
    with pytest.raises(InvalidInputError, match=f"n.json: .*{message}"):
        read_network(tmp_path / "n.json")
