"""Reading a network's events from a cursor."""

from datetime import datetime
from typing import Any

from pydantic import computed_field
from sqlalchemy import Connection, select

from app.db.paging import Page
from app.db.tables import events
from app.errors import InvalidInputError
from app.events.outbox import EventType
from app.fields import Output


class Event(Output):
    sequence: int
    """Counts the network's events from 1, without gaps."""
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


def sequence_of(cursor: str | None, field: str = "cursor") -> int:
    if cursor is not None and not (cursor.isascii() and cursor.isdigit() and len(cursor) < 19):
        raise InvalidInputError.at(field, "not the id of an event")
    return int(cursor or 0)


def read(tx: Connection, network_id: str, after: int, limit: int, **filters: str | None) -> Page[Event]:
    """A feed has no last page: every page that has events has a cursor, to come back with."""
    query = (
        select(events)
        .filter_by(network=network_id, **{name: value for name, value in filters.items() if value})
        .where(events.c.sequence > after)
        .order_by(events.c.sequence)
        .limit(limit)
    )
    items = [Event(**row) for row in tx.execute(query).mappings()]
    return Page(items=items, next_cursor=items[-1].id if items else None)
