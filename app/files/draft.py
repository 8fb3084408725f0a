"""A file's rows as the items that the API takes. Nothing here touches the database."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from app.commands.battery_models import MAX_MODELS
from app.commands.demand_history import Demand, PastRequest
from app.db import tables
from app.errors import InvalidInputError, TooLargeError
from app.fields import field_problem
from app.files import sites
from app.files.choices import Datum
from app.files.directory import Known, UnknownError
from app.files.kinds import BATTERIES, DEMAND_HISTORY, STATIONS, BatteryModelItem, Kind
from app.files.names import IdMaker
from app.files.positions import doubtful_positions, in_china, to_gps
from app.files.reader import ReadOptions, Row, Table, limits, parse_table
from app.files.reader.cells import NO_VALUE, shown
from app.files.reader.layout import no_column

EXAMPLE_ROWS = 1000  # in which a report looks for examples of each column
_NO_VALUES: dict[str, Any] = {}
_HINTS = {
    "model": "; add a column capacity_kwh or --set capacity_kwh=VALUE, and it will be created",
    "battery_models": "; import battery-models or batteries first",
    "battery_model": "; import battery-models first, or leave the column out with --map battery_model=",
    "station": "; import stations first",
    "vehicle": "; import vehicles first",
}


class Entry(NamedTuple):
    row: int
    item: Any  # of the kind's `item` type; for demand history, a `Demand`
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

    def drop_refused(self) -> None:
        bad = {error.row for error in self.table.errors}
        self.entries = [entry for entry in self.entries if entry.row not in bad]


def read_draft(
    kind: Kind, data: bytes, options: ReadOptions, datum: Datum, known: Known | None, *, merge_rows: bool = False
) -> Draft:
    if merge_rows and kind is not STATIONS:
        raise InvalidInputError.at("merge_rows", "only rows of stations can be merged")
    try:
        return _read(kind, data, options, datum, known, merge_rows)
    except InvalidInputError as error:
        if "headers" in error.extra:
            error.extra["fields"] = [column.name for column in kind.columns]
        raise


def _read(kind: Kind, data: bytes, options: ReadOptions, datum: Datum, known: Known | None, merge_rows: bool) -> Draft:
    subject = kind.name.removesuffix("-history").split("-")[-1][:-1]
    table = parse_table(data, kind.columns, options, subject, lambda name: kind is STATIONS and sites.is_extra(name))
    draft = Draft(kind, table, {*table.headers, *options.constants})
    if not table.rows and not table.errors:
        table.warn(None, None, "the file has no rows")
        return draft
    if kind.identity:
        _make_ids(draft)
    if kind is STATIONS:
        sites.complete(table, draft.given, options)
    table.doubt_unread([column for column in kind.columns if not _is_covered(column.name, draft.given)], options)
    if draft.given & {"lat", "lon"}:
        _place(draft, datum, known)
    new_models = _admit_new_models(draft, known) if kind is BATTERIES and known else set()
    if kind is DEMAND_HISTORY and "lat" not in draft.given and "station" not in draft.given:
        raise no_column(["lat", "lon"], [*table.headers.values(), *table.ignored])
    draft.keep_rows(lambda row: _resolve(draft, row, known))
    if kind is DEMAND_HISTORY:
        _prepare_demand(draft, known)
    if kind is STATIONS:
        (sites.merge_rows if merge_rows else sites.doubt_shared_positions)(table)
        if known:
            sites.doubt_twins(table, known, "id" in draft.given)
    _validate(draft, known)
    _doubt_defaults(draft)
    if kind is BATTERIES:
        if known:
            _make_models(draft, known, new_models)
        _doubt_unplaced_packs(draft)
    return draft


def _is_covered(field: str, given: set[str]) -> bool:
    """Whether the file says in another way what this field would."""
    return field in given or (field in ("opens", "closes") and "opening_hours" in given)


def _make_ids(draft: Draft) -> None:
    make_id = IdMaker(draft.kind.id_prefix)
    for number, values in draft.table.rows:
        if "id" not in values:
            values["id"] = make_id([values.get(name) for name in draft.kind.identity])
            if "id" in draft.given:
                draft.table.warn(number, "id", f"empty, so the id {values['id']} was made from the row")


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


def _admit_new_models(draft: Draft, known: Known) -> set[str]:
    """A list of packs with their capacity says all that a battery model needs, so its rows may refer to new ones."""
    directory = known.directories[tables.battery_models.name]
    spellings: dict[str, str] = {}
    models = set()
    for _, values in draft.table.rows:
        try:
            directory.find(values["model"])
        except UnknownError:
            values["model"] = spellings.setdefault(values["model"].casefold(), values["model"])
            if "capacity_kwh" in values:
                models.add(values["model"])
        except ValueError:
            continue  # refused with the other references
    directory.names |= dict.fromkeys(models)
    return models


def _make_models(draft: Draft, known: Known, new: set[str]) -> None:
    """From the good rows alone."""
    table = draft.table
    capacities: dict[str, list[float]] = {}
    for entry in draft.entries:
        if "capacity_kwh" in entry.values:
            capacities.setdefault(entry.item.model, []).append(entry.values["capacity_kwh"])
    if len(known.capacity_kwh) + len(made := new & capacities.keys()) > MAX_MODELS:
        raise TooLargeError(f"the file has {len(made):,} new battery models, and a network at most {MAX_MODELS}")
    for model, kwh in capacities.items():
        if model in new:
            draft.new_models.append(BatteryModelItem(id=model, capacity_kwh=max(kwh)))
            if min(kwh) < max(kwh):
                table.warn(
                    None, "capacity_kwh", f"packs of {shown(model)} differ, so the model has the most, {max(kwh):g}"
                )
        elif not math.isclose(max(kwh), stored := known.capacity_kwh[model], rel_tol=1e-3):
            table.warn(
                None, "capacity_kwh", f"{shown(model)} keeps its {stored:g} kWh; import battery-models to change it"
            )
    for entry in draft.entries:
        if entry.item.model in new and entry.item.model not in made:
            table.refuse(entry.row, "model", f"{shown(entry.item.model)} is new, and no good row gives its capacity")
    draft.drop_refused()


def _doubt_unplaced_packs(draft: Draft) -> None:
    rows = [entry.row for entry in draft.entries if entry.item.station is None and entry.item.vehicle is None]
    if rows and "station" in draft.given:
        meaning = "such a pack is elsewhere, as in a workshop, and is not issued"
        draft.table.warn(rows[0], "station", f"it names no station or vehicle{_like_others(rows)}; {meaning}")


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

    def check_place(row: Row) -> None:
        if "lat" not in row.values and "station" not in row.values:
            column = "station" if "station" in draft.given else "lat"
            table.refuse(row.number, column, "empty, but a request needs a station or a position")

    draft.keep_rows(check_place)
    if sum(table.column("requests", default=1)) > limits.MAX_ROWS:
        raise TooLargeError(f"the file has more than {limits.MAX_ROWS:,} requests; split it")
    for _, values in table.rows if known else ():
        if known and "lat" not in values and "station" in values:
            values["lat"], values["lon"] = known.station_positions[values["station"]]
    placed = [row for row in table.rows if "lat" in row.values]
    if unplaced := len(table.rows) - len(placed):
        table.warn(None, "station", f"{unplaced:,} rows are left out here: only the network knows where a station is")
        table.rows = placed
    if known and (late := [row for row in table.rows if known.network.too_far_ahead(row.values["at"])]):
        table.warn(late[0].number, "at", f"this time and {len(late) - 1:,} more are in the network's future")


def _validate(draft: Draft, known: Known | None) -> None:
    kind, table = draft.kind, draft.table
    fields = kind.item.model_fields.keys()
    table.rows.reverse()
    while table.rows:  # each row's memory goes to its entry
        number, values = table.rows.pop()
        if known and kind.readings and "at" in values and (problem := known.network.too_far_ahead(values["at"])):
            table.refuse(number, "at", f"{values['at'].isoformat()} is {problem}; is --time-zone right?")
            continue
        try:
            item = kind.item.model_validate({name: value for name, value in values.items() if name in fields})
        except ValidationError as error:
            refuse_invalid(table, number, error)
        else:
            if isinstance(item, PastRequest):
                draft.entries.append(_demand_entry(number, item, values, is_example=len(draft.entries) < EXAMPLE_ROWS))
            else:
                draft.entries.append(Entry(number, item, values))
    _refuse_shared(draft, "id", "id", str)
    _refuse_shared(draft, "id_token", "token", str.lower)


def _demand_entry(number: int, item: PastRequest, values: dict[str, Any], *, is_example: bool) -> Entry:
    """There may be a million, so one keeps only what is needed to count it."""
    return Entry(number, Demand.of(item), values if is_example or values.get("requests", 1) != 1 else _NO_VALUES)


def _doubt_defaults(draft: Draft) -> None:
    """A gap in a column of numbers is likelier unknown than meant to be our default."""
    for name, spec in draft.kind.item.model_fields.items():
        has_default = name in draft.table.headers and type(spec.default) in (int, float)
        if has_default and (rows := [entry.row for entry in draft.entries if name not in entry.values]):
            draft.table.warn(rows[0], name, f"it has no value{_like_others(rows)}, so the default is taken")


def _like_others(rows: list[int]) -> str:
    return f", like {len(rows) - 1:,} more row{'s' * (len(rows) > 2)}" * (len(rows) > 1)


def _refuse_shared(draft: Draft, name: str, noun: str, fold: Callable[[str], str]) -> None:
    """Nothing shows which of two different rows with one id is right, so neither is good."""
    firsts: dict[str, Entry] = {}
    groups: dict[int, list[Entry]] = {}
    for entry in draft.entries:
        if name in entry.values and (first := firsts.setdefault(fold(entry.values[name]), entry)) is not entry:
            groups.setdefault(first.row, [first]).append(entry)
    left_out = set()
    for first, *others in groups.values():
        value = shown(first.values[name])
        rival = next((other for other in others if other.values != first.values), None)
        if rival:
            draft.table.refuse(first.row, name, f"{value} is also the {noun} of row {rival.row}")
            left_out.add(first.row)
        for other in others:
            left_out.add(other.row)
            if rival:
                draft.table.refuse(other.row, name, f"{value} is also the {noun} of row {first.row}")
            else:
                draft.table.warn(other.row, name, f"{value} repeats row {first.row}, and counts once")
    draft.entries = [entry for entry in draft.entries if entry.row not in left_out]


def refuse_invalid(table: Table, row: int, error: ValidationError) -> None:
    for found in error.errors()[:5]:
        name = str(found["loc"][0]) if found["loc"] else None
        path, message = field_problem(found)
        if found["type"] == "missing":
            message = f"{path} is required"
        elif name:
            message = f"{shown(found['input'])} cannot be {path}: {message[0].lower()}{message[1:]}"
        table.refuse(row, name, message)
