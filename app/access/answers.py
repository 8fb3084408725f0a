"""The first answers to calls that carried an `Idempotency-Key`, kept for a day."""

import hashlib
import threading
from collections.abc import Collection, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, delete, exc, func, or_, select, update

from app.db.bulk import among, insert_rows
from app.db.engine import Database
from app.db.tables import stored_answers
from app.db.types import json_text
from app.errors import ConflictError

KEPT_FOR = timedelta(hours=24)
_PRUNED_AT_ONCE = 2000
_stored = stored_answers.c


class StoredAnswer(NamedTuple):
    id: str
    network: str | None  # the answer is erased with it
    fingerprint: str  # of what the call sent
    status: int
    body: str  # JSON, or empty
    held_until: datetime | None  # the first call may still be waiting for a tick


def answer_id(api_key_id: str, method: str, path: str, idempotency_key: str) -> str:
    return hashlib.sha256(json_text([api_key_id, method, path, idempotency_key]).encode()).hexdigest()


def _is_expired() -> ColumnElement[bool]:
    return _stored.created_at < datetime.now(UTC) - KEPT_FOR


def find(tx: Connection, ids: Collection[str]) -> dict[str, StoredAnswer]:
    if not ids:
        return {}
    query = select(*(_stored[name] for name in StoredAnswer._fields)).where(among(tx, _stored.id, ids), ~_is_expired())
    return {row.id: StoredAnswer(*row) for row in tx.execute(query)}


def store(tx: Connection, answers: Sequence[StoredAnswer]) -> None:
    """Of two transactions that store the same id, the second fails."""
    if not answers:
        return
    tx.execute(delete(stored_answers).where(among(tx, _stored.id, [answer.id for answer in answers]), _is_expired()))
    try:
        insert_rows(tx, stored_answers, [answer._asdict() | {"created_at": datetime.now(UTC)} for answer in answers])
    except exc.IntegrityError as error:
        raise ConflictError("another call with this Idempotency-Key was quicker; repeat this one") from error


def settle(tx: Connection, answer: StoredAnswer) -> None:
    """Replace an answer that was held."""
    tx.execute(update(stored_answers).where(_stored.id == answer.id).values(body=answer.body, held_until=None))


def erase_naming(tx: Connection, network_id: str, name: str) -> None:
    """Any text in an answer that equals the name counts, so that no new field can be overlooked."""
    names_it = func.replace(_stored.body, json_text(name), "") != _stored.body  # LIKE has no letter case on SQLite
    tx.execute(delete(stored_answers).where(or_(_stored.network == network_id, _stored.network.is_(None)), names_it))


def prune(database: Database, stop: threading.Event) -> None:
    while not stop.is_set():
        expired = select(_stored.id).where(_is_expired()).limit(_PRUNED_AT_ONCE)
        with database.write() as tx:
            if tx.execute(delete(stored_answers).where(_stored.id.in_(expired))).rowcount < _PRUNED_AT_ONCE:
                return
