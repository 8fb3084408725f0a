"""Self-service, backtests of its logs, and packs placed by station."""

import json

import pytest
from typer.testing import CliRunner

from app.cli import cli
from app.errors import InvalidInputError
from app.sim.scenario.city import City, generate
from app.sim.scenario.reading import open_scenario
from app.sim.scenario.settings import Settings
from app.sim.scenario.writing import write_scenario
from app.sim.study.runs import played, simulate
from tests.processes import environment
from tests.shared import shared
from tests.sim.builders import a_scenario


def command(*arguments, env=None):
    result = CliRunner(env=env).invoke(cli, [*map(str, arguments), "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """Its folder, with the log of a day of self-service, and the true saving."""
    folder = tmp_path_factory.mktemp("town")
    scenario = generate(
        City(stations=8, requests_per_day=330, radius_km=5, history_days=1), Settings(station={"packs": 4})
    )
    write_scenario(scenario, folder)
    own, ahead = command(
        "simulate", folder, "--policy", "self_serve", "--policy", "lookahead", "--jobs", 1, "--log", folder / "log.csv"
    )["policies"]
    assert ahead["percent_against_self_serve"] < -10
    (folder / "requests.csv").rename(folder / "unread.csv")
    return folder, own["mean_minutes"] - ahead["mean_minutes"]


def test_a_driver_sees_ready_packs_and_lines_but_not_who_is_on_the_way():
    scenario = a_scenario(stations_km=(0, 9), requests=[(0, 2), (60, 2), (600, 2), (1200, 2)])

    assert [trip.station for trip in played(scenario, "self_serve").trips] == [0, 0, 1, 0]


@pytest.mark.parametrize(
    ("name", "minutes"),
    [("shenzhen/stocked", 9.65), ("shenzhen/lean", 19.66), ("new-york/overloaded", 23.47), ("san-francisco/day", 9.08)],
)
def test_self_service_matches_the_independent_replay(name, minutes):
    scenario = open_scenario(str(shared(f"scenarios/{name}.toml")))

    assert simulate(scenario, "self_serve").score.mean_minutes == pytest.approx(minutes, rel=0.002)


def test_a_log_with_origins_gives_the_saving_and_a_bare_one_a_lower_bound(town, tmp_path):
    (folder, true), bare = town, tmp_path / "bare.csv"
    bare.write_text(
        "".join(";".join(line.split(",")[:3]) + "\n" for line in (folder / "log.csv").read_text().splitlines())
    )

    whole, least = (command("backtest", log, "--scenario", folder, "--jobs", 1) for log in (folder / "log.csv", bare))

    assert (whole["saving_minutes"], whole["at_least"], whole["warnings"]) == (pytest.approx(true, rel=0.15), False, [])
    assert true / 8 <= least["saving_minutes"] <= true
    assert (least["at_least"], least["sharpened_by"], least["swaps"]) == (True, ["needed_at", "lat", "lon"], 330)


def test_the_page_says_at_least_and_warns_of_hardware_that_could_not_have_made_the_log(town, tmp_path):
    rows = "".join(f"2030-01-07 08:{minute:02},S1,2\n" for minute in range(0, 20, 4))
    (tmp_path / "log.csv").write_text("Swap time,Station ID,Packs\n" + rows)

    found = command(
        "backtest", tmp_path / "log.csv", "--scenario", town[0], "--report", tmp_path / "page.html", "--jobs", 1
    )

    assert "3 swaps would have found no charged pack" in found["warnings"][0]
    assert 0 < found["packs_for_same_service"] <= found["packs"]
    assert "The columns needed_at, lat, lon would show it" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("row", "words"),
    [("S99,,,", "no station 'S99'"), ("S1,2030-01-07T09:00,1,1", "needed_at is after"), ("S1,,1,", "go together")],
)
def test_a_bad_row_is_named(town, tmp_path, row, words):
    (tmp_path / "log.csv").write_text(f"at,station,needed_at,lat,lon\n2030-01-07T08:00,{row}\n")

    with pytest.raises(InvalidInputError, match=f"row 2.*{words}"):
        command("backtest", tmp_path / "log.csv", "--scenario", town[0])


def test_a_networks_own_export_is_a_log(city, settings, tmp_path):
    city.station("only", km=0, packs=6)
    city.vehicle("van", packs_per_swap=2)
    for _ in range(3):
        city.post("/swaps", station="only", vehicle="van")
        city.wait(30)
    (tmp_path / "log.csv").write_bytes(city.call("GET", "/exports/swaps").content)
    env = environment(settings.database_url.get_secret_value())

    found = command("backtest", tmp_path / "log.csv", "--network", "city", "--jobs", 1, env=env)

    assert (found["swaps"], found["at_least"], found["warnings"], found["policies"][0]["served"]) == (3, True, [], 3)
    assert command("size", "--by-station", "--network", "city", env=env)["stations"][0]["packs"] == 6


def test_packs_placed_by_the_history_alone_beat_equal_stock_on_the_day(town, tmp_path):
    folder = town[0]

    placed = command("size", folder, "--by-station", "--total-packs", 32, "--output", tmp_path / "placed.csv")

    assert sum(station["packs"] for station in placed["stations"]) == 32
    day = ["files.requests=unread.csv"]
    equal, better = (open_scenario(str(folder), day + more) for more in ([], [f"files.stations={tmp_path}/placed.csv"]))
    assert better.sites.chargers.tolist() == [station["packs"] for station in placed["stations"]]
    assert simulate(better, "greedy").score.mean_minutes < simulate(equal, "greedy").score.mean_minutes
    for limit in (["--keep-chargers"], ["--set", "station.max_packs=4"]):
        assert (
            max(
                each["packs"]
                for each in command("size", folder, "--by-station", "--total-packs", 30, *limit)["stations"]
            )
            == 4
        )
        with pytest.raises(InvalidInputError, match="room for 32"):
            command("size", folder, "--by-station", "--total-packs", 33, *limit)
