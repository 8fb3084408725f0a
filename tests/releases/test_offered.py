"""What was written against a release keeps working."""

import json
import os
import subprocess
import sys
from pkgutil import resolve_name

import pytest

from app.config import Settings
from tests.city import ADMIN_KEY, ok
from tests.processes import serving
from tests.releases.breaks import breaks
from tests.releases.offered import arguments, broken_arguments, broken_commands, describe_commands, played
from tests.releases.recorded import RELEASES, each_release, read
from tests.shared import ROOT


@each_release
@pytest.mark.parametrize("new_database_url", ["sqlite"], indirect=True)
def test_the_api_breaks_no_caller(api, release):
    assert breaks(read(release, "openapi"), ok(api.get("/openapi.json"))) == []


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda paths, _: paths["/v1/me"].clear(), "GET /v1/me is gone"),
        (lambda paths, _: paths["/v1/me"]["get"].update({"x-role": "admin"}), "higher role"),
        (lambda paths, _: paths["/v1/keys"]["get"]["parameters"].pop(), "is gone"),
        (lambda paths, _: paths["/v1/me"]["get"].update(operationId="who"), "another operation id"),
        (lambda paths, schemas: paths.clear() or schemas.pop("Swap"), "the schema Swap is gone"),
        (lambda _, schemas: schemas["StationSpec"]["required"].append("name"), "name is now required"),
        (lambda _, schemas: schemas["StationSpec"]["properties"]["bays"].update(maximum=9), "stricter maximum"),
        (lambda _, schemas: schemas["StationSpec"]["properties"]["bays"].update(default=2), "another default"),
        (lambda _, schemas: schemas["NetworkSpec"]["properties"]["policy"]["enum"].pop(), "stricter enum"),
        (lambda _, schemas: schemas["SwapRequest"]["properties"].pop("reason"), "reason is gone"),
        (lambda _, schemas: schemas["SwapRequest"]["properties"]["id"].update(type="integer"), "may now be"),
    ],
)
def test_a_break_is_noticed(spoil, words):
    spoiled = read(RELEASES[0], "openapi")
    spoil(spoiled["paths"], spoiled["components"]["schemas"])

    assert any(words in found for found in breaks(read(RELEASES[0], "openapi"), spoiled))


@each_release
def test_every_name_is_there_and_takes_its_arguments(release):
    names = read(release, "offered")["names"]
    broken = {name: list(broken_arguments(old, arguments(resolve_name(name)))) for name, old in names.items()}

    assert {name: faults for name, faults in broken.items() if faults} == {}


@pytest.mark.parametrize(
    ("new", "breaks_a_call"),
    [
        (lambda a, b=1, more=0, *, c=2, d=3: 0, False),
        (lambda a, more=0, b=1, *, c=2: 0, True),
        (lambda a, b=1, *, d=2: 0, True),
        (lambda a, b=2, *, c=2: 0, True),
        (lambda a, b=1, *, c=2, d: 0, True),
    ],
)
def test_a_changed_argument_is_noticed(new, breaks_a_call):
    assert any(broken_arguments(arguments(lambda a, b=1, *, c=2: 0), arguments(new))) == breaks_a_call


@each_release
def test_every_command_flag_and_setting_is_there(release):
    offered = read(release, "offered")

    assert list(broken_commands(offered["commands"], describe_commands())) == []
    assert set(offered["settings"]) - set(Settings.model_fields) == set()


@pytest.mark.parametrize(
    ("flag", "change"),
    [("serve --port", {"default": "80"}), ("solve --method", {"choices": ["auto"]}), ("size --json", {"required": True})],
)
def test_a_changed_flag_is_noticed(flag, change):
    old, name = read(RELEASES[0], "offered")["commands"], f"swapdispatch {flag}"

    assert any(broken_commands(old, old | {name: old[name] | change}))
    assert any(broken_commands(old, {other: old[other] for other in old if other != name}))


@each_release
def test_its_example_plays_its_scenario_against_a_server(release, tmp_path):
    with serving(f"sqlite:///{tmp_path}/service.db") as server:
        old, new = read(release, "replay_day"), played(release, server.base_url, ADMIN_KEY)

    [was], [now] = old["policies"], new["policies"]
    assert (old.keys() - new.keys(), was.keys() - now.keys()) == (set(), set())
    assert now["served"] == was["served"] == old["requests"]
    assert now["mean_minutes"] == pytest.approx(was["mean_minutes"], rel=0.01)
