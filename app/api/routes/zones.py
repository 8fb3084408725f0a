from typing import Annotated

from fastapi import Path, Response

from app.api.calls import MAY_CREATE, InNetwork, Paged, note_created
from app.api.guard import OPERATOR, VIEWER, guarded_router
from app.commands import zones
from app.commands.zones import Zone, ZoneChanges, ZoneSpec
from app.db.paging import Page
from app.fields import Id, patched

router = guarded_router("Zones")
ZoneId = Annotated[Id, Path(examples=["centre"])]


@router.put("/zones/{zone}", openapi_extra=OPERATOR, responses=MAY_CREATE)
def put_zone(call: InNetwork, zone: ZoneId, spec: ZoneSpec, response: Response) -> Zone:
    """Create or replace a named group of stations, with a quota on the vehicles heading there."""
    with call.write() as (tx, network):
        note_created(response, zones.put(tx, network, zone, spec))
        return zones.get(tx, network, zone)


@router.get("/zones", openapi_extra=VIEWER)
def list_zones(call: InNetwork, paging: Paged) -> Page[Zone]:
    """In order of id."""
    with call.read() as (tx, network):
        return zones.page(tx, network, paging)


@router.get("/zones/{zone}", openapi_extra=VIEWER)
def get_zone(call: InNetwork, zone: ZoneId) -> Zone:
    """Its stations and its quota."""
    with call.read() as (tx, network):
        return zones.get(tx, network, zone)


@router.patch("/zones/{zone}", openapi_extra=OPERATOR)
def change_zone(call: InNetwork, zone: ZoneId, changes: ZoneChanges) -> Zone:
    """Change the fields named. A lower quota turns back nobody who is on the way."""
    with call.write() as (tx, network):
        zones.put(tx, network, zone, patched(ZoneSpec, zones.get(tx, network, zone), changes))
        return zones.get(tx, network, zone)


@router.delete("/zones/{zone}", openapi_extra=OPERATOR, status_code=204)
def delete_zone(call: InNetwork, zone: ZoneId) -> None:
    """Its stations stay."""
    with call.write() as (tx, network):
        zones.remove(tx, network, zone)
