"""How many packs each station should hold, from past demand. docs/savings.md has the method."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from app.decision.ahead.forecast import Demand
from app.errors import ConflictError
from app.network.arrays import Ints, part
from app.network.settings import DAY_SECONDS
from app.routing import Points, StraightLine, great_circle_km, unit_vectors
from solvers.stocking import replay
from solvers.stocking.search import Stocking

UNLIMITED = 10**6
HISTORY_DAYS, MOST_REQUESTS = 28, 300_000  # the latest are used
_SAMPLED_REQUESTS, _MOST_COPIES = 100_000, 40
_CANDIDATES = 32
_SHIFT_SECONDS = 1800  # a past request stands for any time this near its own


class Estate(NamedTuple):
    """The stations, and the stocks that they could hold: one for each station and model that it may swap."""

    position: Points  # [stations], as is the next
    most_packs: Ints
    model: Ints  # [stocks]
    hardware: replay.Hardware


class Placer(Stocking):
    """It replays several versions of the history, so that the placement does not fit one day's chance."""

    def __init__(self, estate: Estate, history: Demand, travel: StraightLine) -> None:
        history = part(history, np.flatnonzero(history.accepts[:, np.unique(estate.model)].any(axis=1)))
        if not len(history.at):
            raise ConflictError(
                "there is no past demand that an open station could serve, so nothing to place packs by"
            )
        latest = np.argsort(history.at, kind="stable")[-MOST_REQUESTS:]
        history = part(history, latest[history.at[latest] > history.at.max() - HISTORY_DAYS * DAY_SECONDS])
        self.history_requests, self.days = len(history.at), max(round(np.ptp(history.at) / DAY_SECONDS), 1)
        place = estate.position[estate.hardware.station]
        candidates, km = _nearest(history, estate.model, place)
        copies, random = min(math.ceil(_SAMPLED_REQUESTS / len(history.at)), _MOST_COPIES), np.random.default_rng(0)
        rows = np.tile(np.arange(len(history.at)), copies)
        at = history.at[rows] + random.uniform(-_SHIFT_SECONDS, _SHIFT_SECONDS, len(rows))
        at += np.arange(copies).repeat(len(history.at)) * (self.days + 2) * DAY_SECONDS
        order = np.argsort(at)
        rows, packs = rows[order], np.rint(np.nan_to_num(history.packs, nan=1)).astype(np.int64)
        demand = replay.Demand(at[order], packs[rows], candidates[rows], km[rows] * travel.min_seconds_per_km)
        super().__init__(demand, estate.hardware, unit_vectors(place), estate.most_packs)

    def seconds_a_day(self, packs: Ints) -> float:
        """Of driving and waiting, over the whole fleet."""
        return self.mean_seconds(packs) * self.history_requests / self.days


def _nearest(history: Demand, model: Ints, place: Points) -> tuple[replay.Array, replay.Array]:
    """[requests, few]: the nearest stocks that each accepts, and how far they are by great circle."""
    shape = len(history.at), _CANDIDATES
    candidates, km = np.zeros(shape, np.int32), np.full(shape, np.inf, np.float32)
    kinds, kind = np.unique(history.accepts, axis=0, return_inverse=True)
    for number, accepts in enumerate(kinds):
        rows, stocks = np.flatnonzero(kind == number), np.flatnonzero(accepts[model])
        ranks = list(range(1, min(_CANDIDATES, len(stocks)) + 1))
        found = stocks[KDTree(unit_vectors(place[stocks])).query(unit_vectors(history.position[rows]), k=ranks)[1]]
        candidates[rows, : len(ranks)] = found
        for rank in range(len(ranks)):
            km[rows, rank] = great_circle_km(history.position[rows], place[found[:, rank]])
    return candidates, km
