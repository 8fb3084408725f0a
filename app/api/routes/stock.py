from typing import Annotated

from fastapi import Query

from app.api import lanes
from app.api.calls import InNetwork
from app.api.guard import OPERATOR, VIEWER, guarded_router
from app.commands import batteries
from app.db.postgresql import allow_idling
from app.network.transfers import Transfer, TransferSpec
from app.planning.transfers import TransferPlanSpec
from app.stock import placement, vans
from app.stock.placement import Placement
from app.stock.vans import TransferPlan

router = guarded_router("Placing and moving packs")


@router.get("/placement", openapi_extra=VIEWER)
@lanes.PLANS
def get_placement(
    call: InNetwork,
    total_packs: Annotated[int | None, Query(ge=0, le=1_000_000, description="Default: those that it has.")] = None,
    minutes: Annotated[float | None, Query(gt=0, le=1440, description="Find the fewest packs for this mean.")] = None,
    keep_chargers: Annotated[
        bool,
        Query(description="A station keeps its `chargers`, and without `max_packs` has room for as many packs."),
    ] = True,
) -> Placement:
    """How many packs each station should hold, by the last four weeks' demand. It can take a minute."""
    with call.read() as (tx, network):
        allow_idling(tx)
        found = placement.survey(tx, network, keep_chargers=keep_chargers)
    return placement.place(found, total_packs, minutes)


@router.post("/transfer-plans", openapi_extra=OPERATOR)
@lanes.PLANS
def plan_transfers(call: InNetwork, spec: TransferPlanSpec) -> TransferPlan:
    """Routes for vans that take packs where they belong, and faulty or worn ones to the workshop. It changes nothing.

    It leaves out moves that are not worth the drive, and packs that drivers on their way are counting on.
    """
    with call.read() as (tx, network):
        allow_idling(tx)
        found = placement.survey(
            tx, network, keep_chargers=spec.keep_chargers, worn_below_percent=spec.worn_below_percent
        )
    return vans.plan(found, network, call.service.settings, spec)


@router.post("/transfers", openapi_extra=OPERATOR, status_code=201)
def report_transfer(call: InNetwork, spec: TransferSpec) -> Transfer:
    """Packs have been moved. They keep their charge, and take their turn on the chargers where they land."""
    with call.write() as (tx, network):
        return batteries.transfer(tx, network, spec)
