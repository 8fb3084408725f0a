from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from fastapi import Path, Query, Response
from sqlalchemy import Connection

from app.api import lanes, own_station
from app.api.calls import MAY_CREATE, InNetwork, NewestFirst, Paged, Since, Until, audit_all, note_created
from app.api.guard import FLEET, VIEWER, also, guarded_router
from app.commands import swaps
from app.db.paging import Page
from app.fields import Id
from app.gateways import station_messages
from app.gateways.ocpp import StationMessage
from app.gateways.station_messages import MessageReceipt
from app.network.network import Network
from app.network.swaps import Swap, SwapSpec
from app.store import swaps as stored

router = guarded_router("Swaps")


def _report_all(tx: Connection, network: Network, calls: Sequence[Mapping[str, Any]]) -> list[Swap]:
    audit_all(tx, [each["call"] for each in calls])
    reported = swaps.report_all(tx, network, [own_station.report(each["call"].key, each["spec"]) for each in calls])
    for each, (_, created) in zip(calls, reported, strict=True):
        note_created(each["response"], created)
    return [own_station.swap_shown(each["call"].key, swap) for each, (swap, _) in zip(calls, reported, strict=True)]


@router.post("/swaps", openapi_extra=FLEET | also("station"), responses=MAY_CREATE)
@lanes.swaps(_report_all)
def report_swap(call: InNetwork, spec: SwapSpec, response: Response) -> Swap:
    """Record a swap as the station saw it, whether or not anyone asked for it. It closes the vehicle's open request.

    Give `at` and a vehicle or a pack, and a repeated report changes nothing and is answered with 200.
    """
    with call.write(audited=False) as (tx, network):
        return _report_all(tx, network, [{"call": call, "spec": spec, "response": response}])[0]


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


@router.post("/station-messages", openapi_extra=FLEET | also("station"))
@lanes.STATIONS
def send_station_message(call: InNetwork, message: StationMessage) -> MessageReceipt:
    """Forward the payload of an OCPP 2.1 request, with its `action`, the station and the time.

    `BatteryIn` puts packs in the station. `BatteryOut` puts packs on the vehicle that has the token, records the swap
    and completes its request. They may come in either order, and a repeat changes nothing. The other actions
    show that the station is alive, and give the charge or a fault of the pack in a slot.
    """
    with call.write(audited=False) as (tx, network):
        receipt = station_messages.receive(tx, network, own_station.report(call.key, message))
        own_station.check_swap(tx, network, call.key, receipt.swap)
        return receipt
