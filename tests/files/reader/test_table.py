import io
import json
import zipfile
from datetime import UTC, date, datetime, time

import pytest

from app.errors import InvalidInputError, TooLargeError
from app.files.reader import (
    LAT,
    LON,
    TIME,
    Column,
    Number,
    ReadOptions,
    decode_text,
    identifier,
    limits,
    parse_table,
    read_table,
)
from app.files.reader.encoding import decode
from tests.files.samples import workbook

COLUMNS = [Column("id", identifier), Column("name"), LAT, LON]
CLEAN = "id,name,lat,lon\n1,Café Nord,52.5,13.25\n2,Süd,48.125,-11.5\n"
ROWS = [
    {"id": "1", "name": "Café Nord", "lat": 52.5, "lon": 13.25},
    {"id": "2", "name": "Süd", "lat": 48.125, "lon": -11.5},
]
GRID = [list(ROWS[0]), [1, "Café Nord", 52.5, 13.25], [2, "Süd", 48.125, -11.5]]
FEATURES = [
    {
        "type": "Feature",
        "id": row["id"],
        "properties": {"name": row["name"]},
        "geometry": {"type": "Point", "coordinates": [row["lon"], row["lat"]]},
    }
    for row in ROWS
]


def parse(content, columns=COLUMNS, **options):
    return parse_table(content if isinstance(content, bytes) else content.encode(), columns, ReadOptions(**options))


def values(table):
    assert table.errors == []
    return [row.values for row in table.rows]


SAME_TABLE = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "German Excel": ("Übersicht für München\n" + CLEAN.replace(",", ";").replace(".", ",")).encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": 'Our "stations", by name\n\n# Exported: 2026-01-01\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "header case": CLEAN.replace("id,name,lat,lon", " ID , Name,Latitude (°),GPS_Long"),
    "two languages": CLEAN.replace("lat,lon", "緯度(Latitude),經度(Longitude)"),
    "units row": CLEAN.replace("lon\n", "lon\n,,deg,deg\n"),
    "total row": CLEAN + "Total,,100.625,1.75\n",
    "note below": CLEAN + "Source: our survey\n",
    "two files joined": CLEAN.replace("\n2,", "\nid,name,lat,lon\n2,"),
    "ids as floats": CLEAN.replace("\n1,", "\n1.0,").replace("\n2,", "\n2.0,"),
    "separate accents": CLEAN.replace("é ", "e\u0301\xa0"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "well-known text": "id,name,geometry\n1,Café Nord,POINT (13.25 52.5)\n2,Süd,POINT(-11.5 48.125)",
    "one position column": 'id,name,lat_lon\n1,Café Nord,"52.5, 13.25"\n2,Süd,"(48.125,-11.5)"',
    "xlsx": workbook({"Sheet": GRID}),
    "xlsx after notes": workbook({"Notes": [["See the next sheet"]], "Data": [[], *([None, *row] for row in GRID)]}),
    "JSON": json.dumps(ROWS),
    "JSON from an API": json.dumps({"warnings": [], "result": {"count": 2, "records": ROWS}}),
    "JSON by id": json.dumps({row["id"]: {k: v for k, v in row.items() if k != "id"} for row in ROWS}),
    "JSON nested": json.dumps(
        [{"id": r["id"], "name": r["name"], "at": {"lat": r["lat"], "lng": r["lon"]}} for r in ROWS]
    ),
    "JSON rows": json.dumps(GRID),
    "JSON Lines": "\n".join(map(json.dumps, ROWS)),
    "JSON by hand": "// our stations\n" + json.dumps(ROWS)[:-1] + ",\n]",
    "GeoJSON": json.dumps({"type": "FeatureCollection", "features": FEATURES}),
    "GeoJSON by hand": json.dumps({"features": FEATURES}).replace("Feature", "feature"),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_a_table_reads_the_same_however_it_is_saved(form):
    assert values(parse(SAME_TABLE[form])) == ROWS


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gb18030", ["南山科技园换电站", "福田中心站"]),
        ("gb18030", ["宝安机场"]),
        ("big5", ["台糖中華加油站", "全聯小港店"]),
        ("cp932", ["渋谷駅前ステーション"]),
        ("cp949", ["강남역 충전소"]),
        ("cp1251", ["Станция Тверская"]),
        ("cp1250", ["Łódź Główna", "Plzeň střed"]),
        ("cp1254", ["Kadıköy İskelesi", "Beşiktaş"]),
        ("cp1252", ["São João", "Crèche – l’été"]),
        ("cp1252", ["Müller"]),
    ],
)
def test_a_code_page_is_found_and_the_guess_is_reported(encoding, names):
    table = parse(("name,lat,lon\n" + "".join(f"{name},1,2\n" for name in names)).encode(encoding))

    assert table.column("name") == names
    assert "--encoding" in table.warnings[0].message


@pytest.mark.parametrize("last", ["Cafe", "Café", "+ZeVnLIqe-", "\x1b[0mCafé"])
def test_utf8_is_no_guess_however_late_its_first_accent_comes(last):
    decoded = decode(("Nord,1,2\n" * 50_000 + last).encode())

    assert (decoded.text.endswith(last), decoded.encoding, decoded.guessed) == (True, "utf-8", False)


def test_a_named_encoding_is_not_second_guessed():
    table = parse("name,lat,lon\nCafé,1,2".encode("mac-roman"), encoding="mac-roman")

    assert (table.column("name"), table.problems) == (["Café"], [])


def test_an_accent_is_one_character_however_a_document_spells_it():
    assert decode_text("Cafe\u0301\r\n".encode("utf-16")) == "Café\n"


