"""How much a database reads for a call, by its own count."""

from collections import Counter
from contextlib import contextmanager

from sqlalchemy import event

_ROWS_READ = "SELECT relname, seq_tup_read + coalesce(idx_tup_fetch, 0) FROM pg_stat_xact_user_tables"
_STEPS_A_ROW = 4  # SQLite counts the steps of its machine, and passing over a row takes at least so many


@contextmanager
def rows_read(database):
    """Yields a counter, by table where the database says which."""
    read = Counter()

    def step():
        read["any"] += 1

    def begin(tx):
        if database.sqlite_path:
            tx.connection.driver_connection.set_progress_handler(step, _STEPS_A_ROW)
        else:
            read.subtract(dict(tx.connection.driver_connection.execute(_ROWS_READ).fetchall()))

    def end(tx):
        if database.sqlite_path:
            tx.connection.driver_connection.set_progress_handler(None, 0)
        else:
            read.update(dict(tx.connection.driver_connection.execute(_ROWS_READ).fetchall()))

    listeners = {"begin": begin, "commit": end, "rollback": end}
    for moment, listener in listeners.items():
        event.listen(database.engine, moment, listener)
    try:
        yield read
    finally:
        for moment, listener in listeners.items():
            event.remove(database.engine, moment, listener)
