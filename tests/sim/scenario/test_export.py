import tomllib
from datetime import date

import numpy as np
import pytest

from app.errors import ConflictError
from app.sim.scenario.day import draw_day
from app.sim.scenario.export import export_day
from app.sim.scenario.reading import read_scenario
from app.sim.scenario.writing import write_scenario
from app.sim.study.runs import simulate
from app.store import networks
from tests.city import START, City, at_km

DAY = START.date()


@pytest.fixture
def exported(database, tmp_path):
    """A day of the network `city`, written to files and read again."""

    def export(day=DAY, history_days=7, warn=pytest.fail):
        with database.read() as tx:
            scenario = export_day(tx, networks.load(tx, "city"), day, history_days, warn)
        return read_scenario(write_scenario(scenario, tmp_path, overwrite=True), warn=pytest.fail)

    return export


def test_an_exported_day_replays_as_it_went(city, exported):
    city.station("near", km=0, packs=1)
    city.station("far", km=6, packs=2, bays=2)
    city.ask("first", km=1, soc_percent=25)
    city.ask("second", km=2)
    assert city.plan() == {"first": "near", "second": "far"}

    scenario = exported()

    assert scenario.sites.id.tolist() == ["far", "near"]
    assert (scenario.sites.packs.tolist(), scenario.sites.bays.tolist()) == ([[2], [1]], [2, 1])
    assert scenario.requests.soc_percent.tolist() == [25, 30]
    assert simulate(scenario, "optimal").score.mean_minutes == pytest.approx((1 + 4) / 2)


def test_demand_is_requests_walk_ins_and_posted_history_but_no_cancellation(api, exported):
    city = City(api, time_zone="Asia/Shanghai")  # where it is 16:00
    city.station("only", km=5)
    past = [{"at": city.time(minutes), **at_km(3)} for minutes in (-16 * 60, -16 * 60 - 1, -16 * 60 - 1, -20_000)]
    city.post("/demand-history", items=past)
    city.ask("asks", km=1)
    city.do(city.ask("changes-mind", km=2), "cancel")
    city.wait(10)
    city.post("/swaps", station="only")

    scenario = exported()

    assert ((scenario.requests.at - START.timestamp()) / 60).tolist() == [-960, 0, 7]
    assert scenario.requests.position[:, 0] == pytest.approx([at_km(km)["lat"] for km in (3, 1, 5)])
    assert len(scenario.history) == 2


def test_models_hours_and_limits_carry_over_whatever_they_are_called(city, exported, tmp_path):
    curve = [{"soc_percent": 0, "max_kw": 20}, {"soc_percent": 100, "max_kw": 0}]
    city.put("/battery-models/STD", capacity_kwh=10, charge_curve=curve)
    city.put("/battery-models/电池 一", capacity_kwh=2)
    hours = [{"opens": "06:00", "closes": "22:00"}]
    city.station("=A1", km=0, packs=4, model="电池 一", opening_hours=hours, site_limit_kw=60, quota=3)
    city.station("007", km=1, model="STD", status="closed")
    city.pack("broken", model="STD", station="007", faulty=True)
    city.vehicle("scooter", battery_models=["电池 一"], packs_per_swap=2)
    city.ask("scooter")
    warnings = []

    scenario = exported(warn=warnings.append)

    sites, models = scenario.sites, scenario.settings.models
    assert sites.id.tolist() == ["007", "=A1"]
    assert [model.capacity_kwh for model in models] == [10, 2, 50]
    assert (sites.packs.tolist(), sites.bays.tolist(), sites.chargers[1]) == ([[3, 0, 0], [0, 4, 0]], [0, 1], 2)
    shut = np.array([closure[1:3] for closure in draw_day(scenario).closures]) - START.timestamp()
    assert (shut / 3600 + 8).tolist() == [[0, 6], [22, 30], [46, 48]]
    settings = tomllib.loads((tmp_path / "scenario.toml").read_text())
    assert not settings.keys() & {"outages", "vehicle_types", "battery_models"}
    assert len((tmp_path / "outages.csv").read_text().splitlines()) == 1 + 3
    assert "quotas" in warnings[0]
    assert simulate(scenario, "optimal").score.served == 1


def test_an_empty_network_or_day_is_explained(city, exported):
    with pytest.raises(ConflictError, match="no packs"):
        exported()
    city.station("only", km=0)
    with pytest.raises(ConflictError, match="no requests, swaps or demand history on 2029-05-01"):
        exported(date(2029, 5, 1))
