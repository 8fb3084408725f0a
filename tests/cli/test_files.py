import json
import shlex
import shutil
import sys

import pytest

from app.cli import main
from tests.shared import ROOT

STATIONS = "name;Breite;Länge\n[red]Nord[/red]\x1b[2J;52,5;13,4\nSüd;52,4;13,4\n"
CREATE = ["--network", "berlin", "--create-network", "--time-zone", "Europe/Berlin"]


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Runs the command in a folder that holds stations.csv, and gives its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SWAPDISPATCH_DATABASE_URL", f"sqlite:///{tmp_path}/data/test.db")
    (tmp_path / "stations.csv").write_text(STATIONS, "utf-8")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["swapdispatch", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capfd.readouterr()

    return run


def test_a_dry_run_needs_no_database_and_makes_none(run, tmp_path):
    status, output, _ = run("import", "stations", "stations.csv", "--network", "berlin", "--dry-run", "--json")

    report = json.loads(output)
    assert (status, report["problems"], report["counts"]["created"]) == (0, [], None)
    assert [item["lat"] for item in report["items"]] == [52.5, 52.4]
    assert not (tmp_path / "data").exists()


def test_from_a_spreadsheet_to_a_network_and_back(run):
    status, _, errors = run("import", "stations", "stations.csv", "--network", "berlin")
    assert (status, "--create-network" in errors) == (2, True)

    status, output, _ = run("import", "stations", "stations.csv", *CREATE, "--set", "bays=2")
    assert (status, output.splitlines()[-1]) == (0, "Imported 2 rows: 2 created.")
    assert "[red]Nord[/red]" in output
    assert "\x1b" not in output

    assert run("export", "stations", "out.geojson", "--network", "berlin")[0] == 0
    assert "2 unchanged" in run("import", "stations", "out.geojson", "--network", "berlin", "--dry-run")[1]
    assert ",Süd,52.4,13.4,open,,2," in run("export", "stations", "--network", "berlin")[1]


def test_a_refused_file_leaves_not_even_its_network(run, tmp_path):
    (tmp_path / "stations.csv").write_text(STATIONS + "Ost;x;13,5\n", "utf-8")

    status, output, errors = run("import", "stations", "stations.csv", *CREATE)

    assert (status, "--skip-bad-rows" in errors) == (2, True)
    assert "error: row 4, column 'Breite': 'x' is not a number of degrees" in output
    assert "there is no network" in run("export", "stations", "--network", "berlin")[2]
    assert "skipped: row 4" in run("import", "stations", "stations.csv", *CREATE, "--skip-bad-rows")[1]


def test_a_file_that_cannot_be_read_is_a_problem_in_json_too(run):
    status, output, _ = run("import", "stations", "missing.csv", "--dry-run", "--json")

    assert status == 2
    assert "cannot read missing.csv" in json.loads(output)["problems"][0]["message"]


def test_a_failed_export_spoils_no_file(run, tmp_path):
    assert run("import", "stations", "stations.csv", *CREATE)[0] == 0

    for arguments in (["--since", "yesterday"], ["--since", "2030-01-01"]):
        assert run("export", "stations", "stations.csv", "--network", "berlin", *arguments)[0] == 2
    assert run("export", "stations", "stations.xlsx", "--network", "berlin")[0] == 2
    assert (tmp_path / "stations.csv").read_text("utf-8") == STATIONS


def test_the_documented_commands_work_without_a_warning(run, tmp_path):
    shutil.copytree(ROOT / "examples/files", tmp_path / "examples/files")
    commands = (ROOT / "docs/files.md").read_text("utf-8").split("```")[1].splitlines()[1:]

    results = [run(*shlex.split(command)[1:]) for command in commands]

    assert [(status, "warning" in output) for status, output, _ in results] == [(0, False)] * 6
    assert len(json.loads(results[-1][1])["features"]) == 3
