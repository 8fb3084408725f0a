"""`Idempotency-Key`: a repeated call gets the first answer. All of it runs under the network's lock."""

import hashlib
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

from fastapi import Header
from pydantic import BaseModel
from sqlalchemy import Connection, delete, select

from app.api.calls import NetworkCall
from app.db.bulk import upsert
from app.db.tables import idempotency_keys
from app.errors import ConflictError, InvalidInputError

KEPT_FOR = timedelta(hours=24)
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern=r"^[ -~]{1,255}$",
        description="For 24 hours, a repeat with the same key and body gets the first answer.",
    ),
]


class IdempotentCall:
    def __init__(self, call: NetworkCall, key: str, body: BaseModel) -> None:
        self._key = {"network": call.network_id, "api_key": call.key.id, "key": key}
        self._fingerprint = hashlib.sha256(body.model_dump_json(exclude_defaults=True).encode()).hexdigest()

    def first_answer(self, tx: Connection) -> Any:
        now, stored = datetime.now(UTC), idempotency_keys.c
        tx.execute(
            delete(idempotency_keys).where(stored.network == self._key["network"], stored.created_at < now - KEPT_FOR)
        )
        row = tx.execute(select(idempotency_keys).filter_by(**self._key)).first()
        if row is None:
            return None
        if row.fingerprint != self._fingerprint:
            raise InvalidInputError.at("Idempotency-Key", "was already used with another body")
        if row.held_until and row.held_until > now:
            raise ConflictError("the first call with this Idempotency-Key has not been answered yet")
        return row.answer

    def remember(self, tx: Connection, answer: BaseModel, *, hold_seconds: float = 0) -> None:
        """While the first call waits for a tick, its answer is not final. If it dies, the hold runs out."""
        now = datetime.now(UTC)
        held_until = now + timedelta(seconds=hold_seconds + 1) if hold_seconds else None
        row = {"fingerprint": self._fingerprint, "answer": answer.model_dump(mode="json"), "held_until": held_until}
        upsert(tx, idempotency_keys, [{**self._key, **row, "created_at": now}], keep=["created_at"])
