"""A simulated station: its bays, its chargers, and a rack and a line of vehicles for each battery model."""

import math
from collections import deque
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from app.network.arrays import NONE, Floats
from app.sim.scenario.day import Conduct
from app.sim.world.chargers import Chargers


class Stage(Enum):
    NOT_YET = auto()
    STANDING = auto()  # without a station
    DRIVING = auto()
    QUEUEING = auto()
    SWAPPING = auto()
    OVER = auto()


@dataclass(slots=True, eq=False)
class Trip:
    """One vehicle, from needing a swap to having had it."""

    number: int
    draw: int  # its entry in the day's arrays
    needed_at: float
    origin: tuple[float, float]
    vehicle_type: int
    models: list[int]
    packs: int
    range_km: float
    conduct: Conduct
    travel_factor: float
    report_delay_seconds: float
    lat: float  # while it drives, this and the next two are as it set out
    lon: float
    soc_percent: float
    comes_back: bool = False
    stage: Stage = Stage.NOT_YET
    since: float = math.nan  # when the stage began
    advised_station: int = NONE
    station: int = NONE
    model: int = NONE
    leg_km: float = 0
    leg_seconds: float = 0
    epoch: int = 0  # counts changes of stage, so that an event planned before one is known to be void
    answer_seconds: float = 0
    drive_seconds: float = 0
    km: float = 0
    started_at: float = math.nan
    found_no_pack: bool = False
    diversions: int = 0
    positions_sent: int = 0


@dataclass(slots=True, eq=False)
class Rack:
    size: int
    ready: deque[int]  # shelves, in the order that their packs became ready
    ready_soc_percent: float
    charge_seconds: Floats
    line: deque[Trip] = field(default_factory=deque)
    packs_wanted: int = 0  # by those in the line

    @property
    def spare_packs(self) -> int:
        return len(self.ready) - self.packs_wanted

    @property
    def charge_steps_percent(self) -> Floats:
        return np.linspace(0, self.ready_soc_percent, len(self.charge_seconds))

    def seconds_to_ready(self, soc_percent: float) -> float:
        return float(np.interp(soc_percent, self.charge_steps_percent, self.charge_seconds))

    def soc_percent_before_ready(self, seconds: float) -> float:
        return float(np.interp(-seconds, -self.charge_seconds, self.charge_steps_percent))


@dataclass(slots=True, eq=False)
class Station:
    lat: float
    lon: float
    swap_seconds: float
    free_bays: int
    racks: list[Rack]
    chargers: Chargers
    shelves: range
    closures: int = 0  # that are in force

    def join(self, trip: Trip) -> None:
        if trip.model == NONE:
            racks = self.racks
            trip.model = max(trip.models, key=lambda model: (racks[model].size >= trip.packs, racks[model].spare_packs))
        rack = self.racks[trip.model]
        trip.found_no_pack |= rack.spare_packs < trip.packs
        rack.line.append(trip)
        rack.packs_wanted += trip.packs

    def leave(self, trip: Trip) -> None:
        rack = self.racks[trip.model]
        rack.line.remove(trip)
        rack.packs_wanted -= trip.packs

    def next_to_swap(self) -> Trip | None:
        """First come, first served; but a vehicle that waits for one model holds up nobody who wants another."""
        if self.closures or not self.free_bays:
            return None
        heads = [rack.line[0] for rack in self.racks if rack.line and len(rack.ready) >= rack.line[0].packs]
        return min(heads, key=lambda trip: (trip.since, trip.number), default=None)
