"""What drivers and operators do with a request. Repeating a step that has happened changes nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection

from app.db.tables import stations
from app.errors import ConflictError
from app.events.outbox import EventType, NewEvent, publish
from app.network import lifecycle
from app.network.inventory import take_inventory
from app.network.network import Network, moment
from app.network.requests import Arrival, Moment, Request, RequestChanges, RequestSpec, SwapRequest, view
from app.network.state import coming_day, is_shut_now
from app.network.vehicles import VehicleState, read
from app.routing import great_circle_km
from app.store import networks, racks, records, requests, state, vehicles


def create(tx: Connection, network: Network, spec: RequestSpec) -> SwapRequest:
    at, known = network.time_of(spec.at).timestamp(), vehicles.named(tx, network, spec.vehicle)
    if present := requests.open_by_vehicle(tx, network, [known.id]).get(known.id):
        detail = f"the vehicle already has the request {present.id!r}, which is {present.status}"
        raise ConflictError(detail, request=present.id, state=present.status)
    as_asked = read(known, at, spec.lat, spec.lon, spec.soc_percent, is_newest=True)
    request = lifecycle.opened(as_asked, at, "caller")._replace(priority=spec.priority, chosen_station=spec.station)
    if spec.station:
        records.fetch(tx, stations, network.id, spec.station, field="station")
    if spec.destination:
        request = request._replace(destination_lat=spec.destination.lat, destination_lon=spec.destination.lon)
    vehicle = read(known, at, spec.lat, spec.lon, spec.soc_percent, is_newest=spec.at is None)
    vehicles.update(tx, network, [known], [vehicle._replace(asked_since_charged=True)])
    open_all(tx, network, [request])
    return view(request, vehicle, paused=network.paused)


def open_all(tx: Connection, network: Network, opened: Sequence[Request]) -> None:
    if opened:
        requests.insert(tx, network, opened)
        publish(
            tx, network.id, [_event("request.created", each, each.requested_at, source=each.source) for each in opened]
        )
        networks.wake(tx, network)


def record(
    tx: Connection, network: Network, before: Request, after: Request, kind: EventType, at: float, **data: Any
) -> None:
    """Store a step that a request has taken, and say so."""
    if after is not before:
        requests.update(tx, network, [before], [after])
        publish(tx, network.id, [_event(kind, after, at, **data)])


def _event(kind: EventType, request: Request, at: float, **data: Any) -> NewEvent:
    return NewEvent(kind, moment(at), request.id, request.vehicle, request.station, data)


def arrive(tx: Connection, network: Network, request_id: str, arrival: Arrival) -> SwapRequest:
    request, vehicle = requests.fetch(tx, network, request_id)
    lifecycle.check(request, "arrive")
    if (station := arrival.station or request.station) is None:
        raise lifecycle.impossible(request, "arrive", " unless you name the `station`")
    if (request.status, request.station) == ("arrived", station):
        return view(request, vehicle)
    at = lifecycle.time_of_step(network, request, arrival.at)
    if station != request.station:
        records.fetch(tx, stations, network.id, station, field="station")
        networks.replan(tx, network)
    arrived = lifecycle.arrive(request, station, at)
    record(tx, network, request, arrived, "request.arrived", at, planned_station=request.station)
    return view(arrived, vehicle)


def cancel(tx: Connection, network: Network, request_id: str, when: Moment) -> SwapRequest:
    request, vehicle = requests.fetch(tx, network, request_id)
    if request.status == "cancelled":
        return view(request, vehicle)
    lifecycle.check(request, "cancel")
    at = lifecycle.time_of_step(network, request, when.at)
    if request.station:
        networks.wake(tx, network)  # its place is free for someone who has none
    cancelled = lifecycle.cancel(request, at)
    record(tx, network, request, cancelled, "request.cancelled", at)
    return view(cancelled, vehicle)


def pin(tx: Connection, network: Network, request_id: str, station_id: str, *, checked: bool = True) -> SwapRequest:
    request, vehicle = requests.fetch(tx, network, request_id)
    pinned = lifecycle.pin(request, station_id)
    records.fetch(tx, stations, network.id, station_id, field="station")
    if checked and vehicle and pinned is not request:
        _check_it_can_go(tx, network, request, vehicle, station_id)
    return view(_steer(tx, network, request, pinned, pinned=station_id), vehicle)


def _check_it_can_go(
    tx: Connection, network: Network, request: Request, vehicle: VehicleState, station_id: str
) -> None:
    """Refuse what is sure to fail. Should a pin prove impossible later, the tick chooses as if there were none."""
    name, found = f"station {station_id!r}", racks.load(tx, network, [station_id])
    takes = take_inventory(found, network.settings.min_health_percent).takes[0]
    if not any(takes[found.model_row[model]] for model in vehicle.battery_models):
        raise ConflictError(f"{name} swaps no battery model that the vehicle accepts")
    if is_shut_now(coming_day(network, found.stations, state.planned_closures(tx, network)).get(0)):
        raise ConflictError(f"{name} is closed")
    km = float(great_circle_km(np.array([vehicle.lat, vehicle.lon]), found.stations.position[0]))
    range_km = max(0, (vehicle.soc_percent or 0) - network.settings.reserve_soc_percent) / 100 * vehicle.range_km
    if km > range_km and station_id != request.station:
        raise ConflictError(f"{name} is at least {km:.1f} km away, and the vehicle's range is {range_km:.1f} km")


def bar(tx: Connection, network: Network, request_id: str, station_id: str) -> SwapRequest:
    request, vehicle = requests.fetch(tx, network, request_id)
    barred = lifecycle.bar(request, station_id)
    records.fetch(tx, stations, network.id, station_id, field="station")
    return view(_steer(tx, network, request, barred, barred=station_id), vehicle)


def release(tx: Connection, network: Network, request_id: str) -> SwapRequest:
    request, vehicle = requests.fetch(tx, network, request_id)
    return view(_steer(tx, network, request, lifecycle.release(request), released=True), vehicle)


def amend(tx: Connection, network: Network, request_id: str, changes: RequestChanges) -> SwapRequest:
    request, vehicle = requests.fetch(tx, network, request_id)
    amended = lifecycle.amend(request, changes)
    return view(_steer(tx, network, request, amended, **changes.model_dump(exclude_unset=True)), vehicle)


def _steer(tx: Connection, network: Network, before: Request, after: Request, **data: Any) -> Request:
    if after is not before:
        networks.replan(tx, network)
    record(tx, network, before, after, "request.changed", network.now.timestamp(), **data)
    return after
