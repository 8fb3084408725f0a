from contextlib import closing, suppress

import pytest

from app.db.engine import Database
from app.db.signals import signal
from tests.processes import eventually


def send(database, topic, network_id):
    with database.write() as tx:
        signal(tx, topic, network_id)


def test_a_signal_comes_with_its_commit_and_never_without(database):
    heard = []
    with database.signals.listening("due", heard.append):
        with suppress(ZeroDivisionError), database.write() as tx:
            signal(tx, "due", "undone")
            raise ZeroDivisionError
        with database.write() as tx:
            signal(tx, "events", "another topic")
            signal(tx, "due", "big 城")
            assert heard == []
        eventually(lambda: heard)

    assert set(heard) == {"big 城"}


@pytest.mark.parametrize("new_database_url", ["postgresql"], indirect=True)
def test_postgresql_tells_other_processes_and_does_so_again_after_a_lost_connection(
    database, settings, postgres, caplog
):
    heard = []
    with closing(Database(settings)) as other, other.signals.listening("due", heard.append):
        eventually(lambda: send(database, "due", "first") or heard)
        assert other.signals.reach_every_process

        postgres.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE query LIKE 'LISTEN%'")

        eventually(lambda: not other.signals.reach_every_process)
        eventually(lambda: send(database, "due", "second") or "second" in heard)
    assert "Traceback" not in caplog.text
