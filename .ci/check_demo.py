"""Run an installed `swapdispatch demo` in an empty folder, and see it assign vehicles and serve its pages."""

import os
import re
import subprocess
import sys
import tempfile
import threading
import time

import httpx

LIMIT_SECONDS = 600  # it shares the cores with the tests


def check(demo: subprocess.Popen[str]) -> None:
    links = (re.search(r"(http://\S+)/#key=(\S+)", line) for line in demo.stdout)
    url, key = next(link for link in links if link).groups()
    with httpx.Client(
        base_url=url, headers={"Authorization": f"Bearer {key}"}, timeout=LIMIT_SECONDS, trust_env=False
    ) as client:
        for page in ("/", "/driver", "/docs", "/openapi.json", "/readyz"):
            client.get(page).raise_for_status()
        [network] = client.get("/v1/networks").json()["items"]
        since_now = {"type": "request.assigned", "cursor": network["last_event"]}
        while not (events := client.get(f"/v1/networks/{network['id']}/events", params=since_now).json()["items"]):
            time.sleep(0.5)
    print(f"The installed demo sent {events[0]['vehicle']} to {events[0]['station']}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"SWAPDISPATCH_DATABASE_URL": f"sqlite:///{folder}/demo.db"}
        command = [sys.argv[1], "demo", "--port", "0"]
        with subprocess.Popen(command, cwd=folder, env=env, stdout=subprocess.PIPE, text=True) as process:
            limit = threading.Timer(LIMIT_SECONDS, process.kill)
            limit.start()
            try:
                check(process)
            finally:
                process.terminate()
                process.wait()
                limit.cancel()
    sys.exit(process.returncode)
