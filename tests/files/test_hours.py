from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from opening_hours import OpeningHours

from app.files.hours import NEVER, periods_of, read_hours, read_opening_and_closing, week_of, write_hours
from app.files.reader.cells import Doubt
from app.network.hours import WEEKDAYS

ALWAYS = ""


@pytest.mark.parametrize(
    ("written", "meaning"),
    [
        *((always, ALWAYS) for always in ["24HR", "24/7", "24 hours daily; 2 hour limit", "24小时", "24h/24 7j/7"]),
        ("24 hours 7 days a week", ALWAYS),
        ("00:00-24:00", ALWAYS),
        ("09:00 - 09:00", ALWAYS),
        ("09:00 ~ 23:00", "09:00-23:00"),
        ("０９：００～２３：００", "09:00-23:00"),
        ("0900-1800", "09:00-18:00"),
        ("900-1800 hrs", "09:00-18:00"),
        ("6h-24h", "06:00-00:00"),
        ("8.30–19.00 Uhr", "08:30-19:00"),
        ("10 a.m. to midnight", "10:00-00:00"),
        ("9-5pm", "09:00-17:00"),
        ("1-5pm", "13:00-17:00"),
        ("22:00-06:00", "22:00-06:00"),
        ("10am-2am", "10:00-02:00"),
        ("上午9点至晚上10点", "09:00-22:00"),
        ("10am-5:30pm daily; for guests only", "10:00-17:30"),
        ("9AM-5PM M-F", "Mon-Fri 09:00-17:00"),
        ("8am-5pm M-F, 24 hours Sat-Sun", "Mon-Fri 08:00-17:00; Sat, Sun 00:00-00:00"),
        ("Mon 8am-5pm; Tue 8am-5pm; Sat 9am-12pm", "Mon, Tue 08:00-17:00; Sat 09:00-12:00"),
        (
            "Mo-Sa 09:00-12:00,14:00-18:00; We 09:00-12:00; Tu,Th,Fr off",
            "Mon, Sat 09:00-12:00, 14:00-18:00; Wed 09:00-12:00",
        ),
        ("Mo-Sa 08:00-12:00, Mo-Fr 14:00-18:00", "Mon-Fri 08:00-12:00, 14:00-18:00; Sat 08:00-12:00"),
        ("Mon-Sat 8-12, Mon-Fri 14-18", "Mon-Fri 08:00-12:00, 14:00-18:00; Sat 08:00-12:00"),
        ("Daily 8am-8pm, Sun 10am-4pm", "Mon-Sat 08:00-20:00; Sun 10:00-16:00"),
        ("Mo-Fr 08:00-18:00; 12:00-13:00 off", "Mon-Fri 08:00-12:00, 13:00-18:00"),
        ("Mon-Fri 8-18, closed 12-13", "Mon-Fri 08:00-12:00, 13:00-18:00"),
        ("Su 22:00-06:00; Mo 02:00-03:00 off", "Mon 03:00-06:00; Sun 22:00-02:00"),
        ("Mon-Fri 7-20 Sat 8-14", "Mon-Fri 07:00-20:00; Sat 08:00-14:00"),
        ("8-20, Sunday closed", "Mon-Sat 08:00-20:00"),
        ("8-20 daily except Sundays", "Mon-Sat 08:00-20:00"),
        ("Sat-Mon 8-20", "Mon, Sat, Sun 08:00-20:00"),
        ("du lundi au vendredi de 8h30 à 18h", "Mon-Fri 08:30-18:00"),
        ("Lunes a sábado de 8:00 a 20:00", "Mon-Sat 08:00-20:00"),
        ("周一至周五 8:00-18:00，周末 10:00-16:00", "Mon-Fri 08:00-18:00; Sat, Sun 10:00-16:00"),
        ("星期五：09:00 ~ 21:00，星期六：12:00 ~ 21:00，星期日：公休", "Fri 09:00-21:00; Sat 12:00-21:00"),
        ("月～金 9時～18時", "Mon-Fri 09:00-18:00"),
    ],
)
def test_hours_as_people_type_them(written, meaning):
    assert write_hours(read_hours(written)) == meaning


