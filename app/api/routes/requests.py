from typing import Annotated

from fastapi import Path, Query
from fastapi.concurrency import run_in_threadpool

from app.api.calls import InNetwork, NetworkCall, NewestFirst, Paged, Search, Since, Until
from app.api.guard import FLEET, VIEWER, guarded_router
from app.api.idempotency import IdempotencyKey, IdempotentCall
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


@router.post("/swap-requests", openapi_extra=FLEET, status_code=201)
async def request_swap(
    call: InNetwork, spec: RequestSpec, wait_seconds: WaitSeconds = 0, idempotency_key: IdempotencyKey = None
) -> SwapRequest:
    """Ask for a station. A vehicle has one open request at most; a second is a 409 that names the first."""
    once = IdempotentCall(call, idempotency_key, spec) if idempotency_key else None

    def create() -> tuple[SwapRequest, bool]:
        with call.write(audited=False) as (tx, network):
            if once and (answer := once.first_answer(tx)):
                return SwapRequest(**answer), True
            call.audit(tx, network.id, with_body=False)
            created = requests.create(tx, network, spec)
            if once:
                once.remember(tx, created, hold_seconds=wait_seconds)
            return created, not wait_seconds

    def settle() -> SwapRequest:
        with call.write(audited=False) if once else call.read() as (tx, network):
            decided = stored.get(tx, network, request.id)
            if once:
                once.remember(tx, decided)
            return decided

    request, final = await run_in_threadpool(create)
    if final:
        return request
    await call.service.waiter.until_decided(request.id, wait_seconds)
    return await run_in_threadpool(settle)


@router.get("/swap-requests", openapi_extra=VIEWER)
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
            vehicle=vehicle,
            station=station,
            since=since,
            until=until,
            search=search,
            newest_first=newest_first,
        )


def _read(call: NetworkCall, request_id: str) -> SwapRequest:
    with call.read() as (tx, network):
        return stored.get(tx, network, request_id)


@router.get("/swap-requests/{request}", openapi_extra=VIEWER)
async def get_request(call: InNetwork, request: RequestId, wait_seconds: WaitSeconds = 0) -> SwapRequest:
    """Its state, and its station or the reason why it has none."""
    found = await run_in_threadpool(_read, call, request)
    if found.status != "pending" or not wait_seconds:
        return found
    await call.service.waiter.until_decided(request, wait_seconds)
    return await run_in_threadpool(_read, call, request)


@router.get("/swap-requests/{request}/explanation", openapi_extra=VIEWER)
def explain_request(call: InNetwork, request: RequestId) -> RequestExplanation:
    """The station chosen and the runners-up, as the tick that last decided the request saw them."""
    with call.read() as (tx, network):
        return explanations.get(tx, network, request)


@router.post("/swap-requests/{request}/arrive", openapi_extra=FLEET)
def arrive(call: InNetwork, request: RequestId, arrival: Arrival | None = None) -> SwapRequest:
    """The vehicle is at the station. It now holds its place in the queue, and is no longer a possible no-show."""
    with call.write() as (tx, network):
        return requests.arrive(tx, network, request, arrival or Arrival())


@router.post("/swap-requests/{request}/complete", openapi_extra=FLEET)
def complete(call: InNetwork, request: RequestId, completion: Completion | None = None) -> SwapRequest:
    """The swap is done: the packs move, and those handed in begin to charge. It need not have gone as planned."""
    with call.write(with_body=False) as (tx, network):
        return swaps.complete(tx, network, request, completion or Completion())


@router.post("/swap-requests/{request}/cancel", openapi_extra=FLEET)
def cancel(call: InNetwork, request: RequestId, moment: Moment | None = None) -> SwapRequest:
    """The vehicle will not come; its place is free."""
    with call.write() as (tx, network):
        return requests.cancel(tx, network, request, moment or Moment())
