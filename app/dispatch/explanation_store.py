"""Why a request got its station, or none: kept with the request as the tick saw it."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import Connection

from app.db.tables import swap_requests
from app.dispatch.decision import Explanation
from app.errors import ConflictError
from app.fields import Output
from app.fleet import records
from app.fleet.networks import Network


class StationOption(Output):
    """What going to one station meant, or would have, with everyone else as decided."""

    station: str
    drive_seconds: float | None
    """Null where there is no route."""
    drive_km: float | None
    detour_seconds: float | None
    """The drive, plus what it adds to the way on to a destination."""
    wait_seconds: float | None
    """Null if the vehicle could not be served there."""
    delay_to_others_seconds: float | None
    """To vehicles that have asked."""
    toll_seconds: float | None
    """The delay expected to vehicles that have not asked yet."""
    ruled_out: str | None
    """A code such as `closed` or `quota_full`."""


class RequestExplanation(Output):
    request: str
    tick: str
    at: datetime
    chosen: StationOption | None
    """Null if it got no station."""
    runners_up: list[StationOption]
    nearest_station: str | None
    why_not_nearest: str | None
    """Null if the nearest was chosen."""
    reason: str | None
    reason_detail: str | None


def to_document(
    explanation: Explanation | None, station_ids: Sequence[str], tick_id: str, at: datetime, *, chosen: bool
) -> dict[str, Any]:
    """Options are lists in the order of `StationOption`'s fields, since a tick may write tens of thousands."""
    document = {"tick": tick_id, "at": at, "chosen": chosen and explanation is not None}
    if explanation is None:
        return document | {"options": [], "nearest_station": None, "why_not_nearest": None}
    options = [(station_ids[option[0]], *option[1:]) for option in explanation.candidates]
    nearest = station_ids[explanation.nearest_station] if explanation.nearest_station >= 0 else None
    return document | {"options": options, "nearest_station": nearest, "why_not_nearest": explanation.why_not_nearest}


def _option(stored: Sequence[Any]) -> StationOption:
    values: list[Any] = [round(value, 2) if isinstance(value, float) else value for value in stored]
    return StationOption(**dict(zip(StationOption.model_fields, values, strict=True)))


def get(tx: Connection, network: Network, request_id: str) -> RequestExplanation:
    row = records.fetch(tx, swap_requests, network.id, request_id)
    if (document := row["explanation"]) is None:
        raise ConflictError(f"the request is {row['status']}, and no tick has decided it", state=row["status"])
    options = [_option(stored) for stored in document["options"]]
    chosen = options.pop(0) if document["chosen"] else None
    facts = {"request": request_id, "reason": row["reason"], "reason_detail": row["reason_detail"]}
    return RequestExplanation(**document | facts | {"chosen": chosen, "runners_up": options})
