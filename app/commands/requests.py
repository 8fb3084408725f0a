"""Swap requests: opening them and reading them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator
from sqlalchemy import Connection, RowMapping, and_, bindparam, select

from app.commands import vehicles
from app.db.bulk import update_rows
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import IS_OPEN, swap_requests
from app.db.tables import vehicles as vehicle_table
from app.errors import ConflictError, InvalidInputError, NotFoundError
from app.events.outbox import NewEvent, publish
from app.fields import Id, Input, Latitude, Longitude, Output, Percent, Time, Whole, example, new_id
from app.store import networks, records
from app.store.networks import Network

Status = Literal["pending", "assigned", "unassigned", "arrived", "completed", "cancelled", "expired"]
OPEN_STATUSES = ("pending", "unassigned", "assigned", "arrived")
Source = Literal["caller", "low_charge"]
Priority = Annotated[Whole, Field(ge=0, le=9)]

_request, _vehicle = swap_requests.c, vehicle_table.c
OF_VEHICLE = and_(_vehicle.network == _request.network, _vehicle.id == _request.vehicle)
_VIEW = select(
    *(column for column in _request if column.name != "explanation"),
    _vehicle.lat.label("vehicle_lat"),
    _vehicle.lon.label("vehicle_lon"),
).outerjoin_from(swap_requests, vehicle_table, OF_VEHICLE)
_ONE = _VIEW.where(_request.network == bindparam("network"), _request.id == bindparam("id"))
_INSERT = swap_requests.insert()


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
    `rationed`, `stale_position`) or expired (`no_show`, `abandoned`, `unserved`)."""
    reason_detail: str | None
    """The same as a sentence."""
    nearest_station: str | None
    """With `out_of_range`, as is `missing_km`."""
    missing_km: float | None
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


def view(row: Mapping[Any, Any]) -> SwapRequest:
    def point(prefix: str) -> Point | None:
        lat, lon = row[f"{prefix}_lat"], row[f"{prefix}_lon"]
        return None if lat is None else Point(lat=lat, lon=lon)

    position = point("vehicle") if row["status"] in OPEN_STATUSES else None
    return SwapRequest(**row, position=position, destination=point("destination"))


def fetch(tx: Connection, network: Network, request_id: str) -> RowMapping:
    row = tx.execute(_ONE, {"network": network.id, "id": request_id}).mappings().first()
    if row is None:
        raise NotFoundError(records.unknown(swap_requests, request_id))
    return row


def get(tx: Connection, network: Network, request_id: str) -> SwapRequest:
    return view(fetch(tx, network, request_id))


def page(
    tx: Connection,
    network: Network,
    paging: Paging,
    *,
    statuses: Sequence[Status] = (),
    only_open: bool | None = None,
    vehicle: str | None = None,
    station: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
    search: str | None = None,
    newest_first: bool = False,
) -> Page[SwapRequest]:
    query = _VIEW.where(_request.network == network.id)
    if statuses:
        query = query.where(_request.status.in_(statuses))
    if only_open or (statuses and set(statuses) <= set(OPEN_STATUSES)):
        query = query.where(IS_OPEN)
    if only_open is False:
        query = query.where(_request.status.not_in(OPEN_STATUSES))
    if vehicle:
        query = query.where(_request.vehicle == vehicle)
    if station:
        query = query.where(_request.station == station)
    if since:
        query = query.where(_request.requested_at >= since)
    if until:
        query = query.where(_request.requested_at < until)
    if search:
        query = query.where(records.any_contains(search, _request.id, _request.vehicle, _request.station))
    rows, cursor = fetch_page(tx, query, _request.number, paging, descending=newest_first)
    return Page(items=[view(row) for row in rows], next_cursor=cursor)


def create(tx: Connection, network: Network, spec: RequestSpec) -> SwapRequest:
    at = network.time_of(spec.at)
    vehicle = dict(records.fetch(tx, vehicle_table, network.id, spec.vehicle, field="vehicle"))
    if present := vehicles.open_requests(tx, network, [spec.vehicle]).get(spec.vehicle):
        raise ConflictError(
            f"the vehicle already has the request {present['id']!r}, which is {present['status']}",
            request=present["id"],
            state=present["status"],
        )
    for field in ("lat", "soc_percent"):
        if getattr(spec, field) is None and vehicle[field] is None:
            raise InvalidInputError.at(field, "required, since the vehicle has not reported it")

    def is_newest(read_at: datetime | None) -> bool:
        return spec.at is None or read_at is None or at >= read_at

    reading: dict[str, Any] = {"network": network.id, "id": spec.vehicle, "asked_since_charged": True}
    if spec.lat is not None and is_newest(vehicle["position_at"]):
        reading |= {"lat": spec.lat, "lon": spec.lon, "position_at": at}
    if spec.soc_percent is not None and is_newest(vehicle["soc_at"]):
        reading |= {"soc_percent": spec.soc_percent, "soc_at": at}
    update_rows(tx, vehicle_table, [reading])

    asked = vehicle | spec.model_dump(include={"lat", "lon", "soc_percent"}, exclude_none=True)
    row = new_row(network, asked, at, "caller")
    row["priority"] = spec.priority
    if spec.destination:
        row |= {"destination_lat": spec.destination.lat, "destination_lon": spec.destination.lon}
    open_all(tx, network, [row])
    return get(tx, network, row["id"])


def new_row(network: Network, vehicle: Mapping[str, Any], at: datetime, source: Source) -> dict[str, Any]:
    return {
        "id": new_id("req"),
        "network": network.id,
        "vehicle": vehicle["id"],
        "status": "pending",
        "version": 0,
        "source": source,
        "requested_at": at,
        "lat": vehicle["lat"],
        "lon": vehicle["lon"],
        "soc_percent": vehicle["soc_percent"],
        "priority": 0,
        "barred_stations": [],
        "diverted_from": [],
        "diverted_to_save_time": False,
    }


def open_all(tx: Connection, network: Network, rows: Sequence[dict[str, Any]]) -> None:
    if not rows:
        return
    tx.execute(_INSERT, list(rows))
    opened = [
        NewEvent("request.created", row["requested_at"], row["id"], row["vehicle"], data={"source": row["source"]})
        for row in rows
    ]
    publish(tx, network.id, opened)
    networks.wake(tx, network)
