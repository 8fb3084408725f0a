"""When stations cannot start a swap."""

import numpy as np

from app.decision.snapshot import Snapshot
from app.network.arrays import Flags, Floats, Ints

_SPAN_SECONDS = 2.0**22  # longer than any drive, so that a station and a time make one sortable number


class Opening:
    """The snapshot's closures from now on, and an endless one for each station without a bay."""

    def __init__(self, snapshot: Snapshot) -> None:
        closures, bays = snapshot.closures, snapshot.stations.bays
        kept = (closures.ends_at > snapshot.now) & (bays[closures.station] > 0)
        bayless = np.flatnonzero(bays <= 0)
        station = np.concatenate([closures.station[kept], bayless])
        closes = np.concatenate([np.maximum(closures.starts_at[kept] - snapshot.now, 0), np.zeros(len(bayless))])
        reopens = np.concatenate([closures.ends_at[kept] - snapshot.now, np.full(len(bayless), np.inf)])
        order = np.argsort(station, kind="stable")
        self.stations = len(bays)
        self.station: Ints = station[order]
        self.closes: Floats = closes[order]
        self.reopens: Floats = reopens[order]

    def is_closed(self, station: Ints, at: Floats) -> Flags:
        if not len(self.station):
            return np.zeros(len(station), dtype=np.bool_)
        at = np.clip(at, 0, _SPAN_SECONDS - 2)
        keys = self.station * _SPAN_SECONDS + np.minimum(self.closes, _SPAN_SECONDS - 1)
        last = np.searchsorted(keys, station * _SPAN_SECONDS + at, side="right") - 1
        return np.asarray((last >= 0) & (self.station[last] == station) & (at < self.reopens[last]))

    def closes_between(self, station: int, start: float, end: float) -> bool:
        return bool(((self.station == station) & (self.closes <= end) & (self.reopens > start)).any())

    def is_closed_for_good(self) -> Flags:
        closed = np.zeros(self.stations, dtype=np.bool_)
        closed[self.station[(self.closes == 0) & (self.reopens == np.inf)]] = True
        return closed

    def open_seconds(self, until: Floats) -> Floats:
        """[stations, times]: how long each is open from now until each time."""
        seconds = np.tile(until, (self.stations, 1))
        soon = self.closes < until[-1]
        if soon.any():
            closes, reopens = self.closes[soon, None], self.reopens[soon, None]
            np.subtract.at(seconds, self.station[soon], np.clip(until, closes, reopens) - closes)
        return seconds
