"""Keeping promises while the pool changes under them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection

from app.errors import ConflictError
from app.fleet import records
from app.fleet.networks import Network
from app.leases import decisions, store
from app.leases.pool import Pool
from solvers.highs import Deadline


def deadline_of(network: Network) -> Deadline:
    return Deadline(network.settings.lease_solve_seconds)


def review(tx: Connection, network: Network, deadline: Deadline | None = None, *, restore: bool = False) -> Pool:
    """The pool, after catching up with what needs nobody's consent: a new day, an overdue pack, packs come free."""
    stored = store.load_pool(tx, network)
    pool = decisions.settled(stored, deadline or deadline_of(network), restore=restore)
    if pool is not stored:
        store.save_pool(tx, network, stored, pool)
    return pool


@contextmanager
def keeping_promises(tx: Connection, network: Network, *, force: bool) -> Iterator[None]:
    """Wrap any change to packs or their maintenance, under the network's lock.

    Booked leases are rearranged around it. If that cannot keep them all, it raises so that the transaction rolls
    back; with `force` the change stands, and the leases that lose packs are flagged.
    """
    if not store.any_open(tx, network):
        yield
        return
    before = review(tx, network)
    yield
    changed = store.load_pool(tx, network)
    if (changed.model_of, changed.windows) == (before.model_of, before.windows):
        return
    after = decisions.settled(changed, deadline_of(network), force=force, restore=True)
    lacked = {promise.id: promise.lacking for promise in (*changed.booked, *changed.out)}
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
