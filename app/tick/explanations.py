"""Why a request got its station, or none: kept with the request as the tick saw it."""

from datetime import datetime

from sqlalchemy import Connection

from app.db.tables import swap_requests
from app.decision.explanation import Candidate, Explanation
from app.errors import ConflictError
from app.fields import Output
from app.network.network import Network
from app.store import records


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


def _option(candidate: Candidate) -> StationOption:
    figures = candidate._asdict().items()
    return StationOption(**{name: round(value, 2) if isinstance(value, float) else value for name, value in figures})


def get(tx: Connection, network: Network, request_id: str) -> RequestExplanation:
    row = records.fetch(tx, swap_requests, network.id, request_id)
    if (document := row["explanation"]) is None:
        raise ConflictError(f"the request is {row['status']}, and no tick has decided it", state=row["status"])
    explanation = Explanation(document["options"], document["chosen"])
    options = [_option(candidate) for candidate in explanation.candidates]
    return RequestExplanation(
        request=request_id,
        tick=document["tick"],
        at=document["at"],
        chosen=options[0] if explanation.chosen_by else None,
        runners_up=options[1:] if explanation.chosen_by else options,
        nearest_station=explanation.nearest.station if options else None,
        # An older form of the document holds the sentence, and its `chosen` says only whether, not by whom.
        why_not_nearest=document.get("why_not_nearest", explanation.why_not_nearest if options else None),
        reason=row["reason"],
        reason_detail=row["reason_detail"],
    )
