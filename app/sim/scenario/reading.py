"""Reading a scenario from its TOML file and the tables that it names."""

import difflib
import os
import re
import tomllib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from app.errors import FieldProblem, InvalidInputError
from app.files import prices
from app.files.reader import (
    LAT,
    LON,
    STATION_ID_ALIASES,
    TIME,
    Column,
    Number,
    ReadOptions,
    Table,
    decode_text,
    identifier,
    moment,
    read_bytes,
    read_table,
)
from app.files.reader.columns import STATION_ID_ENDINGS, VEHICLE_ID_ALIASES
from app.network.arrays import NONE
from app.network.tariffs import DatedPrice
from app.sim.scenario.city import CITIES, generate
from app.sim.scenario.day import DAY_SECONDS
from app.sim.scenario.lists import LISTS
from app.sim.scenario.scenario import NO_DEMAND, Demand, Ride, Scenario, Sites, split_packs
from app.sim.scenario.settings import MAX_KW, MAX_PACKS, Settings
from app.sim.scenario.writing import SETTINGS_FILE

Warn = Callable[[str], None]
DemandRead = Literal["all", "history", "none"]  # the files that are left unread need not be there

MAX_DAYS = 31
MAX_FLEET_RIDES = 20_000_000  # in a whole run
MAX_WARNINGS = 5  # for each file

# The reader offers flags of `import` that a scenario has no use for, with its several tables.
_IMPORT_FLAGS = re.compile(r"(, or name it|; choose) with --(map \S+|sheet)")
_HOW_TO_READ = ("files", "time_zone")
_PACKS = Number(0, MAX_PACKS, whole=True)
_STATION_COLUMNS = (
    Column("id", identifier, required=True, aliases=STATION_ID_ALIASES, guesses=STATION_ID_ENDINGS),
    Column("name", aliases="station name"),
    LAT,
    LON,
    Column("packs", _PACKS, aliases="batteries"),
    Column("chargers", _PACKS),
    Column("charger_kw", Number(0.01, MAX_KW, unit="kw")),
    Column("bays", Number(0, 1000, whole=True)),
    Column("swap_seconds", Number(1, 7200, unit="seconds")),
    Column("max_packs", _PACKS),
)
_DEMAND_COLUMNS = (
    TIME,
    LAT,
    LON,
    Column("vehicle_type", identifier),
    Column("soc_percent", Number(0, 100, unit="percent"), aliases="request_soc_percent"),
)


_RIDE_COLUMNS = (
    Column("vehicle", identifier, required=True, aliases=VEHICLE_ID_ALIASES),
    Column("start_time", moment, required=True, aliases="started at, starts at, pickup time, pickup datetime"),
    Column("end_time", moment, required=True, aliases="ended at, ends at, dropoff time, dropoff datetime"),
    *(
        Column(f"{end}_{column.name}", column.parser, True, ",".join(f"{e} {n}" for e in others for n in names))
        for end, others in (("start", ("start", "pickup", "origin")), ("end", ("end", "dropoff", "destination")))
        for column, names in ((LAT, ("lat", "latitude")), (LON, ("lon", "lng", "longitude")))
    ),
    Column("km", Number(0, 10_000, unit="km"), required=True, aliases="distance, trip distance"),
)


def open_scenario(
    source: str,
    changes: Sequence[str] = (),
    options: ReadOptions | None = None,
    warn: Warn | None = None,
    demand: DemandRead = "all",
) -> Scenario:
    """A file's scenario or a generated city, with `section.key=value` changes to its settings."""
    if source in CITIES and not Path(source).exists():
        city = CITIES[source]
        scenario = generate(city, _validate(source, city.settings.model_dump(exclude_unset=True), changes))
        _check_outages(source, scenario.settings, scenario.sites)
        return replace(scenario, history=NO_DEMAND) if demand == "none" else scenario
    return read_scenario(Path(source), changes, options, warn, demand)


def read_scenario(
    path: Path,
    changes: Sequence[str] = (),
    options: ReadOptions | None = None,
    warn: Warn | None = None,
    demand: DemandRead = "all",
) -> Scenario:
    """From a TOML file, or from a folder that holds a `scenario.toml`."""
    if os.path.isdir(path):  # noqa: PTH112 (pathlib raises for a name that is too long)
        path /= SETTINGS_FILE
    document: dict[str, Any] = {"name": path.stem} | _read_toml(path)
    # The settings are whole only with the lists that are in tables, and two keys say how to read those.
    first = {key: document[key] for key in _HOW_TO_READ if key in document}
    settings = _validate(str(path), first, [change for change in changes if change.strip().startswith(_HOW_TO_READ)])
    options = replace(options or ReadOptions(), time_zone=ZoneInfo(settings.time_zone))
    tables = _Tables(path, settings, options, warn or (lambda message: None))
    for key in LISTS:
        if getattr(settings.files, key) and isinstance(document.setdefault(key, []), list):
            document[key] += tables.items(key)
    if settings.files.prices and isinstance(tariff := document.setdefault("tariff", {}), dict):
        tariff["prices"] = (
            [*tables.prices(), *listed] if isinstance(listed := tariff.get("prices", []), list) else listed
        )
    settings = _validate(str(path), document, changes)
    tables = replace(tables, settings=settings)
    sites = tables.sites()
    _check_outages(str(path), settings, sites)
    if demand != "all":
        return Scenario(settings, sites, NO_DEMAND, tables.history(np.inf) if demand == "history" else NO_DEMAND)
    rides = tables.rides() if settings.files.trips else []
    ends = [(ride.starts_at + ride.seconds, *ride.end) for chain in rides for ride in chain]
    requests = Demand.of(np.array(ends)[:, 0], np.array(ends)[:, 1:]) if rides else tables.requests()
    return Scenario(settings, sites, requests, tables.history(before=float(requests.at[0])), rides)


