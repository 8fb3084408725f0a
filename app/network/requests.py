"""Swap requests: what callers send, what is kept of one, and what they are shown."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from app.fields import Id, Input, Latitude, Longitude, Output, Percent, Time, Whole, example
from app.network.vehicles import VehicleState

Status = Literal["pending", "assigned", "unassigned", "arrived", "completed", "cancelled", "expired"]
OPEN_STATUSES: tuple[Status, ...] = ("pending", "unassigned", "assigned", "arrived")
Source = Literal["caller", "low_charge"]
ChoiceRefusal = Literal["closed", "out_of_range", "incompatible", "no_pack_in_time", "barred"]
Priority = Annotated[Whole, Field(ge=0, le=9)]


class Point(Input):
    lat: Latitude
    lon: Longitude


class Located(Input):
    """Something that may give a position, but not half of one."""

    lat: Latitude | None = None
    lon: Longitude | None = None

    @model_validator(mode="after")
    def _whole_position(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("lat and lon go together")
        return self


class RequestSpec(Located):
    model_config = example(vehicle="taxi-1", lat=22.535, lon=114.06, soc_percent=18)

    vehicle: Id
    soc_percent: Percent | None = None
    """This and the position count as a reading; without them, the vehicle's last telemetry is used."""
    at: Time | None = None
    """When the driver asked. Default: now."""
    destination: Point | None = None
    """Where it goes afterwards; then the detour is what counts."""
    priority: Priority = 0
    """When not all can be served, higher ones are first."""
    station: Id | None = None
    """The driver's own choice. It is kept unless the station is closed on arrival, out of range or has no fitting
    model, or the wait passes `max_wait_seconds`."""


class Moment(Input):
    model_config = example()

    at: Time | None = None
    """Default: now."""


class Arrival(Moment):
    station: Id | None = None
    """Where it has arrived, if not where it was sent."""


class StationChoice(Input):
    model_config = example(station="luohu")

    station: Id


class RequestChanges(Input):
    model_config = example(priority=5)

    priority: Priority = 0
    destination: Point | None = None


class Request(NamedTuple):
    """Times are seconds since the epoch. `SwapRequest` says what the fields mean."""

    id: str
    vehicle: str
    source: Source
    requested_at: float
    lat: float
    lon: float
    soc_percent: float
    destination_lat: float | None = None
    destination_lon: float | None = None
    priority: int = 0
    number: int = 0  # in order of storing
    status: Status = "pending"
    version: int = 0  # rises with each step; a tick commits only over the one that it saw
    pinned_station: str | None = None
    barred_stations: Sequence[str] = ()
    station: str | None = None
    battery_model: str | None = None
    assigned_at: float | None = None
    assigned_in_tick: int | None = None
    sent_at: float | None = None
    arrives_at: float | None = None
    wait_seconds: float | None = None
    drive_km: float | None = None
    promised_arrival_at: float | None = None
    promised_wait_seconds: float | None = None
    diverted_from: Sequence[str] = ()
    diverted_to_save_time: bool = False
    reason: str | None = None
    reason_detail: str | None = None
    nearest_station: str | None = None
    missing_km: float | None = None
    arrived_at: float | None = None
    started_at: float | None = None
    ended_at: float | None = None
    swap: str | None = None
    earliest_swap_at: float | None = None
    uses_reserve: bool = False
    chosen_station: str | None = None
    choice_refused: ChoiceRefusal | None = None
    advised_station: str | None = None
    advised_start_at: float | None = None  # a later start is what not following the advice has cost


class OpenRequest(NamedTuple):
    request: Request
    vehicle: VehicleState


class SwapRequest(Output):
    id: str
    vehicle: str
    status: Status
    station: str | None
    arrives_at: datetime | None
    """Expected, following the vehicle's telemetry; actual once it has arrived."""
    wait_seconds: float | None
    """From arrival to the start of the swap: expected, then actual. Null while no pack is in sight."""
    reason: str | None
    """Why it is unassigned (`out_of_range`, `no_compatible_station`, `all_closed`, `all_barred`, `quota_full`,
    `rationed`, `stale_position`, `no_pack_in_time`), expired (`no_show`, `abandoned`, `unserved`), or cancelled by
    the service (`charge_returned`)."""
    reason_detail: str | None
    """The same as a sentence. It also says when a `pending` request waits for a paused network."""
    nearest_station: str | None
    """With `out_of_range`, as is `missing_km`."""
    missing_km: float | None
    earliest_swap_at: datetime | None
    """With `no_pack_in_time`: when a swap could start at the soonest. Null if no pack is in sight."""
    uses_reserve: bool
    """It was sent to a station that it reaches only by using its reserve."""
    battery_model: str | None
    drive_km: float | None
    source: Source
    requested_at: datetime
    lat: float
    lon: float
    soc_percent: float
    """This and `lat` and `lon` are as they were when it asked."""
    position: Point | None
    """Where the vehicle last was, while the request is open."""
    destination: Point | None
    priority: int
    chosen_station: str | None
    """The one that the driver named."""
    choice_refused: ChoiceRefusal | None
    """Why that choice was not kept."""
    choice_refused_detail: str | None
    """The same as a sentence."""
    advised_station: str | None
    """Where it was sent, or would best have been, if the driver went to another or chose a dearer one."""
    pinned_station: str | None
    barred_stations: list[str]
    diverted_from: list[str]
    """The stations that it was sent to and then away from."""
    assigned_at: datetime | None
    promised_arrival_at: datetime | None
    promised_wait_seconds: float | None
    """What the driver was told when given this station."""
    arrived_at: datetime | None
    started_at: datetime | None
    """Of the swap."""
    ended_at: datetime | None
    """When it was completed, cancelled or expired."""
    swap: str | None


_WHY_REFUSED = {
    "closed": "The station that the driver chose would be closed on arrival.",
    "out_of_range": "The station that the driver chose is out of range.",
    "incompatible": "The station that the driver chose has no battery model that fits.",
    "no_pack_in_time": "The wait at the station that the driver chose would be too long.",
    "barred": "An operator has ruled out the station that the driver chose.",
}


def view(request: Request, vehicle: VehicleState | None, *, paused: bool = False) -> SwapRequest:
    def point(lat: float | None, lon: float | None) -> Point | None:
        return None if lat is None or lon is None else Point(lat=lat, lon=lon)

    if paused and request.status == "pending":
        request = request._replace(reason_detail="Dispatch is paused, so the request waits until it is resumed.")
    position = point(vehicle.lat, vehicle.lon) if vehicle and request.status in OPEN_STATUSES else None
    destination = point(request.destination_lat, request.destination_lon)
    why = _WHY_REFUSED.get(request.choice_refused or "")
    return SwapRequest(**request._asdict(), position=position, destination=destination, choice_refused_detail=why)
