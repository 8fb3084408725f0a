"""Swaps as they happened. What a station reports wins over what was planned."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Annotated, Any

from pydantic import Field
from sqlalchemy import Connection, RowMapping, bindparam, select, update

from app.commands import lifecycle, requests, vehicles
from app.commands.exchange import MAX_PACKS, Exchange, ReturnedPack
from app.commands.requests import OPEN_STATUSES, SwapRequest
from app.db.bulk import update_rows
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import IS_OPEN, stations, swap_requests, swaps
from app.db.tables import vehicles as vehicle_table
from app.errors import InvalidInputError
from app.events.outbox import NewEvent, publish
from app.fields import Id, Input, Output, Time, example, new_id
from app.store import networks, records
from app.store.networks import Network

_INSERT = swaps.insert()
_HELD_BY_A_QUOTA = (
    select(swap_requests.c.id).filter_by(network=bindparam("network"), reason="quota_full").where(IS_OPEN).limit(1)
)


class Completion(Input):
    model_config = example(issued=["pack-2"], returned=[{"id": "pack-9", "soc_percent": 16, "model": "lfp-50"}])

    at: Time | None = None
    """The swap's end. Default: now."""
    started_at: Time | None = None
    """Default: one swap earlier."""
    station: Id | None = None
    """Default: where the issued packs were, or else where the vehicle was sent."""
    issued: Annotated[list[Id], Field(max_length=MAX_PACKS)] | None = None
    """Default: the packs that were ready first."""
    returned: Annotated[list[ReturnedPack], Field(max_length=MAX_PACKS)] | None = None
    """Default: the packs known to be on the vehicle."""


class SwapSpec(Completion):
    model_config = example(station="futian", vehicle="taxi-2")

    vehicle: Id | None = None
    """Null for a vehicle that is not registered."""


class Swap(Output):
    id: str
    station: str
    vehicle: str | None
    request: str | None
    """Null for a walk-in."""
    planned_station: str | None
    battery_model: str | None
    packs: int
    started_at: datetime
    ended_at: datetime
    issued: list[str]
    returned: list[dict[str, Any]]
    """Each with `id` and `soc_percent`."""


def get(tx: Connection, network: Network, swap_id: str) -> Swap:
    return Swap(**records.fetch(tx, swaps, network.id, swap_id))


def find(tx: Connection, network: Network, swap_id: str | None) -> Swap | None:
    row = records.find(tx, swaps, network.id, swap_id) if swap_id else None
    return Swap(**row) if row else None


def page(
    tx: Connection,
    network: Network,
    paging: Paging,
    *,
    since: datetime | None = None,
    until: datetime | None = None,
    walk_in: bool | None = None,
    newest_first: bool = False,
    **filters: str | None,
) -> Page[Swap]:
    query = records.matching(swaps, network.id, **filters)
    if since:
        query = query.where(swaps.c.ended_at >= since)
    if until:
        query = query.where(swaps.c.ended_at < until)
    if walk_in is not None:
        query = query.where(swaps.c.request.is_(None) if walk_in else swaps.c.request.is_not(None))
    rows, cursor = fetch_page(tx, query, swaps.c.number, paging, descending=newest_first)
    return Page(items=[Swap(**row) for row in rows], next_cursor=cursor)


def complete(tx: Connection, network: Network, request_id: str, completion: Completion) -> SwapRequest:
    request = requests.fetch(tx, network, request_id)
    if request["status"] == "completed":
        return requests.view(request)
    if request["status"] not in OPEN_STATUSES:
        raise lifecycle.impossible(request, "be completed", "; report the swap with POST /swaps")
    ended_at = lifecycle.time_of_step(network, request, completion.at)
    exchange = _exchange(tx, network, request["vehicle"], completion)
    station_id = completion.station or exchange.issued_from or request["station"]
    if station_id is None:
        raise lifecycle.impossible(request, "be completed", " unless you name the `station`")
    swap = _record(tx, network, exchange, station_id, completion.started_at, ended_at, request)
    return _close(tx, network, request, swap)


def report(tx: Connection, network: Network, spec: SwapSpec) -> tuple[Swap, bool]:
    """Record a swap, whether or not anyone asked for it, and say whether it is new. It closes an open request."""
    ended_at = network.time_of(spec.at)
    if spec.at and (repeated := _already_recorded(tx, network, spec)):
        return repeated, False
    exchange = _exchange(tx, network, spec.vehicle, spec)
    request = None
    if spec.vehicle and (found := vehicles.open_requests(tx, network, [spec.vehicle]).get(spec.vehicle)):
        request = requests.fetch(tx, network, found["id"])
        if spec.at and request["requested_at"].replace(microsecond=0) > spec.at:  # a late report of the swap before
            request = None
    station_id = spec.station or exchange.issued_from
    if station_id is None:
        raise InvalidInputError.at("station", "required, unless the issued packs are known to be at one")
    swap = _record(tx, network, exchange, station_id, spec.started_at, ended_at, request)
    if request:
        _close(tx, network, request, swap)
    else:
        walk_in = NewEvent("swap.walk_in", ended_at, None, spec.vehicle, station_id, {"swap": swap["id"]})
        publish(tx, network.id, [walk_in])
        networks.wake(tx, network)  # it may have taken a pack that another was counting on
    return Swap(**swap), True


