"""The packs of a simulated service: the world's reports about them, as facts for the real rules."""

from collections.abc import Sequence

import numpy as np

from app.network import exchange, snapshots
from app.network.arrays import NONE, Ints, in_rounds, part
from app.network.facts import Moves, apply
from app.network.network import Network
from app.network.racks import Racks, Stations, rows_of, stocked
from app.network.stalls import read_and_watch
from app.sim.scenario.day import LATE_REPORT_SECONDS, Day
from app.sim.world.messages import Listed, Requested, Swapped, first_pack_on, first_packs_of, vehicle_of


class Ledger:
    def __init__(self, day: Day) -> None:
        self._day, scenario, sites = day, day.scenario, day.scenario.sites
        station, self._shelf_model = sites.shelves.T.copy()
        hardware = {name: getattr(sites, name) for name in ("swap_seconds", "chargers", "charger_kw")}
        hardware |= {"closed": sites.bays == 0, "bays": np.maximum(sites.bays, 1)}
        stations = Stations.new(
            sites.id, sites.position, len(scenario.profiles), heard_at=scenario.opens_at, **hardware
        )
        for cut in (cut for cut in day.power_cuts if cut.announced):
            stations.power_limits[cut.station] = [
                *(stations.power_limits[cut.station] or ()),
                (cut.starts_at, cut.ends_at, 0),
            ]
        self.racks = stocked(
            scenario.profiles, stations, station, self._shelf_model.copy(), scenario.opens_at, first_pack_on
        )
        self._types = scenario.settings.types

    def meet(self, request: Requested) -> None:
        """A service would have known all along which packs the vehicle carries."""
        kind, vehicle = self._types[request.vehicle_type], vehicle_of(request.trip)
        if self._day.follows_packs and len(kind.battery_models) == 1:
            names = first_packs_of(vehicle, kind.packs_per_swap)
            rows = self._rows(names, rows_of(kind.battery_models * len(names), self.racks.model_row))
            apply(self.racks, Moves.of(rows, request.at, NONE, vehicle))

    def swap(self, swaps: Sequence[Swapped]) -> None:
        for some in in_rounds(np.array([each.station for each in swaps], np.int64)):
            self._swap_at_once([swaps[index] for index in some])
        for each in swaps:
            exchange.note_swap(self.racks, each.station, each.at)

    def _swap_at_once(self, swaps: Sequence[Swapped]) -> None:
        """At different stations."""
        by_pack = [swap for swap in swaps for _ in swap.shelves]
        at, station = np.array([each.at for each in by_pack]), np.array([each.station for each in by_pack])
        # Unless packs are followed, the one handed in takes the row of the one issued.
        rows = np.array([shelf for each in swaps for shelf in each.shelves])
        if self._day.follows_packs:
            model, vehicles = self._shelf_model[rows], np.array([vehicle_of(each.trip) for each in by_pack], object)
            issued = self._rows([pack for each in swaps for pack in each.issued], model)
            leaving = Moves(issued, at, np.full(len(issued), NONE), vehicles)
            exchange.hand_over(self.racks, leaving, self.racks.ready_soc_percent[model])
            rows = self._rows([pack for each in swaps for pack in each.returned], model)
        soc_percent = np.array([each.returned_soc_percent for each in by_pack])
        exchange.hand_over(self.racks, Moves(rows, at, station, np.full(len(rows), None)), soc_percent)

    def list_packs(self, network: Network, lists: Sequence[Listed]) -> list[snapshots.HandedIn]:
        handed_in = []
        for some in in_rounds(np.array([each.station for each in lists], np.int64)):
            taken = [lists[index] for index in some]
            station, at = np.array([each.station for each in taken]), np.array([each.at for each in taken])
            shelves, sizes = [shelf for each in taken for shelf in each.shelves], [len(each.packs) for each in taken]
            rows = self._rows([pack for each in taken for pack in each.packs], self._shelf_model[shelves])
            soc_percent, unsaid = np.concatenate([each.soc_percent for each in taken]), np.full(len(rows), np.nan)
            listed = snapshots.Listed(
                rows, station.repeat(sizes), at.repeat(sizes), soc_percent, unsaid, unsaid, np.full(len(rows), None)
            )
            readings, came = snapshots.take_snapshots(self.racks, station, at, listed, network.now.timestamp())
            read_and_watch(self.racks, readings, doubting=network.settings.doubt_readings)
            handed_in += came
        return handed_in

    def forget(self, now: float, asking: set[str]) -> None:
        """Each vehicle swaps once, so the packs that left long ago can go, and no history is needed."""
        racks, packs = self.racks, self.racks.packs
        racks.history.clear()
        is_gone = (packs.station == NONE) & (packs.located_at < now - 4 * LATE_REPORT_SECONDS)
        if is_gone.sum() > len(is_gone) // 4:
            is_gone[is_gone] = [vehicle not in asking for vehicle in packs.vehicle[is_gone]]
            self.racks = Racks(racks.models, racks.stations, part(packs, ~is_gone))

    def _rows(self, names: Sequence[str], model: Ints) -> Ints:
        new = np.flatnonzero(rows_of(names, self.racks.pack_row) == NONE)
        self.racks.add([names[index] for index in new.tolist()], model[new])
        return rows_of(names, self.racks.pack_row)
