"""Record a release's promises, with the release's own code:

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/releases/record.py

It writes what the release offers (its OpenAPI document, names, commands, settings and example) and what it stores:
one story played on SQLite and on PostgreSQL, with the API's answers about each. Nothing recorded is ever edited.
"""

import gzip
import json
import re
import shutil
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

from fastapi.testclient import TestClient
from offered import describe_commands, describe_names, played
from story import answers_about, later, tell

from app import __version__
from app.api import create_app
from app.config import Settings
from app.db import schema, transfer
from app.db.engine import Database
from app.events.webhooks.sender import Sender
from tests.city import ADMIN_KEY, ok
from tests.postgres import Postgres
from tests.processes import run, serving
from tests.shared import ROOT

FOLDER = Path(__file__).parent / __version__


def write(name, content):
    content = content if isinstance(content, bytes) else (json.dumps(content, indent=1) + "\n").encode()
    (FOLDER / name).write_bytes(gzip.compress(content, mtime=0) if name.endswith(".gz") else content)


def record(kind, url, keep):
    settings = Settings(database_url=url, admin_key=ADMIN_KEY, webhook_allowed_ranges="127.0.0.1", poll_seconds=0.02)

    def client(database):
        return TestClient(create_app(settings, database), headers={"Authorization": f"Bearer {ADMIN_KEY}"})

    with closing(Database(settings)) as database:
        schema.migrate(database)
        api = client(database)
        told = tell(api, Sender(database, settings).run) | {"answers": answers_about(api)}
    keep(settings)
    with closing(Database(settings)) as database:
        api = client(database)
        write(f"{kind}-story.json.gz", told | {"later": later(api)})
        if not (FOLDER / "openapi.json").exists():
            write("openapi.json", ok(api.get("/openapi.json")))


def keep_dump_and_backup(settings):
    program = (postgres.programs / "initdb").resolve().with_name("pg_dump")
    command = [program, "--inserts", "--no-owner", "--no-privileges", postgres.url()]
    dump = subprocess.run(command, capture_output=True, check=True).stdout
    # What is left is plain SQL, which any version of the server takes from any client.
    write("postgresql.sql.gz", re.sub(rb"(?m)^(--|\\|SET |SELECT pg_catalog.set_config).*\n", b"", dump))
    with closing(Database(settings)) as database:
        transfer.back_up(database, Path(scratch, "backup.db"))
    write("backup.db.gz", Path(scratch, "backup.db").read_bytes())


def record_example(url):
    city = ["--stations", "3", "--packs", "1", "--requests", "30", "--radius-km", "3"]
    run(url, "scenario", "generate", FOLDER / "scenario", *city, "--overwrite").check_returncode()
    shutil.copy(ROOT / "examples/replay_day.py", FOLDER)
    with serving(url) as server:
        write("replay_day.json", played(FOLDER, server.base_url, ADMIN_KEY))


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    offered = {"names": describe_names(), "commands": describe_commands(), "settings": sorted(Settings.model_fields)}
    write("offered.json.gz", offered)
    with tempfile.TemporaryDirectory() as scratch, Postgres() as postgres:
        live = Path(scratch, "live.db")
        record("sqlite", f"sqlite:///{live}", lambda _: write("sqlite.db.gz", live.read_bytes()))
        record("postgresql", postgres.url(), keep_dump_and_backup)
        record_example(f"sqlite:///{scratch}/example.db")
