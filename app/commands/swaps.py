"""Swaps as they happened. What a station reports wins over what was planned."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from sqlalchemy import Connection

from app.db import tables
from app.db.tables import batteries, battery_models, stations
from app.errors import FieldProblem, InvalidInputError
from app.events.outbox import NewEvent, publish
from app.fields import new_id
from app.network import lifecycle
from app.network.exchange import Exchange, Exchanged, carry_out, note_swap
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
    with _swapping(tx, network, [station_id], [completion], [vehicle] if vehicle else []) as swapping:
        swapping.record(completion, station_id, ended_at, vehicle and vehicle.id, request)
    return view(swapping.completed[0].after, None)


def report(tx: Connection, network: Network, spec: SwapSpec) -> tuple[Swap, bool]:
    """Record a swap, whether or not anyone asked for it, and say whether it is new. It closes an open request."""
    return report_all(tx, network, [spec])[0]


def report_all(tx: Connection, network: Network, specs: Sequence[SwapSpec]) -> list[tuple[Swap, bool]]:
    """As `report` for each in turn. One that leaves out its station waits for those before it, which may move packs."""
    starts = [index for index, spec in enumerate(specs) if index == 0 or spec.station is None]
    runs = (specs[first:stop] for first, stop in pairwise([*starts, len(specs)]))
    return [reported for run in runs for reported in _report_together(tx, network, run)]


def _report_together(tx: Connection, network: Network, specs: Sequence[SwapSpec]) -> list[tuple[Swap, bool]]:
    recorded, reported = swaps.ended_at(tx, network, {spec.at for spec in specs if spec.at}), []
    known = vehicles.load(tx, network, {spec.vehicle for spec in specs if spec.vehicle})
    asking = requests.open_by_vehicle(tx, network, known)

    def first_report(spec: SwapSpec) -> Swap | None:
        return next((swap for swap in recorded if swap.ended_at == spec.at and spec.repeats(swap)), None)

    places = [None if first_report(spec) else spec.station or _issued_from(tx, network, spec) for spec in specs]
    with _swapping(tx, network, {*filter(None, places)}, specs, list(known.values())) as swapping:
        for spec, station_id in zip(specs, places, strict=True):
            ended_at = network.time_of(spec.at)
            if repeated := first_report(spec):
                reported.append((repeated, False))
                continue
            if spec.vehicle and spec.vehicle not in known:
                raise InvalidInputError.at("vehicle", records.unknown(tables.vehicles, spec.vehicle))
            if station_id is None:
                raise InvalidInputError.at("station", "required, unless the issued packs are known to be at one")
            request = asking.get(spec.vehicle or "")
            if request and spec.at and int(request.requested_at) > spec.at.timestamp():
                request = None  # a late report of the swap before
            if request:
                del asking[request.vehicle]
            recorded.append(swapping.record(spec, station_id, ended_at, spec.vehicle, request))
            reported.append((recorded[-1], True))
    return reported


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
    carrying = [vehicles.named(tx, network, vehicle_id)] if vehicle_id else []
    step = Completion(issued=list(issued), returned=list(returned))
    with _swapping(tx, network, [station_id], [step], carrying) as swapping:
        swapping.exchange(step, station_id, at, vehicle_id, None)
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


class _Completed(NamedTuple):
    before: Request
    after: Request


@dataclass
class _Swapping:
    """Swaps in memory, each on what those before it have left."""

    network: Network
    found: Racks
    vehicles: dict[str, VehicleState]
    swaps: list[Swap] = field(default_factory=list)
    completed: list[_Completed] = field(default_factory=list)
    events: list[NewEvent] = field(default_factory=list)

    def exchange(
        self, reported: Completion, station_id: str, ended_at: datetime, vehicle_id: str | None, request: Request | None
    ) -> Exchanged:
        _check(self.found, reported, station_id)
        station, vehicle = self.found.station_row[station_id], self.vehicles.get(vehicle_id or "")
        exchange = Exchange(station, ended_at.timestamp(), vehicle, request, reported.issued, reported.returned)
        done = carry_out(self.found, exchange, self.network.settings.min_health_percent)
        if done.vehicle:
            self.vehicles[done.vehicle.id] = done.vehicle
        return done

    def record(
        self, reported: Completion, station_id: str, ended_at: datetime, vehicle_id: str | None, request: Request | None
    ) -> Swap:
        if reported.started_at and reported.started_at > ended_at:
            raise InvalidInputError.at("started_at", "after the swap's end")
        done = self.exchange(reported, station_id, ended_at, vehicle_id, request)
        station = self.found.station_row[station_id]
        note_swap(self.found, station, ended_at.timestamp())
        swap = Swap(
            id=new_id("swap"),
            station=station_id,
            vehicle=vehicle_id,
            request=request.id if request else None,
            planned_station=request.station if request else None,
            battery_model=done.battery_model,
            packs=done.packs,
            started_at=reported.started_at or ended_at - timedelta(seconds=self.found.stations.swap_seconds[station]),
            ended_at=ended_at,
            issued=[],
            returned=[],
        ).with_packs(done.issued, done.returned)
        self.swaps.append(swap)
        if request:
            self.completed.append(_Completed(request, lifecycle.complete(request, swap)))
            facts = {"swap": swap.id, "planned_station": request.station, "issued": swap.issued}
            self.events.append(NewEvent("request.completed", ended_at, request.id, vehicle_id, station_id, facts))
        else:
            self.events.append(NewEvent("swap.walk_in", ended_at, None, vehicle_id, station_id, {"swap": swap.id}))
        return swap


@contextmanager
def _swapping(
    tx: Connection,
    network: Network,
    station_ids: Collection[str],
    reports: Sequence[Completion],
    carrying: Sequence[VehicleState],
) -> Iterator[_Swapping]:
    """Load all that these reports touch, and save it when the block ends."""
    named = {name for each in reports for name in (*(each.issued or ()), *(pack.id for pack in each.returned or ()))}
    by_id = {vehicle.id: vehicle for vehicle in carrying}
    done = _Swapping(network, racks.load(tx, network, station_ids, named, list(by_id)), by_id)
    with racks.changing(tx, network, done.found):
        yield done
    vehicles.update(tx, network, carrying, list(done.vehicles.values()))
    swaps.insert(tx, network, done.swaps)
    requests.update(tx, network, [each.before for each in done.completed], [each.after for each in done.completed])
    publish(tx, network.id, done.events)
    # A swap that was not planned there may have taken a pack that another was counting on.
    is_unplanned = any(swap.station != swap.planned_station for swap in done.swaps)
    if is_unplanned or (done.swaps and requests.any_held_by_a_quota(tx, network)):
        networks.wake(tx, network)


def _check(found: Racks, reported: Completion, station_id: str) -> None:
    named: list[tuple[str, str, ReturnedPack | None]]
    named = [(f"issued[{index}]", pack_id, None) for index, pack_id in enumerate(reported.issued or ())]
    named += [(f"returned[{index}].id", pack.id, pack) for index, pack in enumerate(reported.returned or ())]
    problems, seen = [], set()
    for place, pack_id, returned in named:
        if pack_id in seen:
            problems.append(FieldProblem(place, f"battery {pack_id!r} is named twice in this swap"))
        elif pack_id not in found.pack_row and not (returned and returned.model):
            hint = "; give its `model` to register it" if returned else ""
            problems.append(FieldProblem(place, records.unknown(batteries, pack_id) + hint))
        elif pack_id not in found.pack_row and returned and returned.model not in found.models:
            problems.append(FieldProblem(f"{place[:-3]}.model", records.unknown(battery_models, str(returned.model))))
        seen.add(pack_id)
    if station_id not in found.station_row:
        problems.append(FieldProblem("station", records.unknown(stations, station_id)))
    if problems:
        raise InvalidInputError.of(problems)
