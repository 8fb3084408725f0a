"""Whose turn it is to do a network's recurring work, and what that work has left."""

from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy import Connection, and_, exists, or_, select, update

from app.db.bulk import upsert
from app.db.tables import networks, renewals, tariffs
from app.decision.charging_plan import RENEWAL_SECONDS
from app.network.network import Network

Kind = Literal["chances", "advice", "charging"]

_EVERY: dict[Kind, timedelta] = {
    "chances": timedelta(minutes=10),
    "advice": timedelta(seconds=10),
    "charging": timedelta(seconds=RENEWAL_SECONDS),
}
_REST = timedelta(seconds=30)  # between charging plans, however often an operator changes something
_its = renewals.c


def due(tx: Connection, now: datetime, kind: Kind, *, only: Network | None = None) -> list[str]:
    """Of the running networks on the system clock, or of `only`. The longest overdue come first."""
    is_old = or_(_its.begun_at.is_(None), _its.begun_at <= now - _EVERY[kind], _its.begun_at > now)
    query = select(networks.c.id).outerjoin(renewals, and_(_its.network == networks.c.id, _its.kind == kind))
    query = query.where(~networks.c.paused, networks.c.id == only.id if only else ~networks.c.manual)
    if kind == "advice":
        query = query.where(networks.c.settings["advise_swaps"].as_boolean())
    if kind == "charging":
        rested_at = now if only and only.settings.clock == "manual" else now - _REST
        is_old |= and_(_its.revision != networks.c.revision, _its.begun_at <= rested_at)
        query = query.where(or_(_its.archive.is_not(None), exists().where(tariffs.c.network == networks.c.id)))
    return list(tx.scalars(query.where(is_old).order_by(_its.begun_at.nulls_first())))


def claim(tx: Connection, kind: Kind, locked: Network) -> bool:
    """Take the turn if it is due. If the work then fails, it is tried again when it is next due."""
    if not due(tx, locked.now, kind, only=locked):
        return False
    upsert(tx, renewals, [{"network": locked.id, "kind": kind, "revision": locked.revision, "begun_at": locked.now}])
    return True


def hasten(tx: Connection, kind: Kind, network: Network) -> None:
    tx.execute(update(renewals).filter_by(network=network.id, kind=kind).values(revision=-1))


def archive(tx: Connection, kind: Kind, network: Network) -> bytes | None:
    content: bytes | None = tx.scalar(select(_its.archive).filter_by(network=network.id, kind=kind))
    return content


def leave(tx: Connection, kind: Kind, network: Network, content: bytes | None) -> None:
    tx.execute(update(renewals).filter_by(network=network.id, kind=kind).values(archive=content))