def move_packs(
    tx: Connection,
    network: Network,
    station: RowMapping,
    vehicle: RowMapping | None,
    at: datetime,
    *,
    issued: Sequence[str] = (),
    returned: Sequence[ReturnedPack] = (),
) -> None:
    """Carry out one step of a swap that is reported in several, without recording a swap."""
    Exchange(tx, network, vehicle, list(issued), list(returned)).carry_out(station, at, None)
    networks.wake(tx, network)


def add_packs(
    tx: Connection, network: Network, swap: Swap, *, issued: Sequence[str] = (), returned: Sequence[dict[str, Any]] = ()
) -> Swap:
    """Name in a swap's record the packs that `move_packs` has moved."""
    all_issued = list(dict.fromkeys([*swap.issued, *issued]))
    all_returned = list({pack["id"]: pack for pack in [*swap.returned, *returned]}.values())
    changes = {"issued": all_issued, "returned": all_returned, "packs": max(swap.packs, len(all_issued))}
    tx.execute(update(swaps).filter_by(network=network.id, id=swap.id).values(changes))
    return swap.model_copy(update=changes)


def _exchange(tx: Connection, network: Network, vehicle_id: str | None, reported: Completion) -> Exchange:
    vehicle = records.fetch(tx, vehicle_table, network.id, vehicle_id, field="vehicle") if vehicle_id else None
    return Exchange(tx, network, vehicle, reported.issued, reported.returned)


def _already_recorded(tx: Connection, network: Network, spec: SwapSpec) -> Swap | None:
    """One vehicle, or one pack, cannot be in two swaps that end at the same moment."""
    issued, returned = set(spec.issued or ()), {pack.id for pack in spec.returned or ()}
    for row in tx.execute(select(swaps).filter_by(network=network.id, ended_at=spec.at)).mappings():
        same_pack = issued.intersection(row["issued"]) or any(pack["id"] in returned for pack in row["returned"])
        if same_pack or (spec.vehicle and row["vehicle"] == spec.vehicle):
            return Swap(**row)
    return None


def _record(
    tx: Connection,
    network: Network,
    exchange: Exchange,
    station_id: str,
    started_at: datetime | None,
    ended_at: datetime,
    request: RowMapping | None,
) -> dict[str, Any]:
    station = records.fetch(tx, stations, network.id, station_id, field="station")
    if started_at and started_at > ended_at:
        raise InvalidInputError.at("started_at", "after the swap's end")
    moved = exchange.carry_out(station, ended_at, request)
    swap = {
        "id": new_id("swap"),
        "network": network.id,
        "station": station_id,
        "vehicle": exchange.vehicle["id"] if exchange.vehicle else None,
        "request": request["id"] if request else None,
        "planned_station": request["station"] if request else None,
        "started_at": started_at or ended_at - timedelta(seconds=station["swap_seconds"]),
        "ended_at": ended_at,
        **moved._asdict(),
    }
    tx.execute(_INSERT, swap)
    latest = {name: max(ended_at, station[name] or ended_at) for name in ("heard_at", "last_swap_ended_at")}
    update_rows(tx, stations, [{"network": network.id, "id": station_id, **latest}])
    return swap


def _close(tx: Connection, network: Network, request: RowMapping, swap: Mapping[str, Any]) -> SwapRequest:
    changes: dict[str, Any] = dict(lifecycle.NO_REASON)
    if swap["station"] != request["station"]:
        changes |= lifecycle.NO_STATION
    elif request["arrives_at"]:
        changes["wait_seconds"] = max(0.0, (swap["started_at"] - request["arrives_at"]).total_seconds())
    if swap["station"] != request["station"] or tx.scalar(_HELD_BY_A_QUOTA, {"network": network.id}):
        networks.wake(tx, network)
    changes |= {name: swap[name] for name in ("station", "battery_model", "started_at", "ended_at")}
    changes |= {"status": "completed", "swap": swap["id"]}
    facts = {"swap": swap["id"], "planned_station": request["station"], "issued": swap["issued"]}
    return lifecycle.advance(tx, network, request, changes, "request.completed", swap["ended_at"], **facts)
