"""The requests that a tick must find a station for, and who goes without when a limit binds."""

from dataclasses import dataclass

import numpy as np

from app.decision.snapshot import Snapshot
from app.network.arrays import NONE, Flags, Ints


@dataclass(frozen=True, eq=False)
class Batch:
    rows: Ints  # of the snapshot's requests, oldest first
    is_diverted: Flags  # it had a station, so rationing has counted it already
    urgency: Ints  # a rank, from 0 for the least urgent
    allowance: int | None  # how many of the others may be given a station
    is_limited: bool  # by rationing or any quota

    @property
    def most_urgent_first(self) -> Ints:
        """Positions in `rows`."""
        return np.argsort(-self.urgency, kind="stable")


def batch_of(snapshot: Snapshot, rows: Ints, allowance: int | None) -> Batch:
    """Vehicles that lost their station are the most urgent; then priority counts; then, under a limit, low charge."""
    requests = snapshot.requests
    is_diverted = requests.station[rows] != NONE
    has_quota = (snapshot.stations.quota != NONE).any() or (snapshot.zone_quota != NONE).any()
    is_limited = bool(allowance is not None or has_quota)
    emptiness = -np.round(requests.soc_percent[rows]) if is_limited else np.zeros(len(rows))
    keys = np.array([emptiness, requests.priority[rows], is_diverted])
    order = np.lexsort(keys)
    urgency = np.zeros(len(rows), dtype=np.int64)
    urgency[order[1:]] = (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0).cumsum()
    return Batch(rows, is_diverted, urgency, allowance, is_limited)
