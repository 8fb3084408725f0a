"""The connection is lost while several calls share a commit. `test_soak.py` kills whole processes amid such calls."""

import pytest
from sqlalchemy import func

from app.db import engine
from tests.api.queues import behind_the_lock
from tests.city import ok, refused


@pytest.mark.parametrize("new_database_url", ["postgresql"], indirect=True)
@pytest.mark.parametrize("is_durable", [False, True], ids=["before the commit", "after the commit"])
def test_no_call_is_acknowledged_and_each_retry_counts_once(city, database, postgres, monkeypatch, is_durable):
    city.station("only", km=1)
    keys, commit = [{"Idempotency-Key": key} for key in "abcd"], engine._commit

    def cut_off(tx):
        if tx.exec_driver_sql("SELECT count(*) FROM swaps").scalar():
            if is_durable:  # the server commits, but its word of that never comes
                tx.exec_driver_sql("COMMIT; BEGIN")
            postgres.execute(f"SELECT pg_terminate_backend({tx.scalar(func.pg_backend_pid())}, 5000)")
        commit(tx)

    with monkeypatch.context() as patch:
        patch.setattr(engine, "_commit", cut_off)
        with behind_the_lock(city, database) as start:
            calls = [start("/swaps", {"station": "only"}, headers=key) for key in keys]

    for call in calls:
        refused(call.result(), 503)
    assert len(city.items("/swaps")) == len(keys) * is_durable
    retried = [ok(city.call("POST", "/swaps", {"station": "only"}, headers=key)) for key in keys]
    assert city.items("/swaps") == retried
