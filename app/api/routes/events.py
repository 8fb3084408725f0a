from typing import Annotated

from fastapi import Query

from app.api.calls import InNetwork, Paged
from app.api.guard import VIEWER, guarded_router
from app.db.paging import Page
from app.events import feed
from app.events.feed import Event
from app.events.outbox import EventType
from app.fields import Id

router = guarded_router("Events")


@router.get("/events", openapi_extra=VIEWER)
def list_events(
    call: InNetwork,
    paging: Paged,
    kind: Annotated[EventType | None, Query(alias="type")] = None,
    request: Id | None = None,
    vehicle: Id | None = None,
    station: Id | None = None,
) -> Page[Event]:
    """The network's events in order, after `cursor`. None is ever inserted behind a cursor.

    Every page that has events has a `next_cursor`. After an empty page, ask again with the same cursor.
    """
    after = feed.sequence_of(paging.cursor)
    with call.read() as (tx, network):
        return feed.read(
            tx, network.id, after, paging.limit, type=kind, request=request, vehicle=vehicle, station=station
        )
