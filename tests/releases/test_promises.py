"""What was written against a release keeps working, and what a release stored opens whole."""

import gzip
import json
from contextlib import closing
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from app.api import create_app
from app.config import Settings
from app.db import transfer
from app.db.engine import Database
from app.tick import tick_log
from tests.city import ADMIN_KEY, ok
from tests.releases.breaks import breaks

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/openapi.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def read(release, name):
    return json.loads((release / f"{name}.json").read_text())


def only_what_is_in(old, new):
    """`new` without the fields that have been added since `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {name: only_what_is_in(old[name], value) for name, value in new.items() if name in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(only_what_is_in, old, new))
    return new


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
def test_a_stored_database_opens_whole_and_goes_on(release, new_database_url, tmp_path):
    (tmp_path / "old.db").write_bytes(gzip.decompress((release / "database.db.gz").read_bytes()))
    settings, answers = Settings(database_url=new_database_url(), admin_key=ADMIN_KEY), read(release, "answers")
    with closing(Database(settings)) as database:
        transfer.restore(database, tmp_path / "old.db")
        api = TestClient(create_app(settings, database), headers={"Authorization": f"Bearer {ADMIN_KEY}"})

        assert {path: only_what_is_in(old, ok(api.get(path))) for path, old in answers.items()} == answers
        for tick in answers["/v1/networks/city/ticks"]["items"]:
            with database.read() as tx:
                assert tick_log.replay(*tick_log.stored_input(tx, tick["id"])).same
        assert [entry["vehicle"] for entry in ok(api.post("/v1/networks/city/ticks"))["unassigned"]] == ["lost"]
