import pytest

from app.sim.scenario.city import City, generate
from app.sim.scenario.settings import Settings
from app.sim.study.comparison import compare
from app.sim.study.report import render_report
from app.sim.study.runs import simulate
from tests.sim.builders import a_scenario

EVENING = {
    "currency": "TWD",
    "price_per_kwh": 3,
    "periods": [{"starts": "15:00", "ends": "21:00", "price_per_kwh": 12}],
}


def test_every_pack_is_paid_for_until_it_is_ready():
    # Two packs of 70 kWh share one 60 kW charger from 08:03, and it is dear from 09:03.
    tariff = {
        "currency": "EUR",
        "price_per_kwh": 1,
        "price_per_peak_kw": 5,
        "periods": [{"starts": "09:03", "ends": "23:00", "price_per_kwh": 2}],
    }
    scenario = a_scenario(requests=[(0, 0)] * 2, station={"packs": 2, "chargers": 1}, tariff=tariff)

    [comparison] = compare([scenario], ["greedy"])

    assert comparison.outcomes["greedy"][0].bill == pytest.approx((140, 60 + 2 * 80, 220 / 140, 60, 60, 300))
    assert "Power over the day" in render_report(comparison)


def test_a_plan_buys_the_same_energy_for_less_and_a_dearer_minute_saves_less():
    def day(**service):
        settings = Settings(station={"packs": 9}, tariff=EVENING, service=service, tick_seconds=180)
        return simulate(
            generate(City(stations=5, requests_per_day=200, radius_km=4, history_days=1), settings), "greedy"
        )

    at_once, planned, careful = day(), day(charging="planned"), day(charging="planned", wait_price_per_minute=5000)

    assert planned.bill.kwh == pytest.approx(at_once.bill.kwh, rel=0.01)
    assert planned.bill.price_per_kwh < 0.9 * at_once.bill.price_per_kwh
    assert planned.bill.price_per_kwh < careful.bill.price_per_kwh < at_once.bill.price_per_kwh
    assert careful.score.mean_minutes <= planned.score.mean_minutes <= 1.1 * at_once.score.mean_minutes
