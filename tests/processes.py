"""The command, run as real processes. `root` is the checkout whose code they run."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

import httpx

from tests.city import ADMIN_KEY
from tests.postgres import free_port
from tests.shared import ROOT

COMMAND = [sys.executable, "-m", "app.cli"]
START_SECONDS = 240  # the first start compiles the solver


def environment(database_url, **settings):
    own = {"database_url": database_url, "admin_key": ADMIN_KEY} | settings
    return os.environ | {f"SWAPDISPATCH_{name.upper()}": str(value) for name, value in own.items()}


def run(database_url, *arguments, root=ROOT, **settings):
    env = environment(database_url, **settings)
    return subprocess.run(
        [*COMMAND, *arguments], cwd=root, env=env, capture_output=True, text=True, timeout=START_SECONDS
    )


def eventually(check, seconds=30):
    """The first true value that `check` gives."""
    deadline = time.monotonic() + seconds
    while not (value := check()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(0.05)
    return value


@contextmanager
def running(database_url, *arguments, root=ROOT, output=None, under=(), **settings):
    """`output` is an open file for all that the process prints, and `under` a command that runs ours."""
    env = environment(database_url, **settings)
    process = subprocess.Popen([*under, *COMMAND, *arguments], cwd=root, env=env, stdout=output, stderr=output)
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
