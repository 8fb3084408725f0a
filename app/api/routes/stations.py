from typing import Annotated

from fastapi import Path, Response

from app.api.calls import MAY_CREATE, Batch, InNetwork, Paged, Search, note_created
from app.api.guard import OPERATOR, VIEWER, guarded_router
from app.commands import stations
from app.db.paging import Page
from app.fields import Id, patched
from app.network.stations import Station, StationChanges, StationItem, StationSpec, StationStatus
from app.store import stations as stored
from app.store.records import Saved

router = guarded_router("Stations")
StationId = Annotated[Id, Path(examples=["futian"])]


@router.put("/stations/{station}", openapi_extra=OPERATOR, responses=MAY_CREATE)
def put_station(call: InNetwork, station: StationId, spec: StationSpec, response: Response) -> Station:
    """Create or replace a station. Its packs stay where they are."""
    with call.write() as (tx, network):
        item = StationItem(id=station, **spec.model_dump(exclude_unset=True))  # the preset gives what is left out
        saved = stations.save(tx, network, [item], batch=False)
        note_created(response, saved.created > 0)
        return stored.get(tx, network, station)


@router.post("/stations", openapi_extra=OPERATOR)
def put_stations(call: InNetwork, batch: Batch[StationItem]) -> Saved:
    """Create or replace up to 10,000 stations, all or nothing."""
    with call.write() as (tx, network):
        return stations.save(tx, network, batch.items)


@router.get("/stations", openapi_extra=VIEWER)
def list_stations(
    call: InNetwork,
    paging: Paged,
    status: StationStatus | None = None,
    zone: Id | None = None,
    stale: bool | None = None,
    search: Search = None,
) -> Page[Station]:
    """In order of id, each with its stock now."""
    with call.read() as (tx, network):
        return stored.page(tx, network, paging, status=status, zone=zone, stale=stale, search=search)


@router.get("/stations/{station}", openapi_extra=VIEWER)
def get_station(call: InNetwork, station: StationId) -> Station:
    """Its settings, its stock now, and how many are coming."""
    with call.read() as (tx, network):
        return stored.get(tx, network, station)


@router.patch("/stations/{station}", openapi_extra=OPERATOR)
def change_station(call: InNetwork, station: StationId, changes: StationChanges) -> Station:
    """Change the fields named. `{"status": "closed"}` sends those on their way elsewhere."""
    with call.write() as (tx, network):
        stations.save(tx, network, [patched(StationItem, stored.get(tx, network, station), changes)], batch=False)
        return stored.get(tx, network, station)


@router.delete("/stations/{station}", openapi_extra=OPERATOR, status_code=204)
def delete_station(call: InNetwork, station: StationId) -> None:
    """Refused while it holds a pack or a vehicle is bound for it. Its past requests and swaps stay."""
    with call.write() as (tx, network):
        stations.remove(tx, network, station)
