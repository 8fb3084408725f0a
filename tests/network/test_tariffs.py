from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from app.network.hours import WEEKDAYS
from app.network.tariffs import Prices, TariffSpec


def plainly(tariff, local):
    """The price at a time of the wall clock, by the manual's words."""
    price, wall = tariff.price_per_kwh, local.replace(tzinfo=None)
    for period in tariff.periods:
        for back in (0, 1):
            day = wall.replace(hour=0, minute=0) - timedelta(back)
            starts, ends = (
                day + timedelta(hours=int(text[:2]), minutes=int(text[3:])) for text in (period.starts, period.ends)
            )
            is_its_day = WEEKDAYS[day.weekday()] in (period.days or WEEKDAYS) and day.month in (
                period.months or [day.month]
            )
            if is_its_day and starts <= wall < ends + timedelta(ends <= starts):
                price = period.price_per_kwh
    return price


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("zone", "day"),
    [("Europe/Berlin", "2030-03-30"), ("Europe/Berlin", "2030-10-26"), ("Asia/Kathmandu", "2030-12-30")],
)
def test_periods_follow_the_wall_clock_over_midnight_and_clock_changes(zone, day, seed):
    random, zone = np.random.default_rng(seed), ZoneInfo(zone)
    periods = [
        {name: f"{random.choice([0, 2, 3, 15, 23]):02}:{random.choice([0, 20]):02}" for name in ("starts", "ends")}
        | {"price_per_kwh": number - 2.0}
        | ({"days": random.choice(WEEKDAYS, 4).tolist()} if number % 2 else {"months": [3, 10, 12]})
        for number in range(4)
    ]
    tariff, start = (
        TariffSpec(currency="EUR", price_per_kwh=9, periods=periods),
        datetime.fromisoformat(f"{day}T00:00Z").timestamp(),
    )
    times = start + 600 * np.arange(3 * 144)

    found = Prices(tariff, zone, start, times[-1] + 60).mean(times, times + 60)

    assert found == pytest.approx([plainly(tariff, datetime.fromtimestamp(at, zone)) for at in times])


def test_dated_prices_come_first_and_last_until_the_next_or_an_hour():
    dated = [("02:00", None, 4), ("00:00", None, -1), ("00:15", None, 2), ("04:00", "06:00", 7), ("04:30", "04:45", 8)]
    prices = [
        {"starts_at": f"2030-01-01T{starts}Z", "ends_at": ends and f"2030-01-01T{ends}Z", "price_per_kwh": price}
        for starts, ends, price in dated
    ]
    start = datetime.fromisoformat("2030-01-01T00:00Z").timestamp()
    hours = start + 3600 * np.arange(7)

    found = Prices(TariffSpec(currency="EUR", price_per_kwh=10, prices=prices), ZoneInfo("UTC"), start, start + 86_400)

    assert found.mean(hours, hours + 3600) == pytest.approx([1.25, 8, 4, 10, 7.25, 7, 10])
