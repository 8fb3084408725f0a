"""A file's rows as the items that the API takes. Nothing here touches the database."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from app.commands.battery_models import MAX_MODELS
from app.db import tables
from app.errors import TooLargeError
from app.fields import field_problem
from app.files.choices import Datum
from app.files.directory import Known, UnknownError
from app.files.hours import read_opening_and_closing
from app.files.kinds import BATTERIES, DEMAND_HISTORY, STATIONS, BatteryModelItem, Kind
from app.files.names import IdMaker
from app.files.positions import doubtful_positions, in_china, to_gps
from app.files.reader import ReadOptions, Row, Table, limits, parse_table
from app.files.reader.cells import NO_VALUE, Doubt, shown
from app.files.reader.layout import no_column
from app.files.statuses import known_status

_QUICKEST_SWAP_SECONDS = 5
_HINTS = {
    "model": "; add a column capacity_kwh or --set capacity_kwh=VALUE, and it will be created",
    "battery_models": "; import battery-models or batteries first",
    "battery_model": "; import battery-models first, or leave the column out with --map battery_model=",
    "station": "; import stations first",
    "vehicle": "; import vehicles first",
}


class Entry(NamedTuple):
    row: int
    item: Any  # of the kind's `item` type
    values: dict[str, Any]  # also those that are no field of the item, such as `at`


@dataclass
class Draft:
    kind: Kind
    table: Table
    given: set[str]  # the columns that the file or `--set` has; the others keep their stored values
    entries: list[Entry] = field(default_factory=list)
    new_models: list[BatteryModelItem] = field(default_factory=list)

    def keep_rows(self, step: Callable[[Row], None]) -> None:
        """Run a step on every row, and drop those that it refuses."""
        before = len(self.table.problems)
        for row in self.table.rows:
            step(row)
        if bad := {problem.row for problem in self.table.problems[before:] if problem.severity == "error"}:
            self.table.rows = [row for row in self.table.rows if row.number not in bad]


def read_draft(kind: Kind, data: bytes, options: ReadOptions, datum: Datum, known: Known | None) -> Draft:
    table = parse_table(data, kind.columns, options, subject=kind.name.removesuffix("-history").split("-")[-1][:-1])
    draft = Draft(kind, table, {*table.headers, *options.constants})
    if not table.rows and not table.errors:
        table.warn(None, None, "the file has no rows")
        return draft
    if kind.identity:
        _make_ids(draft)
    if kind is STATIONS:
        _join_hours(draft)
        _doubt_swap_times(draft)
    if draft.given & {"lat", "lon"}:
        _place(draft, datum, known)
    if kind is BATTERIES and known:
        _find_new_models(draft, known)
    if kind is DEMAND_HISTORY and "lat" not in draft.given and "station" not in draft.given:
        raise no_column(["lat", "lon"], [*table.headers.values(), *table.ignored])
    draft.keep_rows(lambda row: _resolve(draft, row, known))
    if kind is DEMAND_HISTORY:
        _prepare_demand(draft, known)
    _validate(draft, known)
    return draft


def _make_ids(draft: Draft) -> None:
    make_id = IdMaker(draft.kind.id_prefix)
    for number, values in draft.table.rows:
        if "id" not in values:
            values["id"] = make_id([values.get(name) for name in draft.kind.identity])
            if "id" in draft.given:
                draft.table.warn(number, "id", f"empty, so the id {values['id']} was made from the row")


def _join_hours(draft: Draft) -> None:
    table = draft.table
    if "opens" in table.headers and not draft.given & {"closes", "status"}:
        words = {word for word in table.column("opens") if word}
        if words and all(map(known_status, words)):  # `Open`, with yes or no below it
            table.headers["status"] = table.headers.pop("opens")
            draft.given ^= {"opens", "status"}
            for _, values in table.rows:
                values |= {"status": known_status(values.pop("opens"))} if "opens" in values else {}
    if not draft.given & {"opens", "closes"}:
        return
    draft.given.add("opening_hours")
    for number, values in table.rows:
        if "opening_hours" not in values and ("opens" in values or "closes" in values):
            try:
                values["opening_hours"] = read_opening_and_closing(values.get("opens"), values.get("closes"))
            except Doubt as doubt:
                values["opening_hours"] = doubt.value
                table.warn(number, "closes" if "closes" in draft.given else "opens", str(doubt))


def _doubt_swap_times(draft: Draft) -> None:
    seconds = [value for value in draft.table.column("swap_seconds") if value is not None]
    if seconds and median(seconds) <= _QUICKEST_SWAP_SECONDS:
        draft.table.warn(None, "swap_seconds", "read as seconds; if these are minutes, put (min) in the header")


def _place(draft: Draft, datum: Datum, known: Known | None) -> None:
    table = draft.table
    if not {"lat", "lon"} <= draft.given:
        raise no_column(sorted({"lat", "lon"} - draft.given), [*table.headers.values(), *table.ignored])

    def check_pair(row: Row) -> None:
        if ("lat" in row.values) != ("lon" in row.values):
            table.refuse(row.number, "lon" if "lat" in row.values else "lat", "empty, but a position needs both parts")

    draft.keep_rows(check_pair)
    rows = [row for row in table.rows if "lat" in row.values]
    if not rows:
        return
    lat, lon = (np.array([values[axis] for _, values in rows]) for axis in ("lat", "lon"))
    if datum != "wgs84":
        if not in_china(lat, lon).any():
            table.warn(None, None, f"no position is in China, so {datum} shifted none")
        lat, lon = to_gps(lat, lon, datum)
        for (_, values), *position in zip(rows, lat.tolist(), lon.tolist(), strict=True):
            values["lat"], values["lon"] = position
    home = np.median(list(known.station_positions.values()), axis=0) if known and known.station_positions else None
    for index, message in doubtful_positions(np.column_stack([lat, lon]), home):
        table.warn(None if index is None else rows[index].number, "lat", message)


def _find_new_models(draft: Draft, known: Known) -> None:
    """A list of packs with their capacity says all that a battery model needs."""
    directory, table = known.directories[tables.battery_models.name], draft.table
    capacities: dict[str, list[float]] = {}
    spellings: dict[str, str] = {}
    for _, values in table.rows:
        try:
            directory.find(values["model"])
        except UnknownError:
            values["model"] = spellings.setdefault(values["model"].casefold(), values["model"])
            if "capacity_kwh" in values:
                capacities.setdefault(values["model"], []).append(values["capacity_kwh"])
        except ValueError:
            continue  # refused with the other references
    if len(directory.names) + len(capacities) > MAX_MODELS:
        raise TooLargeError(f"the file has {len(capacities):,} new battery models, and a network at most {MAX_MODELS}")
    for model, kwh in capacities.items():
        with suppress(ValidationError):  # a name that cannot be an id is refused in each of its rows
            draft.new_models.append(BatteryModelItem(id=model, capacity_kwh=max(kwh)))
        directory.names[model] = None
        if min(kwh) < max(kwh):
            table.warn(None, "capacity_kwh", f"packs of {shown(model)} differ, so the model has the most, {max(kwh):g}")


def _resolve(draft: Draft, row: Row, known: Known | None) -> None:
    values = row.values
    for name, target in draft.kind.references.items():
        if name not in values or (name == "station" and "lat" in values):
            continue
        written = values.pop(name)
        try:
            if known is None:
                found = None if str(written).lower() in NO_VALUE else written
            elif isinstance(written, list):
                found = list(dict.fromkeys(filter(None, map(known.directories[target.name].find, written))))
            else:
                found = known.directories[target.name].find(written)
        except ValueError as error:
            if draft.kind is STATIONS:
                draft.table.warn(row.number, name, f"{error}, so the station takes every model that it holds")
            else:
                draft.table.refuse(row.number, name, str(error) + _HINTS[name] * isinstance(error, UnknownError))
            continue
        if found is not None:
            values[name] = found
    if known and "id" in values:
        values["id"] = known.directories[draft.kind.table.name].own(values["id"])


def _prepare_demand(draft: Draft, known: Known | None) -> None:
    """A log of swaps names stations, not positions."""
    table = draft.table
    if sum(table.column("requests", default=1)) > limits.MAX_ROWS:
        raise TooLargeError(f"the file has more than {limits.MAX_ROWS:,} requests; split it")
    for _, values in table.rows if known else ():
        if known and "lat" not in values and "station" in values:
            values["lat"], values["lon"] = known.station_positions[values["station"]]
    placed = [row for row in table.rows if "lat" in row.values or "station" not in row.values]
    if unplaced := len(table.rows) - len(placed):
        table.warn(None, "station", f"{unplaced:,} rows are left out here: only the network knows where a station is")
        table.rows = placed
    if known and (late := [row for row in table.rows if known.network.too_far_ahead(row.values["at"])]):
        table.warn(late[0].number, "at", f"this time and {len(late) - 1:,} more are in the network's future")


def _validate(draft: Draft, known: Known | None) -> None:
    kind, table = draft.kind, draft.table
    fields = kind.item.model_fields.keys()
    ids: dict[str, Entry] = {}
    tokens: dict[str, Entry] = {}
    for number, values in table.rows:
        if known and kind.readings and "at" in values and (problem := known.network.too_far_ahead(values["at"])):
            table.refuse(number, "at", f"{values['at'].isoformat()} is {problem}; is --time-zone right?")
            continue
        try:
            entry = Entry(number, kind.item.model_validate({n: v for n, v in values.items() if n in fields}), values)
        except ValidationError as error:
            refuse_invalid(table, number, error)
            continue
        if "id" in values and (first := ids.setdefault(values["id"], entry)) is not entry:
            if first.values == values:
                table.warn(number, "id", f"{shown(values['id'])} repeats row {first.row}, and counts once")
            else:
                table.refuse(number, "id", f"{shown(values['id'])} is also the id of row {first.row}")
        elif "id_token" in values and (first := tokens.setdefault(values["id_token"].lower(), entry)) is not entry:
            table.refuse(number, "id_token", f"{shown(values['id_token'])} is also the token of row {first.row}")
        else:
            draft.entries.append(entry)


def refuse_invalid(table: Table, row: int, error: ValidationError) -> None:
    for found in error.errors()[:5]:
        name = str(found["loc"][0]) if found["loc"] else None
        path, message = field_problem(found)
        if found["type"] == "missing":
            message = f"{path} is required"
        elif name:
            message = f"{shown(found['input'])} cannot be {path}: {message[0].lower()}{message[1:]}"
        table.refuse(row, name, message)
