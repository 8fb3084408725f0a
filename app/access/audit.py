"""The audit trail: an entry is written in the same transaction as the change that it records."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from app.access.keys import Key
from app.db.bulk import insert_rows
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import audit_entries
from app.fields import Output

COMMAND_LINE = Key(id="command-line", name="Command line", role="admin", network=None, created_at=None)


class AuditEntry(Output):
    at: datetime
    """By the server's clock, also on a manual network."""
    network: str | None
    key: str
    key_name: str
    action: str
    """Such as `pin_request`: the operation's id in this API."""
    target: str
    details: Any
    """What an operator or admin sent, unless it was large."""


class Action(NamedTuple):
    key: Key
    network: str | None
    action: str
    target: str
    details: Any = None


def record(tx: Connection, key: Key, network: str | None, action: str, target: str, details: Any = None) -> None:
    record_all(tx, [Action(key, network, action, target, details)])


def record_all(tx: Connection, actions: Sequence[Action]) -> None:
    rows = [
        each._asdict() | {"at": datetime.now(UTC), "key": each.key.id, "key_name": each.key.name} for each in actions
    ]
    insert_rows(tx, audit_entries, rows)


def page(tx: Connection, paging: Paging, **filters: str | None) -> Page[AuditEntry]:
    """Newest first."""
    query = select(audit_entries).filter_by(**{name: value for name, value in filters.items() if value})
    rows, cursor = fetch_page(tx, query, audit_entries.c.number, paging, descending=True)
    return Page(items=[AuditEntry(**row) for row in rows], next_cursor=cursor)
