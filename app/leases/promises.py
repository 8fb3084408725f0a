"""Keeping promises while the pool changes under them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime

from sqlalchemy import Connection

from app.db.engine import Database
from app.errors import ConflictError
from app.leases import decisions, store
from app.leases.pool import Pool
from app.network.network import Network
from app.store import networks, records
from solvers.highs import Deadline


def deadline_of(network: Network) -> Deadline:
    return Deadline(network.settings.lease_solve_seconds)


def review(
    tx: Connection, network: Network, deadline: Deadline | None = None, *, restore: bool = False, force: bool = False
) -> Pool:
    """The pool, after catching up with what needs nobody's consent: a new day, an overdue pack, packs come free."""
    stored = store.load_pool(tx, network)
    pool = decisions.settled(stored, deadline or deadline_of(network), force=force, restore=restore)
    if pool is not stored:
        store.save_pool(tx, network, stored, pool)
    return pool


def review_if_any(database: Database, network_id: str) -> None:
    with database.read() as tx:
        if not store.any_open(tx, networks.load(tx, network_id)):
            return
    with database.write() as tx:
        review(tx, networks.lock(tx, network_id), force=True)


def after_clock_change(tx: Connection, network: Network, now: datetime) -> None:
    """No worker ticks a network with a manual clock, so setting it to another day is what reviews its leases."""
    later = replace(network, now=now)
    if store.today(later) != store.today(network) and store.any_open(tx, later):
        review(tx, later, force=True)


@contextmanager
def keeping_promises(tx: Connection, network: Network, *, force: bool) -> Iterator[None]:
    """Wrap any change to packs or their maintenance, under the network's lock.

    Booked leases are rearranged around it. If that cannot keep them all, it raises so that the transaction rolls
    back; with `force` the change stands, and the leases that lose packs are flagged.
    """
    if not store.any_open(tx, network):
        yield
        return
    old = store.load_packs(tx, network)
    yield
    if store.load_packs(tx, network) == old:
        return
    changed, deadline = store.load_pool(tx, network), deadline_of(network)
    # What an overdue pack has already broken is not this change's doing.
    before = decisions.settled(replace(old, booked=changed.booked, out=changed.out), deadline, force=force)
    after = decisions.settled(
        replace(changed, booked=before.booked, out=before.out), deadline, force=force, restore=True
    )
    lacked = {promise.id: promise.lacking for promise in (*before.booked, *before.out)}
    broken = [promise for promise in (*after.booked, *after.out) if promise.lacking > lacked[promise.id]]
    if broken and not force:
        raise ConflictError(
            f"this would leave the lease{'s' * (len(broken) > 1)} {records.some_of([each.id for each in broken])} "
            "short of packs; force it to go ahead and flag them",
            reason="breaks_leases",
            leases=[
                {
                    "id": promise.id,
                    "first_day": promise.first_day.isoformat(),
                    "last_day": promise.last_day.isoformat(),
                    "packs": promise.packs,
                    "packs_lacking": promise.lacking,
                }
                for promise in broken
            ],
        )
    store.save_pool(tx, network, changed, after)
