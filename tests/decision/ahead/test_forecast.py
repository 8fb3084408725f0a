from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from app.decision.ahead.forecast import ENOUGH_RECORDS, Demand, forecast
from app.network.arrays import NONE, part

ROME = ZoneInfo("Europe/Rome")
NOW = datetime(2030, 1, 9, 8, tzinfo=ROME)  # a Wednesday


def steady(per_hour, days_ago, hours=(-3, 3), place=0.0, now=NOW):
    """Evenly spaced requests around the same time on the wall clock. Their latitude tells them apart."""
    offsets = np.arange(hours[0] + 0.5 / per_hour, hours[1], 1 / per_hour) * 3600
    count, unknown = len(offsets), np.full(len(offsets), np.nan)
    at = (now - timedelta(days=days_ago)).timestamp() + offsets
    return Demand(at, np.full((count, 2), place), np.ones((count, 1), bool), unknown, unknown, np.full(count, NONE))


def today(per_hour, hours=3, **changes):
    return steady(per_hour, 0, (-hours, 0), **changes)


class Listed:
    def __init__(self, *parts):
        self.rows, self.rows_read = Demand.joined([steady(1, 0, (0, 0)), *parts]), 0

    def between(self, start, end):
        found = part(self.rows, (start < self.rows.at) & (self.rows.at <= end))
        self.rows_read += len(found.at)
        return found

    def extent(self, before):
        times = self.rows.at[self.rows.at < before]
        return (times.min(), times.max()) if len(times) else None


def expected(*parts, now=NOW):
    return forecast(Listed(*parts), now.timestamp(), ROME)


def by_place(result):
    places = result.like.position[:, 0]
    return {float(place): result.count[places == place].sum() for place in np.unique(places)}


def near(value):
    return pytest.approx(value, rel=0.03)


def test_nothing_known_is_nothing_expected():
    result = expected()

    assert result.requests == 0
    assert not len(result.draw(3, np.random.default_rng(0)).at)


def test_like_days_are_averaged_and_days_without_records_do_not_count_as_quiet():
    assert expected(steady(100, 7), steady(200, 1)).requests == near(150)


def test_a_weekend_counts_for_a_working_day_only_if_there_is_nothing_else():
    sunday = steady(40, 3, place=1)

    assert by_place(expected(steady(100, 2), sunday)) == {0: near(100)}
    assert by_place(expected(sunday)) == {1: near(40)}


def test_a_history_from_long_ago_is_matched_by_day_of_the_week():
    assert by_place(expected(steady(100, 52 * 7), steady(40, 52 * 7 - 3, place=1))) == {0: near(100)}


def test_the_time_of_day_is_the_wall_clocks_across_a_change_to_summer_time():
    now = datetime(2030, 4, 3, 8, tzinfo=ROME)
    calm, rush = steady(60, 7, (-3, 0), now=now), steady(300, 7, (0, 3), now=now)
    in_winter = expected(steady(60, 7, (-3, 0)), steady(300, 7, (0, 3)))

    assert expected(calm, rush, now=now).requests == near(in_winter.requests)
    assert 240 < in_winter.requests < 300


@pytest.mark.parametrize("usual", [200, 400, 800])
def test_history_is_scaled_to_how_today_is_running(usual):
    assert expected(steady(usual, 7), today(400)).requests == pytest.approx(400, rel=0.04)


def test_a_quiet_hour_says_little():
    assert expected(steady(2, 7), today(6)).requests < 2.5


def test_a_crowd_in_a_new_place_is_expected_to_go_on():
    assert by_place(expected(steady(100, 7), today(100, place=1))) == {0: near(75), 1: near(25)}


def test_without_history_the_last_hour_repeats_unless_it_was_a_handful():
    assert expected(today(100)).requests == near(100)
    assert expected(today(5)).requests == 0


def test_a_service_that_has_just_started_is_not_having_a_quiet_day():
    assert expected(steady(300, 7), today(300, hours=0.1)).requests == near(300)


def test_a_history_that_ends_within_the_hour_is_not_a_lull():
    assert expected(steady(300, 7, (-3, 0.25)), today(300)).requests > 220


def test_a_large_network_reads_one_like_day_and_no_more():
    records = Listed(*(steady(ENOUGH_RECORDS // 2, days_ago) for days_ago in (1, 2, 7, 14)))

    assert forecast(records, NOW.timestamp(), ROME).requests == near(ENOUGH_RECORDS / 2)
    assert records.rows_read < 1.5 * ENOUGH_RECORDS


def test_a_draw_is_true_to_the_forecast_whatever_the_order_of_the_records():
    parts = steady(90, 7), steady(30, 7, place=1), today(120, place=2)
    result, reordered = expected(*parts), expected(*(part(each, slice(None, None, -1)) for each in parts[::-1]))

    draw = result.draw(10, np.random.default_rng(1))

    for place, count in by_place(result).items():
        assert (draw.position[:, 0] == place).sum() == pytest.approx(10 * count, abs=1)
    assert np.histogram(draw.at, 4, (0, 3600))[0] == pytest.approx([len(draw.at) / 4] * 4, rel=0.15)
    assert np.array_equal(draw.at, reordered.draw(10, np.random.default_rng(1)).at)
