from typing import Annotated

from fastapi import Path, Response

from app.api.calls import MAY_CREATE, InNetwork, Paged, note_created
from app.api.guard import OPERATOR, VIEWER, guarded_router
from app.commands import closures
from app.commands.closures import Closure, ClosureChanges, ClosureSpec
from app.db.paging import Page
from app.fields import Id, patched

router = guarded_router("Planned closures")
ClosureId = Annotated[Id, Path(examples=["new-lift"])]


@router.put("/closures/{closure}", openapi_extra=OPERATOR, responses=MAY_CREATE)
def put_closure(call: InNetwork, closure: ClosureId, spec: ClosureSpec, response: Response) -> Closure:
    """Plan or replace a time in which a station is shut. Nobody is sent to arrive in it."""
    with call.write() as (tx, network):
        note_created(response, closures.put(tx, network, closure, spec))
        return closures.get(tx, network, closure)


@router.get("/closures", openapi_extra=VIEWER)
def list_closures(call: InNetwork, paging: Paged, station: Id | None = None) -> Page[Closure]:
    """In order of id."""
    with call.read() as (tx, network):
        return closures.page(tx, network, paging, station=station)


@router.get("/closures/{closure}", openapi_extra=VIEWER)
def get_closure(call: InNetwork, closure: ClosureId) -> Closure:
    """Which station, and from when to when."""
    with call.read() as (tx, network):
        return closures.get(tx, network, closure)


@router.patch("/closures/{closure}", openapi_extra=OPERATOR)
def change_closure(call: InNetwork, closure: ClosureId, changes: ClosureChanges) -> Closure:
    """Change the fields named, and keep the others."""
    with call.write() as (tx, network):
        closures.put(tx, network, closure, patched(ClosureSpec, closures.get(tx, network, closure), changes))
        return closures.get(tx, network, closure)


@router.delete("/closures/{closure}", openapi_extra=OPERATOR, status_code=204)
def delete_closure(call: InNetwork, closure: ClosureId) -> None:
    """Call it off."""
    with call.write() as (tx, network):
        closures.remove(tx, network, closure)
