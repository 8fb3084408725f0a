from typing import Annotated

from fastapi import Path, Query, Response

from app.api.calls import MAY_CREATE, Batch, Force, InNetwork, NewestFirst, Paged, Search, note_created
from app.api.guard import OPERATOR, VIEWER, guarded_router
from app.commands import batteries
from app.db.paging import Page
from app.fields import Id, Percent, Time
from app.leases.promises import keeping_promises
from app.network.batteries import Battery, BatteryChanges, BatteryItem, BatterySpec, HistoryEntry, Pool
from app.store import batteries as stored
from app.store import pack_history
from app.store.records import Saved

router = guarded_router("Batteries")
BatteryId = Annotated[Id, Path(examples=["pack-1"])]


@router.put("/batteries/{battery}", openapi_extra=OPERATOR, responses=MAY_CREATE)
def put_battery(
    call: InNetwork, battery: BatteryId, spec: BatterySpec, response: Response, force: Force = False
) -> Battery:
    """Register or replace a pack. This counts as a reading of its charge, taken now."""
    with call.write() as (tx, network), keeping_promises(tx, network, force=force):
        item = BatteryItem(id=battery, **spec.model_dump(exclude_unset=True))
        saved = batteries.replace(tx, network, [item], batch=False)
        note_created(response, saved.created > 0)
        reset = saved.reset[0].fields if saved.reset else []
        return stored.get(tx, network, battery).model_copy(update={"reset": reset})


@router.post("/batteries", openapi_extra=OPERATOR)
def put_batteries(
    call: InNetwork,
    batch: Batch[BatteryItem],
    force: Force = False,
    merge: Annotated[bool, Query(description="A pack that is known keeps what its item leaves out.")] = False,
) -> Saved:
    """Register or replace up to 10,000 packs, all or nothing. Without `merge`, what is left out is reset."""
    with call.write() as (tx, network), keeping_promises(tx, network, force=force):
        return (batteries.merge if merge else batteries.replace)(tx, network, batch.items)


@router.get("/batteries", openapi_extra=VIEWER)
def list_batteries(
    call: InNetwork,
    paging: Paged,
    station: Id | None = None,
    vehicle: Id | None = None,
    model: Id | None = None,
    pool: Pool | None = None,
    faulty: bool | None = None,
    missing: bool | None = None,
    not_seen_since: Annotated[
        Time | None, Query(description="No reading, swap or snapshot has named it since.")
    ] = None,
    health_below_percent: Percent | None = None,
    search: Search = None,
) -> Page[Battery]:
    """In order of id, each with its last reading and when it will be ready."""
    with call.read() as (tx, network):
        return stored.page(
            tx,
            network,
            paging,
            station=station,
            vehicle=vehicle,
            model=model,
            pool=pool,
            faulty=faulty,
            missing=missing,
            not_seen_since=not_seen_since,
            health_below_percent=health_below_percent,
            search=search,
        )


@router.get("/batteries/{battery}/history", openapi_extra=VIEWER)
def get_battery_history(
    call: InNetwork, battery: BatteryId, paging: Paged, newest_first: NewestFirst = False
) -> Page[HistoryEntry]:
    """Where it was, who took it, and how its health went."""
    with call.read() as (tx, network):
        return pack_history.page(tx, network, battery, paging, newest_first=newest_first)


@router.get("/batteries/{battery}", openapi_extra=VIEWER)
def get_battery(call: InNetwork, battery: BatteryId) -> Battery:
    """Where it is, its last reading, and when it will be ready."""
    with call.read() as (tx, network):
        return stored.get(tx, network, battery)


@router.patch("/batteries/{battery}", openapi_extra=OPERATOR)
def change_battery(call: InNetwork, battery: BatteryId, changes: BatteryChanges, force: Force = False) -> Battery:
    """Change the fields named: mark it `faulty`, say, or move it by naming its new place."""
    with call.write() as (tx, network), keeping_promises(tx, network, force=force):
        batteries.patch(tx, network, battery, changes)
        return stored.get(tx, network, battery)


@router.delete("/batteries/{battery}", openapi_extra=OPERATOR, status_code=204)
def delete_battery(call: InNetwork, battery: BatteryId, force: Force = False) -> None:
    """Take a pack out of the network. Past swaps still name it."""
    with call.write() as (tx, network), keeping_promises(tx, network, force=force):
        batteries.remove(tx, network, battery)
