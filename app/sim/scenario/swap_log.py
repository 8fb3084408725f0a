"""An operator's log of swaps, and the requests that can be read from it."""

import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from app.errors import InvalidInputError
from app.files.reader import (
    LAT,
    LON,
    STATION_ID_ALIASES,
    TIME,
    Column,
    Number,
    ReadOptions,
    Table,
    identifier,
    moment,
    read_table,
)
from app.files.reader.columns import STATION_ID_ENDINGS, VEHICLE_ID_ALIASES
from app.network.arrays import Flags, Floats, Ints
from app.network.vehicles import MAX_PACKS_PER_SWAP
from app.sim.scenario.reading import Warn, check_span, warn_of
from app.sim.scenario.scenario import Demand, Scenario
from app.sim.scenario.settings import Settings, VehicleType

_ENDS = "ended at, end time, completed at, finished at, swapped at, swap time, swap end"
_COLUMNS = (
    Column(
        "at",
        moment,
        required=True,
        aliases=f"{_ENDS}, time, {TIME.aliases.replace('requested at, request time, ', '')}",
    ),
    Column("station", identifier, required=True, aliases=STATION_ID_ALIASES, guesses=STATION_ID_ENDINGS),
    Column("vehicle", identifier, aliases=VEHICLE_ID_ALIASES),
    Column("needed_at", moment, aliases="requested at, request time"),
    replace(LAT, required=False),
    replace(LON, required=False),
    Column("soc_percent", Number(0, 100, unit="percent")),
    Column("packs", Number(1, MAX_PACKS_PER_SWAP, whole=True), aliases="packs per swap, pack count"),
    Column("battery_model", identifier),
    Column("vehicle_type", identifier),
)


class SwapLog(NamedTuple):
    scenario: Scenario  # with a request for each swap, in the order of the columns here
    ended_at: Floats
    station: Ints
    has_origin: Flags  # the log says when and where the swap was needed
    lacking: list[str]  # the columns that would say so


def read_log(path: Path, options: ReadOptions, warn: Warn) -> Table:
    table = read_table(path, _COLUMNS, options, subject="swaps")
    if not table.rows:
        raise InvalidInputError(f"{path}: there are no swaps in it")
    check_span(path, table, "at")
    warn_of(path, table, warn)
    return table


def as_requests(path: Path, table: Table, scenario: Scenario, type_of_vehicle: Mapping[str, int]) -> SwapLog:
    """A swap without an origin is asked for at its own station, at the moment when it began."""
    sites, kinds = scenario.sites, _Kinds(scenario.settings, type_of_vehicle)
    row_of = {name: row for names in (sites.name, sites.id) for row, name in enumerate(names.tolist())}
    found = []
    for number, values in table.rows:
        try:
            if (station := row_of.get(values["station"])) is None:
                raise ValueError(f"there is no station {values['station']!r}")
            if ("lat" in values) != ("lon" in values):
                raise ValueError("lat and lon go together")
            ended_at = values["at"].timestamp()
            needed_at, place = ended_at - sites.swap_seconds[station], sites.position[station].tolist()
            if has_origin := "needed_at" in values and "lat" in values:
                needed_at, place = values["needed_at"].timestamp(), [values["lat"], values["lon"]]
            if not 0 <= ended_at - needed_at <= 7 * 86_400:
                raise ValueError("needed_at is after the swap's end, or more than a week before it")
            found.append(
                (needed_at, *place, kinds.of(values), values.get("soc_percent", np.nan), ended_at, station, has_origin)
            )
        except ValueError as error:
            raise InvalidInputError.at(f"{path}, row {number}", str(error)) from None
    needed, lat, lon, kind, soc_percent, ended, stations, origins = np.array(sorted(found, key=lambda row: row[0])).T
    settings = scenario.settings.model_copy(update={"vehicle_types": kinds.types})
    requests = Demand.of(needed, np.column_stack([lat, lon]), kind, soc_percent)
    lacking = [name for name in ("needed_at", "lat", "lon") if None in table.column(name)]
    return SwapLog(
        replace(scenario, settings=settings, requests=requests), ended, stations.astype(np.int64), origins > 0, lacking
    )


class _Kinds:
    """A swap's vehicle type: as the log or the network says, or else drawn for the vehicle by the types' shares."""

    def __init__(self, settings: Settings, type_of_vehicle: Mapping[str, int]) -> None:
        self.types, self._of_vehicle = settings.types, type_of_vehicle
        self._models = [model.id for model in settings.models]
        self._shares = np.cumsum([kind.share for kind in self.types])
        self._rows = {kind.id: row for row, kind in enumerate(self.types)}

    def of(self, values: Mapping[str, Any]) -> int:
        if "vehicle_type" in values:
            if values["vehicle_type"] not in self._rows:
                raise ValueError(f"no vehicle type {values['vehicle_type']!r} among {', '.join(list(self._rows)[:10])}")
            return self._rows[values["vehicle_type"]]
        vehicle = values.get("vehicle") or f"{values['station']} {values['at']}"
        if vehicle in self._of_vehicle:
            return self._of_vehicle[vehicle]
        row = int(np.searchsorted(self._shares, zlib.crc32(vehicle.encode()) / 2**32 * self._shares[-1]))
        kind, model = self.types[row], values.get("battery_model")
        if len(self._models) > 1 and model not in (None, *self._models):
            raise ValueError(f"no battery model {model!r} among {', '.join(self._models[:10])}")
        models = [model] if model in self._models and model not in kind.battery_models else kind.battery_models
        packs = int(values.get("packs", kind.packs_per_swap))
        if (models, packs) == (kind.battery_models, kind.packs_per_swap):
            return row
        name = f"logged-{self._models.index(models[0])}-{len(models)}-{packs}"
        if name not in self._rows:
            self._rows[name] = len(self.types)
            self.types.append(VehicleType(id=name, battery_models=models, packs_per_swap=packs, range_km=kind.range_km))
        return self._rows[name]
