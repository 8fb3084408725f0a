"""The command, run as real processes. `root` is the checkout whose code they run.

In a test they are forks, unless `afresh` asks for a new interpreter. A benchmark's always start as a user's would.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import httpx

from tests.city import ADMIN_KEY
from tests.forks import Fork
from tests.postgres import free_port
from tests.shared import ROOT

COMMAND = [sys.executable, "-m", "app.cli"]
START_SECONDS = 240  # the first start compiles the solver


def environment(database_url, **settings):
    own = {"database_url": database_url, "admin_key": ADMIN_KEY} | settings
    return os.environ | {f"SWAPDISPATCH_{name.upper()}": str(value) for name, value in own.items()}


def run(database_url, *arguments, **options):
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "output"), Path(folder, "errors")
        with (
            paths[0].open("w") as output,
            paths[1].open("w") as errors,
            running(database_url, *arguments, output=output, errors=errors, **options) as process,
        ):
            status = process.wait(START_SECONDS)
        return subprocess.CompletedProcess(arguments, status, *(path.read_text() for path in paths))


def eventually(check, seconds=30):
    """The first true value that `check` gives."""
    deadline = time.monotonic() + seconds
    while not (value := check()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(0.05)
    return value


@contextmanager
def running(database_url, *arguments, root=ROOT, output=None, errors=None, under=(), afresh=False, **settings):
    """`output` is an open file for all that the process prints but `errors`, and `under` a command that runs ours."""
    env, errors = environment(database_url, **settings), errors or output
    if afresh or under or root != ROOT or "PYTEST_CURRENT_TEST" not in env:
        process = subprocess.Popen([*under, *COMMAND, *arguments], cwd=root, env=env, stdout=output, stderr=errors)
    else:
        process = Fork(arguments, env, [output.name, errors.name] if output else [])
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def answers(client, path="/healthz"):
    try:
        return client.get(path).is_success
    except httpx.TransportError:
        return False


@contextmanager
def serving(database_url, *arguments, command="serve", port=None, output=None, **settings):
    """A client with an admin key, of a server that is ready. The server is `client.process`."""
    port = port or free_port()
    headers = {"Authorization": f"Bearer {ADMIN_KEY}"}
    with (
        running(database_url, command, "--port", str(port), *arguments, output=output, **settings) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=60, trust_env=False) as client,
    ):
        eventually(lambda: process.poll() is not None or answers(client), START_SECONDS)
        assert process.poll() is None, "the server did not start"
        client.process = process
        yield client
