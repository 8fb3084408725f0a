"""A made-up snapshot whose decision calls every kernel."""

import numpy as np

from app.decision.snapshot import Bars, Closures, Packs, Requests, Rules, Snapshot, Stations, Stocks
from app.network.arrays import NONE

_REQUESTS = 64  # enough for the solver to balance its start


def sample_snapshot(policy: str) -> Snapshot:
    """Two stations, one with a quota. The first request takes two packs, and gains by diverting."""
    no_rows, unset, no = np.empty(0, dtype=np.int64), np.full(_REQUESTS, NONE), np.zeros(_REQUESTS, dtype=np.bool_)
    ids, is_sent = np.arange(_REQUESTS).astype(np.str_), np.arange(_REQUESTS) == 0
    return Snapshot(
        now=0.0,
        rules=Rules(policy, divert_saving_seconds=60),
        models=ids[:1],
        zone_quota=no_rows,
        stations=Stations(
            id=ids[:2],
            position=np.array([[0.0, 0.01], [0.0, 0.1]]),
            bays=np.array([1, 1]),
            swap_seconds=np.full(2, 180.0),
            chargers=np.array([1, 1]),
            last_swap_ended_at=np.full(2, -np.inf),
            stale=no[:2],
            quota=np.array([4, NONE]),
            zone=unset[:2],
        ),
        closures=Closures(no_rows, np.empty(0), np.empty(0)),
        stocks=Stocks(np.arange(2), np.array([0, 0]), np.full(2, 90.0), np.array([[3600.0, 0.0]] * 2)),
        packs=Packs(np.array([0, 0, 1, 1]), np.zeros(4)),
        requests=Requests(
            id=ids,
            vehicle=ids,
            requested_at=np.zeros(_REQUESTS),
            position=np.zeros((_REQUESTS, 2)),
            position_stale=no,
            destination=np.full((_REQUESTS, 2), np.nan),
            soc_percent=np.full(_REQUESTS, 20.0),
            range_km=np.full(_REQUESTS, 300.0),
            packs=1 + is_sent,
            accepts=~no[:, None],
            priority=np.zeros(_REQUESTS, dtype=np.int64),
            station=np.where(is_sent, 1, NONE),
            model=np.where(is_sent, 0, NONE),
            arrives_at=np.where(is_sent, 2000.0, np.nan),
            arrived=no,
            diverted=no,
            pinned_station=unset,
        ),
        bars=Bars(no_rows, no_rows),
    )
