from typing import Annotated

from fastapi import Path, Query, Response

from app.api.calls import MAY_CREATE, InNetwork, NewestFirst, Paged, Since, Until, note_created
from app.api.guard import FLEET, VIEWER, guarded_router
from app.commands import swaps
from app.db.paging import Page
from app.fields import Id
from app.gateways import station_messages
from app.gateways.ocpp import StationMessage
from app.gateways.station_messages import MessageReceipt
from app.network.swaps import Swap, SwapSpec
from app.store import swaps as stored

router = guarded_router("Swaps")


@router.post("/swaps", openapi_extra=FLEET, responses=MAY_CREATE)
def report_swap(call: InNetwork, spec: SwapSpec, response: Response) -> Swap:
    """Record a swap as the station saw it, whether or not anyone asked for it. It closes the vehicle's open request.

    Give `at` and a vehicle or a pack, and a repeated report changes nothing and is answered with 200.
    """
    with call.write(with_body=False) as (tx, network):
        swap, created = swaps.report(tx, network, spec)
    note_created(response, created)
    return swap


@router.get("/swaps", openapi_extra=VIEWER)
def list_swaps(
    call: InNetwork,
    paging: Paged,
    station: Id | None = None,
    vehicle: Id | None = None,
    walk_in: Annotated[bool | None, Query(description="Swaps that nobody asked for.")] = None,
    since: Since = None,
    until: Until = None,
    newest_first: NewestFirst = False,
) -> Page[Swap]:
    """In the order in which they were reported."""
    with call.read() as (tx, network):
        return stored.page(
            tx,
            network,
            paging,
            since=since,
            until=until,
            walk_in=walk_in,
            newest_first=newest_first,
            station=station,
            vehicle=vehicle,
        )


@router.get("/swaps/{swap}", openapi_extra=VIEWER)
def get_swap(call: InNetwork, swap: Annotated[Id, Path(description="The `id` that recording it gave.")]) -> Swap:
    """Where and when it was, and which packs moved."""
    with call.read() as (tx, network):
        return stored.get(tx, network, swap)


@router.post("/station-messages", openapi_extra=FLEET)
def send_station_message(call: InNetwork, message: StationMessage) -> MessageReceipt:
    """Forward the payload of an OCPP 2.1 `BatterySwap` request, with the station and the time.

    `BatteryIn` puts packs in the station. `BatteryOut` puts packs on the vehicle that has the token, records the swap
    and completes its request. They may come in either order, and a repeat changes nothing.
    """
    with call.write(audited=False) as (tx, network):
        return station_messages.receive(tx, network, message)
