import csv
import io
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from app.files.reader import LAT, LON, TIME, Column, Number, ReadOptions, parse_table

RANGE = Column("range_km", Number(low=0, high=5000, unit="km"))
SOC = Column("soc_percent", Number(low=0, high=100, unit="percent"))
COUNT = Column("count", Number(whole=True))


def column_of(column, *cells, header=None, **options):
    text = io.StringIO()
    csv.writer(text, delimiter=";").writerows([["note", header or column.name], *(["x", cell] for cell in cells)])
    return parse_table(text.getvalue().encode(), [column], ReadOptions(**options))


@pytest.mark.parametrize(
    ("column", "written", "value"),
    [
        (RANGE, "1,234.5", 1234.5),
        (RANGE, "1.234,5", 1234.5),
        (RANGE, "1\u202f234,5", 1234.5),
        (RANGE, "1'234.5", 1234.5),
        (RANGE, "0,125", 0.125),
        (RANGE, "1.2E+02", 120),
        (RANGE, "８０ km", 80),
        (RANGE, "100 miles", 160.9344),
        (SOC, "80,5 %", 80.5),
        (SOC, "12.345", 12.345),
        (COUNT, "1,200", 1200),
        (COUNT, "1,23,456", 123456),
        (COUNT, "12.0", 12),
        (COUNT, "(3)", -3),
        (COUNT, "n/a", None),
        (LAT, "22,512", 22.512),
        (LAT, "22.5° S", -22.5),
        (LAT, "22°30'36\"N", 22.51),
        (LAT, "N 22 30.6", 22.51),
        (LON, "−73.5", -73.5),
        (LON, "73.5-", -73.5),
        (LON, "73°30′W", -73.5),
    ],
)
def test_numbers_as_people_write_them(column, written, value):
    table = column_of(column, written)

    assert table.problems == []
    assert table.column(column.name) == [pytest.approx(value)]


@pytest.mark.parametrize(
    ("column", "written", "cause"),
    [
        (RANGE, "1.234", "could be 1.234 or 1234; say which with --decimal-mark"),
        (RANGE, "80 kg", "not a number of km"),
        (RANGE, "about 80", "not a number"),
        (RANGE, "80-90", "not a number"),
        (RANGE, "NaN", "not a number"),
        (RANGE, "1e999", "not a finite number"),
        (SOC, "101", "more than 100"),
        (COUNT, "2.5", "not a whole number"),
        (LAT, "nan", "not a finite number"),
        (LAT, "22.512.345", "not a number of degrees"),
        (LAT, "22.5 E", "not a number of degrees"),
        (LAT, "4512345", "must be in degrees"),
    ],
)
def test_a_bad_number_says_why(column, written, cause):
    (error,) = column_of(column, written).errors

    assert cause in error.message


def test_the_decimal_mark_comes_from_the_column_the_file_or_the_user():
    assert column_of(RANGE, "1.234", "80,5").column("range_km") == [1234, 80.5]
    assert column_of(RANGE, "1.234", decimal_mark="point").column("range_km") == [1.234]
    assert parse_table(b"lat;range\n52,5;1.234", [LAT, RANGE]).column("range_km") == [1234]


def test_a_unit_in_the_header_is_converted():
    for header in ("Range (mi)", "range_miles"):
        assert column_of(RANGE, "100", header=header).column("range_km") == [pytest.approx(160.9344)]


def test_charge_as_fractions_is_percent_with_a_warning_unless_the_header_says_percent():
    fractions = column_of(SOC, "0.8", "1", header="SoC")

    assert (fractions.column("soc_percent"), len(fractions.warnings)) == ([80, 100], 1)
    assert column_of(SOC, "0.8", "1").column("soc_percent") == [0.8, 1]


@pytest.mark.parametrize(
    "written",
    [
        "2026-01-31T18:30:00",
        "2026-01-31 18:30",
        "2026-01-31t10:30:00.000z",
        "2026-01-31 16:00:00 +0530",
        "2026-01-31 10:30:00+00",
        "2026-01-31 10:30 UTC",
        "2026/1/31 下午 06:30:00",
        "2026年1月31日 18时30分",
        "31/01/2026 18:30",
        "1/31/2026, 6:30:00 PM",
        "31.01.2026 18:30",
        "31-Jan-26 18:30",
        "31 janvier 2026 18:30",
        "January 31st, 2026 at 6:30 p.m.",
        "Sat, 31 Jan 2026 05:30:00 -0500",
        "20260131183000",
        "46053.770833333",
        "46053,770833333",
        "1769855400",
        "1769855400000",
    ],
)
def test_times_as_people_write_them(written):
    table = column_of(TIME, written, time_zone=ZoneInfo("Asia/Shanghai"))

    assert (table.column("time"), table.problems) == ([datetime(2026, 1, 31, 10, 30, tzinfo=UTC)], [])


def test_an_ambiguous_date_is_refused_with_the_flag_that_settles_it():
    (error,) = column_of(TIME, "01/02/2026 09:00").errors

    assert "2 January or 1 February; say which with --date-order dmy" in error.message
    assert column_of(TIME, "01/02/2026 09:00", date_order="mdy").column("time")[0].month == 1


def test_one_date_settles_the_order_of_its_column_but_two_orders_settle_nothing():
    assert [at.month for at in column_of(TIME, "01/02/2026", "13/02/2026").column("time")] == [2, 2]
    assert [error.row for error in column_of(TIME, "01/02/2026", "13/02/2026", "02/14/2026").errors] == [2]


@pytest.mark.parametrize(
    "written", ["18:30", "31/02/2026", "2026-01-31 18:30 CST", "2026-01-31 25:00", "12", "0001-01-01"]
)
def test_what_is_no_moment_is_an_error(written):
    assert len(column_of(TIME, written).errors) == 1


def test_a_local_time_that_happens_twice_has_a_warning():
    table = column_of(TIME, "2026-11-01 01:30", time_zone=ZoneInfo("America/New_York"))

    assert table.column("time") == [datetime(2026, 11, 1, 1, 30, tzinfo=UTC) + timedelta(hours=4)]
    assert "clock change" in table.warnings[0].message
