from typing import Annotated

from fastapi import Path, Query

from app.api.calls import InNetwork, NewestFirst, NoFields, Paged, Search
from app.api.guard import OPERATOR, VIEWER, guarded_router
from app.db.paging import Page
from app.fields import Day, Id, Text
from app.leases import booking, calendar, lifecycle, store
from app.leases.booking import BatchOutcome, BatchSpec
from app.leases.calendar import Calendar, PackDays
from app.leases.lifecycle import Extension, HandOver, Return
from app.leases.terms import Lease, LeaseSpec, Quote, Status
from solvers.highs import Deadline

router = guarded_router("Leases")
LeaseId = Annotated[Id, Path(description="The `id` that booking the lease gave.")]
CalendarStart = Annotated[Day | None, Query(description="Today or later; default: today.")]
CalendarDays = Annotated[int, Query(ge=1, le=calendar.MAX_DAYS)]


@router.post("/lease-quotes", openapi_extra=VIEWER)
def quote_lease(call: InNetwork, spec: LeaseSpec) -> Quote:
    """Whether the lease would fit, with the most packs and the earliest start that would. Nothing is booked."""
    with call.read() as (tx, network):
        enquiry = booking.enquire(tx, network, [spec], batch=False)
    return booking.quote(enquiry)


@router.post("/leases", openapi_extra=OPERATOR, status_code=201)
def book_lease(call: InNetwork, spec: LeaseSpec) -> Lease:
    """Promise packs of the lease pool, the same ones on every day. Other booked leases are rearranged to make room.

    A 409 means that no arrangement exists, and its `shortages` name the days and models. A 503 with the `reason`
    `time_limit` is not a refusal.
    """
    with call.write() as (tx, network):
        return booking.book(tx, network, spec)


@router.post("/lease-batches", openapi_extra=OPERATOR)
def book_best_leases(call: InNetwork, batch: BatchSpec) -> BatchOutcome:
    """Of up to 2,000 requests, book the most valuable set that fits beside the leases already promised."""
    with call.read() as (tx, network):
        enquiry = booking.enquire(tx, network, batch.items, batch=True)
    choice = booking.choose(enquiry, batch.items, Deadline(batch.time_limit_seconds))
    if batch.dry_run:
        return choice.outcome()
    with call.write() as (tx, network):
        return booking.book_choice(tx, network, choice, batch.items)


@router.get("/leases", openapi_extra=VIEWER)
def list_leases(
    call: InNetwork,
    paging: Paged,
    status: Status | None = None,
    at_risk: bool | None = None,
    customer: Text | None = None,
    first_day: Annotated[Day | None, Query(description="Only leases that last until this day or later.")] = None,
    last_day: Annotated[Day | None, Query(description="Only leases that begin by this day.")] = None,
    only_open: Annotated[bool | None, Query(alias="open", description="Booked, active or overdue.")] = None,
    search: Search = None,
    newest_first: NewestFirst = False,
) -> Page[Lease]:
    """In order of booking, each with its present `batteries`."""
    with call.read() as (tx, network):
        return store.page(
            tx,
            network,
            paging,
            status=status,
            at_risk=at_risk,
            customer=customer,
            first_day=first_day,
            last_day=last_day,
            only_open=only_open,
            search=search,
            newest_first=newest_first,
        )


@router.get("/leases/{lease}", openapi_extra=VIEWER)
def get_lease(call: InNetwork, lease: LeaseId) -> Lease:
    """Its status and its present `batteries`."""
    with call.read() as (tx, network):
        return store.get(tx, network, lease)


@router.post("/leases/{lease}/extend", openapi_extra=OPERATOR)
def extend_lease(call: InNetwork, lease: LeaseId, extension: Extension) -> Lease:
    """Move the last day later. After the hand-over, the customer keeps the same packs."""
    with call.write() as (tx, network):
        lifecycle.extend(tx, network, lease, extension)
        return store.get(tx, network, lease)


@router.post("/leases/{lease}/hand-over", openapi_extra=OPERATOR)
def hand_over_lease(call: InNetwork, lease: LeaseId, given: HandOver | None = None) -> Lease:
    """Give the customer the packs, on the first day or later. From then on they are not rearranged."""
    with call.write() as (tx, network):
        lifecycle.hand_over(tx, network, lease, given or HandOver())
        return store.get(tx, network, lease)


@router.post("/leases/{lease}/return", openapi_extra=OPERATOR)
def return_lease(call: InNetwork, lease: LeaseId, given: Return | None = None) -> Lease:
    """Take back all of the packs, or some. They can be leased again from today."""
    with call.write() as (tx, network):
        lifecycle.take_back(tx, network, lease, given or Return())
        return store.get(tx, network, lease)


@router.post("/leases/{lease}/cancel", openapi_extra=OPERATOR)
def cancel_lease(call: InNetwork, lease: LeaseId, _body: NoFields | None = None) -> Lease:
    """Call off a lease that has not been handed over."""
    with call.write() as (tx, network):
        lifecycle.cancel(tx, network, lease)
        return store.get(tx, network, lease)


@router.get("/lease-calendar", openapi_extra=VIEWER)
def get_lease_calendar(call: InNetwork, first_day: CalendarStart = None, days: CalendarDays = 28) -> Calendar:
    """For each model and day: the packs that are leased, in maintenance, and still to be promised."""
    with call.read() as (tx, network):
        pool = store.load_pool(tx, network)
    return calendar.by_model(pool, first_day, days)


@router.get("/lease-calendar/batteries", openapi_extra=VIEWER)
def list_pack_calendars(
    call: InNetwork, paging: Paged, first_day: CalendarStart = None, days: CalendarDays = 28, model: Id | None = None
) -> Page[PackDays]:
    """Each pack that can be leased, in order of id, with its leases and maintenance in those days."""
    with call.read() as (tx, network):
        pool = store.load_pool(tx, network)
    return calendar.by_pack(pool, first_day, days, paging, model)
