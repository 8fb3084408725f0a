"""A request's life: one table of transitions, which drivers, operators, stations and the tick all go through.

Each step gives the request as it is afterwards. An operator's step that changes nothing gives the request itself.
"""

from datetime import datetime
from typing import Any, Literal, NamedTuple

from app.errors import ConflictError, InvalidInputError
from app.fields import new_id
from app.network.network import Network, moment
from app.network.requests import OPEN_STATUSES, Request, RequestChanges, Source, Status
from app.network.swaps import Swap
from app.network.vehicles import VehicleState

MAX_BARS = 100
_SNAPSHOT_SECONDS = 1800  # by which the end that a snapshot gave a request may be too early

Step = Literal[
    "assign", "stay", "refuse", "arrive", "complete", "confirm", "cancel", "expire", "pin", "bar", "release", "amend"
]


class Transition(NamedTuple):
    sources: tuple[Status, ...]
    target: Status | None  # None: as it was
    words: str


TRANSITIONS: dict[Step, Transition] = {
    "assign": Transition(OPEN_STATUSES, "assigned", "be assigned"),
    "stay": Transition(("arrived",), "arrived", "be told to stay"),
    "refuse": Transition(OPEN_STATUSES, "unassigned", "be refused"),
    "arrive": Transition(OPEN_STATUSES, "arrived", "arrive"),
    "complete": Transition(OPEN_STATUSES, "completed", "be completed"),
    "confirm": Transition(("completed",), "completed", "have its swap reported"),
    "cancel": Transition(OPEN_STATUSES, "cancelled", "be cancelled"),
    "expire": Transition(("unassigned", "assigned", "arrived"), "expired", "expire"),
    "pin": Transition(OPEN_STATUSES, None, "be pinned"),
    "bar": Transition(OPEN_STATUSES, None, "have a station barred"),
    "release": Transition(OPEN_STATUSES, None, "be released"),
    "amend": Transition(OPEN_STATUSES, None, "be changed"),
}

NO_REASON: dict[str, Any] = dict.fromkeys(
    ("reason", "reason_detail", "nearest_station", "missing_km", "earliest_swap_at")
)
_NO_PROMISE: dict[str, Any] = dict.fromkeys(
    ("battery_model", "wait_seconds", "drive_km", "promised_arrival_at", "promised_wait_seconds")
) | {"uses_reserve": False}
NO_STATION: dict[str, Any] = _NO_PROMISE | dict.fromkeys(("station", "arrives_at", "sent_at", "arrived_at"))


def impossible(request: Request, step: Step, hint: str = "") -> ConflictError:
    words = TRANSITIONS[step].words
    return ConflictError(f"the request is {request.status}, so it cannot {words}{hint}", state=request.status)


def check(request: Request, step: Step, hint: str = "") -> None:
    if request.status not in TRANSITIONS[step].sources:
        raise impossible(request, step, hint)


_PLACES = {name: place for place, name in enumerate(Request._fields)}


def take(request: Request, step: Step, **changes: Any) -> Request:
    """The version rises, so that a tick which is under way leaves the request alone."""
    check(request, step)
    changes.update(status=TRANSITIONS[step].target or request.status, version=request.version + 1)
    values = list(request)  # `_replace` takes three times as long, and a tick may take 10,000 steps
    for name, value in changes.items():
        values[_PLACES[name]] = value
    return Request._make(values)


def time_of_step(network: Network, request: Request, at: datetime | None) -> float:
    if at is not None and at.timestamp() < int(request.requested_at):  # many callers count whole seconds
        raise InvalidInputError.at("at", f"before the request was made, at {moment(request.requested_at).isoformat()}")
    return max(network.time_of(at).timestamp(), request.requested_at)


def opened(vehicle: VehicleState, at: float, source: Source) -> Request:
    if vehicle.lat is None or vehicle.lon is None or vehicle.soc_percent is None:
        field = "lat" if vehicle.lat is None else "soc_percent"
        raise InvalidInputError.at(field, "required, since the vehicle has not reported it")
    return Request(new_id("req"), vehicle.id, source, at, vehicle.lat, vehicle.lon, vehicle.soc_percent)


