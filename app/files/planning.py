"""The files of planning: a process network, and the tables of sites and demand."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from app.errors import FieldProblem, InvalidInputError, TooLargeError
from app.fields import field_problem, validated
from app.files.choices import Datum
from app.files.positions import doubtful_positions, to_gps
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
    parse_json,
    read_bytes,
)
from app.files.reader.cells import Cell, Context, as_text
from app.files.reader.columns import REQUEST_ENDINGS, STATION_ID_ENDINGS
from app.files.reader.table import parse_whole_table
from app.planning.demand import DemandRows
from app.planning.network import ProcessSpec
from app.planning.sites import MAX_COST, MAX_SITES, Candidate, ExistingStation, Facility

_MAX_WARNINGS = 5  # for each file
_CURRENCY = re.compile(r"[$€£¥￥₹₩₫₱฿元円]|\b(?:USD|EUR|GBP|CNY|RMB|INR|JPY|TWD|CHF)\b")

Site = TypeVar("Site", bound=BaseModel)


def read_network(path: Path) -> ProcessSpec:
    data = read_bytes(path)
    try:
        document = parse_json(decode_text(data))
        if not isinstance(document, dict):
            raise InvalidInputError("expected a JSON object with products, raw_materials and units")
        return validated(ProcessSpec, document)
    except InvalidInputError as error:
        raise type(error)(f"{path}: {error.detail}", **error.extra) from None


def _money(context: Context) -> Callable[[Cell], float | None]:
    def bare(cell: Cell) -> Cell:
        return _CURRENCY.sub("", cell).strip() if isinstance(cell, str) else cell

    signs = sorted({sign for cell in context.cells if isinstance(cell, str) for sign in _CURRENCY.findall(cell)})
    if len(signs) > 1:
        raise InvalidInputError(f"the column {context.header!r} mixes {' and '.join(signs)}; give costs in one unit")
    read = Number(0, MAX_COST)(replace(context, cells=[bare(cell) for cell in context.cells]))
    return lambda cell: read(bare(cell))


def _needs(context: Context) -> Callable[[Cell], list[list[str]] | None]:
    """`grid-1; depot-a | depot-b` is the grid connection, and either depot."""

    def read(cell: Cell) -> list[list[str]] | None:
        needs = cell if isinstance(cell, list) else re.split(r"[;,；，]", as_text(cell) or "")
        choices = (need if isinstance(need, list) else (as_text(need) or "").split("|") for need in needs)
        return [names for choice in choices if (names := list(filter(None, map(as_text, choice))))] or None

    return read


_ID = Column("id", identifier, aliases=STATION_ID_ALIASES, guesses=STATION_ID_ENDINGS)
_NAME = Column("name", aliases="station name, site name, title", guesses="station name, site name")
_COST = Column("cost", _money, aliases="capex, price, build cost, kosten, coût, costo, 成本, 造价", words="cost capex")
_NEEDS = Column("needs", _needs, aliases="requires, depends on, dependencies")
_REQUESTS = Column("requests", Number(0, 1e9), aliases="swaps, weight, demand, count", guesses=REQUEST_ENDINGS)


@dataclass(frozen=True)
class SitingFile:
    name: str
    data: bytes
    options: ReadOptions = field(default_factory=ReadOptions)
    datum: Datum = "wgs84"
    warn: Callable[[str], None] = lambda message: None

    def candidates(self) -> list[Candidate]:
        return self._sites(Candidate, "candidate", [_ID, _NAME, LAT, LON, _COST, _NEEDS])

    def facilities(self) -> list[Facility]:
        position = [replace(column, required=False) for column in (LAT, LON)]
        columns = [replace(_ID, required=True), _NAME, *position, replace(_COST, required=True), _NEEDS]
        return self._sites(Facility, "facilit", columns)

    def existing(self) -> list[ExistingStation]:
        return self._sites(ExistingStation, "existing", [_ID, _NAME, LAT, LON])

    def demand(self) -> DemandRows:
        table = self._read("demand", [LAT, LON, _REQUESTS, replace(TIME, required=False)])
        times = table.column("time")
        return DemandRows(
            np.column_stack([table.column("lat"), table.column("lon")]),
            np.array(table.column("requests", 1), np.float64),
            np.array([time.timestamp() for time in times]) if all(times) else None,
        )

    def _sites(self, kind: type[Site], subject: str, columns: Sequence[Column]) -> list[Site]:
        table = self._read(subject, columns)
        if len(table.rows) > MAX_SITES:
            raise TooLargeError(f"{self.name}: it has {len(table.rows):,} rows, and the limit is {MAX_SITES:,}")
        if _COST in columns and "cost" not in table.headers:
            self.warn(f"{self.name}: there is no cost column, so each site costs 1 and the plan has the fewest")
        sites, problems = [], []
        first_row: dict[str, int] = {}
        for count, (number, values) in enumerate(table.rows, 1):
            place = f"{self.name}, row {number}"
            given: dict[str, Any] = {"id": f"{subject}-{count}"} | values
            if first_row.setdefault(given["id"], number) != number:
                problems.append(FieldProblem(place, f"{given['id']!r} is the id of row {first_row[given['id']]} too"))
            if "cost" in table.headers and "cost" not in given:
                problems.append(FieldProblem(place, "the cost is empty; write 0 if the site is free"))
            try:
                sites.append(kind.model_validate(given))
            except ValidationError as error:
                name, message = field_problem(error.errors()[0])
                problems.append(FieldProblem(place, message if name == "body" else f"{name}: {message}"))
        if problems:
            raise InvalidInputError.of(problems)
        return sites

    def _read(self, subject: str, columns: Sequence[Column]) -> Table:
        table = parse_whole_table(self.name, self.data, columns, self.options, subject)
        if not table.rows:
            raise InvalidInputError(f"{self.name}: it has no rows")
        if placed := [row for row in table.rows if "lat" in row.values and "lon" in row.values]:
            written = np.array([(values["lat"], values["lon"]) for _, values in placed], np.float64)
            points = np.column_stack(to_gps(written[:, 0], written[:, 1], self.datum))
            for (_, values), (lat, lon) in zip(placed, points.tolist(), strict=True):
                values.update(lat=lat, lon=lon)
            for index, doubt in doubtful_positions(points, None):
                table.warn(None if index is None else placed[index].number, None, doubt)
        table.doubt_unread([column for column in columns if column.name != TIME.name], self.options)
        for warning in table.warnings[:_MAX_WARNINGS]:
            self.warn(f"{self.name}, {warning.place}: {warning.message}")
        if len(table.warnings) > _MAX_WARNINGS:
            self.warn(f"{self.name}: and {len(table.warnings) - _MAX_WARNINGS:,} more warnings")
        return table
