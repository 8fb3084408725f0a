"""Where swaps are asked for, as weighted places."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.spatial on first use
from numpy.typing import ArrayLike, NDArray

from app.routing import Points, unit_vectors
from app.routing.straight_line import EARTH_RADIUS_KM

METRES_PER_DEGREE = EARTH_RADIUS_KM * 1000 * np.pi / 180
_NEIGHBOURS = 20


class DemandRows(NamedTuple):
    position: Points
    requests: NDArray[np.float64]
    at: NDArray[np.float64] | None  # seconds since the epoch, if every row has a time


class Demand(NamedTuple):
    position: Points
    requests: NDArray[np.float64]

    @classmethod
    def of(cls, position: ArrayLike, requests: ArrayLike = 1) -> Demand:
        """Each place once, and none without requests."""
        points = np.asarray(position, dtype=np.float64).reshape(-1, 2)
        weights = np.broadcast_to(np.asarray(requests, dtype=np.float64), len(points))
        places, place = np.unique(points[weights > 0] @ [1, 1j], return_inverse=True)
        totals = np.bincount(place, weights[weights > 0], minlength=len(places)).astype(np.float64)
        return cls(np.column_stack([places.real, places.imag]), totals)

    def where(self, keep: NDArray[np.bool_]) -> Demand:
        return Demand(self.position[keep], self.requests[keep])

    def merged(self, metres: float) -> Demand:
        """One place for each square of that side, at the centre of its requests."""
        if metres < 1 or not len(self.requests):
            return self
        step = metres / METRES_PER_DEGREE
        row = np.floor(self.position[:, 0] / step)
        column = np.floor(self.position[:, 1] * np.cos(np.radians(row * step)) / step)
        _, cell = np.unique(row + 1j * column, return_inverse=True)
        requests = np.bincount(cell, self.requests).astype(np.float64)
        centres = [np.bincount(cell, self.requests * degrees) / requests for degrees in self.position.T]
        return Demand(np.column_stack(centres), requests)

    def thinned(self, most_places: int) -> Demand:
        demand, metres = self, 20.0
        while len(demand.requests) > most_places:
            demand, metres = self.merged(metres), metres * 1.4
        return demand

    def remotest(self, percent: float) -> NDArray[np.bool_]:
        """The places that lie farthest from twenty typical places' worth of requests, up to that share of all."""
        remote = np.zeros(len(self.requests), bool)
        if percent and len(remote) > 1:
            vectors = unit_vectors(self.position)
            distance, neighbour = scipy.spatial.KDTree(vectors).query(vectors, k=min(_NEIGHBOURS, len(remote)))
            too_few = self.requests[neighbour].cumsum(axis=1)[:, :-1] < _NEIGHBOURS * np.median(self.requests)
            radius = np.asarray(distance)[np.arange(len(remote)), too_few.sum(axis=1)]
            order = np.lexsort((self.requests, -radius))
            remote[order[self.requests[order].cumsum() <= self.requests.sum() * percent / 100]] = True
        return remote
