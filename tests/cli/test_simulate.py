import json
import os
import subprocess

import pytest
from typer.testing import CliRunner

from app.cli import cli
from app.errors import InvalidInputError
from app.sim.scenario.writing import write_scenario
from tests.processes import COMMAND
from tests.shared import ROOT
from tests.sim.builders import a_scenario, a_troubled_city


def invoke(*arguments, status=0):
    result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.stdout


def in_a_process(*arguments, **environment):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, env=os.environ | environment, capture_output=True, timeout=240)


@pytest.fixture
def three_at_once(tmp_path):
    """With three packs they wait 0, 3 and 6 minutes for the bay; with fewer, over an hour for a pack."""
    return write_scenario(a_scenario(requests=[(0, 0)] * 3, name="[red]Rush[/] 高峰", station={"packs": 3}), tmp_path)


def test_one_seed_gives_the_same_output_in_two_processes(tmp_path):
    arguments = "simulate", write_scenario(a_troubled_city(requests=60), tmp_path), "--json", "--seed", 7

    first = in_a_process(*arguments, "--jobs", 1, PYTHONHASHSEED="1")
    second = in_a_process(*arguments, "--jobs", 2, PYTHONHASHSEED="2")

    assert (first.returncode, first.stdout) == (0, second.stdout)
    policies = json.loads(first.stdout)["policies"]
    assert [each["policy"] for each in policies] == ["nearest", "greedy", "paper", "optimal", "lookahead", "self_serve"]
    assert {"served", "unserved", "mean_minutes", "p95_minutes"} <= policies[0].keys()


def test_the_table_shows_a_name_as_it_is_written(three_at_once):
    table = invoke("simulate", three_at_once, "--policy", "greedy")

    assert table.startswith("[red]Rush[/] 高峰\n")
    assert "Minutes lost, mean 3.00" in " ".join(table.split())


def test_a_terminal_that_lacks_the_characters_still_gets_its_table(three_at_once):
    done = in_a_process("simulate", three_at_once, "--policy", "greedy", PYTHONIOENCODING="ascii")
    assert (done.returncode, b"3.00" in done.stdout) == (0, True), done.stderr


def test_packs_and_seeds(three_at_once):
    options = "--policy", "greedy", "--packs", 1, "--seeds", 3, "--jobs", 1, "--json"
    [policy] = json.loads(invoke("simulate", three_at_once, *options))["policies"]
    assert policy["intervals"]["mean_minutes"] == pytest.approx([73, 73])


@pytest.mark.parametrize("packs", [0, 1])
def test_every_policy_copes_with_nobody_served(tmp_path, packs):
    path = write_scenario(a_scenario(requests=[(0, 500)]), tmp_path)
    options = "--packs", packs, "--jobs", 1, "--json", "--report", tmp_path / "report.html"

    policies = json.loads(invoke("simulate", path, *options))["policies"]

    assert {(each["unserved"], each["mean_minutes"]) for each in policies} == {(1, None)}
    assert "No vehicle was served." in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_bad_input_is_exit_status_2_and_a_message(tmp_path):
    (tmp_path / "day.toml").write_text("[station]\npack = 3")

    done = in_a_process("simulate", tmp_path / "day.toml", "--json")

    assert (done.returncode, done.stdout) == (2, b"")
    assert b"day.toml: station.pack: unknown key" in done.stderr
    assert b"Traceback" not in done.stderr


def test_sizing_names_the_fewest_packs(three_at_once):
    arguments = "size", three_at_once, "--policy", "greedy", "--jobs", 1

    assert "greedy needs 3 packs a station" in invoke(*arguments)
    assert json.loads(invoke(*arguments, "--minutes", 30, "--json"))["policies"][0]["fewest_packs"] == 2
    assert "does not meet it" in invoke(*arguments, "--minutes", 1, status=1)
    with pytest.raises(InvalidInputError, match="--min-packs: 5 is above"):
        invoke(*arguments, "--min-packs", 5, "--max-packs", 4)


def test_a_generated_city_can_be_simulated(tmp_path):
    invoke("scenario", "generate", tmp_path, "--stations", 3, "--requests", 20, "--packs", 4)

    document = json.loads(invoke("simulate", tmp_path, "--policy", "nearest", "--json"))

    assert (document["stations"], document["packs"], document["policies"][0]["served"]) == (3, 12, 20)


def test_export_takes_the_networks_yesterday(city, settings, tmp_path, monkeypatch):
    monkeypatch.setenv("SWAPDISPATCH_DATABASE_URL", settings.database_url.get_secret_value())
    city.station("only", km=0)
    city.ask("taxi", km=2)
    city.wait(24 * 60)

    written = json.loads(invoke("scenario", "export", tmp_path, "--network", "city", "--json"))

    document = json.loads(invoke("simulate", written["path"], "--policy", "optimal", "--json"))
    assert (document["scenario"], document["policies"][0]["mean_minutes"]) == ("city, 2030-01-07", 2)
