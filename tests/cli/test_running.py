"""The commands that run the service, as real processes."""

import json
import os
import re
import signal
import socket
from contextlib import ExitStack
from itertools import cycle
from pathlib import Path

import pytest

from tests.city import ADMIN_KEY, City, at_km, ok, refused
from tests.postgres import Postgres
from tests.processes import answers, eventually, run, running, serving


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path}/new folder/service.db"


def ask(city, vehicle, wait_seconds=0):
    body = {"vehicle": vehicle, "soc_percent": 30, **at_km(0)}
    return ok(city.call("POST", "/swap-requests", body, params={"wait_seconds": wait_seconds}))


def test_the_first_start_prints_a_key_once_and_sigterm_stops_cleanly(sqlite_url, tmp_path):
    log = tmp_path / "log"
    with log.open("w") as output, serving(sqlite_url, output=output, afresh=True, admin_key="") as api:
        secret = re.search(r"swd_\S+", log.read_text())[0]
        api.headers["Authorization"] = f"Bearer {secret}"
        city = City(api, clock="system")
        city.station("only", km=1)
        city.vehicle("taxi")
        assert ask(city, "taxi", wait_seconds=30)["station"] == "only"
        api.process.terminate()
        assert api.process.wait(30) == 0

    records = [json.loads(line) for line in log.read_text().splitlines() if line.startswith("{")]
    assert {"message": "tick", "network": "city", "assignments": 1}.items() <= records[-2].items()
    assert records[-1]["message"] == "worker stopped"
    assert log.read_text().count(secret) == 1
    with log.open("w") as output, serving(sqlite_url, output=output, admin_key="") as api:
        assert "swd_" not in log.read_text()
        ok(api.get("/v1/networks/city", headers={"Authorization": f"Bearer {secret}"}))


def test_keys_are_made_listed_and_revoked(sqlite_url):
    key = json.loads(run(sqlite_url, "keys", "create", "--role", "fleet", "--name", "[bold]App", "--json").stdout)
    assert run(sqlite_url, "keys", "revoke", key["id"]).returncode == 0

    assert re.search(rf"{key['id']} +\[bold]App +fleet +all .* revoked", run(sqlite_url, "keys", "list").stdout)


@pytest.mark.parametrize(
    ("settings", "arguments", "status", "words"),
    [
        ({"admin_key": "short"}, ["serve"], 2, "SWAPDISPATCH_ADMIN_KEY"),
        ({"database_url": "mysql://user:hunter2@127.0.0.1/x"}, ["migrate"], 2, "SWAPDISPATCH_DATABASE_URL"),
        ({}, ["keys", "create", "--network", "nowhere"], 2, "no network 'nowhere'"),
        ({}, ["replay", "tick_0"], 1, "no tick"),
    ],
)
def test_a_mistake_gets_one_line_and_no_secret(sqlite_url, settings, arguments, status, words):
    settings = {"database_url": sqlite_url} | settings
    result = run(settings.pop("database_url"), *arguments, **settings)

    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (status, "", 1)
    assert words in result.stderr
    assert not re.search("hunter2|: short", result.stderr)


def test_a_port_in_use_is_reported(sqlite_url):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run(sqlite_url, "serve", "--port", str(taken.getsockname()[1]))
    assert (result.returncode, "--port" in result.stderr) == (1, True)


def test_postgresql_is_not_migrated_behind_anyones_back(postgres):
    result = run(postgres.create_database("unmigrated"), "worker")
    assert (result.returncode, "swapdispatch migrate" in result.stderr) == (1, True)


def test_four_servers_on_one_database_assign_each_request_once(new_database_url):
    url, taxis = new_database_url(), [f"taxi-{number}" for number in range(40)]
    assert run(url, "migrate").returncode == 0
    with ExitStack() as stack:
        city = City(stack.enter_context(serving(url, "--no-worker")), clock="system")
        city.station("only", km=1, packs=40)
        city.post("/vehicles", items=[{"id": name, "battery_models": ["std"], "range_km": 100} for name in taxis])
        # Such eager workers race for every tick. They keep the cores busy too, so they start last.
        servers = [stack.enter_context(serving(url, poll_seconds=0.01)) for _ in range(4)]
        bodies = [{"vehicle": name, "soc_percent": 30, **at_km(0)} for name in taxis]
        requests = [
            ok(api.post(f"{city.path}/swap-requests", json=body))["id"] for api, body in zip(cycle(servers), bodies)
        ]
        eventually(lambda: not city.items("/swap-requests", status="pending"))

        ticks = city.items("/ticks", limit=1000)[::-1]
        assert sorted(entry["request"] for tick in ticks for entry in tick["assignments"]) == sorted(requests)
        assert sorted(event["request"] for event in city.events("request.assigned")) == sorted(requests)
        assert [tick["number"] for tick in ticks] == list(range(1, len(ticks) + 1))


def test_the_service_outlives_its_database(postgres, tmp_path):
    log = tmp_path / "log"
    with Postgres() as server, log.open("w") as output:
        url = server.url()
        run(url, "migrate").check_returncode()
        with serving(url, "--no-worker", output=output) as api, running(url, "worker", output=output) as worker:
            city = City(api, clock="system")
            city.station("only", km=1)
            eventually(lambda: city.items("/ticks"), 240)
            worker.send_signal(signal.SIGSTOP)
            backlog = city.ask("taxi")
            server.stop()
            worker.send_signal(signal.SIGCONT)

            refused(api.get("/readyz"), 503)
            assert city.call("GET", "/stations").headers["retry-after"]
            assert answers(api, "/healthz")
            eventually(lambda: "cannot look for networks" in log.read_text())
            server.start()

            eventually(lambda: answers(api, "/readyz"))
            assert city.get(f"/swap-requests/{backlog}", wait_seconds=30)["station"] == "only"
            worker.terminate()
            assert worker.wait(30) == 0
    assert not re.search(f"Traceback|{ADMIN_KEY}", log.read_text())


@pytest.mark.parametrize("killed", ["server", "worker"])
def test_on_postgresql_the_server_and_its_workers_process_end_together(postgres, killed):
    url = postgres.create_database(f"together_{killed}")
    run(url, "migrate").check_returncode()
    with serving(url, afresh=True) as api:
        city = City(api, clock="system")
        city.station("only", km=1)
        assert city.get(f"/swap-requests/{city.ask('taxi')}", wait_seconds=30)["station"] == "only"
        children = Path(f"/proc/{api.process.pid}/task/{api.process.pid}/children").read_text().split()
        [worker] = [each for each in children if b"spawn_main" in Path(f"/proc/{each}/cmdline").read_bytes()]
        os.kill(api.process.pid if killed == "server" else int(worker), signal.SIGKILL)
        assert api.process.wait(30) != 0
        eventually(lambda: not Path(f"/proc/{worker}/cwd").exists())
