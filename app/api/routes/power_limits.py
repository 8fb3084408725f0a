from typing import Annotated

from fastapi import Path, Response

from app.api.calls import MAY_CREATE, InNetwork, Paged, note_created
from app.api.guard import OPERATOR, VIEWER, guarded_router
from app.commands import power_limits
from app.commands.power_limits import PowerLimit, PowerLimitChanges, PowerLimitSpec
from app.db.paging import Page
from app.fields import Id, patched

router = guarded_router("Power limits")
PowerLimitId = Annotated[Id, Path(examples=["grid-works"])]


@router.put("/power-limits/{power_limit}", openapi_extra=OPERATOR, responses=MAY_CREATE)
def put_power_limit(call: InNetwork, power_limit: PowerLimitId, spec: PowerLimitSpec, response: Response) -> PowerLimit:
    """Plan or replace a time in which a station may draw less power, or none. It goes on swapping."""
    with call.write() as (tx, network):
        note_created(response, power_limits.put(tx, network, power_limit, spec))
        return power_limits.get(tx, network, power_limit)


@router.get("/power-limits", openapi_extra=VIEWER)
def list_power_limits(call: InNetwork, paging: Paged, station: Id | None = None) -> Page[PowerLimit]:
    """In order of id."""
    with call.read() as (tx, network):
        return power_limits.page(tx, network, paging, station=station)


@router.get("/power-limits/{power_limit}", openapi_extra=VIEWER)
def get_power_limit(call: InNetwork, power_limit: PowerLimitId) -> PowerLimit:
    """Which station, from when to when, and how much."""
    with call.read() as (tx, network):
        return power_limits.get(tx, network, power_limit)


@router.patch("/power-limits/{power_limit}", openapi_extra=OPERATOR)
def change_power_limit(call: InNetwork, power_limit: PowerLimitId, changes: PowerLimitChanges) -> PowerLimit:
    """Change the fields named, and keep the others."""
    with call.write() as (tx, network):
        power_limits.put(
            tx, network, power_limit, patched(PowerLimitSpec, power_limits.get(tx, network, power_limit), changes)
        )
        return power_limits.get(tx, network, power_limit)


@router.delete("/power-limits/{power_limit}", openapi_extra=OPERATOR, status_code=204)
def delete_power_limit(call: InNetwork, power_limit: PowerLimitId) -> None:
    """Call it off."""
    with call.write() as (tx, network):
        power_limits.remove(tx, network, power_limit)
