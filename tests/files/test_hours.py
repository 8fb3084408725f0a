import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.files.hours import periods_of, read_hours, read_opening_and_closing, week_of, write_hours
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
        ("Mon-Fri", ALWAYS, "cannot be read"),
        ("closed 12:00-13:00", ALWAYS, "cannot be read"),
        ("24 hours daily; staff only 5am-5pm", ALWAYS, "partly"),
        ("Lobby 8am-5pm M-F", "Mon-Fri 08:00-17:00", "partly"),
        ("Mon 9-17; Tue 9-71", "Mon 09:00-17:00", "partly"),
        ("10:00:00 AM to 07:00:00 AM", "10:00-07:00", "mistyped"),
        ("06:00 AM - 10:00 AM", "06:00-10:00", "mistyped"),
        ("6 AM - 12 PM", "06:00-12:00", "mistyped"),
        ("9-5", "09:00-05:00", "mistyped"),
    ],
)
def test_doubtful_hours_are_kept_under_a_warning(written, meaning, warning):
    with pytest.raises(Doubt, match=warning) as doubt:
        read_hours(written)

    assert write_hours(doubt.value.value) == meaning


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
