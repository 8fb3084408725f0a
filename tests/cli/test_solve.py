import json
import sys

import pytest

from app.cli import main
from tests.shared import shared

NUMBERED = """{
  // stations by number
  "wait_cost": 2.5,
  "stations": [{"id": 7, "ready": [0, 1],}],
  "vehicles": [{"id": "[bold]粤B\\u009b", "options": [{"station": 7, "slot": 0, "cost": "1.0"}]}],
}"""


@pytest.fixture
def solve(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["swapdispatch", "solve", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


def test_the_case_with_one_bay_gives_its_stated_result(solve):
    status, out, _ = solve(shared("cases/dispatch-one-bay.json"), "--json")
    plan = json.loads(out)

    assert (status, plan["cost"]) == (0, 1170)
    assert plan["assignments"] == {"a": "near", "b": "far", "low": "near", "stranded": None}
    assert plan["queue"] == {"near": [2, 1, 0, 0], "far": [0, 0, 0, 0]}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_typed_on_windows_gives_a_table_in_which_ids_stay_text(solve, tmp_path, encoding):
    (tmp_path / "problem.json").write_text(NUMBERED, encoding, newline="\r\n")
    status, out, _ = solve(tmp_path / "problem.json")
    rows = [line.split() for line in out.splitlines()]

    assert status == 0
    assert ["'[bold]粤B\\x9b'", "7", "0", "1"] in rows
    assert ["7", "1", "1", "0", "0", "0"] in rows
    assert "Least cost: 3.5." in out


@pytest.mark.parametrize(
    ("text", "arguments", "expected_status", "message"),
    [
        (None, [], 2, "cannot read"),
        ("[]", [], 2, "problem.json: expected a JSON object"),
        (NUMBERED[:-1], [], 2, "problem.json: not valid JSON at line 6"),
        (NUMBERED.replace('"slot": 0', '"slot": 2'), [], 2, "problem.json: vehicles[0].options[0].slot"),
        (NUMBERED.replace("[0, 1],", '[0, 1], "swap_capacity": [1, 1]'), ["--method", "matching"], 2, "swap_capacity"),
        (NUMBERED.replace("[0, 1],", '[0, 1], "limit": 0'), [], 1, "too few places"),
    ],
)
def test_a_failure_prints_its_cause_and_no_answer(solve, tmp_path, text, arguments, expected_status, message):
    if text is not None:
        (tmp_path / "problem.json").write_text(text, "utf-8")
    status, out, err = solve(tmp_path / "problem.json", "--json", *arguments)

    assert (status, out) == (expected_status, "")
    assert message in err
