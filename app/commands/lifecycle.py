"""What drivers and operators do to an open request. Repeating a step that has happened changes nothing."""

from __future__ import annotations

from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, RowMapping

from app.commands import closures, requests
from app.commands.inventory import take_inventory
from app.commands.requests import OPEN_STATUSES, Point, Priority, SwapRequest
from app.db.bulk import update_rows
from app.db.tables import stations, swap_requests, vehicles
from app.errors import ConflictError, InvalidInputError
from app.events.outbox import EventType, NewEvent, publish
from app.fields import Id, Input, Time, example
from app.routing import great_circle_km
from app.store import networks, records
from app.store.networks import Network

MAX_BARS = 100
NO_REASON = dict.fromkeys(("reason", "reason_detail", "nearest_station", "missing_km"))
NO_PROMISE = dict.fromkeys(
    ("battery_model", "wait_seconds", "drive_km", "promised_arrival_at", "promised_wait_seconds")
)
NO_STATION = NO_PROMISE | dict.fromkeys(("station", "arrives_at", "sent_at", "arrived_at"))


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


def impossible(row: RowMapping, step: str, hint: str = "") -> ConflictError:
    return ConflictError(f"the request is {row['status']}, so it cannot {step}{hint}", state=row["status"])


def time_of_step(network: Network, row: RowMapping, at: datetime | None) -> datetime:
    if at is not None and at < row["requested_at"].replace(microsecond=0):  # many callers count whole seconds
        raise InvalidInputError.at("at", f"before the request was made, at {row['requested_at'].isoformat()}")
    return max(network.time_of(at), row["requested_at"])


def advance(
    tx: Connection,
    network: Network,
    row: RowMapping,
    changes: dict[str, Any],
    kind: EventType,
    at: datetime,
    **data: Any,
) -> SwapRequest:
    """Change a request and say so. Its version rises, so a tick that is under way leaves it alone."""
    update_rows(tx, swap_requests, [{"number": row["number"], "version": row["version"] + 1, **changes}])
    after = {**row, **changes}
    publish(tx, network.id, [NewEvent(kind, at, row["id"], row["vehicle"], after["station"], data)])
    return requests.view(after)


def arrive(tx: Connection, network: Network, request_id: str, arrival: Arrival) -> SwapRequest:
    row = requests.fetch(tx, network, request_id)
    station = arrival.station or row["station"]
    if row["status"] == "arrived" and station == row["station"]:
        return requests.view(row)
    if row["status"] not in OPEN_STATUSES:
        raise impossible(row, "arrive")
    if station is None:
        raise impossible(row, "arrive", " unless you name the `station`")
    at = time_of_step(network, row, arrival.at)
    changes = {"status": "arrived", "station": station, "arrived_at": at, "arrives_at": at, **NO_REASON}
    if station != row["station"]:
        records.fetch(tx, stations, network.id, station, field="station")
        changes |= NO_PROMISE | {"pinned_station": None}
        changes["barred_stations"] = [barred for barred in row["barred_stations"] if barred != station]
        networks.replan(tx, network)
    return advance(tx, network, row, changes, "request.arrived", at, planned_station=row["station"])


def cancel(tx: Connection, network: Network, request_id: str, moment: Moment) -> SwapRequest:
    row = requests.fetch(tx, network, request_id)
    if row["status"] == "cancelled":
        return requests.view(row)
    if row["status"] not in OPEN_STATUSES:
        raise impossible(row, "be cancelled")
    at = time_of_step(network, row, moment.at)
    if row["station"]:
        networks.wake(tx, network)  # its place is free for someone who has none
    return advance(tx, network, row, {"status": "cancelled", "ended_at": at, **NO_REASON}, "request.cancelled", at)


def pin(tx: Connection, network: Network, request_id: str, station_id: str) -> SwapRequest:
    row = _open(tx, network, request_id, "be pinned")
    station = records.fetch(tx, stations, network.id, station_id, field="station")
    if row["pinned_station"] == station_id:
        return requests.view(row)
    _check_it_can_go(tx, network, row, station)
    barred = [other for other in row["barred_stations"] if other != station_id]
    return _steer(tx, network, row, {"pinned_station": station_id, "barred_stations": barred}, pinned=station_id)


def _check_it_can_go(tx: Connection, network: Network, row: RowMapping, station: RowMapping) -> None:
    """Refuse what is sure to fail. Should a pin prove impossible later, the tick chooses as if there were none."""
    name, stock = f"station {station['id']!r}", take_inventory(tx, network, [station])
    vehicle = records.fetch(tx, vehicles, network.id, row["vehicle"])
    taken = {model for model, takes in zip(stock.profiles, stock.takes[0], strict=True) if takes}
    if taken.isdisjoint(vehicle["battery_models"]):
        raise ConflictError(f"{name} swaps no battery model that the vehicle accepts")
    if closures.is_shut_now(closures.coming_day(tx, network, [station])[0]):
        raise ConflictError(f"{name} is closed")
    ends = np.array([[place["lat"], place["lon"]] for place in (vehicle, station)])
    km = float(great_circle_km(ends[0], ends[1]))
    range_km = max(0, vehicle["soc_percent"] - network.settings.reserve_soc_percent) / 100 * vehicle["range_km"]
    if km > range_km and station["id"] != row["station"]:
        raise ConflictError(f"{name} is at least {km:.1f} km away, and the vehicle's range is {range_km:.1f} km")


def bar(tx: Connection, network: Network, request_id: str, station_id: str) -> SwapRequest:
    row = _open(tx, network, request_id, "have a station barred")
    records.fetch(tx, stations, network.id, station_id, field="station")
    if station_id in row["barred_stations"]:
        return requests.view(row)
    if len(row["barred_stations"]) >= MAX_BARS:
        raise ConflictError(f"at most {MAX_BARS} stations can be barred for a request; pin it instead")
    changes: dict[str, Any] = {"barred_stations": [*row["barred_stations"], station_id]}
    if row["pinned_station"] == station_id:
        changes["pinned_station"] = None
    return _steer(tx, network, row, changes, barred=station_id)


def release(tx: Connection, network: Network, request_id: str) -> SwapRequest:
    """Lift the pin and the bars. Unless the vehicle has arrived, its station is chosen afresh."""
    row = _open(tx, network, request_id, "be released")
    if not (row["pinned_station"] or row["barred_stations"]):
        return requests.view(row)
    changes: dict[str, Any] = {"pinned_station": None, "barred_stations": []}
    if row["status"] != "arrived":
        changes |= {"status": "pending", **NO_STATION, **NO_REASON}
    return _steer(tx, network, row, changes, released=True)


def amend(tx: Connection, network: Network, request_id: str, amended: RequestChanges) -> SwapRequest:
    row = _open(tx, network, request_id, "be changed")
    given = amended.model_dump(exclude_unset=True)
    changes = {"priority": given.get("priority", row["priority"])}
    if "destination" in given:
        changes |= {f"destination_{axis}": (given["destination"] or {}).get(axis) for axis in ("lat", "lon")}
    if all(row[name] == value for name, value in changes.items()):
        return requests.view(row)
    return _steer(tx, network, row, changes, **given)


def _open(tx: Connection, network: Network, request_id: str, step: str) -> RowMapping:
    row = requests.fetch(tx, network, request_id)
    if row["status"] not in OPEN_STATUSES:
        raise impossible(row, step)
    return row


def _steer(tx: Connection, network: Network, row: RowMapping, changes: dict[str, Any], **data: Any) -> SwapRequest:
    networks.replan(tx, network)
    return advance(tx, network, row, changes, "request.changed", network.now, **data)