@dataclass(frozen=True)
class _Tables:
    toml_path: Path
    settings: Settings
    options: ReadOptions
    warn: Warn

    def items(self, key: str) -> list[BaseModel]:
        items: list[BaseModel] = []
        for number, values in self._read(key, LISTS[key].columns).rows:
            try:
                items.append(LISTS[key].item.model_validate(values))
            except ValidationError as error:
                raise InvalidInputError.of(
                    [_key_problem(f"{self._path(key)}, row {number}", error.errors()[0])]
                ) from None
        return items

    def prices(self) -> list[DatedPrice]:
        return prices.dated_prices(str(self._path("prices")), self._read("prices", prices.COLUMNS))

    def sites(self) -> Sites:
        settings, hardware = self.settings, self.settings.station
        by_model = [f"packs_{model.id}" for model in settings.models]
        table = self._read("stations", [*_STATION_COLUMNS, *(Column(name, _PACKS) for name in by_model)])
        first_row: dict[str, int] = {}
        for number, values in table.rows:
            if first_row.setdefault(values["id"], number) != number:
                raise self._refusal("stations", number, f"{values['id']!r} is the id of row {first_row[values['id']]}")
        table.rows.sort(key=lambda row: row.values["id"])
        packs = np.array(
            [
                [values.get(name, 0) for name in by_model]
                if any(name in values for name in by_model)
                else split_packs(settings, int(values.get("packs", hardware.packs)))
                for _, values in table.rows
            ],
            dtype=np.int64,
        )
        chargers = np.array(table.column("chargers", NONE if hardware.chargers is None else hardware.chargers))
        return Sites(
            id=np.array(table.column("id")),
            name=np.array([values.get("name", values["id"]) for _, values in table.rows]),
            position=np.column_stack([table.column("lat"), table.column("lon")]).astype(np.float64),
            packs=packs,
            chargers=np.where(chargers == NONE, packs.sum(axis=1), chargers).astype(np.int64),
            charger_kw=np.array(table.column("charger_kw", hardware.charger_kw), dtype=np.float64),
            bays=np.array(table.column("bays", hardware.bays), dtype=np.int64),
            swap_seconds=np.array(table.column("swap_seconds", hardware.swap_seconds), dtype=np.float64),
            max_packs=np.array(
                table.column("max_packs", NONE if hardware.max_packs is None else hardware.max_packs), np.int64
            ),
        )

    def requests(self) -> Demand:
        table = self._read("requests", _DEMAND_COLUMNS)
        check_span(self._path("requests"), table, "time")
        return self._demand("requests", table)

    def rides(self) -> list[list[Ride]]:
        table, chains = self._read("trips", _RIDE_COLUMNS), defaultdict(list)
        days = check_span(self._path("trips"), table, "start_time")
        for number, values in table.rows:
            starts_at, ends_at = values["start_time"].timestamp(), values["end_time"].timestamp()
            if not 0 <= ends_at - starts_at <= MAX_DAYS * DAY_SECONDS:
                raise self._refusal("trips", number, f"end_time is before start_time, or over {MAX_DAYS} days after it")
            start, end = ((values[f"{side}_lat"], values[f"{side}_lon"]) for side in ("start", "end"))
            chains[values["vehicle"]].append(Ride(starts_at, ends_at - starts_at, values["km"], start, end))
        fleet = self.settings.fleet
        if (count := len(table.rows) * fleet.copies * fleet.days / max(days, 1)) > MAX_FLEET_RIDES:
            cause = f"that makes {count:,.0f} trips in all, and the limit is {MAX_FLEET_RIDES:,}"
            raise InvalidInputError.at(f"{self.toml_path}: fleet.copies", cause)
        return [sorted(chains[vehicle]) for vehicle in sorted(chains)]

    def history(self, before: float) -> Demand:
        if self.settings.files.history is None:
            return NO_DEMAND
        table = self._read("history", _DEMAND_COLUMNS)
        past = [row for row in table.rows if row.values["time"].timestamp() < before]
        if late := len(table.rows) - len(past):
            self.warn(f"{self._path('history')}: left out the {late:,} rows that are not before the first request")
        return self._demand("history", replace(table, rows=past))

    def _demand(self, key: str, table: Table) -> Demand:
        types = {kind.id: row for row, kind in enumerate(self.settings.types)}
        for number, values in table.rows:
            if "vehicle_type" in values and values["vehicle_type"] not in types:
                cause = f"no vehicle type {values['vehicle_type']!r} among {', '.join(list(types)[:10])}"
                raise self._refusal(key, number, cause)
        return Demand.of(
            [time.timestamp() for time in table.column("time")],
            np.column_stack([table.column("lat"), table.column("lon")]),
            [types.get(name, NONE) for name in table.column("vehicle_type")],
            table.column("soc_percent", np.nan),
        )

    def _read(self, key: str, columns: Sequence[Column]) -> Table:
        path = self._path(key)
        if not os.path.isfile(path):  # noqa: PTH113 (pathlib raises for a name that is too long)
            raise InvalidInputError.at(f"{self.toml_path}: files.{key}", f"there is no file {path}")
        try:
            table = read_table(path, columns, self.options, subject=key)
        except InvalidInputError as error:
            raise type(error)(_IMPORT_FLAGS.sub("", error.detail), **error.extra) from None
        if not table.rows and key in ("stations", "requests", "trips"):
            raise InvalidInputError(f"{path}: there are no {key} in it")
        warn_of(path, table, lambda message: self.warn(_IMPORT_FLAGS.sub("", message)))
        return table

    def _path(self, key: str) -> Path:
        name: str = getattr(self.settings.files, key)
        return self.toml_path.parent / name.replace("\\", "/")

    def _refusal(self, key: str, row: int, cause: str) -> InvalidInputError:
        return InvalidInputError.at(f"{self._path(key)}, row {row}", cause)


