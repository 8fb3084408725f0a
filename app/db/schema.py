"""Which release's schema a database has, and bringing it to this one."""

from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

from app.db.engine import Database
from app.errors import UnavailableError

_PACKAGE = Path(__file__).resolve().parents[1]
_MIGRATION_LOCK = 0x73776170


def alembic_config() -> Config:
    """The wheel carries the migrations inside the package; a checkout has them beside it."""
    folder = (
        _PACKAGE / "migrations" if (_PACKAGE / "migrations" / "env.py").exists() else _PACKAGE.parent / "migrations"
    )
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


@cache
def _revisions() -> list[str]:
    """Newest first."""
    return [script.revision for script in ScriptDirectory.from_config(alembic_config()).walk_revisions()]


def _is_current(tx: Connection) -> bool:
    revision = MigrationContext.configure(tx).get_current_revision()
    if revision is not None and revision not in _revisions():
        raise UnavailableError(f"the database is from a newer release (schema {revision}); upgrade swapdispatch")
    return revision == _revisions()[0]


def migrate(database: Database) -> bool:
    """Upgrade in one transaction, one process at a time. Says whether anything was to do."""
    if database.sqlite_path:
        try:
            database.sqlite_path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UnavailableError(f"cannot make the database's folder {error.filename}: {error.strerror}") from None
    with database.write() as tx:
        if not database.sqlite_path:
            tx.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        if _is_current(tx):
            return False
        config = alembic_config()
        config.attributes["connection"] = tx
        command.upgrade(config, "head")
    return True


def require_current(database: Database) -> None:
    with database.read() as tx:
        if not _is_current(tx):
            raise UnavailableError("the database does not have this release's schema; run `swapdispatch migrate`")


def prepare(database: Database) -> None:
    """SQLite is migrated on the spot. A shared PostgreSQL changes only when someone runs `migrate`."""
    if database.sqlite_path:
        migrate(database)
    else:
        require_current(database)
