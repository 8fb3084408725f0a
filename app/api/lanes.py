"""How a route's calls travel. A route names its lane with a decorator, below the router's own.

A route with none runs on a thread, in a transaction of its own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from sqlalchemy import Connection

from app.api.gates import Room
from app.network.network import Network

Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])
# Does the work of many calls at once, given each one's arguments. It may refuse a call of which it wrote nothing.
Merge = Callable[[Connection, Network, Sequence[Mapping[str, Any]]], Sequence[Any]]


class Lane:
    def __call__(self, endpoint: Endpoint) -> Endpoint:
        vars(endpoint)["lane"] = self
        return endpoint


def lane_of(endpoint: Callable[..., Any]) -> Lane | None:
    return vars(endpoint).get("lane")


@dataclass(frozen=True, eq=False)
class SharedLane(Lane):
    """Small writes to a network, which share a commit. The route may run twice, so it must change only the database."""

    yields_seconds: float  # for so long, a call lets those of a more urgent lane pass
    most_calls: int = 16  # in one commit
    merge: Merge | None = None
    room: Room | None = None  # for each network; without it, no call is refused


@dataclass(frozen=True, eq=False)
class HeavyLane(Lane):
    """One call at a time, in a process of its own under `serve`."""

    name: str
    idle_seconds: float = 60  # then the process ends, and gives its memory back


DRIVERS = SharedLane(yields_seconds=0)
STATIONS = SharedLane(yields_seconds=0.2)


def swaps(merge: Merge) -> SharedLane:
    return replace(STATIONS, most_calls=32, merge=merge)


def readings(merge: Merge) -> SharedLane:
    """128 small calls or two large ones are under way at once, and 12 MB may wait for five seconds."""
    room = Room(unit_bytes=2**13, units_at_once=128, units_in_all=1536, wait_seconds=5)
    return SharedLane(yields_seconds=0.5, most_calls=room.units_at_once, merge=merge, room=room)


VIEWS = HeavyLane("views", idle_seconds=900)
FILES = HeavyLane("files")
PLANS = HeavyLane("plans")
HEAVY = (VIEWS, FILES, PLANS)
