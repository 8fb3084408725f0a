"""`Idempotency-Key`: a write and its answer are committed together, and a repeat of the call gets that answer."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from fastapi import Response
from pydantic import BaseModel
from sqlalchemy import Connection

from app.access import answers
from app.access.answers import StoredAnswer
from app.db.engine import Database
from app.errors import ConflictError, InvalidInputError, ServiceError

HEADER = "Idempotency-Key"
PARAMETER = {
    "name": HEADER,
    "in": "header",
    "required": False,
    "schema": {"anyOf": [{"type": "string"}, {"type": "null"}]},
    "description": "For 24 hours, a repeat with the same key and body gets the first answer, and changes nothing.",
}


@dataclass(frozen=True)
class Once:
    """A call that carries a key."""

    id: str
    fingerprint: str
    to_store: Callable[[Any], StoredAnswer]  # from what the route returned

    def repeat(self, first: StoredAnswer) -> Response | ServiceError:
        if first.fingerprint != self.fingerprint:
            return InvalidInputError.at(HEADER, "was already used with another body or query")
        if first.held_until and first.held_until > datetime.now(UTC):
            return ConflictError(f"the first call with this {HEADER} has not been answered yet")
        media_type = "application/json" if first.body else None
        return Response(first.body, first.status, {"Idempotent-Replayed": "true"}, media_type)


def fingerprint(sent: Iterable[Any], *, is_patch: bool) -> str:
    """Of a call's checked body and query, so that their spelling does not count. Stored ones must stay valid."""

    def encoded(value: Any) -> bytes:
        if not isinstance(value, BaseModel):
            return value if isinstance(value, bytes) else ascii(value).encode()
        # Telemetry keeps its malformed readings, which may hold anything.
        leniently: dict[str, Any] = {"exclude_unset" if is_patch else "exclude_defaults": True, "warnings": False}
        try:
            return value.model_dump_json(**leniently, fallback=repr).encode()
        except ValueError:
            return ascii(value).encode()

    parts = [encoded(value) for value in sent]
    return hashlib.sha256(b"\n".join(b"None" if part == b"{}" else part for part in parts)).hexdigest()


def without_secret(answer: Any) -> Any:
    return answer.model_copy(update={"secret": ""}) if getattr(answer, "secret", None) else answer


def run_once(database: Database, once: Once, run: Callable[[Database], Any]) -> Any:
    """For a call with a transaction of its own. One that writes nothing, such as a dry run, stores nothing."""

    def repeat() -> Response | None:
        with database.read() as tx:
            first = answers.find(tx, [once.id]).get(once.id)
        outcome = once.repeat(first) if first else None
        if isinstance(outcome, ServiceError):
            raise outcome
        return outcome

    if repeated := repeat():
        return repeated
    try:
        with ExitStack() as until_stored:
            held = _OneTransaction(database, until_stored)
            answer = run(held)
            if held.tx:
                answers.store(held.tx, [once.to_store(answer)])
            return answer
    except ServiceError:
        if repeated := repeat():  # a twin of this call was quicker
            return repeated
        raise


class _OneTransaction(Database):
    """The same database, in which all from the first write on is one transaction, and ends with `stack`."""

    def __init__(self, database: Database, stack: ExitStack) -> None:
        vars(self).update(vars(database))
        self._database, self._stack = database, stack
        self.tx: Connection | None = None

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with nullcontext(self.tx) if self.tx else self._database.read() as tx:
            yield tx

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A block that raises is still rolled back, even if the route goes on."""
        if self.tx:
            with self.tx.begin_nested():
                yield self.tx
            return
        with ExitStack() as opened:
            tx = opened.enter_context(self._database.write())
            yield tx
            self.tx = tx
            self._stack.enter_context(opened.pop_all())
