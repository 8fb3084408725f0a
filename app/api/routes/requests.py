from typing import Annotated

from fastapi import Path, Query
from fastapi.concurrency import run_in_threadpool

from app.api import lanes, own_station, own_vehicle
from app.api.calls import InNetwork, NetworkCall, NewestFirst, Paged, Search, Since, Until
from app.api.guard import FLEET, VIEWER, also, guarded_router
from app.commands import requests, swaps
from app.db.paging import Page
from app.fields import Id
from app.network.requests import Arrival, Moment, RequestSpec, Status, SwapRequest
from app.network.swaps import Completion
from app.store import requests as stored
from app.tick import explanations
from app.tick.explanations import RequestExplanation

router = guarded_router("Swap requests")
RequestId = Annotated[Id, Path(description="The `id` that creating the request gave.")]
WaitSeconds = Annotated[
    float, Query(ge=0, le=60, description="Hold the answer for up to this long, until a tick has decided the request.")
]


@router.post("/swap-requests", openapi_extra=FLEET | also("driver"), status_code=201)
@lanes.DRIVERS
def request_swap(call: InNetwork, spec: RequestSpec, wait_seconds: WaitSeconds = 0) -> SwapRequest:
    """Ask for a station. A vehicle has one open request at most; a second is a 409 that names the first."""
    own_vehicle.check_asking(call.key, spec)
    with call.write(with_body=False) as (tx, network):
        request = requests.create(tx, network, spec)
    if wait_seconds:
        call.answer_later(wait_seconds, lambda: _once_decided(call, request.id, wait_seconds))
    return request


@router.get("/swap-requests", openapi_extra=VIEWER | also("driver"))
def list_requests(
    call: InNetwork,
    paging: Paged,
    status: Annotated[list[Status] | None, Query(description="Any of these; may be repeated.")] = None,
    only_open: Annotated[bool | None, Query(alias="open", description="Not completed, cancelled or expired.")] = None,
    vehicle: Id | None = None,
    station: Id | None = None,
    since: Since = None,
    until: Until = None,
    search: Search = None,
    newest_first: NewestFirst = False,
) -> Page[SwapRequest]:
    """Open and past requests."""
    with call.read() as (tx, network):
        return stored.page(
            tx,
            network,
            paging,
            statuses=status or (),
            only_open=only_open,
            vehicle=own_vehicle.vehicle(call.key, vehicle),
            station=station,
            since=since,
            until=until,
            search=search,
            newest_first=newest_first,
        )


def _read(call: NetworkCall, request_id: str) -> SwapRequest:
    with call.read() as (tx, network):
        own_vehicle.check_request(tx, network, call.key, request_id)
        return stored.get(tx, network, request_id)


async def _once_decided(call: NetworkCall, request_id: str, wait_seconds: float) -> SwapRequest:
    await call.service.waiter.until_decided(call.network_id, request_id, wait_seconds)
    return await run_in_threadpool(_read, call, request_id)


@router.get("/swap-requests/{request}", openapi_extra=VIEWER | also("driver"))
async def get_request(call: InNetwork, request: RequestId, wait_seconds: WaitSeconds = 0) -> SwapRequest:
    """Its state, and its station or the reason why it has none."""
    found = await run_in_threadpool(_read, call, request)
    if found.status != "pending" or not wait_seconds:
        return found
    return await _once_decided(call, request, wait_seconds)


@router.get("/swap-requests/{request}/explanation", openapi_extra=VIEWER)
def explain_request(call: InNetwork, request: RequestId) -> RequestExplanation:
    """The station chosen and the runners-up, as the tick that last decided the request saw them."""
    with call.read() as (tx, network):
        return explanations.get(tx, network, request)


@router.post("/swap-requests/{request}/arrive", openapi_extra=FLEET | also("station", "driver"))
@lanes.DRIVERS
def arrive(call: InNetwork, request: RequestId, arrival: Arrival | None = None) -> SwapRequest:
    """The vehicle is at the station. It now holds its place in the queue, and is no longer a possible no-show."""
    with call.write() as (tx, network):
        own_vehicle.check_request(tx, network, call.key, request)
        arrival = own_station.step(tx, network, call.key, request, arrival or Arrival())
        return own_station.request_shown(call.key, requests.arrive(tx, network, request, arrival))


@router.post("/swap-requests/{request}/complete", openapi_extra=FLEET | also("station", "driver"))
@lanes.DRIVERS
def complete(call: InNetwork, request: RequestId, completion: Completion | None = None) -> SwapRequest:
    """The swap is done: the packs move, and those handed in begin to charge. It need not have gone as planned."""
    with call.write(with_body=False) as (tx, network):
        completion = own_station.step(tx, network, call.key, request, completion or Completion())
        own_vehicle.check_request(tx, network, call.key, request)
        own_vehicle.check_completion(call.key, completion)
        return own_station.request_shown(call.key, swaps.complete(tx, network, request, completion))


@router.post("/swap-requests/{request}/cancel", openapi_extra=FLEET | also("driver"))
@lanes.DRIVERS
def cancel(call: InNetwork, request: RequestId, moment: Moment | None = None) -> SwapRequest:
    """The vehicle will not come; its place is free."""
    with call.write() as (tx, network):
        own_vehicle.check_request(tx, network, call.key, request)
        return requests.cancel(tx, network, request, moment or Moment())
