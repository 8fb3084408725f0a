"""Small writes to a network share a lock and a commit. Each is answered once that commit is durable."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection

from app.access import answers
from app.api.idempotency import Once
from app.api.lanes import SharedLane
from app.db.engine import Database
from app.errors import ServiceError, UnavailableError
from app.network.network import Network
from app.store import networks


@dataclass(frozen=True, eq=False)
class Write:
    lane: SharedLane
    run: Callable[[Connection, Network], Any]
    arguments: Mapping[str, Any]
    once: Once | None
    came_at: float = field(default_factory=time.monotonic)


def next_group(waiting: list[Write]) -> list[int]:
    """Calls of the lane that is most overdue, in their order. One whose twin is among them waits for the next."""
    lane = min(waiting, key=lambda write: write.came_at + write.lane.yields_seconds).lane
    places: dict[object, int] = {}
    for place, write in enumerate(waiting):
        if write.lane is lane and len(places) < lane.most_calls:
            places.setdefault(write.once.id if write.once else place, place)
    return list(places.values())


def can_gather(waiting: list[Write]) -> bool:
    """Whether to wait for more: all are of lanes that merge their calls, which drivers' do not, and fill no group."""
    return all(write.lane.merge and len(waiting) < write.lane.most_calls for write in waiting)


def commit(database: Database, network_id: str, writes: list[Write]) -> list[Any]:
    """Each call's answer or failure. If one fails, all is undone and each half is tried, until it fails alone.

    So the usual group pays for no savepoints.
    """
    try:
        with database.write() as tx:
            return _run_all(tx, networks.lock(tx, network_id), writes)
    except Exception as error:
        if len(writes) == 1 or isinstance(error, UnavailableError):  # a commit that was cut off may have happened
            return [error] * len(writes)
    half = len(writes) // 2
    return commit(database, network_id, writes[:half]) + commit(database, network_id, writes[half:])


def _run_all(tx: Connection, network: Network, writes: list[Write]) -> list[Any]:
    firsts = answers.find(tx, [write.once.id for write in writes if write.once])
    outcomes: dict[Write, Any] = {
        write: write.once.repeat(firsts[write.once.id]) for write in writes if write.once and write.once.id in firsts
    }
    new = [write for write in writes if write not in outcomes]
    if len(new) > 1 and (merge := new[0].lane.merge):
        outcomes |= zip(new, merge(tx, network, [write.arguments for write in new]), strict=True)
    else:
        outcomes |= {write: write.run(tx, _at_present(network)) for write in new}
    done = [write for write in new if not isinstance(outcomes[write], ServiceError)]
    answers.store(tx, [write.once.to_store(outcomes[write]) for write in done if write.once])
    return [outcomes[write] for write in writes]


def _at_present(network: Network) -> Network:
    """Calls that give no time are dated in their order, as they would be in transactions of their own."""
    return network if network.settings.clock == "manual" else replace(network, now=datetime.now(UTC))
