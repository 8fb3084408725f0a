from dataclasses import replace

import numpy as np
import pytest

from app.sim.scenario.city import City, generate
from app.sim.scenario.day import Conduct, draw_day
from app.sim.scenario.settings import Disturbances
from tests.sim.builders import START, a_scenario, at

CITY = generate(City(requests_per_day=10_000, history_days=1))


def disturbed(seed=0, **disturbances):
    settings = CITY.settings.model_copy(update={"disturbances": Disturbances(**disturbances)})
    return draw_day(replace(CITY, settings=settings), seed)


def test_disturbances_come_in_their_stated_amounts():
    day = disturbed(
        travel_noise=0.2,
        no_show_share=0.05,
        ignore_advice_share=0.2,
        walk_in_share=0.1,
        telemetry_delay_seconds=90,
        outages_per_station_day=10,
        outage_minutes=1,
    )

    assert np.bincount(day.conduct) / 10_000 == pytest.approx([0.65, 0.05, 0.2, 0.1], abs=0.015)
    assert (day.travel_factor.mean(), day.travel_factor.std()) == pytest.approx((1, 0.2), abs=0.01)
    assert day.report_delay_seconds.mean() == pytest.approx(90, rel=0.05)
    assert len(day.closures) == pytest.approx(160, rel=0.25)


def test_one_disturbance_leaves_the_draws_of_another_alone():
    one, both = disturbed(no_show_share=0.1), disturbed(no_show_share=0.1, travel_noise=0.3, walk_in_share=0.2)
    other_seed = disturbed(seed=1, no_show_share=0.1)

    assert ((one.conduct == Conduct.NO_SHOW) == (both.conduct == Conduct.NO_SHOW)).all()
    assert (one.conduct != other_seed.conduct).any()


@pytest.mark.parametrize("volume", [0, 0.5, 1, 2])
def test_the_history_can_mislead_by_volume(volume):
    assert len(disturbed(history_volume=volume).history.at) == pytest.approx(10_000 * volume, rel=0.03)


def test_the_history_can_be_shifted_and_still_lies_in_the_past():
    def by_hour(day):
        return np.bincount(((day.history.at - CITY.midnight(CITY.history.at[0])) // 3600).astype(int))

    assert by_hour(disturbed(history_shift_hours=3)).tolist() == np.roll(by_hour(disturbed()), 3).tolist()


def test_overlapping_outages_become_disjoint():
    outages = [{"station": "S0", "starts_at": at(start), "minutes": 10} for start in (300, 0, 300)]
    closures = draw_day(a_scenario(outages=outages)).closures
    assert [(each.starts_at - START, each.ends_at - START) for each in closures] == [(0, 600), (600, 900)]


def test_a_generated_city_repeats_and_peaks_when_asked():
    city = City(requests_per_day=5000, busiest_hour=3)
    first, second = generate(city), generate(city)

    hours = (first.requests.at - first.midnight(first.requests.at[0])) // 3600
    assert (first.requests.position == second.requests.position).all()
    assert np.bincount(hours.astype(int)).argmax() in (2, 3)
    assert first.history.at.max() < first.requests.at.min()
