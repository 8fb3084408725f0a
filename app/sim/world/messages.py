"""All that passes between the simulated world and a dispatch service.

A trip is a row of the scenario's requests. A shelf is a place for one pack at a station, numbered across the
city by station and then model; the pack that is handed in takes the shelf of the pack that is issued.
"""

from typing import NamedTuple, Protocol


class Requested(NamedTuple):
    at: float
    trip: int
    lat: float
    lon: float
    soc_percent: float
    vehicle_type: int


class Moved(NamedTuple):
    at: float
    trip: int
    lat: float
    lon: float
    soc_percent: float


class Arrived(NamedTuple):
    at: float
    trip: int
    station: int


class Swapped(NamedTuple):
    at: float  # the swap's end
    trip: int
    station: int
    started_at: float
    shelves: tuple[int, ...]
    returned_soc_percent: float
    vehicle_type: int


class GaveUp(NamedTuple):
    at: float
    trip: int


class StationChanged(NamedTuple):
    at: float
    station: int
    is_open: bool
    announced: bool


Report = Requested | Moved | Arrived | Swapped | GaveUp | StationChanged


class Order(NamedTuple):
    trip: int
    station: int  # NONE takes its station away
    model: int  # NONE leaves the choice to the station


class Service(Protocol):
    def tick(self, now: float, reports: list[Report]) -> list[Order]:
        """Take in what has been reported since the last call, and say who goes where."""
