"""What stands around the service in a real deployment, each on loopback with a folder of its own."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from app.api import create_app
from app.config import Settings
from app.db import schema
from app.db.engine import Database
from tests.city import ADMIN_KEY
from tests.postgres import free_port
from tests.processes import eventually
from tests.shared import missing

AUTHORIZED = {"Authorization": f"Bearer {ADMIN_KEY}"}


def program(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or missing(f"{name} is not installed")


@contextmanager
def service(url, **settings):
    """A client of the API in this process. Its database is `client.database`."""
    settings = Settings(database_url=url, admin_key=ADMIN_KEY, **settings)
    with closing(Database(settings)) as database:
        client = TestClient(create_app(settings, database), headers=AUTHORIZED)
        client.database = database
        yield client


def migrated(url):
    with closing(Database(Settings(database_url=url))) as database:
        schema.migrate(database)
    return url


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def _started(command, configuration):
    """Yields its port. `configuration` is given that and the folder; its file is the command's last argument."""
    port, user = free_port(), "nobody" if os.geteuid() == 0 else None  # PgBouncer refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)
        (file := Path(folder, "configuration")).write_text(configuration(port, folder))
        with subprocess.Popen([*command, file], user=user, cwd=folder) as process:
            try:
                eventually(lambda: process.poll() is not None or _listens(port))
                assert process.poll() is None, f"{command[0]} did not start"
                yield port
            finally:
                process.terminate()


def pgbouncer(postgres):
    """In transaction mode, and handing out its sessions in turn, so that a client seldom gets the same one twice."""
    return _started(
        [program("pgbouncer"), "--quiet"],
        lambda port, _: (
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
            "pool_mode = transaction\ndefault_pool_size = 4\nserver_round_robin = 1\n"
        ),
    )


def nginx(locations):
    def configuration(port, folder):
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        paths = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
        server = f"server {{ listen 127.0.0.1:{port}; {locations} }}"
        return f"daemon off; pid {folder}/pid; events {{}} http {{ access_log off; {paths} {server} }}"

    return _started([program("nginx"), "-e", "stderr", "-c"], configuration)


def with_mount(*arguments):
    """A command that runs the one after it, unprivileged, where `mount` has been called for it alone."""
    if not shutil.which("unshare") or subprocess.run(["unshare", "--map-root-user", "--mount", "true"]).returncode:
        pytest.skip("this system gives a process no mounts of its own")
    script = f'mount {" ".join(map(str, arguments))} && exec unshare --map-user=1 --map-group=1 "$@"'
    return ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh"]


def small_disk(folder, megabytes):
    return with_mount("-t", "tmpfs", "-o", f"size={megabytes}m,mode=700", "tmpfs", folder)


@contextmanager
def filled(process_id, folder):
    """The `small_disk` of that process has no room."""
    seen = Path(f"/proc/{process_id}/root{folder}")
    assert shutil.disk_usage(seen).total < 100 * 2**20, "this is not the small disk"
    owner = seen.stat()  # the disk knows no other user
    fill = ["dd", "if=/dev/zero", f"of={seen}/filler", "bs=4096", "count=25600"]
    subprocess.run(fill, user=owner.st_uid, group=owner.st_gid, stderr=subprocess.DEVNULL)
    assert shutil.disk_usage(seen).free == 0
    yield
    subprocess.run(["rm", seen / "filler"], user=owner.st_uid, group=owner.st_gid, check=True)
