import stat
from contextlib import closing

import pytest
from fastapi.testclient import TestClient

from app.api import create_app
from app.db import transfer
from app.db.engine import Database
from app.errors import ConflictError, InvalidInputError
from tests.city import City
from tests.lived_in import contents, live_in
from tests.processes import run


def works_as_before(city, settings, url):
    settings = settings.model_validate(dict(settings) | {"database_url": url})
    with closing(Database(settings)) as restored:
        stored = contents(restored)
        moved = object.__new__(City)
        vars(moved).update(vars(city), api=TestClient(create_app(settings, restored), headers=city.api.headers))
        moved.ask("newcomer", km=9)
        assert moved.plan() == city.plan() | {"newcomer": "far"}
    return stored


def test_a_backup_restores_whole_and_the_service_goes_on(city, database, settings, new_database_url, tmp_path):
    live_in(city)
    before, file, url = contents(database), tmp_path / "50% of a day?.db", new_database_url()

    assert run(settings.database_url.get_secret_value(), "backup", file).returncode == 0
    assert run(url, "restore", file).returncode == 0

    assert works_as_before(city, settings, url) == before
    assert (list(tmp_path.glob(".backup*")), stat.S_IMODE(file.stat().st_mode)) == ([], 0o600)


@pytest.mark.parametrize("new_database_url", ["sqlite"], indirect=True)
def test_a_sqlite_database_moves_to_postgresql(city, database, settings, postgres):
    live_in(city)
    before, url = contents(database), postgres.create_database("moved")

    assert run(url, "restore", database.sqlite_path).returncode == 0

    assert works_as_before(city, settings, url) == before


def test_nothing_is_overwritten(city, database, tmp_path):
    transfer.back_up(database, tmp_path / "backup.db")
    (tmp_path / "notes.txt").write_text("Not a database, though long enough to have a header." * 9)

    with pytest.raises(InvalidInputError, match="never overwrites"):
        transfer.back_up(database, tmp_path / "backup.db")
    with pytest.raises(ConflictError, match="already has"):
        transfer.restore(database, tmp_path / "backup.db")
    for name in ("notes.txt", "absent.db"):
        with pytest.raises(InvalidInputError, match="not a swapdispatch backup"):
            transfer.restore(database, tmp_path / name)


def test_a_mistyped_path_gives_no_empty_backup(tmp_path):
    result = run(f"sqlite:///{tmp_path}/typo.db", "backup", tmp_path / "backup.db")

    assert (result.returncode, "typo.db" in result.stderr, (tmp_path / "backup.db").exists()) == (1, True, False)
