"""Reading and writing the table of leases."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from sqlalchemy import ColumnElement, Connection, and_, func, or_, select

from app.db.bulk import update_rows, upsert
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import batteries, leases, maintenance_windows
from app.events.outbox import EventType, NewEvent, publish
from app.leases.pool import Pool, Promise, Window
from app.leases.terms import Lease, Status, days_from
from app.network.network import Network
from app.store import records

_PAST_ITS_DAYS: dict[str, Status] = {"booked": "lapsed", "active": "overdue"}


def today(network: Network) -> date:
    return network.now.astimezone(network.zone).date()


def get(tx: Connection, network: Network, lease_id: str) -> Lease:
    return _views(tx, network, [records.fetch(tx, leases, network.id, lease_id)])[0]


def page(
    tx: Connection,
    network: Network,
    paging: Paging,
    *,
    status: Status | None = None,
    at_risk: bool | None = None,
    customer: str | None = None,
    first_day: date | None = None,
    last_day: date | None = None,
    only_open: bool | None = None,
    search: str | None = None,
    newest_first: bool = False,
) -> Page[Lease]:
    """In order of booking. The days select the leases that touch them."""
    day, query = today(network), records.matching(leases, network.id, customer=customer)
    if status is not None:
        query = query.where(_has_status(status, day))
    if at_risk is not None:
        query = query.where(and_(is_open(day), leases.c.packs_lacking > 0) == at_risk)
    query = query.where(leases.c.last_day >= (first_day or date.min), leases.c.first_day <= (last_day or date.max))
    if only_open is not None:
        query = query.where(is_open(day) == only_open)
    if search:
        query = query.where(records.any_contains(search, leases.c.id, leases.c.customer))
    rows, cursor = fetch_page(tx, query, leases.c.number, paging, descending=newest_first)
    return Page(items=_views(tx, network, rows), next_cursor=cursor)


def in_trouble(tx: Connection, network: Network) -> list[Lease]:
    """Those that lack packs or are overdue, by their first day."""
    day = today(network)
    troubled = or_(and_(is_open(day), leases.c.packs_lacking > 0), _has_status("overdue", day))
    query = select(leases).filter_by(network=network.id).where(troubled).order_by(leases.c.first_day, leases.c.number)
    return _views(tx, network, tx.execute(query).mappings().all())


def _has_status(status: Status, day: date) -> ColumnElement[bool]:
    for stored, late in _PAST_ITS_DAYS.items():
        if status in (stored, late):
            return and_(
                leases.c.status == stored, leases.c.last_day < day if status == late else leases.c.last_day >= day
            )
    return leases.c.status == status


def is_open(day: date) -> ColumnElement[bool]:
    return or_(leases.c.status == "active", _has_status("booked", day))


def _views(tx: Connection, network: Network, rows: Sequence[Mapping[Any, Any]]) -> list[Lease]:
    day, overdue = today(network), set[str]()
    if any(row["status"] == "booked" for row in rows):
        late = select(leases.c.batteries, leases.c.returned_batteries).filter_by(network=network.id)
        for taken, returned in tx.execute(late.where(_has_status("overdue", day))):
            overdue |= set(taken) - set(returned)
    return [_view(row, day, overdue) for row in rows]


def _view(row: Mapping[Any, Any], day: date, overdue: set[str]) -> Lease:
    status = _PAST_ITS_DAYS.get(row["status"], row["status"]) if row["last_day"] < day else row["status"]
    derived = {"status": status, "days": days_from(row["first_day"], row["last_day"])}
    if status == "lapsed":
        derived |= {"batteries": [], "packs_lacking": 0}
    if status == "booked":
        derived["overdue_batteries"] = sorted(overdue.intersection(row["batteries"]))
    values = {**row, **derived}
    return Lease(**values, at_risk=values["packs_lacking"] > 0)


def any_open(tx: Connection, network: Network) -> bool:
    query = select(leases.c.id).where(leases.c.network == network.id, is_open(today(network)))
    return tx.scalar(query.limit(1)) is not None


def load_packs(tx: Connection, network: Network) -> Pool:
    """The pool without its leases."""
    day, windows = today(network), maintenance_windows.c
    packs = select(batteries.c.id, batteries.c.model).filter_by(network=network.id, pool="lease", faulty=False)
    coming = select(*windows["id", "battery", "first_day", "last_day"]).filter_by(network=network.id)
    return Pool(
        today=day,
        model_of={row.id: row.model for row in tx.execute(packs.order_by(batteries.c.id))},
        windows=[Window(*row) for row in tx.execute(coming.where(windows.last_day >= day).order_by(windows.id))],
        booked=[],
        out=[],
    )


def load_pool(tx: Connection, network: Network) -> Pool:
    claim = leases.c[
        "id", "first_day", "last_day", "battery_models", "packs", "batteries", "packs_lacking", "reviewed_on"
    ]

    def promises(which: ColumnElement[bool], *more: ColumnElement[Any]) -> Sequence[Any]:
        return tx.execute(
            select(*claim, *more).where(leases.c.network == network.id, which).order_by(leases.c.number)
        ).all()

    out = []
    for *columns, returned in promises(leases.c.status == "active", leases.c.returned_batteries):
        promise = Promise(*columns)
        out.append(promise._replace(batteries=sorted(set(promise.batteries) - set(returned))))
    booked = [Promise(*row) for row in promises(_has_status("booked", today(network)), leases.c.yields_to)]
    return replace(load_packs(tx, network), booked=booked, out=out)


def save_pool(tx: Connection, network: Network, before: Pool, after: Pool) -> None:
    """Write what has changed for the leases that both hold alike, and tell of each promise broken or mended."""
    happened = []
    for old_group, new_group, fixed in ((before.booked, after.booked, False), (before.out, after.out, True)):
        known, rows = {promise.id: promise for promise in old_group}, []
        for new in new_group:
            if (old := known.get(new.id, new)) != new:
                row = {
                    "network": network.id,
                    "id": new.id,
                    "packs_lacking": new.lacking,
                    "reviewed_on": new.reviewed_on,
                }
                rows.append(row if fixed else row | {"batteries": list(new.batteries)})
                if new.lacking > old.lacking or (old.lacking and not new.lacking):
                    kind: EventType = "lease.at_risk" if new.lacking else "lease.restored"
                    happened.append(NewEvent(kind, network.now, data={"lease": new.id, "packs_lacking": new.lacking}))
        update_rows(tx, leases, rows)
    publish(tx, network.id, happened)


def add(tx: Connection, network: Network, pool: Pool, customers: Sequence[str | None]) -> list[Lease]:
    """Store the pool's last leases, one for each customer."""
    promises = pool.booked[len(pool.booked) - len(customers) :]
    last = tx.scalar(select(func.max(leases.c.number)).where(leases.c.network == network.id)) or 0
    rows = [
        {
            "network": network.id,
            "id": promise.id,
            "number": number,
            "status": "booked",
            "customer": customer,
            "first_day": promise.first_day,
            "last_day": promise.last_day,
            "battery_models": list(promise.models),
            "packs": promise.packs,
            "batteries": list(promise.batteries),
            "returned_batteries": [],
            "packs_lacking": 0,
            "reviewed_on": today(network),
            "created_at": network.now,
            "handed_over_at": None,
            "ended_at": None,
            "yields_to": pool.owed_during(promise),
        }
        for number, (promise, customer) in enumerate(zip(promises, customers, strict=True), last + 1)
    ]
    upsert(tx, leases, rows)
    added = _views(tx, network, rows)
    publish(tx, network.id, [_event("lease.booked", network, lease) for lease in added])
    return added


def change(tx: Connection, network: Network, lease_id: str, kind: EventType, **columns: object) -> None:
    update_rows(tx, leases, [{"network": network.id, "id": lease_id, **columns}])
    publish(tx, network.id, [_event(kind, network, get(tx, network, lease_id))])


def _event(kind: EventType, network: Network, lease: Lease) -> NewEvent:
    told = {"status", "first_day", "last_day", "packs", "batteries", "returned_batteries"}
    return NewEvent(kind, network.now, data={"lease": lease.id, **lease.model_dump(mode="json", include=told)})
