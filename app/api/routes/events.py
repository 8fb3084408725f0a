from typing import Annotated

from fastapi import Header, Query
from fastapi.responses import StreamingResponse

from app.api.calls import InNetwork, Paged
from app.api.guard import VIEWER, guarded_router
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
_EVENT_AS_TEXT = {"contentMediaType": "application/json", "contentSchema": {"$ref": "#/components/schemas/Event"}}
_MESSAGE = {
    "description": "Each message of the stream.",
    "type": "object",
    "properties": {"id": {"type": "string"}, "event": {"type": "string"}, "data": {"type": "string", **_EVENT_AS_TEXT}},
}


@router.get("/events", openapi_extra=VIEWER)
def list_events(
    call: InNetwork,
    paging: Paged,
    kind: Kind = None,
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


@router.get(
    "/events/stream",
    openapi_extra=VIEWER,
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

    It ends when the server stops, the key is revoked or the network is erased. Reconnect with the last `id` seen.
    """
    field, given = ("Last-Event-ID", last_event_id) if last_event_id else ("cursor", cursor)
    with call.read() as (_, network):
        last = network.event_count
    after = last if given is None else feed.sequence_of(given, field)
    if after > last:
        raise InvalidInputError.at(field, f"is after the network's last event, {last}")
    chunks = call.service.broadcaster.stream(
        Source(network.id, network.created_at),
        call.key.id if call.key.created_at else None,
        after=after,
        last=last,
        filters={"type": kind, "request": request, "vehicle": vehicle, "station": station},
        seconds=seconds,
    )
    return StreamingResponse(chunks, 200, {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}, _STREAM)
