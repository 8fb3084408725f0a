"""The packs that each station is expected to issue in each slot of the coming half day."""

from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial import KDTree

from app.decision.ahead.forecast import SPREAD_SECONDS, Records, like_hours
from app.decision.snapshot import Snapshot
from app.network.arrays import NONE, Floats
from app.network.tariffs import SLOT_SECONDS
from app.routing import unit_vectors

SLOTS = 64
FORECAST_SECONDS = 3600  # for which one forecast is used
_NEAREST_SHARES = np.array([0.7, 0.2, 0.1])  # dispatch spreads a place's demand over the stations around it


class StationRates(NamedTuple):
    starts_at: float
    packs: Floats  # [stations, slots]
    packs_per_swap: float

    def since(self, at: float, slots: int) -> Floats:
        """Past the last slot, that one goes on."""
        return self.packs.take(int((at - self.starts_at) // SLOT_SECONDS) + np.arange(slots), axis=1, mode="clip")


def station_rates(records: Records, snapshot: Snapshot, zone: ZoneInfo) -> StationRates | None:
    """Half from the station's own hours on like days, and half from its share of the network's. None without any."""
    starts_at, stations, stocks = snapshot.now // SLOT_SECONDS * SLOT_SECONDS, snapshot.stations, snapshot.stocks
    past, spans = like_hours(records, starts_at, zone, SLOTS * SLOT_SECONDS)
    middle = (np.arange(-4, SLOTS) + 0.5) * SLOT_SECONDS
    slot, packs = (past.at // SLOT_SECONDS).astype(np.int64) + 4, np.nan_to_num(past.packs, nan=1)
    counts = np.zeros((len(stations.id), len(middle)))
    kinds, kind = np.unique(past.accepts, axis=0, return_inverse=True)
    for number, accepts in enumerate(kinds):
        rows = np.flatnonzero((kind == number) & (slot >= 0) & (slot < len(middle)))
        able = np.unique(stocks.station[accepts[stocks.model]])
        if len(able):
            shares = _NEAREST_SHARES[: len(able)] / _NEAREST_SHARES[: len(able)].sum()
            nearest = KDTree(unit_vectors(stations.position[able])).query(
                unit_vectors(past.position[rows]), k=range(1, len(shares) + 1)
            )[1]
            there = np.where(past.station[rows, None] == NONE, able[nearest], past.station[rows, None])
            np.add.at(counts, (there, slot[rows, None]), packs[rows, None] * shares)
    days = ((spans[:, :1] <= middle) & (middle <= spans[:, 1:])).sum(axis=0).astype(float)
    if not (counts.any() and days.any()):
        return None
    width = 2 * SPREAD_SECONDS // SLOT_SECONDS + 1
    smooth, recorded = (uniform_filter1d(each, width, mode="constant") for each in (counts, days))
    own = np.where(recorded > 0.25, smooth / np.maximum(recorded, 0.25), counts.sum(axis=1, keepdims=True) / days.sum())
    shared = own.sum(axis=0) * counts.sum(axis=1, keepdims=True) / counts.sum()
    return StationRates(starts_at, np.maximum(own + shared, 0)[:, 4:] / 2, float(packs.mean()))