def warn_of(path: Path, table: Table, warn: Warn) -> None:
    for warning in table.warnings[:MAX_WARNINGS]:
        warn(f"{path}, {warning.place}: {warning.message}")
    if table.ignored:
        warn(f"{path}: ignored the columns {', '.join(map(repr, table.ignored[:10]))}")


def check_span(path: Path, table: Table, column: str) -> float:
    """The days from the first time in the column to the last."""
    first, last = (pick(table.rows, key=lambda row: row.values[column]) for pick in (min, max))
    days: float = (last.values[column] - first.values[column]).total_seconds() / DAY_SECONDS
    if days > MAX_DAYS:
        cause = f"its time is {days:,.0f} days after that of row {first.number}; a scenario may span {MAX_DAYS}"
        raise InvalidInputError.at(f"{path}, row {last.number}", cause)
    return days


def _read_toml(path: Path) -> dict[str, Any]:
    data = read_bytes(path)
    try:
        document = tomllib.loads(decode_text(data).replace("\N{NO-BREAK SPACE}", " "))
    except (ValueError, RecursionError, InvalidInputError) as error:
        raise InvalidInputError(f"{path}: not a scenario's TOML file: {error}") from None
    if not document:
        raise InvalidInputError(f"{path}: the file is empty")
    return document


def _validate(source: str, document: dict[str, Any], changes: Sequence[str]) -> Settings:
    for change in changes:
        key, equals, written = (part.strip() for part in change.partition("="))
        section, _, name = key.rpartition(".")
        table = document.setdefault(section, {}) if section else document
        if not equals or not isinstance(table, dict):
            raise InvalidInputError.at("--set", f"{change!r} is not of the form section.key=value")
        try:
            table[name] = tomllib.loads(f"value = {written}")["value"]
        except ValueError:
            table[name] = written
    try:
        return Settings.model_validate(document)
    except ValidationError as error:
        source += " with --set" if changes else ""
        raise InvalidInputError.of([_key_problem(source, details) for details in error.errors()]) from None


def _check_outages(source: str, settings: Settings, sites: Sites) -> None:
    known = set(sites.id.tolist())
    for number, outage in enumerate(settings.outages, 1):
        if outage.station not in known:
            raise InvalidInputError.at(f"{source}: outages[{number}].station", f"no station {outage.station!r}")


def _key_problem(source: str, details: ErrorDetails) -> FieldProblem:
    location = details["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    message = details["msg"].removeprefix("Value error, ")
    if details["type"] == "extra_forbidden":
        known = _keys_of([part for part in location[:-1] if isinstance(part, str)])
        close = difflib.get_close_matches(str(location[-1]).lower(), known, n=1)
        message = f"unknown key; did you mean {close[0]}?" if close else f"unknown key; use {', '.join(known)}"
    elif details["type"] == "missing":
        message = "is required"
    elif details["type"] == "model_type":
        message = "should be a table of keys"
    elif details["type"] != "value_error":
        message = f"{message.replace('Input should', 'should')}, not {details['input']!r:.60}"
    return FieldProblem(f"{source}: {key}" if key else source, message)


def _keys_of(tables: list[str]) -> list[str]:
    section: type[BaseModel] = Settings
    for table in tables:
        annotation = section.model_fields[table].annotation
        section = getattr(annotation, "__args__", [annotation])[0]
    return list(section.model_fields)
