"""Swaps as they happened. What a station reports wins over what was planned."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import pairwise

from sqlalchemy import Connection

from app.db import tables
from app.db.tables import batteries
from app.errors import InvalidInputError
from app.events.outbox import EventType, NewEvent, publish
from app.network import lifecycle
from app.network.network import Network, moment
from app.network.repeats import SAME_SWAP_WITHIN, first_report
from app.network.requests import SwapRequest, view
from app.network.swapping import Completed, Swapping
from app.network.swaps import Completion, ReturnedPack, Swap, SwapSpec
from app.network.vehicles import VehicleState
from app.store import networks, racks, records, requests, swaps, vehicles


def complete(tx: Connection, network: Network, request_id: str, completion: Completion) -> SwapRequest:
    request, vehicle = requests.fetch(tx, network, request_id)
    if request.swap or (request.status == "completed" and not vehicle):
        return view(request, vehicle)
    if request.status != "completed":  # else a snapshot has ended it, and this is the report that was missing
        lifecycle.check(request, "complete", "; report the swap with POST /swaps")
    at = completion.at or (moment(request.ended_at) if request.ended_at else None)
    ended_at = moment(lifecycle.time_of_step(network, request, at))
    station_id = completion.station or _issued_from(tx, network, completion) or request.station
    if station_id is None:
        raise lifecycle.impossible(request, "complete", " unless you name the `station`")
    spec = SwapSpec(**dict(completion), vehicle=request.vehicle).model_copy(
        update={"at": ended_at, "station": station_id}
    )
    with _swapping(tx, network, [spec], [vehicle] if vehicle else []) as swapping:
        # Only a swap whose vehicle the station could not name can be this one, and have left the request open.
        unclaimed = [swap for swap in swapping.known if not (swap.vehicle or swap.request)]
        if first := first_report(spec, network.now, unclaimed, is_awaited=True):
            swapping.claim(first, request)
        else:
            swapping.record(spec, request)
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
    known, reported = vehicles.load(tx, network, {spec.vehicle for spec in specs if spec.vehicle}), []
    asking = requests.awaiting_a_report(tx, network, known)
    specs = [
        spec if spec.station else spec.model_copy(update={"station": _issued_from(tx, network, spec)}) for spec in specs
    ]
    with _swapping(tx, network, specs, list(known.values())) as swapping:
        for spec in specs:
            at, its = network.time_of(spec.at).timestamp(), (each for each in asking if each.vehicle == spec.vehicle)
            request = next((each for each in its if lifecycle.awaits(each, spec.station, at)), None)
            if first := first_report(spec, network.now, swapping.known, is_awaited=request is not None):
                reported.append((swapping.improve(first, spec), False))
                continue
            if spec.vehicle and spec.vehicle not in known:
                raise InvalidInputError.at("vehicle", records.unknown(tables.vehicles, spec.vehicle))
            if spec.station is None:
                raise InvalidInputError.at("station", "required, unless the issued packs are known to be at one")
            if request:
                asking.remove(request)
            reported.append((swapping.record(spec, request), True))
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
    step = SwapSpec(at=at, station=station_id, vehicle=vehicle_id, issued=list(issued), returned=list(returned))
    with _swapping(tx, network, [step], carrying) as swapping:
        asked = requests.open_by_vehicle(tx, network, [vehicle.id for vehicle in carrying])
        first = first_report(step, network.now, swapping.known, is_awaited=bool(asked))
        if first and first.guesses:
            swapping.improve(first, step)
        else:
            swapping.exchange(step, None)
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


@contextmanager
def _swapping(
    tx: Connection, network: Network, reports: Sequence[SwapSpec], carrying: Sequence[VehicleState]
) -> Iterator[Swapping]:
    """Load all that these reports touch, and save it when the block ends."""
    known, by_id = swaps.around(tx, network, reports), {vehicle.id: vehicle for vehicle in carrying}
    earliest = min(each.at or network.now for each in reports)
    station_ids = {each.station for each in reports if each.station}
    named = {name for each in reports for name in (*(each.issued or ()), *(pack.id for pack in each.returned or ()))}
    # Guesses that a report may put right, even one that gives another vehicle or none.
    guessed = [swap for swap in known if swap.guesses and named and swap.ended_at >= earliest - SAME_SWAP_WITHIN]
    for swap in guessed:
        station_ids.add(swap.station)
        named.update(swap.issued, swap.returned_ids)
    by_id |= vehicles.load(tx, network, {swap.vehicle for swap in guessed if swap.vehicle} - by_id.keys())
    carrying = list(by_id.values())
    to_guess = [each.at or network.now for each in reports if each.issued is None or each.returned is None]
    if (since := min([network.now, *to_guess, *(swap.ended_at for swap in guessed)])) < network.now:
        named.update(racks.missing_from(tx, network, station_ids, by_id, since))
    done = Swapping(network, racks.load(tx, network, station_ids, named, list(by_id)), by_id, list(known))
    with racks.changing(tx, network, done.racks):
        yield done
    vehicles.update(tx, network, carrying, list(done.vehicles.values()))
    new = done.known[len(known) :]
    swaps.insert(tx, network, new)
    for before, after in zip(known, done.known, strict=False):
        if after is not before:
            swaps.replace(tx, network, after)
    requests.update(tx, network, [each.before for each in done.completed], [each.after for each in done.completed])
    events = [*map(_completion, done.completed), *(_walk_in(swap) for swap in new if not swap.request)]
    turn = {swap.id: number for number, swap in enumerate(done.known)}
    publish(tx, network.id, sorted(events, key=lambda event: turn[event.data["swap"]]))
    # A swap that was not planned there may have taken a pack that another was counting on.
    if any(swap.station != swap.planned_station for swap in new) or (new and requests.any_held_by_a_quota(tx, network)):
        networks.wake(tx, network)


def _completion(completed: Completed) -> NewEvent:
    before, after, swap = completed
    kind: EventType = "request.changed" if before.status == "completed" else "request.completed"
    facts = {"swap": swap.id, "planned_station": before.station, "issued": swap.issued}
    return NewEvent(kind, swap.ended_at, after.id, after.vehicle, swap.station, facts)


def _walk_in(swap: Swap) -> NewEvent:
    return NewEvent("swap.walk_in", swap.ended_at, None, swap.vehicle, swap.station, {"swap": swap.id})
