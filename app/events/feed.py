"""Reading a network's events from a cursor."""

import hashlib
import re
from datetime import datetime
from typing import Any, NamedTuple

from pydantic import computed_field
from sqlalchemy import Connection, RowMapping, select

from app.db.paging import Page
from app.db.tables import events, networks
from app.errors import ConflictError, InvalidInputError
from app.events.outbox import EventType
from app.fields import Output

_CURSOR = re.compile(r"(evt_[0-9a-f]{16}_)?([0-9]{1,18})")
# What `event_of` needs.
COLUMNS = (
    events,
    select(networks.c.created_at).where(networks.c.id == events.c.network).scalar_subquery().label("since"),
)


class Event(Output):
    sequence: int
    """Counts the network's events from 1, without gaps."""
    uid: str
    """Never comes again, as `id` does after a restore or in a network made anew. It serves as a cursor too."""
    type: EventType
    at: datetime
    request: str | None
    vehicle: str | None
    station: str | None
    data: dict[str, Any]

    @computed_field(description="Also the cursor that resumes the feed after this event.")  # type: ignore[prop-decorator]
    @property
    def id(self) -> str:
        return str(self.sequence)


def event_of(row: RowMapping) -> Event:
    if row["stamp"] is None:  # as release 0.1.0 named it to webhooks
        origin = hashlib.sha256(f"{row['network']}/{row['since'].isoformat()}".encode()).hexdigest()[:16]
    else:
        origin = f"{row['stamp']:016x}"
    return Event(**row, uid=f"evt_{origin}_{row['sequence']}")


class Cursor(NamedTuple):
    sequence: int
    uid: str | None  # if it was given as one


def parse_cursor(text: str | None, field: str = "cursor") -> Cursor:
    if not (found := _CURSOR.fullmatch("0" if text is None else text)):
        raise InvalidInputError.at(field, "not the id of an event")
    return Cursor(int(found[2]), text if found[1] else None)


def require_same_history(tx: Connection, network_id: str, cursor: Cursor, last: int) -> None:
    """Refuse a `uid` whose event has been undone. One that has merely been pruned passes."""
    if cursor.uid is None:
        return
    found = read(tx, network_id, cursor.sequence - 1, 1).items
    if cursor.sequence > last or (found and found[0].sequence == cursor.sequence and found[0].uid != cursor.uid):
        raise ConflictError(
            "the cursor's event is gone: the database was restored, or the network made anew. "
            "Read the present state, and go on from `last_event`",
            reason="cursor_lost",
            last_event=str(last),
        )


def read(tx: Connection, network_id: str, after: int, limit: int, **filters: str | None) -> Page[Event]:
    """A feed has no last page: every page that has events has a cursor, to come back with."""
    query = (
        select(*COLUMNS)
        .filter_by(network=network_id, **{name: value for name, value in filters.items() if value})
        .where(events.c.sequence > after)
        .order_by(events.c.sequence)
        .limit(limit)
    )
    items = [event_of(row) for row in tx.execute(query).mappings()]
    return Page(items=items, next_cursor=items[-1].id if items else None)