def test_problems_carry_the_row_that_a_spreadsheet_shows():
    table = parse('Title\n\nid,name,Breite,Länge\n1,"Two\nlines",1,2\n2,B,north,2\n3,C,1,\n4,D,1,5,2,5\n5,#REF!,1,2')

    assert [(error.row, error.column) for error in table.errors] == [
        (5, "Breite"),
        (6, "Länge"),
        (7, None),
        (8, "name"),
    ]
    assert table.rows == [(4, {"id": "1", "name": "Two lines", "lat": 1, "lon": 2})]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "the file is empty"),
        ("name,north,east\nA,1,2", {}, "no column for lat and lon; the headers are 'name', 'north', 'east'.*--map"),
        ("pickup_lat,dropoff_lat,lon\n1,2,3", {}, "'pickup_lat' and 'dropoff_lat' could each be lat"),
        ("name,name,lat,lon\nA,B,1,2", {}, "rename one"),
        ('name,lat,lon\n"A,1,2\nB,3,4\n"C",5,6', {}, "row 2 opens a quotation mark"),
        ('[{"lat": 1, "lat": 2, "lon": 3}]', {}, "'lat' twice"),
        ('[{"lat": 1,\n "lon": }]', {}, "line 2, column 9"),
        ('{"crs": {"name": "EPSG:3857"}, "features": []}', {}, "WGS 84"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), {}, "xls workbook"),
        (workbook({"A": GRID})[:-40], {}, "no readable xlsx"),
        (workbook({"A": GRID}), {"sheet": "B"}, "none named 'B', only 'A'"),
        ("name,lat,lon\n台糖中華加油站,1,2\n站".encode()[:-1], {}, "line 3 is not valid utf-8"),
        (CLEAN, {"encoding": "rot13"}, "not a known text encoding"),
        (CLEAN, {"mapping": {"lat": "Y"}}, "no column 'Y' for lat"),
        (CLEAN, {"mapping": {"height": "lat"}}, "'height' is none of the columns"),
        (CLEAN, {"constants": {"lat": "91"}}, "set: lat: '91' is outside"),
    ],
    ids=range(16),
)
def test_a_file_that_cannot_be_read_says_why(content, options, cause):
    with pytest.raises(InvalidInputError, match=cause):
        parse(content, **options)


def test_map_names_a_column_and_set_fills_the_gaps():
    table = parse("id,name,N,E\n1,A,1,2\n2,,3,4", mapping={"lat": "n", "lon": "E", "id": ""}, constants={"name": "B"})

    assert values(table) == [{"name": "A", "lat": 1, "lon": 2}, {"name": "B", "lat": 3, "lon": 4}]
    assert table.ignored == ["id"]


def test_a_station_called_total_is_not_a_total():
    assert parse("name,lat,lon\nShell,48.8,2.3\nTotal,48.9,2.4").column("name") == ["Shell", "Total"]


def test_a_second_sheet_with_the_same_columns_is_not_passed_over_in_silence():
    book = workbook({"North": GRID[:2], "South": [GRID[0], GRID[2]]})

    assert "not 'South'; choose with --sheet" in parse(book).warnings[0].message
    assert values(parse(book, sheet="south")) == ROWS[1:]


def test_a_workbook_is_read_as_it_is_displayed():
    columns = [Column("id", identifier), Column("soc_percent", Number(unit="percent"))]
    book = workbook({"Packs": [["id", "soc_percent"], [7, 0.805]]}, {"A2": "000", "B2": "0.0%"})

    assert values(parse(book, columns)) == [{"id": "007", "soc_percent": 80.5}]


def test_a_date_and_a_time_in_two_columns_are_one_moment():
    for content in (
        "Date,Time\n31/01/2026,6:30 PM",
        workbook({"S": [["Date", "Time"], [date(2026, 1, 31), time(18, 30)]]}),
    ):
        assert parse(content, [TIME]).column("time") == [datetime(2026, 1, 31, 18, 30, tzinfo=UTC)]


def test_pairs_whose_order_nothing_shows_come_with_a_warning():
    unsure, sure = parse('coordinates\n"48.8, 2.3"'), parse('coordinates\n"114.1, 22.5"')

    assert "read as latitude, longitude" in unsure.warnings[0].message
    assert (values(sure), sure.warnings) == ([{"lat": 22.5, "lon": 114.1}], [])


def test_a_feature_that_is_no_point_is_a_bad_row():
    area = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [[[0, 0], [1, 1]], [[0, 0]]]}}

    table = parse(json.dumps({"features": [FEATURES[0], area]}))

    assert {(error.row, error.message) for error in table.errors} == {(2, "the geometry is a 'Polygon', not a point")}


def test_a_small_workbook_that_unpacks_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1_000_000)
    file = io.BytesIO(workbook({"A": GRID}))
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", bytes(1_000_000))
    assert len(file.getvalue()) < 10_000

    with pytest.raises(TooLargeError, match="unpacks to more than 1 MB"):
        parse(file.getvalue())


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_FILE_BYTES", 40), ("MAX_ROWS", 1), ("MAX_COLUMNS", 3), ("MAX_CELLS", 7)]
)
@pytest.mark.parametrize("form", ["byte-order mark", "xlsx", "JSON"])
def test_every_format_has_the_same_limits(monkeypatch, form, limit, value):
    monkeypatch.setattr(limits, limit, value)

    with pytest.raises(TooLargeError):
        parse(SAME_TABLE[form])


def test_reading_a_path_names_the_file_in_every_error(tmp_path):
    path = tmp_path / "sites.csv"
    with pytest.raises(InvalidInputError, match=r"cannot read .*sites\.csv"):
        read_table(path, COLUMNS)

    path.write_text("lat,lon\n1,2\n114,22")
    with pytest.raises(InvalidInputError, match=r"sites\.csv, row 3, column 'lat': '114' is outside .* swapped"):
        read_table(path, COLUMNS)
