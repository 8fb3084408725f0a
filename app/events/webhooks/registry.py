"""A network's webhooks, and the claim that lets one worker at a time send to each."""

import base64
import secrets
from datetime import UTC, datetime, timedelta
from typing import Annotated, TypedDict, Unpack

from pydantic import Field
from sqlalchemy import ColumnElement, Connection, RowMapping, and_, bindparam, delete, func, insert, or_, select, update

from app.db.paging import Page, Paging, fetch_page
from app.db.tables import networks, webhooks
from app.db.types import UtcTime
from app.errors import ConflictError, InvalidInputError, NotFoundError
from app.events.outbox import EventType
from app.events.webhooks import deliveries
from app.events.webhooks.deliveries import WebhookKey
from app.events.webhooks.targets import Ranges, TargetError, check_url
from app.fields import AS_OUTPUT, Input, Named, Output, Whole, changes_to, example

MAX_PER_NETWORK = 20
_hook, _NOW = webhooks.c, bindparam("now", type_=UtcTime())
_IS_READY = and_(
    ~_hook.paused,
    or_(_hook.claimed_until.is_(None), _hook.claimed_until <= _NOW),
    or_(_hook.next_attempt_at.is_(None), _hook.next_attempt_at <= _NOW),
    deliveries.any_due(_hook.network, _hook.id, _NOW),
)
_KEYS = select(_hook.network, _hook.id)
_READY = _KEYS.where(_IS_READY)
_BEHIND = _KEYS.join_from(webhooks, networks).where(_hook.queued_through < networks.c.event_count)


class WebhookSpec(Input):
    model_config = example(
        url="https://driver-app.example/swapdispatch", types=["request.assigned", "request.diverted"], paused=True
    )

    url: Annotated[str, Field(max_length=2000, pattern=r"^[^\x00-\x20\x7f]+$")]
    types: Annotated[list[EventType], Field(min_length=1, max_length=100)] | None = None
    """Null for every type, also those that later releases add."""
    paused: bool = False
    """Its events are queued, and nothing is sent."""


@changes_to(WebhookSpec)
class WebhookChanges(Input):
    model_config = example(types=["request.assigned", "request.diverted", "request.unassigned"])


class Webhook(WebhookSpec, Named):
    model_config = AS_OUTPUT

    created_at: datetime
    pending_deliveries: int
    failures: int
    """How many times in a row the receiver was found down."""
    next_attempt_at: datetime | None
    """While it is down."""


class SavedWebhook(Webhook):
    secret: str | None
    """For checking signatures. It is shown when the webhook is created, and is null after that."""


class Rotation(Input):
    model_config = example(overlap_seconds=3600)

    overlap_seconds: Annotated[Whole, Field(ge=0, le=7 * 86_400)] = 86_400
    """How long deliveries are also signed with the old secret."""


class NewSecret(Output):
    secret: str
    """It is shown only this once."""


class ReceiverState(TypedDict, total=False):
    failures: int
    next_attempt_at: datetime | None
    paused: bool


def _this(key: WebhookKey) -> ColumnElement[bool]:
    return and_(_hook.network == key.network, _hook.id == key.webhook)


def _new_secret() -> str:
    return f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"


def _view(tx: Connection, row: RowMapping) -> Webhook:
    return Webhook(**row, pending_deliveries=deliveries.count_pending(tx, WebhookKey(row["network"], row["id"])))


def fetch(tx: Connection, key: WebhookKey) -> RowMapping:
    """With its secrets, and its network's `event_count`."""
    query = select(webhooks, networks.c.event_count)
    row = tx.execute(query.join_from(webhooks, networks).where(_this(key))).mappings().first()
    if row is None:
        raise NotFoundError(f"there is no webhook {key.webhook!r} in this network")
    return row


def get(tx: Connection, key: WebhookKey) -> Webhook:
    return _view(tx, fetch(tx, key))


