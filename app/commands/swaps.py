"""Swaps as they happened. What a station reports wins over what was planned."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from sqlalchemy import Connection

from app.commands.requests import record
from app.db.tables import batteries, battery_models, stations
from app.errors import FieldProblem, InvalidInputError
from app.events.outbox import NewEvent, publish
from app.fields import new_id
from app.network import lifecycle
from app.network.exchange import Exchange, carry_out, note_swap
from app.network.network import Network, moment
from app.network.racks import Racks
from app.network.requests import Request, SwapRequest, view
from app.network.swaps import Completion, ReturnedPack, Swap, SwapSpec
from app.network.vehicles import VehicleState
from app.store import networks, racks, records, requests, swaps, vehicles


def complete(tx: Connection, network: Network, request_id: str, completion: Completion) -> SwapRequest:
    request, vehicle = requests.fetch(tx, network, request_id)
    if request.status == "completed":
        return view(request, vehicle)
    lifecycle.check(request, "complete", "; report the swap with POST /swaps")
    ended_at = moment(lifecycle.time_of_step(network, request, completion.at))
    station_id = completion.station or _issued_from(tx, network, completion) or request.station
    if station_id is None:
        raise lifecycle.impossible(request, "complete", " unless you name the `station`")
    swap = _record(tx, network, completion, station_id, ended_at, vehicle, request)
    return view(_close(tx, network, request, swap), None)


def report(tx: Connection, network: Network, spec: SwapSpec) -> tuple[Swap, bool]:
    """Record a swap, whether or not anyone asked for it, and say whether it is new. It closes an open request."""
    ended_at = network.time_of(spec.at)
    if spec.at and (repeated := next(filter(spec.repeats, swaps.ended_at(tx, network, spec.at)), None)):
        return repeated, False
    vehicle = vehicles.named(tx, network, spec.vehicle) if spec.vehicle else None
    request = requests.open_by_vehicle(tx, network, [vehicle.id]).get(vehicle.id) if vehicle else None
    if request and spec.at and int(request.requested_at) > spec.at.timestamp():  # a late report of the swap before
        request = None
    station_id = spec.station or _issued_from(tx, network, spec)
    if station_id is None:
        raise InvalidInputError.at("station", "required, unless the issued packs are known to be at one")
    swap = _record(tx, network, spec, station_id, ended_at, vehicle, request)
    if request:
        _close(tx, network, request, swap)
    else:
        publish(tx, network.id, [NewEvent("swap.walk_in", ended_at, None, spec.vehicle, station_id, {"swap": swap.id})])
        networks.wake(tx, network)  # it may have taken a pack that another was counting on
    return swap, True


def move_packs(
    tx: Connection,
    network: Network,
    station_id: str,
    vehicle_id: str | None,
    at: datetime,
    *,
    issued: Sequence[str] = (),
    returned: Sequence[ReturnedPack] = (),
) -> None:
    """Carry out one step of a swap that is reported in several, without recording a swap."""
    vehicle = vehicles.named(tx, network, vehicle_id) if vehicle_id else None
    step = Completion(issued=list(issued), returned=list(returned))
    _record(tx, network, step, station_id, at, vehicle, None, is_whole=False)
    networks.wake(tx, network)


def add_packs(
    tx: Connection, network: Network, swap: Swap, *, issued: Sequence[str] = (), returned: Sequence[ReturnedPack] = ()
) -> Swap:
    """Name in a swap's record the packs that `move_packs` has moved."""
    swap = swap.with_packs(issued, returned)
    swaps.replace(tx, network, swap)
    return swap


def _issued_from(tx: Connection, network: Network, reported: Completion) -> str | None:
    """The station at which all the issued packs were, as far as is known."""
    issued = records.fetch_many(tx, batteries, network.id, reported.issued or ())
    for index, pack_id in enumerate(reported.issued or ()):
        if pack_id not in issued:
            raise InvalidInputError.at(f"issued[{index}]", records.unknown(batteries, pack_id))
    places = {pack["station"] for pack in issued.values()} - {None}
    return places.pop() if len(places) == 1 else None


def _record(
    tx: Connection,
    network: Network,
    reported: Completion,
    station_id: str,
    ended_at: datetime,
    vehicle: VehicleState | None,
    request: Request | None,
    *,
    is_whole: bool = True,
) -> Swap:
    if reported.started_at and reported.started_at > ended_at:
        raise InvalidInputError.at("started_at", "after the swap's end")
    named = [*(reported.issued or ()), *(pack.id for pack in reported.returned or ())]
    found = racks.load(tx, network, [station_id], named, vehicle.id if vehicle else None)
    with racks.changing(tx, network, found):
        _check(found, reported, station_id)
        station, at = found.station_row[station_id], ended_at.timestamp()
        exchange = Exchange(station, at, vehicle, request, reported.issued, reported.returned)
        done = carry_out(found, exchange, network.settings.min_health_percent)
        if is_whole:
            note_swap(found, station, at)
    if vehicle and done.vehicle:
        vehicles.update(tx, network, [vehicle], [done.vehicle])
    swap = Swap(
        id=new_id("swap"),
        station=station_id,
        vehicle=vehicle.id if vehicle else None,
        request=request.id if request else None,
        planned_station=request.station if request else None,
        battery_model=done.battery_model,
        packs=done.packs,
        started_at=reported.started_at or ended_at - timedelta(seconds=found.stations.swap_seconds[station]),
        ended_at=ended_at,
        issued=[],
        returned=[],
    ).with_packs(done.issued, done.returned)
    if is_whole:
        swaps.insert(tx, network, swap)
    return swap


def _check(found: Racks, reported: Completion, station_id: str) -> None:
    named: list[tuple[str, str, ReturnedPack | None]]
    named = [(f"issued[{index}]", pack_id, None) for index, pack_id in enumerate(reported.issued or ())]
    named += [(f"returned[{index}].id", pack.id, pack) for index, pack in enumerate(reported.returned or ())]
    problems, seen = [], set()
    for field, pack_id, returned in named:
        if pack_id in seen:
            problems.append(FieldProblem(field, f"battery {pack_id!r} is named twice in this swap"))
        elif pack_id not in found.pack_row and not (returned and returned.model):
            hint = "; give its `model` to register it" if returned else ""
            problems.append(FieldProblem(field, records.unknown(batteries, pack_id) + hint))
        elif pack_id not in found.pack_row and returned and returned.model not in found.models:
            problems.append(FieldProblem(f"{field[:-3]}.model", records.unknown(battery_models, str(returned.model))))
        seen.add(pack_id)
    if station_id not in found.station_row:
        problems.append(FieldProblem("station", records.unknown(stations, station_id)))
    if problems:
        raise InvalidInputError.of(problems)


def _close(tx: Connection, network: Network, request: Request, swap: Swap) -> Request:
    if swap.station != request.station or requests.any_held_by_a_quota(tx, network):
        networks.wake(tx, network)
    completed = lifecycle.complete(request, swap)
    facts = {"swap": swap.id, "planned_station": request.station, "issued": swap.issued}
    record(tx, network, request, completed, "request.completed", swap.ended_at.timestamp(), **facts)
    return completed
