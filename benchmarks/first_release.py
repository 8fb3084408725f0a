"""The first release, from git's history, to be measured beside today's code in the same run."""

import subprocess
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from tests.postgres import Postgres
from tests.processes import run
from tests.shared import ROOT

COMMIT = "7f0d0d1"


@cache
def _checkout() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory(prefix="swapdispatch-first-release-")
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    subprocess.run(["tar", "-x"], cwd=folder.name, check=True, input=archive)
    return folder


def first_release() -> Path:
    """Its checkout, which lasts as long as this process. Give it to `tests.processes` as `root`."""
    return Path(_checkout().name)


@contextmanager
def database_of(root: Path, server: Postgres) -> Iterator[str]:
    """The URL of a new database with the schema of the checkout `root`."""
    name = f"bench_{uuid.uuid4().hex}"
    url = server.create_database(name)
    run(url, "migrate", root=root).check_returncode()
    yield url
    server.execute(f"DROP DATABASE {name} WITH (FORCE)")
