"""Workers that die or freeze in the middle of a tick. `make soak` runs these with the default timeouts."""

import os
import signal
import time
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from fastapi.testclient import TestClient

from app.api import create_app
from app.config import Settings
from app.db import schema
from app.db.engine import Database
from tests.city import ADMIN_KEY, City, at_km
from tests.processes import START_SECONDS, eventually, running

FULL_LENGTH = bool(os.environ.get("SOAK"))
TIMEOUTS = {} if FULL_LENGTH else {"claim_seconds": 2, "database_timeout_seconds": 3}
VEHICLES = 400
IS_CLAIMED = "SELECT claimed_until IS NOT NULL FROM networks"
HOLDS_THE_LOCK = """SELECT count(*) > 0 FROM pg_stat_activity WHERE datname = current_database()
    AND state = 'idle in transaction' AND backend_xid IS NOT NULL AND query NOT LIKE 'UPDATE networks SET claimed%'"""


def stop_when(worker, probe, condition):
    """Let the worker run in short bursts until it is caught in the act."""
    while True:
        worker.send_signal(signal.SIGCONT)
        time.sleep(0.001)
        worker.send_signal(signal.SIGSTOP)
        while ") T " not in Path(f"/proc/{worker.pid}/stat").read_text():  # the signal takes a moment
            time.sleep(0.001)
        if probe.execute(condition).fetchone()[0]:
            return
        assert probe.execute("SELECT count(*) FROM swap_requests WHERE status = 'pending'").fetchone()[0], "it got away"


@pytest.mark.parametrize(
    ("fate", "moment", "limit_seconds"),
    [("killed", IS_CLAIMED, 10), ("frozen", IS_CLAIMED, 30), ("frozen", HOLDS_THE_LOCK, 30)],
    ids=["killed", "frozen while deciding", "frozen while committing"],
)
def test_another_worker_takes_over_and_the_old_plan_is_not_committed(postgres, tmp_path, fate, moment, limit_seconds):
    url = postgres.create_database(f"lost_{fate}_{len(moment)}")
    settings, logs = Settings(database_url=url, admin_key=ADMIN_KEY), [tmp_path / name for name in "ab"]
    with closing(Database(settings)) as database, logs[0].open("w") as first_log, logs[1].open("w") as second_log:
        schema.migrate(database)
        with (
            running(url, "worker", output=first_log, **TIMEOUTS) as first,
            running(url, "worker", output=second_log, **TIMEOUTS) as second,
            psycopg.connect(url, autocommit=True) as probe,
        ):
            for worker, log in zip((first, second), logs, strict=True):
                eventually(lambda log=log: "worker started" in log.read_text(), START_SECONDS)
                worker.send_signal(signal.SIGSTOP)
            api = TestClient(create_app(settings, database), headers={"Authorization": f"Bearer {ADMIN_KEY}"})
            city = City(api, clock="system", auto_request_soc_percent=50)
            city.station("only", km=1, packs=VEHICLES, bays=100)
            names = [f"taxi-{number}" for number in range(VEHICLES)]
            city.post("/vehicles", items=[{"id": name, "battery_models": ["std"], "range_km": 100} for name in names])
            readings = [{"id": name, "at": city.get()["now"], "soc_percent": 30, **at_km(0)} for name in names[:1]]
            city.post("/telemetry", vehicles=[readings[0] | {"id": name} for name in names])

            stop_when(first, probe, moment)
            if fate == "killed":
                first.kill()
            lost_at = time.monotonic()
            second.send_signal(signal.SIGCONT)
            eventually(lambda: not city.items("/swap-requests", status="pending", limit=1), 60)

            if FULL_LENGTH:
                print(f"\nReplaced after {time.monotonic() - lost_at:.1f} s")
                assert time.monotonic() - lost_at <= limit_seconds
            if fate == "frozen":
                time.sleep(max(0, lost_at + 90 - time.monotonic()) if FULL_LENGTH else 0)
                second.kill()
                first.send_signal(signal.SIGCONT)
                late = city.ask("late")
                assert city.get(f"/swap-requests/{late}", wait_seconds=30)["station"] == "only"
                names.append("late")

            assert sorted(event["vehicle"] for event in city.events("request.assigned")) == sorted(names)
            assert city.events("request.diverted") == []
