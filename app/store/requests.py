"""Swap requests' rows."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, and_, bindparam, func, or_, select

from app.db.bulk import among, insert_rows
from app.db.paging import Page, Paging, Period, fetch_page_of_period
from app.db.tables import IS_OPEN, stations, swap_requests
from app.db.tables import vehicles as vehicle_table
from app.errors import NotFoundError
from app.network.network import Network
from app.network.requests import OPEN_STATUSES, OpenRequest, Request, Status, SwapRequest, view
from app.network.vehicles import VehicleState
from app.store import records, vehicles
from app.store.typed_rows import TypedRows

Stamped = tuple[OpenRequest, float]  # with its own stamp and its vehicle's, added up
ROWS = TypedRows(swap_requests, Request)
_request, _vehicle, _FIELDS = swap_requests.c, vehicle_table.c, len(Request._fields)
_WITH_VEHICLES = select(*ROWS.columns, *vehicles.ROWS.columns).outerjoin_from(
    swap_requests, vehicle_table, and_(_vehicle.network == _request.network, _vehicle.id == _request.vehicle)
)
_OURS = _request.network == bindparam("network")
# The id is unique by itself. The network is compared in a form that no index serves, so that none is preferred.
_ONE = _WITH_VEHICLES.where(_request.network + "" == bindparam("network"), _request.id == bindparam("id"))
_STAMPED = _WITH_VEHICLES.add_columns(_request.stamp + _vehicle.stamp).execution_options(binary=True)
# Likewise the number, since its index also holds all the requests that are over.
_OPEN_AFTER = _STAMPED.where(_OURS, IS_OPEN, _request.number + 0 > bindparam("number"))
_OPEN_ALONE = select(*ROWS.columns).where(_OURS, IS_OPEN)
_VERSIONS = select(_request.id, _request.version)
_HELD_BY_A_QUOTA = select(_request.id).where(_OURS, IS_OPEN, _request.reason == "quota_full").limit(1)


def _split(row: Sequence[Any]) -> tuple[Request, VehicleState | None]:
    return Request._make(row[:_FIELDS]), VehicleState._make(row[_FIELDS:]) if row[_FIELDS] else None


def fetch(tx: Connection, network: Network, request_id: str) -> tuple[Request, VehicleState | None]:
    """Only a request that is over can have lost its vehicle."""
    row = tx.execute(_ONE, {"network": network.id, "id": request_id}).first()
    if row is None:
        raise NotFoundError(records.unknown(swap_requests, request_id))
    return _split(row)


def get(tx: Connection, network: Network, request_id: str) -> SwapRequest:
    return view(*fetch(tx, network, request_id), paused=network.paused)


def open_after(tx: Connection, network: Network, number: int) -> list[Stamped]:
    """The open ones with a higher number."""
    return _stamped(tx.execute(_OPEN_AFTER, {"network": network.id, "number": number}).all())


def some(tx: Connection, numbers: Collection[int]) -> list[Stamped]:
    """Of those that are known to be open."""
    return _stamped(tx.execute(_STAMPED.where(among(tx, _request.number, numbers))).all())


def _stamped(rows: Sequence[Sequence[Any]]) -> list[Stamped]:
    return [(OpenRequest(Request._make(row[:_FIELDS]), VehicleState._make(row[_FIELDS:-1])), row[-1]) for row in rows]


def open_by_vehicle(tx: Connection, network: Network, vehicle_ids: Collection[str]) -> dict[str, Request]:
    query = _OPEN_ALONE.where(among(tx, _request.vehicle, vehicle_ids))
    found = map(Request._make, tx.execute(query, {"network": network.id}) if vehicle_ids else ())
    return {request.vehicle: request for request in found}


def awaiting_a_report(tx: Connection, network: Network, vehicle_ids: Collection[str]) -> list[Request]:
    """The open ones, and those that a snapshot has ended with no swap reported. The newest first."""
    unreported = and_(_request.status == "completed", _request.swap.is_(None))
    query = select(*ROWS.columns).where(_OURS, among(tx, _request.vehicle, vehicle_ids))
    awaited = query.where(or_(_request.status.in_(OPEN_STATUSES), unreported))
    found = map(Request._make, tx.execute(awaited, {"network": network.id}) if vehicle_ids else ())
    return sorted(found, key=lambda request: -request.number)


def versions(tx: Connection, request_ids: Collection[str]) -> dict[str, int]:
    rows = tx.execute(_VERSIONS.where(among(tx, _request.id, request_ids))).all() if request_ids else ()
    return {row[0]: row[1] for row in rows}


def any_held_by_a_quota(tx: Connection, network: Network) -> bool:
    return tx.scalar(_HELD_BY_A_QUOTA, {"network": network.id}) is not None


def swaps_left(tx: Connection, network: Network) -> int | None:
    """None without a ration. A request that is cancelled, expires or loses its station gives its share back."""
    if network.ration_swaps is None:
        return None
    granted = select(func.count()).where(
        _request.network == network.id,
        _request.assigned_in_tick > network.ration_after_tick,
        _request.status.in_(["assigned", "arrived", "completed"]),
    )
    return max(0, network.ration_swaps - tx.execute(granted).scalar_one())


def insert(tx: Connection, network: Network, requests: Sequence[Request]) -> None:
    rows = [{"network": network.id, **request._asdict()} for request in requests]
    insert_rows(tx, swap_requests, [{name: row[name] for name in row if name != "number"} for row in rows])


def update(
    tx: Connection, network: Network, before: Sequence[Request], after: Sequence[Request], **more: Sequence[Any]
) -> None:
    ROWS.update(tx, network.id, before, after, **more)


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
    query = _WITH_VEHICLES.where(_request.network == network.id)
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
    if search:
        named = select(stations.c.id).filter_by(network=network.id).where(records.any_contains(search, stations.c.name))
        own = records.any_contains(search, _request.id, _request.vehicle, _request.station, _vehicle.name)
        query = query.where(own | _request.station.in_(named))
    query, period = query.add_columns(_request.number), Period(_request.requested_at, since, until)
    rows, cursor = fetch_page_of_period(tx, query, _request.number, paging, network.id, period, descending=newest_first)
    items = [view(*_split(list(row.values())[:-1]), paused=network.paused) for row in rows]
    return Page(items=items, next_cursor=cursor)
