"""A scenario in memory: its settings, its stations, one day's requests and the requests before it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from app.network.arrays import NONE, Flags, Floats, Ids, Ints
from app.network.charging import ChargeProfile, charge_table
from app.network.settings import NetworkSpec
from app.routing import Points, StraightLine
from app.sim.scenario.settings import WEEK_SECONDS, Settings

FLEET_SHIFT_SECONDS = 1800  # a copy of a fleet's vehicle works up to so much earlier or later


@dataclass(frozen=True, eq=False)
class Sites:
    """The stations, in order of id."""

    id: Ids
    name: Ids
    position: Points
    packs: Ints  # [stations, models], all ready when the day starts
    chargers: Ints
    charger_kw: Floats
    bays: Ints
    swap_seconds: Floats
    max_packs: Ints  # that a placement may give it; NONE for any number

    @property
    def shelves(self) -> Ints:
        """[shelves, 2]: the station and the model of each place for a pack."""
        return np.repeat(np.argwhere(self.packs), self.packs[self.packs > 0], axis=0)

    @classmethod
    def alike(cls, settings: Settings, ids: Sequence[str], position: ArrayLike, names: Sequence[str] = ()) -> Self:
        """Stations that all have the scenario's `[station]` hardware."""
        hardware, count = settings.station, len(ids)
        order = np.argsort(np.array(ids, dtype=np.str_), kind="stable")
        return cls(
            id=np.array(ids, dtype=np.str_)[order],
            name=np.array(names or ids, dtype=np.str_)[order],
            position=np.asarray(position, dtype=np.float64).reshape(-1, 2)[order],
            packs=np.tile(split_packs(settings, hardware.packs), (count, 1)),
            chargers=np.full(count, hardware.packs if hardware.chargers is None else hardware.chargers),
            charger_kw=np.full(count, float(hardware.charger_kw)),
            bays=np.full(count, hardware.bays),
            swap_seconds=np.full(count, float(hardware.swap_seconds)),
            max_packs=np.full(count, NONE if hardware.max_packs is None else hardware.max_packs),
        )


@dataclass(frozen=True, eq=False)
class Demand:
    """Swap requests, oldest first."""

    at: Floats  # seconds since the epoch
    position: Points
    vehicle_type: Ints  # a row of `Settings.types`, or NONE to draw one by the types' shares
    soc_percent: Floats  # NaN for the scenario's default

    @classmethod
    def of(
        cls, at: ArrayLike, position: ArrayLike, vehicle_type: ArrayLike = NONE, soc_percent: ArrayLike = np.nan
    ) -> Self:
        """From columns in any order of time."""
        times = np.asarray(at, dtype=np.float64)
        order = np.argsort(times, kind="stable")
        return cls(
            times[order],
            np.asarray(position, dtype=np.float64).reshape(-1, 2)[order],
            np.broadcast_to(np.asarray(vehicle_type, dtype=np.int64), times.shape)[order],
            np.broadcast_to(np.asarray(soc_percent, dtype=np.float64), times.shape)[order],
        )

    def __len__(self) -> int:
        return len(self.at)


NO_DEMAND = Demand.of([], [])


class Ride(NamedTuple):
    """A trip of a fleet's vehicle at work."""

    starts_at: float
    seconds: float
    km: float
    start: tuple[float, float]
    end: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Scenario:
    settings: Settings
    sites: Sites
    requests: Demand  # for a fleet, the ends of its rides, where it may come to ask
    history: Demand
    rides: Sequence[Sequence[Ride]] = ()  # of each vehicle of a fleet, in order

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.settings.time_zone)

    @property
    def router(self) -> StraightLine:
        return StraightLine(self.settings.travel.speed_kmh, self.settings.travel.detour_factor)

    def timestamp(self, moment: datetime) -> float:
        """A time without an offset is in the scenario's zone."""
        return (moment if moment.tzinfo else moment.replace(tzinfo=self.zone)).timestamp()

    def midnight(self, at: float) -> float:
        """When the local day of that moment began."""
        return datetime.fromtimestamp(at, self.zone).replace(hour=0, minute=0, second=0, microsecond=0).timestamp()

    def accepts(self) -> Flags:
        """[vehicle types, models]"""
        models = self.settings.models
        return np.array([[model.id in kind.battery_models for model in models] for kind in self.settings.types])

    @property
    def profiles(self) -> dict[str, ChargeProfile]:
        return {
            each.id: ChargeProfile(
                each.capacity_kwh, each.ready_soc_percent, tuple((at, kw) for at, kw in each.charge_curve)
            )
            for each in self.settings.models
        }

    def charge_tables(self) -> Floats:
        """[stations, models, steps]: seconds until ready, from charges evenly spaced from empty to ready."""
        profiles = self.profiles.values()
        return np.array([[charge_table(profile, kw) for profile in profiles] for kw in self.sites.charger_kw.tolist()])

    @property
    def opens_at(self) -> float:
        """When a service is set up for it."""
        return self.midnight(self.first_ride_at) - FLEET_SHIFT_SECONDS if self.rides else float(self.requests.at[0] - 1)

    @property
    def first_ride_at(self) -> float:
        return min(rides[0].starts_at for rides in self.rides)

    def network_spec(self) -> NetworkSpec:
        settings = self.settings
        return NetworkSpec(
            name=settings.name or None,
            time_zone=settings.time_zone,
            clock="manual",
            **settings.travel.model_dump(),
            **settings.service.model_dump(exclude={"divert_saving_minutes", "position_seconds", "snapshot_seconds"}),
            divert_saving_seconds=settings.service.divert_saving_seconds,
            reserve_soc_percent=settings.vehicle.reserve_soc_percent,
            stale_after_seconds=WEEK_SECONDS,  # stations report their swaps, and nothing in between
            abandon_after_seconds=WEEK_SECONDS,
        )

    def with_packs(self, packs: int) -> Scenario:
        """The same scenario with that many packs, and as many chargers, at every station."""
        hardware = self.settings.station.model_copy(update={"packs": packs, "chargers": packs})
        count = len(self.sites.id)
        return replace(
            self,
            settings=self.settings.model_copy(update={"station": hardware}),
            sites=replace(
                self.sites, packs=np.tile(split_packs(self.settings, packs), (count, 1)), chargers=np.full(count, packs)
            ),
        )


def split_packs(settings: Settings, packs: int) -> Ints:
    """A station's packs, shared among the battery models by largest remainder."""
    shares = np.array([model.share for model in settings.models], dtype=np.float64)
    exact = packs * shares / shares.sum()
    whole: Ints = np.floor(exact).astype(np.int64)
    whole[np.argsort(whole - exact, kind="stable")[: packs - whole.sum()]] += 1
    return whole