def arrive(request: Request, station: str, at: float) -> Request:
    arrived = take(request, "arrive", station=station, arrived_at=at, arrives_at=at, **NO_REASON)
    if station == request.station:
        return arrived
    barred = tuple(other for other in request.barred_stations if other != station)
    return arrived._replace(pinned_station=None, barred_stations=barred, **_NO_PROMISE, **_gone_elsewhere(request))


def _gone_elsewhere(request: Request) -> dict[str, Any]:
    """Keep the advice that it had, so that reports can say what not following it cost."""
    chosen = {"chosen_station": request.choice_refused and request.chosen_station}  # or it would be sent back there
    if request.advised_station or request.station is None or request.promised_arrival_at is None:
        return chosen
    starts_at = request.promised_arrival_at + (request.promised_wait_seconds or 0)
    return chosen | {"advised_station": request.station, "advised_start_at": starts_at}


def awaits(request: Request, station: str | None, at: float) -> bool:
    """Whether a swap there and then is the one that the request asked for."""
    if int(request.requested_at) > at:  # many callers count whole seconds
        return False
    return request.ended_at is None or (
        station in (None, request.station) and at <= request.ended_at + _SNAPSHOT_SECONDS
    )


def complete(request: Request, swap: Swap) -> Request:
    started_at, ended_at = swap.started_at.timestamp(), swap.ended_at.timestamp()
    if swap.station != request.station:
        request = request._replace(**NO_STATION, **_gone_elsewhere(request))
    elif request.arrives_at:
        request = request._replace(wait_seconds=max(0.0, round(started_at - request.arrives_at, 6)))
    step: Step = "confirm" if request.status == "completed" else "complete"
    done = take(request, step, station=swap.station, battery_model=swap.battery_model, **NO_REASON)
    return done._replace(started_at=started_at, ended_at=ended_at, swap=swap.id)


def seen_swapped(request: Request, station: str, at: float, swap_seconds: float) -> Request:
    """Its vehicle's pack is at this station, with no swap reported. That ends a request that was sent there."""
    if request.station != station or (request.arrived_at or request.sent_at or at) >= at:
        return request
    started_at = min(max((request.arrives_at or at) + (request.wait_seconds or 0), request.requested_at), at)
    return take(request, "complete", started_at=started_at, ended_at=min(started_at + swap_seconds, at))


def cancel(request: Request, at: float) -> Request:
    return take(request, "cancel", ended_at=at, **NO_REASON)


def withdraw(request: Request, at: float) -> Request:
    detail = "The low charge that opened it was a false reading."
    return cancel(request, at)._replace(reason="charge_returned", reason_detail=detail)


def pin(request: Request, station: str) -> Request:
    check(request, "pin")
    if request.pinned_station == station:
        return request
    barred = tuple(other for other in request.barred_stations if other != station)
    return take(request, "pin", pinned_station=station, barred_stations=barred)


def bar(request: Request, station: str) -> Request:
    check(request, "bar")
    if station in request.barred_stations:
        return request
    if len(request.barred_stations) >= MAX_BARS:
        raise ConflictError(f"at most {MAX_BARS} stations can be barred for a request; pin it instead")
    pinned = None if request.pinned_station == station else request.pinned_station
    return take(request, "bar", pinned_station=pinned, barred_stations=(*request.barred_stations, station))


def release(request: Request) -> Request:
    """Lift the pin and the bars. Unless the vehicle has arrived, its station is chosen afresh."""
    check(request, "release")
    if not (request.pinned_station or request.barred_stations):
        return request
    free = take(request, "release", pinned_station=None, barred_stations=())
    return free if request.status == "arrived" else free._replace(status="pending", **NO_STATION, **NO_REASON)


def amend(request: Request, changes: RequestChanges) -> Request:
    check(request, "amend")
    amended, goal = request, changes.destination
    if "priority" in changes.model_fields_set:
        amended = amended._replace(priority=changes.priority)
    if "destination" in changes.model_fields_set:
        amended = amended._replace(
            destination_lat=goal.lat if goal else None, destination_lon=goal.lon if goal else None
        )
    return request if amended == request else take(amended, "amend")
