from sqlalchemy import Connection

from app.api.calls import InNetwork, NoFields
from app.api.guard import OPERATOR, VIEWER, guarded_router
from app.api.routes.requests import RequestId
from app.commands import requests
from app.fields import Output
from app.network.requests import RequestChanges, StationChoice, SwapRequest
from app.network.settings import RationSpec
from app.store import networks
from app.store.networks import NetworkView
from app.store.requests import swaps_left
from app.tick import pin_preview, tick_log
from app.tick.pin_preview import PinPreview

router = guarded_router("The operator's hand")


class Ration(Output):
    swaps: int | None
    """Null when there is no ration."""
    swaps_left: int | None
    further_swap_cost_seconds: list[float]
    """As of the last tick: the driving and queueing that each further swap would cost, for those held back."""


@router.post("/swap-requests/{request}/pin/preview", openapi_extra=OPERATOR)
def preview_pin(call: InNetwork, request: RequestId, choice: StationChoice) -> PinPreview:
    """Whether the next tick would follow this pin, and what the vehicle would find there. Nothing is stored."""
    service = call.service
    return pin_preview.preview_pin(service.database, service.settings, call.network_id, request, choice.station)


@router.post("/swap-requests/{request}/pin", openapi_extra=OPERATOR)
def pin_request(call: InNetwork, request: RequestId, choice: StationChoice) -> SwapRequest:
    """From the next tick, send the vehicle to this station, even beyond a quota, though never out of its range.

    A pin that the tick cannot follow is kept, and the vehicle goes elsewhere meanwhile. Its preview says which."""
    with call.write() as (tx, network):
        return requests.pin(tx, network, request, choice.station)


@router.post("/swap-requests/{request}/bar", openapi_extra=OPERATOR)
def bar_station(call: InNetwork, request: RequestId, choice: StationChoice) -> SwapRequest:
    """Rule a station out for this request. If the vehicle is heading there, the next tick sends it elsewhere."""
    with call.write() as (tx, network):
        return requests.bar(tx, network, request, choice.station)


@router.post("/swap-requests/{request}/release", openapi_extra=OPERATOR)
def release_request(call: InNetwork, request: RequestId, _body: NoFields | None = None) -> SwapRequest:
    """Lift its pin and its bars, if it has any. Unless the vehicle has arrived, its station is then chosen afresh."""
    with call.write() as (tx, network):
        return requests.release(tx, network, request)


@router.patch("/swap-requests/{request}", openapi_extra=OPERATOR)
def change_request(call: InNetwork, request: RequestId, changes: RequestChanges) -> SwapRequest:
    """Change an open request's priority or destination."""
    with call.write(with_body=changes.destination is None) as (tx, network):
        return requests.amend(tx, network, request, changes)


@router.put("/ration", openapi_extra=OPERATOR)
def set_ration(call: InNetwork, spec: RationSpec) -> Ration:
    """Give a station to only so many more vehicles: by priority, then to those with the least range left."""
    with call.write() as (tx, network):
        networks.set_ration(tx, network, spec.swaps)
        return _ration(tx, network.id)


@router.get("/ration", openapi_extra=VIEWER)
def get_ration(call: InNetwork) -> Ration:
    """How much of the ration is left, and what allowing more would cost."""
    with call.read() as (tx, network):
        return _ration(tx, network.id)


def _ration(tx: Connection, network_id: str) -> Ration:
    network = networks.load(tx, network_id)
    ticked_since = network.ration_swaps is not None and network.tick_count != network.ration_after_tick
    tick = tick_log.latest(tx, network) if ticked_since else None
    return Ration(
        swaps=network.ration_swaps,
        swaps_left=swaps_left(tx, network),
        further_swap_cost_seconds=tick.further_swap_cost_seconds if tick else [],
    )


@router.delete("/ration", openapi_extra=OPERATOR, status_code=204)
def lift_ration(call: InNetwork) -> None:
    """Serve everyone again."""
    with call.write() as (tx, network):
        networks.set_ration(tx, network, None)


@router.post("/pause", openapi_extra=OPERATOR)
def pause_network(call: InNetwork, _body: NoFields | None = None) -> NetworkView:
    """Stop ticking. Requests are still taken and wait; telemetry, arrivals and swaps are still recorded."""
    return _set_paused(call, True)


@router.post("/resume", openapi_extra=OPERATOR)
def resume_network(call: InNetwork, _body: NoFields | None = None) -> NetworkView:
    """Tick again, beginning at once."""
    return _set_paused(call, False)


def _set_paused(call: InNetwork, paused: bool) -> NetworkView:
    with call.write() as (tx, network):
        networks.set_paused(tx, network, paused)
        return networks.view(networks.load(tx, network.id))
