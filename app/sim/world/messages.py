"""All that passes between the simulated world and a dispatch service.

A trip is a row of the scenario's requests. A shelf is a place for one pack at a station, numbered across the
city by station and then model; the pack that is handed in takes the shelf of the pack that is issued.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol


class Requested(NamedTuple):
    at: float
    trip: int
    lat: float
    lon: float
    soc_percent: float
    vehicle_type: int
    comes_back: bool = False  # to where it is, after the swap


class Chance(NamedTuple):
    """A fleet's vehicle has ended a ride, and would swap if it were told to."""

    vehicle: int
    lat: float
    lon: float
    soc_percent: float
    vehicle_type: int
    used_percent: float  # by that ride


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
    issued: list[str]
    returned: list[str]


class Listed(NamedTuple):
    """A station's snapshot."""

    at: float
    station: int
    shelves: range
    packs: list[str]
    soc_percent: list[float]


class GaveUp(NamedTuple):
    at: float
    trip: int


class StationChanged(NamedTuple):
    at: float
    station: int
    is_open: bool
    announced: bool


Report = Requested | Chance | Moved | Arrived | Swapped | Listed | GaveUp | StationChanged


def vehicle_of(trip: int) -> str:
    """Where each trip has a vehicle of its own."""
    return f"V{trip + 1:05}"


def first_pack_on(shelf: int) -> str:
    return f"P{shelf + 1:05}"


def first_packs_of(vehicle: str, packs: int) -> list[str]:
    return [f"P-{vehicle}-{number + 1}" for number in range(packs)]


class Order(NamedTuple):
    trip: int
    station: int  # NONE takes its station away
    model: int  # NONE leaves the choice to the station


class SwapNow(NamedTuple):
    """The answer to a `Chance` that is worth taking. The vehicle then asks, and the service is called again at once."""

    vehicle: int


class PowerPlan(NamedTuple):
    station: int
    limits: list[tuple[float, float, float]]  # from, until, kW; they replace those that it had


Answer = Order | SwapNow | PowerPlan


class Service(Protocol):
    def tick(self, now: float, reports: list[Report]) -> Sequence[Answer]:
        """Take in what has been reported since the last call, and say who goes where."""
