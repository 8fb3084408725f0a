"""All of a network that a decision depends on, as of one moment."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from app.network.hours import Span, merged, shut_spans
from app.network.inventory import Inventory
from app.network.network import Network
from app.network.racks import Racks, Stations
from app.network.requests import OpenRequest
from app.network.settings import DAY_SECONDS


class PlannedClosure(NamedTuple):
    station: str
    starts_at: float
    ends_at: float


class ZoneQuota(NamedTuple):
    zone: str
    quota: int


class State(NamedTuple):
    network: Network
    racks: Racks
    requests: Sequence[OpenRequest]  # oldest first
    closures: Sequence[PlannedClosure] = ()
    zones: Mapping[str, ZoneQuota] = {}  # by station, for the zones that have a quota
    swaps_allowed: int | None = None  # under a ration
    inventory: Inventory | None = None  # of the racks, if it has been taken already


def coming_day(network: Network, stations: Stations, closures: Iterable[PlannedClosure]) -> dict[int, list[Span]]:
    """By station, when it is shut by status, hours or a closure. A span that has begun starts at -inf."""
    now, planned = network.now.timestamp(), defaultdict(list)
    for station, starts_at, ends_at in closures:
        planned[station].append((starts_at, ends_at))

    def shut(row: int) -> list[Span]:
        if stations.closed[row]:
            return [(-inf, inf)]
        spans = merged(
            [*shut_spans(stations.opening_hours[row], network.zone, network.now), *planned[stations.id[row]]]
        )
        return [
            (start if start > now else -inf, end) for start, end in spans if end > now and start < now + DAY_SECONDS
        ]

    may_shut = stations.closed | stations.opening_hours.astype(bool) | np.isin(stations.id, list(planned))
    return {row: shut(row) for row in np.flatnonzero(may_shut).tolist()}


def is_shut_now(spans: Sequence[Span] | None) -> bool:
    return bool(spans and spans[0][0] == -inf)