@pytest.mark.parametrize(
    ("written", "meaning", "warning"),
    [
        ("Dealership business hours", ALWAYS, "cannot be read"),
        ("Dawn to dusk daily", ALWAYS, "cannot be read"),
        ("9:00-25:00", ALWAYS, "cannot be read"),
        ("Daily, shut off in winter", ALWAYS, "cannot be read"),
        ("Mon-Fri", ALWAYS, "cannot be read"),
        ("closed 12:00-13:00", ALWAYS, "cannot be read"),
        ("24 hours daily; staff only 5am-5pm", ALWAYS, "partly"),
        ("Lobby 8am-5pm M-F", "Mon-Fri 08:00-17:00", "partly"),
        ("Mon 9-17; Tue 9-71", "Mon 09:00-17:00", "partly"),
        ("10:00:00 AM to 07:00:00 AM", "10:00-07:00", "mistyped"),
        ("06:00 AM - 10:00 AM", "06:00-10:00", "mistyped"),
        ("6 AM - 12 PM", "06:00-12:00", "mistyped"),
        ("9-5", "09:00-17:00", "no AM or PM"),
        ("9-9", "09:00-21:00", "no AM or PM"),
        ("Mon 8-12, 1-5", "Mon 08:00-12:00, 13:00-17:00", "no AM or PM"),
        ("6:00-1:00", "06:00-01:00", "mistyped"),
        ("Mo-Fr 08:00-12:00; Mo-Fr 14:00-18:00", "Mon-Fri 14:00-18:00", "names a day twice"),
        ("Mo-Sa 08:00-18:00; Su,PH 10:00-14:00", "Mon-Sat 08:00-18:00; Sun 10:00-14:00", "partly"),
    ],
)
def test_doubtful_hours_are_kept_under_a_warning(written, meaning, warning):
    with pytest.raises(Doubt, match=warning) as doubt:
        read_hours(written)

    assert write_hours(doubt.value.value) == meaning


@pytest.mark.parametrize("written", ["closed", "off", "Mo-Su off", "24/7 closed", "Temporarily closed", "Geschlossen"])
def test_hours_that_are_never_open(written):
    with pytest.raises(Doubt, match="the station is closed") as doubt:
        read_hours(written)

    assert doubt.value.value == NEVER


osm_days = st.sampled_from(["Mo-Fr", "Mo-Su", "Sa,Su", "We", "Fr-Mo", "Tu-Th,Sa"])
osm_span = st.lists(st.integers(0, 24), min_size=2, max_size=2, unique=True).map(
    lambda hours: f"{min(hours):02}:00-{max(hours):02}:00"
)
osm_rule = st.one_of(
    st.builds("{} {} {}".format, st.sampled_from(";,"), osm_days, osm_span),
    st.builds("; {} {},{}".format, osm_days, osm_span, osm_span),
    st.builds("; {} off".format, osm_days),
    st.builds("; {} {} off".format, osm_days | st.just(""), osm_span),
)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(osm_days, osm_span, st.lists(osm_rule, max_size=3))
def test_openstreetmaps_syntax_means_what_its_own_library_says(days, span, rules):
    written = f"{days} {span}{''.join(rules)}".replace("  ", " ")
    try:
        hours = read_hours(written)
    except Doubt as doubt:
        hours = doubt.value

    peer, monday = OpeningHours(written), datetime.fromisoformat("2030-01-07T00:30")
    week = week_of([] if hours == NEVER else hours)
    for hour in range(7 * 24):
        is_open = hours == [] or any(span.opens <= hour % 24 * 60 < span.ends for span in week[hour // 24])
        assert is_open == peer.is_open(monday + timedelta(hours=hour))


def test_an_opening_time_with_no_closing_time_is_unreadable():
    assert read_opening_and_closing("24 hours", None) == []
    with pytest.raises(Doubt, match="cannot be read"):
        read_opening_and_closing("09:00", None)


clocks = st.times().map(lambda time: f"{time:%H:%M}")
periods = st.fixed_dictionaries(
    {"days": st.lists(st.sampled_from(WEEKDAYS), min_size=1, unique=True), "opens": clocks, "closes": clocks}
)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(periods, min_size=1, max_size=5))
def test_written_hours_read_back_the_same(hours):
    try:
        read_back = read_hours(write_hours(hours))
    except Doubt as doubt:
        read_back = doubt.value

    assert read_back == periods_of(week_of(hours))
