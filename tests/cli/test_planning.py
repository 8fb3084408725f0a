import json
import re
import shlex
import sys

import pytest

from app.cli import main
from app.sim.scenario.reading import read_scenario
from tests.city import at_km
from tests.shared import ROOT, shared


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs in a folder of its own, and gives the exit status, the output and the errors."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")

    def run(line):
        monkeypatch.setattr(sys, "argv", ["swapdispatch", *shlex.split(line)])
        with pytest.raises(SystemExit) as exit_:
            main()
        return exit_.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def two_sites(tmp_path):
    (tmp_path / "sites.csv").write_text("id,lat,lon,Quote\nwest,10,20,3\neast,10,20.2,4\n")
    return "site sites.csv --map cost=Quote --max-drive-minutes 5"


def test_plan_prints_one_json_document(command):
    status, output, _ = command(f"plan {shared('cases/plan-seven-units.json')} --json")
    plan = json.loads(output)
    assert (status, plan["cost"], plan["units"], plan["optimal"]) == (0, 46, ["u1", "u3"], True)


def test_plan_tells_no_solution_from_bad_input(command, tmp_path):
    (tmp_path / "n.json").write_text('{"products": ["a"], "units": []}')
    assert command("plan n.json --json") == (1, "", "Error: 'a' cannot be made: no unit makes it\n")
    assert command("plan missing.json")[0] == command("plan n.json --time-limit-seconds nan")[0] == 2


def test_plan_prints_names_as_text(command, tmp_path):
    units = [{"id": "[red]\x1b[2J", "outputs": ["a"], "cost": 1}]
    (tmp_path / "n.json").write_text(json.dumps({"products": ["a"], "units": units}))
    assert command("plan n.json")[1] == "Build 1 unit for 1. Nothing is cheaper.\n'[red]\\x1b[2J'\n"


def test_the_walk_through_in_the_docs_prints_what_they_show(command, tmp_path):
    docs = (ROOT / "docs" / "planning.md").read_text(encoding="utf-8")
    line, shown = re.search(r"```sh\nswapdispatch (site .*?)```\s*```\n(.*?)```", docs, re.DOTALL).groups()
    status, output, _ = command(line.replace("\\\n", ""))
    assert (status, output.splitlines()[0]) == (0, shown.splitlines()[0])
    costs = re.compile(r"^ *([\d.]+) min +([\d,]+)", re.MULTILINE)
    assert costs.findall(output) == costs.findall(shown) != []

    features = json.loads((tmp_path / "plan" / "plan.geojson").read_text())["features"]
    new = [each["properties"]["id"] for each in features if each["properties"]["kind"] == "new"]
    assert read_scenario(tmp_path / "plan").sites.id.tolist() == new
    assert "exists already" in command(line.replace("\\\n", ""))[2]


def test_a_demand_file_becomes_a_scenario_of_its_busiest_day(command, two_sites, tmp_path):
    rows = "2030-01-01 23:30,10,20,1\n2030-01-02 00:30,10,20,8\n2030-01-02 23:30,10,20.2,3\n2030-01-03 08:00,10,20,2\n"
    (tmp_path / "demand.csv").write_text("time,lat,lon,requests\n" + rows)
    options = "--time-zone Asia/Kolkata --speed-kmh 40 --total-packs 26 --out plan --json"
    status, output, _ = command(f"{two_sites} --demand demand.csv {options}")
    assert (status, json.loads(output)["cost"]) == (0, 7)
    scenario = read_scenario(tmp_path / "plan")
    assert (len(scenario.history), len(scenario.requests), scenario.settings.travel.speed_kmh) == (1, 11, 40)
    sites = scenario.sites
    assert (sites.id.tolist(), sites.packs[:, 0].tolist(), sites.bays.tolist()) == (["east", "west"], [7, 19], [1, 2])


def test_demand_without_times_gives_a_map_but_no_scenario(command, two_sites, tmp_path):
    (tmp_path / "demand.csv").write_text("lat,lon\n10,20\n")
    assert "wrote no scenario" in command(f"{two_sites} --demand demand.csv --out plan")[2]
    assert sorted(path.name for path in (tmp_path / "plan").iterdir()) == ["map.html", "plan.geojson"]


def test_a_scenarios_stations_stay_with_their_hardware(command, two_sites, tmp_path):
    (tmp_path / "scenario.toml").write_text("[station]\npacks = 4\n")
    (tmp_path / "stations.csv").write_text("id,lat,lon,packs,bays\nold,10,20,30,3\n")
    (tmp_path / "requests.csv").write_text("time,lat,lon\n2030-01-01 08:00,10,20\n2030-01-01 09:00,10,20.2\n")
    assert command(f"{two_sites} --scenario scenario.toml --out plan")[0] == 0
    sites = read_scenario(tmp_path / "plan").sites
    assert (sites.id.tolist(), sites.packs[:, 0].tolist(), sites.bays.tolist()) == (["east", "old"], [4, 30], [1, 3])


def test_a_network_supplies_the_demand(command, two_sites, city, settings, monkeypatch, tmp_path):
    monkeypatch.setenv("SWAPDISPATCH_DATABASE_URL", settings.database_url.get_secret_value())
    city.post("/demand-history", items=[{"at": city.time(-60)} | at_km(4.5)])
    assert json.loads(command(f"{two_sites} --network city --out plan --json")[1])["built"] == ["west"]
    assert read_scenario(tmp_path / "plan").requests.at.tolist() == [city.now.timestamp() - 3600]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "exactly one of --demand, --scenario and --network"),
        ("--scenario sample --network city", "exactly one"),
        ("--scenario sample --speed-kmh 0", "speed_kmh"),
        ("--scenario sample --time-zone Mars", "'Mars' is not a time zone"),
        ("--scenario sample --compare-minutes nan", "compare_minutes"),
        ("--scenario sample --total-packs 5", "needs --out"),
        ("--scenario sample --total-packs 5 --out plan", "less than one for each of 16 stations"),
        ("--scenario sample --out sites.csv", "sites.csv: cannot be written"),
    ],
)
def test_bad_options_are_explained_and_nothing_is_written(command, two_sites, tmp_path, options, message):
    status, output, errors = command(f"{two_sites} {options}")
    assert (status, output, message in errors, (tmp_path / "plan").exists()) == (2, "", True, False), errors
