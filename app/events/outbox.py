"""Events are rows written in the same transaction as their cause.

A network's events are numbered from its row, whose lock is held until the commit. So they become visible in
order and without gaps, and a reader that remembers the last number misses none.
"""

import secrets
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import islice
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, bindparam, update

from app.db.bulk import insert_columns
from app.db.overlap import parts
from app.db.signals import signal
from app.db.tables import events, networks

EventType = Literal[
    "request.created",
    "request.assigned",
    "request.diverted",
    "request.unassigned",
    "request.changed",
    "request.arrived",
    "request.completed",
    "request.cancelled",
    "request.expired",
    "swap.walk_in",
    "vehicle.swap_advised",
    "station.stale",
    "station.fresh",
    "station.shortage_predicted",
    "station.shortage_over",
    "station.not_charging",
    "station.charging",
    "station.charging_plan_changed",
    "battery.missing",
    "battery.found",
    "lease.booked",
    "lease.handed_over",
    "lease.extended",
    "lease.returned",
    "lease.cancelled",
    "lease.at_risk",
    "lease.restored",
]

_RESERVE_NUMBERS = (
    update(networks)
    .where(networks.c.id == bindparam("network"))
    .values(event_count=networks.c.event_count + bindparam("count"))
    .returning(networks.c.event_count)
)


class NewEvent(NamedTuple):
    type: EventType
    at: datetime
    request: str | None = None
    vehicle: str | None = None
    station: str | None = None
    data: Mapping[str, Any] = {}


def publish(tx: Connection, network_id: str, happened: Sequence[NewEvent]) -> None:
    publish_as_made(tx, network_id, iter(happened), len(happened))


def publish_as_made(tx: Connection, network_id: str, happened: Iterator[NewEvent], count: int) -> None:
    """Exactly `count` of them. Each part is sent before the next is made."""
    if not count:
        return
    last = tx.execute(_RESERVE_NUMBERS, {"network": network_id, "count": count}).scalar_one()
    signal(tx, "events", network_id)
    shared = {"network": network_id, "stamp": secrets.randbits(63)}
    for numbers in parts(range(last - count + 1, last + 1)):
        columns = dict(zip(NewEvent._fields, zip(*islice(happened, len(numbers)), strict=True), strict=True))
        same = {name: [value] * len(numbers) for name, value in shared.items()}
        insert_columns(tx, events, {"sequence": list(numbers), **columns, **same})
