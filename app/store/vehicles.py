"""Vehicles' rows."""

from collections.abc import Collection, Sequence
from datetime import datetime

from sqlalchemy import Connection, RowMapping, or_, select

from app.db.bulk import among, update_rows, upsert
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import vehicles
from app.errors import InvalidInputError
from app.network.network import Network
from app.network.vehicles import Vehicle, VehicleItem, VehicleState
from app.store import records
from app.store.typed_rows import TypedRows

ROWS = TypedRows(vehicles, VehicleState)
_STATES, _its = select(*ROWS.columns), vehicles.c


def load(tx: Connection, network: Network, ids: Collection[str]) -> dict[str, VehicleState]:
    if not ids:
        return {}
    rows = tx.execute(_STATES.where(vehicles.c.network == network.id, among(tx, vehicles.c.id, ids))).all()
    return {row[0]: VehicleState._make(row) for row in rows}


def heard_of(tx: Connection, network: Network, since: datetime, most: int) -> list[VehicleState]:
    """Those with a charge and a position from then on. The first by id, so that one sample is much like the next."""
    query = _STATES.where(_its.network == network.id, _its.position_at >= since, _its.soc_percent.is_not(None))
    return list(map(VehicleState._make, tx.execute(query.order_by(_its.id).limit(most))))


def to_advise(
    tx: Connection, network: Network, since: datetime, not_since: datetime, percents: tuple[float, float], most: int
) -> list[VehicleState]:
    """Those seen `since`, with a charge between two `percents` and no advice since `not_since`. The emptiest first."""
    query = _STATES.where(_its.network == network.id, _its.position_at >= since, _its.fell_at.is_(None))
    query = query.where(_its.soc_percent > percents[0], _its.soc_percent < percents[1])
    query = query.where(or_(_its.advised_at.is_(None), _its.advised_at <= not_since))
    return list(map(VehicleState._make, tx.execute(query.order_by(_its.soc_percent, _its.id).limit(most))))


def note_advice(tx: Connection, network: Network, ids: Collection[str]) -> None:
    update_rows(tx, vehicles, [{"network": network.id, "id": name, "advised_at": network.now} for name in ids])


def named(tx: Connection, network: Network, vehicle_id: str) -> VehicleState:
    """The one that a body's `vehicle` names."""
    if vehicle := load(tx, network, [vehicle_id]).get(vehicle_id):
        return vehicle
    raise InvalidInputError.at("vehicle", records.unknown(vehicles, vehicle_id))


def update(tx: Connection, network: Network, before: Sequence[VehicleState], after: Sequence[VehicleState]) -> None:
    ROWS.update(tx, network.id, before, after)


def token_holders(tx: Connection, network: Network, tokens: Collection[str]) -> dict[str | None, str]:
    query = select(vehicles.c.id_token, vehicles.c.id).filter_by(network=network.id)
    rows = tx.execute(query.where(among(tx, vehicles.c.id_token, tokens))) if tokens else ()
    return {row.id_token: row.id for row in rows}


def register(tx: Connection, network: Network, items: Sequence[VehicleItem], token_holders: Collection[str]) -> None:
    """One that is replaced keeps its readings."""
    # Tokens may change hands within a batch, and the unique index is checked row by row.
    update_rows(tx, vehicles, [{"network": network.id, "id": holder, "id_token": None} for holder in token_holders])
    rows = [{"network": network.id, **item.model_dump(), "asked_since_charged": False} for item in items]
    upsert(tx, vehicles, rows, keep=["asked_since_charged"])


def _view(network: Network, row: RowMapping) -> Vehicle:
    return Vehicle(**row, position_stale=row["position_at"] is None or row["position_at"] < network.stale_before)


def get(tx: Connection, network: Network, vehicle_id: str) -> Vehicle:
    return _view(network, records.fetch(tx, vehicles, network.id, vehicle_id))


def page(
    tx: Connection,
    network: Network,
    paging: Paging,
    *,
    soc_below_percent: float | None = None,
    search: str | None = None,
) -> Page[Vehicle]:
    query = records.matching(vehicles, network.id)
    if soc_below_percent is not None:
        query = query.where(vehicles.c.soc_percent < soc_below_percent)
    if search:
        query = query.where(records.any_contains(search, vehicles.c.id, vehicles.c.name))
    rows, cursor = fetch_page(tx, query, vehicles.c.id, paging)
    return Page(items=[_view(network, row) for row in rows], next_cursor=cursor)
