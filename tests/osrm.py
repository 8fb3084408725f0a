"""A real OSRM on loopback. Its programs come from the wheel that its makers publish, which is fetched once."""

import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

from tests.postgres import free_port
from tests.processes import eventually
from tests.shared import ROOT, missing, shared

VERSION = "26.10.0"
_HOME = ROOT / ".pytest_cache" / f"osrm-{VERSION}"


def _installed():
    if not _HOME.exists():
        _HOME.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_HOME.parent) as draft:
            # The wheel is for Python 3.12, but its programs need no Python.
            options = f"install --no-deps --only-binary :all: --python-version 3.12 osrm-bindings=={VERSION}".split()
            pip = subprocess.run([sys.executable, "-m", "pip", *options, "--target", draft], capture_output=True)
            if pip.returncode:
                missing(f"OSRM cannot be installed: {pip.stderr.decode()[-300:]}")
            with suppress(OSError):  # another test process was first
                Path(draft, "osrm").rename(_HOME)
    return _HOME


def prepare_monaco(folder, *extract_options):
    source, home = shutil.copy(shared("data/monaco.osm.pbf"), folder), _installed()
    profile, prepared = home / "share/profiles/car.lua", Path(folder, "monaco.osrm")
    subprocess.run([home / "bin/osrm-extract", "-l", "ERROR", "-p", profile, *extract_options, source], check=True)
    subprocess.run([home / "bin/osrm-contract", "-l", "ERROR", prepared], check=True)
    return prepared


@contextmanager
def routing_on(prepared, *options):
    """The process, with its `url`."""
    port = free_port()
    command = [_installed() / "bin/osrm-routed", "-i", "127.0.0.1", "-p", str(port), "-l", "ERROR", *options, prepared]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        process.url = f"http://127.0.0.1:{port}"

        def answers():
            assert process.poll() is None, "OSRM did not start"
            with suppress(httpx.TransportError):
                return httpx.get(f"{process.url}/nearest/v1/driving/7.42,43.73", trust_env=False).is_success

        try:
            eventually(answers)
            yield process
        finally:
            process.kill()
