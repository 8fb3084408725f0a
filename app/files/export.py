"""A network's data as CSV or GeoJSON, in the columns that an import reads."""

import csv
import json
from collections.abc import Iterable, Iterator
from datetime import datetime, tzinfo
from typing import Any, TextIO, TypeAlias

from sqlalchemy import Connection, RowMapping, Select, Table, func, select

from app.db import tables
from app.errors import InvalidInputError
from app.files.choices import ExportName, Format
from app.files.hours import write_hours
from app.files.kinds import KINDS
from app.files.merge import last_read_at
from app.files.names import write_names
from app.files.reader.cells import protect, protect_in_json
from app.network.network import Network

MEDIA_TYPES: dict[Format, str] = {"csv": "text/csv; charset=utf-8", "geojson": "application/geo+json"}

_Record: TypeAlias = dict[str, Any]
_ROWS_A_FETCH = 1000  # few, since PostgreSQL ends a transaction that is silent for long, as on a busy machine
_ONLY_READ = ("opens", "closes")
_SWAP_COLUMNS = ["id", "started_at", "ended_at", "station", "lat", "lon", "vehicle", "request", "planned_station"]
_SWAP_COLUMNS += ["battery_model", "packs", "issued", "returned", "returned_soc_percent"]
_REQUEST_COLUMNS = ["id", "requested_at", "vehicle", "lat", "lon", "soc_percent", "source", "priority", "status"]
_REQUEST_COLUMNS += ["reason", "station", "pinned_station", "diverted_from", "battery_model", "drive_km", "assigned_at"]
_REQUEST_COLUMNS += ["promised_arrival_at", "promised_wait_seconds", "arrived_at", "started_at", "ended_at", "swap"]
_LOGS = {"swaps": (tables.swaps, _SWAP_COLUMNS), "swap-requests": (tables.swap_requests, _REQUEST_COLUMNS)}


def export(
    tx: Connection,
    network: Network,
    kind: ExportName,
    format: Format,
    file: TextIO,
    *,
    since: datetime | None = None,
    until: datetime | None = None,
) -> Iterator[None]:
    """Write to a file opened with `newline=""`, pausing after each row."""
    query = _query(network, kind, since, until).execution_options(yield_per=_ROWS_A_FETCH)
    records = (_record(kind, row, network.zone) for row in tx.execute(query).mappings())
    write = _write_csv if format == "csv" else _write_geojson
    return write(file, _columns(kind), records)


def _columns(kind: ExportName) -> list[str]:
    if kind not in KINDS:
        return _LOGS[kind][1]
    left_out = (*_ONLY_READ, "station") if kind == "demand-history" else _ONLY_READ
    return [column.name for column in KINDS[kind].columns if column.name not in left_out]


def _query(
    network: Network, kind: ExportName, since: datetime | None, until: datetime | None
) -> Select[*tuple[Any, ...]]:
    table = KINDS[kind].table if kind in KINDS else _LOGS[kind][0]
    query: Select[*tuple[Any, ...]] = select(table).where(table.c.network == network.id)
    station, vehicle, model = tables.stations.c, tables.vehicles.c, tables.battery_models.c

    def joined(other: Table, column: str) -> Select[*tuple[Any, ...]]:
        return query.outerjoin(other, (other.c.network == table.c.network) & (other.c.id == table.c[column]))

    if kind == "swaps":
        query = joined(tables.stations, "station").add_columns(station.lat, station.lon)
    elif kind == "batteries":
        query = joined(tables.stations, "station")
        query = joined(tables.vehicles, "vehicle")
        position = (func.coalesce(station[axis], vehicle[axis]).label(axis) for axis in ("lat", "lon"))
        query = joined(tables.battery_models, "model").add_columns(model.capacity_kwh, *position)
    elif kind == "swap-requests":  # without their explanations, which are large
        query = query.with_only_columns(*(table.c[name] for name in _REQUEST_COLUMNS))
    time = next((table.c[name] for name in ("requested_at", "ended_at", "at") if name in table.c), None)
    if time is None and (since or until):
        raise InvalidInputError.at(
            "since" if since else "until", "only swaps, swap-requests and demand-history have times"
        )
    if time is not None:
        query = query.where(*([time >= since] if since else []), *([time < until] if until else []))
    return query.order_by(*table.primary_key)


def _record(kind: ExportName, row: RowMapping, zone: tzinfo) -> _Record:
    record: _Record = dict(row)
    if kind == "stations":
        record["opening_hours"] = write_hours(row["opening_hours"]) or None
    elif kind == "swaps":
        record["returned"] = [pack["id"] for pack in row["returned"]]
        record["returned_soc_percent"] = "; ".join(f"{pack['soc_percent']:g}" for pack in row["returned"]) or None
    elif kind == "demand-history":
        record["battery_model"] = row["battery_model"] or None
    elif kind in KINDS and KINDS[kind].readings:
        record["at"] = last_read_at(KINDS[kind], row)
    return {
        name: value.astimezone(zone).isoformat() if isinstance(value, datetime) else value
        for name, value in record.items()
    }


def _write_csv(file: TextIO, columns: list[str], records: Iterable[_Record]) -> Iterator[None]:
    file.write("\ufeff")  # without it, Excel takes UTF-8 for the local code page
    writer = csv.writer(file)
    writer.writerow(columns)
    for record in records:
        writer.writerow([_cell(name, record[name]) for name in columns])
        yield


def _cell(name: str, value: Any) -> Any:
    if isinstance(value, list):
        if not value and name != "battery_models":  # where none and "not said" differ
            return None
        value = json.dumps(value) if name == "charge_curve" else write_names(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return protect(value) if isinstance(value, str) else value


def _write_geojson(file: TextIO, columns: list[str], records: Iterable[_Record]) -> Iterator[None]:
    file.write('{"type": "FeatureCollection", "features": [')
    for number, record in enumerate(records):
        point = None if record.get("lat") is None else {"type": "Point", "coordinates": [record["lon"], record["lat"]]}
        properties = {name: _member(record[name]) for name in columns if name not in ("lat", "lon")}
        feature = {"type": "Feature", "geometry": point, "properties": properties}
        file.write(("," if number else "") + "\n" + json.dumps(feature, ensure_ascii=False))
        yield
    file.write("\n]}\n")


def _member(value: Any) -> Any:
    if isinstance(value, list):
        return [_member(part) for part in value]
    return protect_in_json(value) if isinstance(value, str) else value
