"""What happens to a lease after its booking. Doing any step again changes nothing."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Annotated

from pydantic import Field
from sqlalchemy import Connection

from app.commands import batteries
from app.db import tables
from app.errors import ConflictError, InvalidInputError
from app.fields import Day, Id, Input, example
from app.leases import decisions, store
from app.leases.pool import Pool, Promise
from app.leases.promises import deadline_of, review
from app.leases.terms import MAX_DAYS, MAX_PACKS, Lease, days_from
from app.network.batteries import BatteryItem
from app.network.network import Network
from app.store import records
from solvers.highs import Deadline

Packs = Annotated[list[Id], Field(min_length=1, max_length=MAX_PACKS)]


class HandOver(Input):
    model_config = example()

    batteries: Packs | None = None
    """The packs that the customer takes. Default: those set aside."""


class Return(Input):
    model_config = example(station="futian")

    batteries: Packs | None = None
    """Default: all that are still out."""
    station: Id | None = None
    """Where they are now."""


class Extension(Input):
    model_config = example(last_day="2030-02-11")

    last_day: Day


def hand_over(tx: Connection, network: Network, lease_id: str, given: HandOver) -> None:
    lease, deadline = store.get(tx, network, lease_id), deadline_of(network)
    if lease.status in ("active", "overdue") and sorted(given.batteries or lease.batteries) == lease.batteries:
        return
    _require(lease, "handed over", "booked")
    if store.today(network) < lease.first_day:
        raise ConflictError(
            f"the lease begins on {lease.first_day}, and it is {store.today(network)}", reason="too_early"
        )
    before = review(tx, network, deadline)
    promise = next(each for each in before.booked if each.id == lease_id)
    if given.batteries is None and promise.lacking:
        raise ConflictError(
            f"the lease lacks {promise.lacking} of its {promise.packs} packs; to hand over fewer, name the `batteries`",
            reason="at_risk",
        )
    packs = sorted(given.batteries or promise.batteries)
    if given.batteries is not None:
        _check_named(tx, network, before, promise, packs)
    _take_out(tx, network, before, promise._replace(batteries=packs), deadline)
    _move(tx, network, packs, station=None)
    changes = {"status": "active", "batteries": packs, "packs": len(packs), "packs_lacking": 0}
    store.change(tx, network, lease_id, "lease.handed_over", **changes, handed_over_at=network.now)
    if given.batteries is not None:
        review(tx, network, deadline, restore=True, force=True)


def take_back(tx: Connection, network: Network, lease_id: str, given: Return) -> None:
    """The packs can be leased again from today."""
    lease = store.get(tx, network, lease_id)
    _require(lease, "returned", "active", "overdue", "returned")
    if strangers := sorted(set(given.batteries or ()) - set(lease.batteries)):
        raise InvalidInputError.at("batteries", f"{records.some_of(strangers)}: not among the packs of this lease")
    if given.station is not None:
        records.fetch(tx, tables.stations, network.id, given.station, field="station")
    coming_back = sorted(set(given.batteries or lease.batteries) - set(lease.returned_batteries))
    if not coming_back:
        return
    if given.station is not None:
        _move(tx, network, coming_back, station=given.station)
    returned = sorted([*lease.returned_batteries, *coming_back])
    ending = {"status": "returned", "packs_lacking": 0, "ended_at": network.now} if returned == lease.batteries else {}
    store.change(tx, network, lease_id, "lease.returned", returned_batteries=returned, **ending)
    review(tx, network, restore=True, force=True)


def extend(tx: Connection, network: Network, lease_id: str, given: Extension) -> None:
    """A booked lease may get other packs for it; one that is out keeps those it has."""
    lease, deadline, last_day = store.get(tx, network, lease_id), deadline_of(network), given.last_day
    _require(lease, "extended", "booked", "active", "overdue")
    if last_day == lease.last_day:
        return
    if last_day < (earliest := max(lease.last_day, store.today(network))):
        raise InvalidInputError.at(
            "last_day", f"must be {earliest} or later; to end sooner, return or cancel the lease"
        )
    if days_from(lease.first_day, last_day) > MAX_DAYS:
        raise InvalidInputError.at("last_day", f"a lease lasts {MAX_DAYS:,} days at most")
    before = review(tx, network, deadline)
    promise = next(each for each in (*before.booked, *before.out) if each.id == lease_id)
    longer = promise._replace(last_day=last_day)
    if lease.status == "booked":
        store.save_pool(tx, network, before, decisions.admitted(before.without(lease_id), longer, deadline))
    else:
        _take_out(tx, network, before, longer._replace(first_day=lease.last_day + timedelta(1)), deadline)
    store.change(tx, network, lease_id, "lease.extended", last_day=last_day)


def cancel(tx: Connection, network: Network, lease_id: str) -> None:
    lease = store.get(tx, network, lease_id)
    if lease.status == "cancelled":
        return
    _require(lease, "cancelled", "booked", "lapsed")
    changes = {"status": "cancelled", "batteries": [], "packs_lacking": 0, "ended_at": network.now}
    store.change(tx, network, lease_id, "lease.cancelled", **changes)
    review(tx, network, restore=True, force=True)


def _require(lease: Lease, done: str, *statuses: str) -> None:
    if lease.status not in statuses:
        raise ConflictError(f"the lease is {lease.status}, so it cannot be {done}", reason="wrong_status")


def _check_named(tx: Connection, network: Network, pool: Pool, promise: Promise, packs: Sequence[str]) -> None:
    if len(set(packs)) < len(packs):
        raise InvalidInputError.at("batteries", "a pack is named twice")
    if not promise.packs - promise.lacking <= len(packs) <= promise.packs:
        raise InvalidInputError.at("batteries", f"{len(packs)} are named, and the lease is for {promise.packs}")
    if unknown := sorted(set(packs) - records.existing(tx, tables.batteries, network.id, packs)):
        raise InvalidInputError.at("batteries", records.unknown(tables.batteries, unknown[0]))
    out_with = {pack: other.id for other in pool.out for pack in other.batteries}
    for pack in packs:
        if pack not in pool.model_of:
            raise _unfit(pack, "is faulty, or not of the lease pool")
        if pool.model_of[pack] not in promise.models:
            raise _unfit(pack, f"is of the model {pool.model_of[pack]!r}, which the lease does not accept")
        if pack in out_with:
            raise _unfit(pack, f"is out with the lease {out_with[pack]!r}")


def _take_out(tx: Connection, network: Network, before: Pool, promise: Promise, deadline: Deadline) -> None:
    """Fix these packs to the promise for its days, and rearrange the booked leases around it."""
    for window in before.in_maintenance(promise.batteries, promise.first_day, promise.last_day):
        raise _unfit(window.battery, f"has the maintenance {window.id!r} from {window.first_day} to {window.last_day}")
    others = before.without(promise.id)
    pool = replace(others, out=[*others.out, promise])
    found = decisions.try_arranging(pool, deadline)
    if found.holdings is None:
        taken = set(promise.batteries)
        rivals = [each.id for each in pool.booked if each.first_day <= promise.last_day and taken & set(each.batteries)]
        detail = f"these packs are promised to {records.some_of(rivals)}, and no others can take their place"
        raise decisions.refusal(detail, decisions.shortages_of(pool, found), leases=[{"id": each} for each in rivals])
    store.save_pool(tx, network, others, pool.arranged(found.holdings))


def _unfit(pack: str, cause: str) -> ConflictError:
    return ConflictError(f"the pack {pack!r} {cause}", reason="pack_unavailable", battery=pack)


def _move(tx: Connection, network: Network, packs: Sequence[str], *, station: str | None) -> None:
    """A move is not a reading of the charge. Packs that were removed meanwhile stay removed."""
    rows = records.fetch_many(tx, tables.batteries, network.id, packs).values()
    moving = [row for row in rows if row["station"] != station]
    items = [
        BatteryItem.model_validate(
            {name: row[name] for name in BatteryItem.model_fields} | {"station": station, "vehicle": None}
        )
        for row in moving
    ]
    batteries.save(tx, network, items, read_at={row["id"]: row["soc_at"] for row in moving})
