from typing import Annotated

from fastapi import Path, Query

from app.api.calls import InNetwork, NoFields, Paged, Since, Until
from app.api.guard import OPERATOR, VIEWER, guarded_router
from app.db.paging import Page
from app.decision.answers import Outcome, Tick
from app.fields import Id
from app.tick import preview, tick_log
from app.tick.preview import Changes
from app.tick.run import run_tick
from app.upkeep import recurring

router = guarded_router("Ticks")


@router.post("/ticks", openapi_extra=OPERATOR)
def tick_now(call: InNetwork, _body: NoFields | None = None) -> Tick:
    """Decide every waiting request now. A worker does this by itself, except on a manual clock."""
    service = call.service
    recurring.catch_up(service.database, service.settings, call.network_id)
    return run_tick(
        service.database, service.settings, call.network_id, before_commit=lambda tx: call.audit(tx, call.network_id)
    )


@router.post("/ticks/preview", openapi_extra=OPERATOR)
def preview_tick(call: InNetwork, changes: Changes | None = None) -> Outcome:
    """What a tick would do now, after the changes given. Nothing is stored, and nobody is told."""
    return preview.preview(call.service.database, call.service.settings, call.network_id, changes or Changes())


@router.get("/ticks", openapi_extra=VIEWER)
def list_ticks(
    call: InNetwork,
    paging: Paged,
    since: Since = None,
    until: Until = None,
    summary: Annotated[
        bool, Query(description="Leave each tick's lists of requests empty, and only count them.")
    ] = False,
) -> Page[Tick]:
    """Past ticks, newest first. A page ends early, with a `next_cursor`, rather than list over 5,000 requests."""
    with call.read() as (tx, network):
        return tick_log.page(tx, network, paging, since=since, until=until, summary=summary)


@router.get("/ticks/{tick}", openapi_extra=VIEWER)
def get_tick(call: InNetwork, tick: Annotated[Id, Path(description="The `id` of a tick.")]) -> Tick:
    """What it decided. `swapdispatch replay` decides it again from its stored input."""
    with call.read() as (tx, network):
        return tick_log.get(tx, network, tick)
