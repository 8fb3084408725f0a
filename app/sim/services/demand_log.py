"""The demand that a simulated service knows of: the history that it was given, and what it has heard since."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from app.decision.ahead.forecast import Demand
from app.network.arrays import NONE, Ints, part
from app.routing import unit_vectors
from app.sim.scenario.day import Day
from app.sim.world.messages import Requested, Swapped


class DemandLog:
    """The forecast's `Records`, kept in order of time."""

    def __init__(self, day: Day) -> None:
        scenario, history = day.scenario, day.history
        self._types, self._accepts, self._sites = scenario.settings.types, scenario.accepts(), scenario.sites
        self._reserve_soc_percent = scenario.settings.vehicle.reserve_soc_percent
        self._length = len(history.at)
        self._rows = Demand(
            at=history.at,
            position=history.position,
            accepts=self._accepts[history.vehicle_type],
            packs=np.array([float(kind.packs_per_swap) for kind in self._types])[history.vehicle_type],
            reach_km=np.full(self._length, np.nan),
            station=self._walked_in_at(day),
        )

    def between(self, start: float, end: float) -> Demand:
        return part(self._rows, slice(*np.searchsorted(self._rows.at[: self._length], [start, end], side="right")))

    def extent(self, before: float) -> tuple[float, float] | None:
        earlier = np.searchsorted(self._rows.at[: self._length], before)
        return (self._rows.at[0], self._rows.at[earlier - 1]) if earlier else None

    def add_request(self, request: Requested) -> None:
        usable_percent = max(request.soc_percent - self._reserve_soc_percent, 0)
        reach_km = usable_percent / 100 * self._types[request.vehicle_type].range_km
        self._add(request.at, (request.lat, request.lon), request.vehicle_type, reach_km, NONE)

    def add_walk_in(self, swap: Swapped) -> None:
        self._add(swap.started_at, self._sites.position[swap.station], swap.vehicle_type, np.nan, swap.station)

    def _add(self, at: float, position: ArrayLike, vehicle_type: int, reach_km: float, station: int) -> None:
        if self._length == len(self._rows.at):
            room = (np.zeros((self._length + 1, *each.shape[1:]), each.dtype) for each in self._rows)
            self._rows = Demand.joined([self._rows, Demand._make(room)])
        row = np.searchsorted(self._rows.at[: self._length], at, side="right")
        values: tuple[ArrayLike, ...]
        values = at, position, self._accepts[vehicle_type], self._types[vehicle_type].packs_per_swap, reach_km, station
        for column, value in zip(self._rows, values, strict=True):
            column[row + 1 : self._length + 1] = column[row : self._length]
            column[row] = value
        self._length += 1

    def _walked_in_at(self, day: Day) -> Ints:
        """Those of the history who did not ask went to the nearest station that stocks their packs."""
        history, station = day.history, np.full(self._length, NONE)
        for number, accepts in enumerate(self._accepts):
            rows = np.flatnonzero(history.walked_in & (history.vehicle_type == number))
            usable = np.flatnonzero(self._sites.packs[:, accepts].any(axis=1))
            if len(rows) and len(usable):
                tree = KDTree(unit_vectors(self._sites.position[usable]))
                station[rows] = usable[tree.query(unit_vectors(history.position[rows]))[1]]
        return station
