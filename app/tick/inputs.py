"""Ticks' stored inputs, in chains. A chain's first link is whole, and each other holds what changed since the last.

Each process continues its own chain, and begins a new one if that is long, old, or no longer stored as it left it.
"""

from datetime import datetime, timedelta
from functools import reduce
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, func, select, update

from app.db.tables import tick_inputs
from app.errors import ConflictError
from app.network.network import Network
from app.recent import Recent
from app.tick import archive
from app.tick.archive import Parts, TickInput

MOST_LINKS = 500  # a replay reads up to so many
_LONGEST_CHAIN = timedelta(hours=1)
_CHAINS_KEPT = 10  # a chain goes when its last link is due, so it spans only this part of the time for which they stay

_input, _other = tick_inputs.c, tick_inputs.alias("other").c
_INSERT = tick_inputs.insert()
_LAST_LINK = select(_input.tick).filter_by(chain=bindparam("chain")).order_by(_input.link.desc()).limit(1)
_CHAIN_ENDS_AT = select(_other.at).where(_other.chain == _input.chain).order_by(_other.link.desc()).limit(1)
_PRUNE = delete(tick_inputs).where(
    _input.network == bindparam("of"),
    _input.at < bindparam("before"),
    func.coalesce(_CHAIN_ENDS_AT.scalar_subquery(), _input.at) < bindparam("before"),
)


class Link(NamedTuple):
    tick: str
    at: datetime
    chain: str
    chain_started_at: datetime
    number: int
    parts: Parts


class Draft(NamedTuple):
    parts: Parts
    after: Link | None
    packed: bytes


_last_links: Recent[Link] = Recent(100 * 2**20)


def draft(network: Network, tick_input: TickInput) -> Draft:
    """This is apart from `save` so that it holds no lock."""
    parts, last = archive.parts_of(tick_input), _last_links.get(network.id)
    span = min(_kept_for(network) / _CHAINS_KEPT, _LONGEST_CHAIN)
    if last and last.number + 1 < MOST_LINKS and last.at <= network.now <= last.chain_started_at + span:
        return Draft(parts, last, archive.pack(parts, last.parts))
    return Draft(parts, None, archive.pack(parts))


def save(tx: Connection, network: Network, tick_id: str, drafted: Draft | None) -> None:
    link = None
    if drafted:
        parts, last, packed = drafted
        link = Link(tick_id, network.now, tick_id, network.now, 0, parts)
        if last and tx.scalar(_LAST_LINK, {"chain": last.chain}) == last.tick:
            link = link._replace(chain=last.chain, chain_started_at=last.chain_started_at, number=last.number + 1)
        elif last:
            packed = archive.pack(parts)
        row = {"tick": tick_id, "network": network.id, "at": link.at, "chain": link.chain, "link": link.number}
        tx.execute(_INSERT, row | {"archive": packed})
        _last_links.keep(network.id, link, 10_000 + sum(map(len, parts)))
    if not (link and link.number):
        tx.execute(_PRUNE, {"of": network.id, "before": network.now - _kept_for(network)})


def load(tx: Connection, tick_id: str) -> TickInput:
    return archive.input_of(_parts(tx, tick_id))


def cut_chains(tx: Connection, network: Network, at: datetime) -> None:
    """Call this before deleting any from before `at`, so that the later ones can do without them."""
    chains = select(_other.chain).where(_other.network == network.id, _other.at < at, _other.at >= at - _LONGEST_CHAIN)
    firsts = select(_input.chain, func.min(_input.link)).where(_input.chain.in_(chains), _input.at >= at)
    for chain, link in tx.execute(firsts.group_by(_input.chain)).all():
        row = tx.execute(select(_input.tick, _input.archive).filter_by(chain=chain, link=link)).one()
        if row.archive.startswith(archive.CHANGES):
            tx.execute(update(tick_inputs).filter_by(tick=row.tick).values(archive=archive.pack(_parts(tx, row.tick))))


def _parts(tx: Connection, tick_id: str) -> Parts:
    own = tx.execute(select(tick_inputs).filter_by(tick=tick_id)).first()
    needed = [own.archive] if own else []
    if own and own.archive.startswith(archive.CHANGES):
        earlier = select(_input.link, _input.archive).where(_input.chain == own.chain, _input.link < own.link)
        for link, packed in tx.execute(earlier.order_by(_input.link.desc())).all():
            if needed[-1].startswith(archive.CHANGES) and link == own.link - len(needed):
                needed.append(packed)
    if not needed or needed[-1].startswith(archive.CHANGES):
        raise ConflictError("the tick's input is no longer kept; see the network's `keep_tick_inputs_seconds`")
    return reduce(lambda parts, packed: archive.unpack(packed, parts), needed[-2::-1], archive.unpack(needed[-1]))


def _kept_for(network: Network) -> timedelta:
    return timedelta(seconds=network.settings.keep_tick_inputs_seconds)
