import socket
from contextlib import closing

from sqlalchemy import select

from app.config import Settings
from app.db import tables
from app.db.engine import Database
from app.network.settings import NetworkSpec
from app.store import networks


def test_a_vanished_server_is_noticed_and_the_url_has_the_last_word(postgres):
    settings = Settings(database_url=f"{postgres.url()}?application_name=mine", database_timeout_seconds=7)
    with closing(Database(settings)) as database, database.read() as tx:
        assert tx.exec_driver_sql("SHOW application_name").scalar() == "mine"
        with socket.fromfd(tx.connection.fileno(), socket.AF_INET, socket.SOCK_STREAM) as link:
            assert link.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
            if hasattr(socket, "TCP_USER_TIMEOUT"):
                assert link.getsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT) == 7000
                assert tx.exec_driver_sql("SHOW tcp_user_timeout").scalar() == "7000"


def test_sqlite_syncs_each_commit(tmp_path):
    with closing(Database(Settings(database_url=f"sqlite:///{tmp_path}/a.db"))) as database, database.read() as tx:
        pragmas = [tx.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("journal_mode", "synchronous")]
    assert pragmas == ["wal", 2]


def test_a_result_that_was_read_in_part_does_not_spoil_its_connection(database):
    with database.write() as tx:
        for name in ("a", "b", "c"):
            networks.create(tx, name, NetworkSpec())
    with database.read() as tx:
        unfinished = tx.execute(select(tables.networks.c.id))
        assert next(unfinished)
        with database.write() as other:
            networks.create(other, "d", NetworkSpec())

    for number in range(12):  # so that every connection of the pool has its turn
        with database.write() as tx:
            networks.create(tx, f"later-{number}", NetworkSpec())
