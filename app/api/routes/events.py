from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends, Header, Query, Request, Response
from fastapi.responses import StreamingResponse

from app.api import own_vehicle
from app.api.calls import InNetwork, Paged
from app.api.guard import VIEWER, also, guarded_router
from app.api.service import service_of
from app.api.streaming import Source
from app.db.paging import Page
from app.errors import InvalidInputError
from app.events import feed
from app.events.feed import Event
from app.events.outbox import EventType
from app.fields import Id

router = guarded_router("Events")
Kind = Annotated[EventType | None, Query(alias="type")]
_STREAM = "text/event-stream"
_PAST_END = "Cursor-Past-End"
_PAST_END_HEADER = {
    "description": "Only if the cursor is after the network's last event, as after a restore: that event's id.",
    "schema": {"type": "string"},
}
_EVENT_AS_TEXT = {"contentMediaType": "application/json", "contentSchema": {"$ref": "#/components/schemas/Event"}}
_MESSAGE = {
    "description": "Each message of the stream.",
    "type": "object",
    "properties": {"id": {"type": "string"}, "event": {"type": "string"}, "data": {"type": "string", **_EVENT_AS_TEXT}},
}


async def _place(request: Request) -> AsyncIterator[None]:
    """Held until the answer has ended."""
    with service_of(request).broadcaster.place():
        yield


@router.get(
    "/events", openapi_extra=VIEWER | also("driver"), responses={200: {"headers": {_PAST_END: _PAST_END_HEADER}}}
)
def list_events(
    call: InNetwork,
    paging: Paged,
    response: Response,
    kind: Kind = None,
    request: Id | None = None,
    vehicle: Id | None = None,
    station: Id | None = None,
) -> Page[Event]:
    """The network's events in order, after `cursor`. None is ever inserted behind a cursor.

    Every page that has events has a `next_cursor`. After an empty page, ask again with the same cursor.
    An event's `uid` is the safer cursor: if a restore has undone that event, the answer is a 409.
    """
    after, vehicle = feed.parse_cursor(paging.cursor), own_vehicle.vehicle(call.key, vehicle)
    with call.read() as (tx, network):
        feed.require_same_history(tx, network.id, after, network.event_count)
        if after.sequence > network.event_count:
            response.headers[_PAST_END] = str(network.event_count)
        return feed.read(
            tx, network.id, after.sequence, paging.limit, type=kind, request=request, vehicle=vehicle, station=station
        )


@router.get(
    "/events/stream",
    openapi_extra=VIEWER | also("driver"),
    dependencies=[Depends(_place)],
    response_class=StreamingResponse,
    responses={200: {"content": {_STREAM: {"schema": _MESSAGE}}}},
)
def stream_events(
    call: InNetwork,
    cursor: Annotated[
        str | None, Query(description="Begin after this event; 0 for all. Default: from now on.", examples=["0"])
    ] = None,
    last_event_id: Annotated[str | None, Header(alias="Last-Event-ID", description="Overrides `cursor`.")] = None,
    seconds: Annotated[
        float | None,
        Query(ge=0, le=86_400, description="End after this long; with 0, once up to date.", examples=[0]),
    ] = None,
    kind: Kind = None,
    request: Id | None = None,
    vehicle: Id | None = None,
    station: Id | None = None,
) -> StreamingResponse:
    """The same events as they happen, as server-sent events: `id`, `event` (the type) and `data` (the event as JSON).

    It ends when the server stops, the key is revoked or expires, or the network is erased or restored. Reconnect
    with the last `id` or `uid` seen.
    """
    field, given = ("Last-Event-ID", last_event_id) if last_event_id else ("cursor", cursor)
    with call.read() as (tx, network):
        last = network.event_count
        after = feed.parse_cursor(str(last) if given is None else given, field)
        feed.require_same_history(tx, network.id, after, last)
    if after.sequence > last:
        raise InvalidInputError.at(field, f"is after the network's last event, {last}")
    chunks = call.service.broadcaster.stream(
        Source(network.id, network.created_at),
        call.key.id if call.key.created_at else None,
        after=after.sequence,
        last=last,
        filters={
            "type": kind,
            "request": request,
            "vehicle": own_vehicle.vehicle(call.key, vehicle),
            "station": station,
        },
        seconds=seconds,
    )
    return StreamingResponse(chunks, 200, {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}, _STREAM)
