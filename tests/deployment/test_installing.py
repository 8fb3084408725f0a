import shutil
import sqlite3
import subprocess

import pytest

from app.config import Settings
from app.db import transfer
from app.db.engine import Database
from app.errors import UnavailableError
from tests.city import City, ok
from tests.deployment.programs import migrated, program, service, with_mount
from tests.processes import COMMAND, environment
from tests.shared import ROOT


def test_make_starts_again_from_a_half_made_venv(tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    subprocess.run([COMMAND[0], "-m", "venv", "--without-pip", tmp_path / ".venv"], check=True)

    steps = subprocess.check_output([program("make"), "--dry-run", "run"], cwd=tmp_path, text=True)

    assert steps.index("-m venv --clear .venv") < steps.index("pip install")


def test_a_sqlite_that_is_too_old_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(UnavailableError, match=r"3\.35 or later"):
        Database(Settings(database_url=f"sqlite:///{tmp_path}/a.db"))


def test_a_backup_is_restored_from_a_read_only_folder(tmp_path):
    (shelf := tmp_path / "shelf").mkdir()
    with service(migrated(f"sqlite:///{tmp_path}/old.db")) as api:
        City(api)
        transfer.back_up(api.database, shelf / "monday.db")
    url, read_only = f"sqlite:///{tmp_path}/new.db", with_mount("--bind", "-o", "ro", shelf, shelf)

    subprocess.run([*read_only, *COMMAND, "restore", shelf / "monday.db"], cwd=ROOT, env=environment(url), check=True)

    with service(url) as api:
        ok(api.get("/v1/networks/city"))


def test_a_copy_is_restored_with_what_is_only_in_its_log(tmp_path):
    with service(migrated(f"sqlite:///{tmp_path}/old.db")) as api:
        City(api)
        for suffix in ("", "-wal"):
            shutil.copy(tmp_path / f"old.db{suffix}", tmp_path / f"copy.db{suffix}")
    with service(f"sqlite:///{tmp_path}/new.db") as api:
        transfer.restore(api.database, tmp_path / "copy.db")
        ok(api.get("/v1/networks/city"))
