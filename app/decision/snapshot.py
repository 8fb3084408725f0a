"""Everything that one decision depends on, as arrays.

Each group is a table with one array per column. Times are seconds since the epoch, a reference to another
group is a row number, and NONE stands for no row or no limit.
"""

from dataclasses import dataclass, replace

import numpy as np

from app.network.arrays import NONE, Flags, Floats, Ids, Ints
from app.routing import Points


@dataclass(frozen=True, eq=False)
class Stations:
    """In order of id."""

    id: Ids
    position: Points
    bays: Ints  # in service; with none, the station counts as closed
    swap_seconds: Floats
    chargers: Ints  # that can run at once
    last_swap_ended_at: Floats  # -inf before the first
    stale: Flags  # its stock has not been heard of for too long
    quota: Ints  # on vehicles heading there or waiting there
    zone: Ints  # a row of `Snapshot.zone_quota`
    not_charging: Flags | None = None  # in a power cut, planned or not


@dataclass(frozen=True, eq=False)
class Closures:
    """When stations are shut, for whatever cause, over the coming day. Sorted, and disjoint within a station."""

    station: Ints
    starts_at: Floats  # -inf if it is shut already
    ends_at: Floats  # inf if no reopening is in sight


@dataclass(frozen=True, eq=False)
class Stocks:
    """One battery model at one station that takes it, even if it holds none now. Sorted by station, then model."""

    station: Ints
    model: Ints  # a row of `Snapshot.models`
    ready_soc_percent: Floats
    charge_seconds: Floats  # [stocks, steps]: until ready, from charges evenly spaced from empty to ready


@dataclass(frozen=True, eq=False)
class Packs:
    """The packs at stations that dispatch may issue, now or once charged."""

    stock: Ints
    ready_at: Floats  # in the past for those on hand


@dataclass(frozen=True, eq=False)
class Requests:
    """The open swap requests, oldest first: those that wait for a station, and those that have one."""

    id: Ids
    vehicle: Ids
    requested_at: Floats
    position: Points  # the latest known
    position_stale: Flags
    destination: Points  # NaN without one
    soc_percent: Floats  # at `position`
    range_km: Floats  # when full
    packs: Ints  # per swap
    accepts: Flags  # [requests, models]
    priority: Ints  # higher is more urgent
    station: Ints  # NONE while it waits for one
    model: Ints  # the one planned for it there, or NONE if not chosen yet
    arrives_at: Floats  # expected there, or actual once `arrived`; NaN without a station
    arrived: Flags
    diverted: Flags  # it has changed station to save time, which happens once a trip at most
    pinned_station: Ints
    promised_wait_seconds: Floats | None = None  # as the last tick left it; NaN if it left none
    chosen_station: Ints | None = None  # by its driver, unless that was refused; None if no driver has chosen

    @property
    def choice(self) -> Ints:
        """The driver's station, unless an operator's pin overrules it."""
        chosen = NONE if self.chosen_station is None else self.chosen_station
        return np.where(self.pinned_station == NONE, chosen, NONE)

    def part(self, rows: Ints | Flags) -> "Requests":
        return replace(self, **{name: column[rows] for name, column in vars(self).items() if column is not None})


@dataclass(frozen=True, eq=False)
class Bars:
    """Stations that an operator has ruled out for a request."""

    request: Ints
    station: Ints


@dataclass(frozen=True, eq=False)
class Tolls:
    """The delay that one more arrival is expected to cause to vehicles that have not asked yet."""

    starts_at: float
    slot_seconds: float
    seconds: Floats  # [stocks, slots]; nothing after the last slot


@dataclass(frozen=True)
class Rules:
    policy: str
    slot_seconds: int = 180
    reserve_soc_percent: float = 5
    drive_weight: float = 1
    wait_weight: float = 1
    divert_saving_seconds: float | None = None  # None: a vehicle keeps a station that has not failed it
    swaps_allowed: int | None = None  # rationing: how many more vehicles may be given a station
    failed_wait_seconds: float = 300  # a station has failed a vehicle whose swap slips this much since the last tick
    max_wait_seconds: float | None = None
    use_reserve: bool = False  # for a vehicle that would otherwise get no station


@dataclass(frozen=True, eq=False)
class Snapshot:
    now: float
    rules: Rules
    models: Ids
    zone_quota: Ints
    stations: Stations
    closures: Closures
    stocks: Stocks
    packs: Packs
    requests: Requests
    bars: Bars
    tolls: Tolls | None = None
