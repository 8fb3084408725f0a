"""A finished day's report is computed once, until something about that day is reported late."""

import numpy as np
import pytest

from app.monitoring import day_report
from app.store import networks

DAY = "/reports/2030-01-07"


def test_it_is_computed_again_only_for_late_news(city, monkeypatch):
    city.station("near", km=1, packs=5)
    lingering = city.ask("slow")
    city.tick()
    city.wait(24 * 60)
    computed, compute = [], day_report._computed
    monkeypatch.setattr(day_report, "_computed", lambda *given: computed.append(1) or compute(*given))

    def total():
        figures = city.get(DAY)["total"]
        return figures["requests"], figures["swaps"], figures["mean_minutes_lost"] is not None, len(computed)

    first = city.get(DAY)
    city.post("/swaps", station="near")
    city.ask("today")
    assert (city.get(DAY), total()) == (first, (1, 0, False, 1))

    city.post("/swaps", station="near", at=city.time(-23 * 60))
    assert total() == (1, 1, False, 2)
    city.do(lingering, "complete")  # the swap is today's, and the request yesterday's
    assert total() == total() == (1, 1, True, 3)
    city.patch(time_zone="Pacific/Honolulu")
    assert city.get(DAY)["time_zone"] == "Pacific/Honolulu"


def test_a_stock_out_that_lasts_counts_until_the_days_end_once_a_tick_has_seen_that(city):
    city.station("bare", km=1, packs=0)
    city.tick()
    city.wait(24 * 60)
    assert city.get(DAY)["total"]["minutes_without_ready_pack"] == 0
    city.tick()
    assert city.get(DAY)["total"]["minutes_without_ready_pack"] == 16 * 60


@pytest.mark.parametrize("new_database_url", ["postgresql"], indirect=True)
def test_a_report_may_take_longer_than_a_writer_may_idle(city, database):
    with database.read() as tx:
        network = networks.load(tx, "city")
        day_report.day_report(tx, network, network.now.date())
        assert tx.exec_driver_sql("SHOW idle_in_transaction_session_timeout").scalar() == "10min"


@pytest.mark.parametrize("count", [1, 2, 7, 21, 100])
def test_the_percentile_is_numpys(count):
    values = np.random.default_rng(count).uniform(0, 60, count).tolist()
    assert day_report._percentile(values, 95) == pytest.approx(np.percentile(values, 95))