def page(tx: Connection, network_id: str, paging: Paging) -> Page[Webhook]:
    rows, cursor = fetch_page(tx, select(webhooks).filter_by(network=network_id), _hook.id, paging)
    return Page(items=[_view(tx, row) for row in rows], next_cursor=cursor)


def put(tx: Connection, key: WebhookKey, spec: WebhookSpec, allowed: Ranges) -> SavedWebhook:
    """The caller holds the network's lock. Whoever changes a webhook has often mended it, so it is tried at once."""
    try:
        check_url(spec.url, allowed)
    except TargetError as error:
        raise InvalidInputError.at("url", str(error)) from None
    values, secret = spec.model_dump() | {"failures": 0, "next_attempt_at": None}, None
    if not tx.execute(update(webhooks).where(_this(key)).values(values)).rowcount:
        if tx.execute(select(func.count()).where(_hook.network == key.network)).scalar_one() >= MAX_PER_NETWORK:
            raise ConflictError(f"a network can have {MAX_PER_NETWORK} webhooks at most")
        secret = _new_secret()
        values |= {"network": key.network, "id": key.webhook, "secret": secret, "created_at": datetime.now(UTC)}
        last_event = tx.scalar(select(networks.c.event_count).where(networks.c.id == key.network))
        tx.execute(insert(webhooks), values | {"queued_through": last_event})
    return SavedWebhook(**dict(get(tx, key)), secret=secret)


def rotate_secret(tx: Connection, key: WebhookKey, rotation: Rotation) -> NewSecret:
    old, secret = fetch(tx, key)["secret"], _new_secret()
    until = datetime.now(UTC) + timedelta(seconds=rotation.overlap_seconds)
    tx.execute(update(webhooks).where(_this(key)).values(secret=secret, old_secret=old, old_secret_until=until))
    return NewSecret(secret=secret)


def signing_secrets(row: RowMapping, now: datetime) -> list[str]:
    overlaps = row["old_secret"] and now < row["old_secret_until"]
    return [row["secret"], row["old_secret"]] if overlaps else [row["secret"]]


def remove(tx: Connection, key: WebhookKey) -> None:
    fetch(tx, key)
    deliveries.remove_all(tx, key)  # first, since a worker locks them before the webhook
    tx.execute(delete(webhooks).where(_this(key)))


def behind(tx: Connection) -> list[WebhookKey]:
    """Those whose network has events that have not been looked at for them."""
    return [WebhookKey(*row) for row in tx.execute(_BEHIND)]


def queue_new_events(tx: Connection, key: WebhookKey) -> None:
    """Of workers that try together, the one that moves the cursor queues the events."""
    row = fetch(tx, key)
    after = row["queued_through"]
    last = min(row["event_count"], after + deliveries.MAX_QUEUED_AT_ONCE)
    move = update(webhooks).where(_this(key), _hook.queued_through == after).values(queued_through=last)
    if tx.execute(move).rowcount:
        deliveries.queue(tx, key, row["types"], after + 1, last)


def ready(tx: Connection) -> list[WebhookKey]:
    return [WebhookKey(*row) for row in tx.execute(_READY, {"now": datetime.now(UTC)})]


def claim(tx: Connection, key: WebhookKey, seconds: float) -> RowMapping | None:
    """The webhook, unless another worker was first. The claim of a worker that dies runs out."""
    now = datetime.now(UTC)
    take = update(webhooks).where(_this(key), _IS_READY).values(claimed_until=now + timedelta(seconds=seconds))
    return fetch(tx, key) if tx.execute(take, {"now": now}).rowcount else None


def release(tx: Connection, key: WebhookKey, claimed: RowMapping, **state: Unpack[ReceiverState]) -> None:
    """What was found out about the receiver is dropped if the URL has been changed meanwhile."""
    still_ours = update(webhooks).where(_this(key), _hook.claimed_until == claimed["claimed_until"])
    if not tx.execute(still_ours.where(_hook.url == claimed["url"]).values(claimed_until=None, **state)).rowcount:
        tx.execute(still_ours.values(claimed_until=None))
