from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from app.network.hours import WEEKDAYS, shut_spans


@pytest.mark.parametrize(
    ("zone", "opens", "expected"),
    [
        ("Europe/Berlin", "02:30", "2030-03-31T03:00+02:00"),
        ("Europe/Berlin", "03:30", "2030-03-31T03:30+02:00"),
        ("Europe/Berlin", "02:30", "2030-10-27T02:30+02:00"),
        ("Australia/Lord_Howe", "02:10", "2030-10-06T02:30+11:00"),
    ],
)
def test_a_station_opens_when_the_clock_first_passes_its_time(zone, opens, expected):
    moment = datetime.fromisoformat(expected)

    spans = shut_spans([{"days": WEEKDAYS, "opens": opens, "closes": "20:00"}], ZoneInfo(zone), moment)

    assert moment.timestamp() in [end for _, end in spans]
