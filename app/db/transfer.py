"""Backups. One is a SQLite database with every table, whatever kind it was taken from or is restored to."""

import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from sqlalchemy import URL, Connection, LargeBinary, func, select

from app.config import Settings
from app.db import schema
from app.db.engine import Database
from app.db.tables import api_keys, metadata, networks
from app.errors import ConflictError, InvalidInputError


def back_up(database: Database, path: Path) -> int:
    """A copy as of one moment, taken while the service runs. Returns its number of rows."""
    if path.exists():
        raise InvalidInputError(f"{path} exists; a backup never overwrites")
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".backup-") as folder:
            draft = Path(folder) / "backup.db"
            draft.touch(mode=0o600)  # it holds the webhooks' secrets
            with closing(_open(draft)) as copy, copy.write() as target, database.read() as source:
                rows = _copy(source, target)
            draft.rename(path)
    except OSError as error:
        raise InvalidInputError(f"cannot write {path}: {error.strerror}") from None
    return rows


def restore(database: Database, path: Path) -> int:
    """Fill an empty database, all or nothing, from a backup or a SQLite database of this or an earlier release."""
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / "restore.db"  # migrated here, so that the file stays as it is
        _duplicate(path, draft)
        with closing(_open(draft)) as copy, copy.read() as source:
            schema.migrate(database)
            with database.write() as target:
                if any(target.scalar(select(table.c.id).limit(1)) for table in (networks, api_keys)):
                    raise ConflictError("the database already has networks or keys; restore into a new one")
                return _copy(source, target)


def _duplicate(path: Path, draft: Path) -> None:
    """With what is only in the file's log. To open a file, SQLite must write beside it, unless another has it open."""
    try:
        if Path(f"{path.resolve()}-shm").exists():
            in_use = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
            with closing(in_use), closing(sqlite3.connect(draft)) as copy:
                in_use.backup(copy)
        else:
            shutil.copyfile(path, draft)
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{path.resolve()}-wal", f"{draft}-wal")
        with closing(sqlite3.connect(draft)) as copy:
            copy.execute("SELECT id FROM networks, alembic_version LIMIT 1")
    except (sqlite3.Error, FileNotFoundError, IsADirectoryError) as error:
        raise InvalidInputError(f"{path} is not a swapdispatch backup: {getattr(error, 'strerror', error)}") from None
    except OSError as error:
        raise InvalidInputError(f"cannot copy {path} to {draft.parent.parent}: {error.strerror}") from None


def _open(path: Path) -> Database:
    url = URL.create("sqlite", database=str(path)).render_as_string()
    database = Database(Settings.model_validate({"database_url": url}))
    schema.migrate(database)
    return database


def _copy(source: Connection, target: Connection) -> int:
    copied_rows = 0
    for table in metadata.sorted_tables:
        batch_rows = 20 if any(isinstance(column.type, LargeBinary) for column in table.c) else 2000
        for batch in source.execute(select(table).execution_options(yield_per=batch_rows)).mappings().partitions():
            target.execute(table.insert(), [dict(row) for row in batch])
            copied_rows += len(batch)
        if target.dialect.name == "postgresql" and (serial := table.autoincrement_column) is not None:
            sequence = func.pg_get_serial_sequence(table.name, serial.name)
            target.execute(select(func.setval(sequence, func.coalesce(func.max(serial), 0) + 1, False)))
    return copied_rows
