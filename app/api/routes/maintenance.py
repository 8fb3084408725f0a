from typing import Annotated

from fastapi import Path, Query, Response

from app.api.calls import MAY_CREATE, Force, InNetwork, Paged, note_created
from app.api.guard import OPERATOR, VIEWER, guarded_router
from app.db.paging import Page
from app.fields import Day, Id
from app.leases import maintenance
from app.leases.maintenance import MaintenanceWindow, WindowSpec

router = guarded_router("Maintenance windows")
WindowId = Annotated[Id, Path(examples=["balancing"])]


@router.put("/maintenance-windows/{window}", openapi_extra=OPERATOR, responses=MAY_CREATE)
def put_maintenance_window(
    call: InNetwork, window: WindowId, spec: WindowSpec, response: Response, force: Force = False
) -> MaintenanceWindow:
    """Plan or replace days on which a pack cannot be leased. A 409 names the `leases` that this would break."""
    with call.write() as (tx, network):
        note_created(response, maintenance.put(tx, network, window, spec, force=force))
        return maintenance.get(tx, network, window)


@router.get("/maintenance-windows", openapi_extra=VIEWER)
def list_maintenance_windows(
    call: InNetwork,
    paging: Paged,
    battery: Id | None = None,
    first_day: Annotated[Day | None, Query(description="Only those that last until this day or later.")] = None,
) -> Page[MaintenanceWindow]:
    """In order of id."""
    with call.read() as (tx, network):
        return maintenance.page(tx, network, paging, battery=battery, first_day=first_day)


@router.get("/maintenance-windows/{window}", openapi_extra=VIEWER)
def get_maintenance_window(call: InNetwork, window: WindowId) -> MaintenanceWindow:
    """Which pack, and on which days."""
    with call.read() as (tx, network):
        return maintenance.get(tx, network, window)


@router.delete("/maintenance-windows/{window}", openapi_extra=OPERATOR, status_code=204)
def delete_maintenance_window(call: InNetwork, window: WindowId) -> None:
    """Call it off. Leases that lack packs get the first claim on those days."""
    with call.write() as (tx, network):
        maintenance.remove(tx, network, window)
