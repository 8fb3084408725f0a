"""The delivery log, which is also the queue: one row for each event that a webhook is to get.

Its times are by the server's clock, also on a manual network.
"""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal, NamedTuple

from pydantic import Field
from sqlalchemy import ColumnElement, Connection, RowMapping, and_, delete, exists, func, select, tuple_, update

from app.db.bulk import update_rows, upsert
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import events, webhook_deliveries
from app.errors import InvalidInputError
from app.events import feed
from app.events.feed import Event
from app.events.outbox import EventType
from app.fields import Input, Output, example

MAX_QUEUED_AT_ONCE = 10_000
_TIDIED_AT_ONCE = 2000
Status = Literal["pending", "delivered", "failed"]
_EventId = Annotated[str, Field(pattern=r"^[0-9]{1,18}$")]
_delivery = webhook_deliveries.c
_WITH_EVENT = webhook_deliveries.join(events)


class WebhookKey(NamedTuple):
    network: str
    webhook: str


class Due(NamedTuple):
    event: Event
    attempts: int


class Attempt(NamedTuple):
    event: int
    status: Status
    attempts: int
    last_attempt_at: datetime
    next_attempt_at: datetime | None
    response_status: int | None
    error: str | None


class Delivery(Output):
    event: str
    """The event's `id`."""
    type: EventType
    status: Status
    queued_at: datetime
    attempts: int
    last_attempt_at: datetime | None
    next_attempt_at: datetime | None
    """At the earliest: it also waits while the receiver is down or the webhook paused."""
    response_status: int | None
    """Of the last attempt; null if there was no answer."""
    error: str | None


class Redelivery(Input):
    model_config = example(first_event="1", last_event="10")

    first_event: _EventId = "1"
    last_event: _EventId | None = None
    """Default: the latest."""
    only_undelivered: bool = False
    """Only what the log shows as `failed` or `pending`."""


class Queued(Output):
    queued: int


def _of(key: WebhookKey) -> ColumnElement[bool]:
    return and_(_delivery.network == key.network, _delivery.webhook == key.webhook)


def _queued_now() -> dict[str, str | datetime]:
    now = datetime.now(UTC)
    return {"status": "pending", "queued_at": now, "next_attempt_at": now}


def _is_due(now: datetime | ColumnElement[datetime]) -> ColumnElement[bool]:
    return and_(_delivery.status == "pending", _delivery.next_attempt_at <= now)


def queue(tx: Connection, key: WebhookKey, types: Sequence[str] | None, first: int, last: int) -> int:
    query = select(events.c.sequence).where(events.c.network == key.network, events.c.sequence.between(first, last))
    query = query if types is None else query.where(events.c.type.in_(types))
    sequences = tx.scalars(query.order_by(events.c.sequence).limit(MAX_QUEUED_AT_ONCE + 1)).all()
    if len(sequences) > MAX_QUEUED_AT_ONCE:
        raise InvalidInputError.at(
            "last_event", f"{MAX_QUEUED_AT_ONCE:,} events can be sent again at once, which is up to {sequences[-2]}"
        )
    fresh = {**key._asdict(), **_queued_now(), "attempts": 0}
    upsert(tx, webhook_deliveries, [fresh | {"event": sequence} for sequence in sequences], keep=["attempts"])
    return len(sequences)


def redeliver(tx: Connection, key: WebhookKey, webhook: RowMapping, asked: Redelivery) -> Queued:
    """Events that have left the log, or that are older than the webhook, can be sent too."""
    first, last = int(asked.first_event), int(asked.last_event or webhook["event_count"])
    if asked.last_event and last < first:
        raise InvalidInputError.at("last_event", "is before `first_event`")
    if not asked.only_undelivered:
        return Queued(queued=queue(tx, key, webhook["types"], first, last))
    undelivered = (_of(key), _delivery.status.in_(["failed", "pending"]), _delivery.event.between(first, last))
    return Queued(queued=tx.execute(update(webhook_deliveries).where(*undelivered).values(_queued_now())).rowcount)


def page(tx: Connection, key: WebhookKey, paging: Paging, status: Status | None) -> Page[Delivery]:
    """Newest first."""
    query = select(webhook_deliveries, events.c.type).select_from(_WITH_EVENT).where(_of(key))
    query = query.where(_delivery.status == status) if status else query
    rows, cursor = fetch_page(tx, query, _delivery.event, paging, descending=True)
    return Page(items=[Delivery(**{**row, "event": str(row["event"])}) for row in rows], next_cursor=cursor)


def count_pending(tx: Connection, key: WebhookKey) -> int:
    return tx.execute(select(func.count()).where(_of(key), _delivery.status == "pending")).scalar_one()


def any_due(
    network: ColumnElement[str], webhook: ColumnElement[str], now: ColumnElement[datetime]
) -> ColumnElement[bool]:
    return exists().where(_delivery.network == network, _delivery.webhook == webhook, _is_due(now))


def due(tx: Connection, key: WebhookKey, limit: int) -> list[Due]:
    """Oldest first."""
    query = (
        select(*feed.COLUMNS, _delivery.attempts).select_from(_WITH_EVENT).where(_of(key), _is_due(datetime.now(UTC)))
    )
    rows = tx.execute(query.order_by(_delivery.event).limit(limit)).mappings()
    return [Due(feed.event_of(row), row["attempts"]) for row in rows]


def record(tx: Connection, key: WebhookKey, attempts: Sequence[Attempt]) -> None:
    update_rows(tx, webhook_deliveries, [key._asdict() | attempt._asdict() for attempt in attempts])


def remove_all(tx: Connection, key: WebhookKey) -> None:
    tx.execute(delete(webhook_deliveries).where(_of(key)))


def tidy(tx: Connection, *, give_up_seconds: float, keep_seconds: float) -> int:
    """Give up on old deliveries, and forget older ones. Returns how many of either; call it until that is 0."""

    def some(statuses: list[Status], age_seconds: float) -> ColumnElement[bool]:
        before, key = datetime.now(UTC) - timedelta(seconds=age_seconds), list(webhook_deliveries.primary_key)
        old = select(*key).where(_delivery.status.in_(statuses), _delivery.queued_at < before).correlate(None)
        return tuple_(*key).in_(old.limit(_TIDIED_AT_ONCE).with_for_update(skip_locked=True))

    give_up = update(webhook_deliveries).where(some(["pending"], give_up_seconds))
    forget = delete(webhook_deliveries).where(some(["delivered", "failed"], keep_seconds))
    return tx.execute(give_up.values(status="failed", next_attempt_at=None)).rowcount + tx.execute(forget).rowcount
