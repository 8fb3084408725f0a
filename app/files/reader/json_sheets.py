"""JSON, JSON Lines and GeoJSON as grids: each list of objects in the document is one. Rows count its items from 1."""

import json
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from app.errors import InvalidInputError, TooLargeError
from app.files.reader import limits
from app.files.reader.cells import Cell, Unreadable, clean, shown
from app.files.reader.files import parse_json
from app.files.reader.sheets import NumberedRows, Sheet

_MAX_DEPTH = 4
_MAX_LISTS = 50


def looks_like_json(text: str) -> bool:
    return bool(re.match(r'\s*+(?://[^\n]*+\s*+|/\*(?s:.*?)\*/\s*+)*+(?:\{|\[\s*+[\[{\]/"])', text))


def json_sheets(text: str) -> list[Sheet]:
    document = _parse(text)
    if isinstance(document, dict) and isinstance(document.get("features"), list):
        system = json.dumps(document.get("crs") or "CRS84")
        if not re.search("CRS84|4326|4490|4269|4258", system):  # all within two metres of GPS
            raise InvalidInputError(f"the GeoJSON is in {shown(system)}; save it in WGS 84 degrees (EPSG:4326)")
        return [Sheet("geojson", partial(_object_rows, document["features"]))]
    return list(islice(_sheets_in(document, ()), _MAX_LISTS))


def _parse(text: str) -> Any:
    if not re.match(r"\s*+\{[^\n]*\}[ \t]*\n\s*\{", text):
        return parse_json(text)
    items = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            items += [parse_json(line)] if line.strip() else []
        except InvalidInputError as error:
            raise InvalidInputError(error.detail.replace("at line 1,", f"at line {number},")) from None
    return items


def _sheets_in(node: Any, path: tuple[str, ...]) -> Iterator[Sheet]:
    name = clean(".".join(path)) or None
    if isinstance(node, list):
        if node and all(isinstance(item, list) for item in node):
            yield Sheet("json", lambda: enumerate(node, 1), name)
        elif not node or any(isinstance(item, dict) for item in node):
            yield Sheet("json", partial(_object_rows, node), name)
    elif isinstance(node, dict) and len(path) < _MAX_DEPTH:
        if "coordinates" in node:  # an OCPI location, whose chargers may have positions too
            node = {name: member for name, member in node.items() if name != "evses"}
        members = list(node.values())
        if members and all(isinstance(m, dict) and m.keys() & members[0].keys() for m in members):
            yield Sheet("json", lambda: _object_rows([{"id": id_} | item for id_, item in node.items()]), name)
        for member_name, member in node.items():
            if isinstance(member, list) or (isinstance(member, dict) and _holds_a_table(member)):
                yield from _sheets_in(member, (*path, member_name))
        if not path:
            wraps = any(isinstance(m, list) and len(m) > 0 and isinstance(m[0], dict) for m in members)
            yield Sheet("json", partial(_object_rows, [node]), "document" if wraps else None, wraps_lists=wraps)


def _holds_a_table(node: dict[str, Any]) -> bool:
    return any(isinstance(member, list | dict) for member in node.values())


def _object_rows(items: list[Any]) -> NumberedRows:
    if len(items) > limits.MAX_ROWS:
        raise TooLargeError(f"the file has more than {limits.MAX_ROWS:,} rows; split it")
    records = [_record(item) for item in items]
    header = list({name: None for record in records if isinstance(record, dict) for name in record})
    yield 0, header
    for number, record in enumerate(records, 1):
        yield number, [record.get(name) for name in header] if isinstance(record, dict) else [record] * len(header)


def _record(item: Any) -> dict[str, Cell] | Unreadable:
    if not isinstance(item, dict):
        return Unreadable(f"the item {shown(item)} is not an object")
    if item.get("type") != "Feature" and not item.keys() >= {"geometry", "properties"}:
        return _flat(item)
    properties, geometry = item.get("properties"), item.get("geometry")
    record = _flat(properties) if isinstance(properties, dict) else {}
    if "id" in item and not any(name.lower() == "id" for name in record):
        record["feature.id"] = item["id"]
    if isinstance(geometry, dict):
        point = geometry.get("coordinates")
        if geometry.get("type") == "MultiPoint" and isinstance(point, list) and len(point) == 1:
            point = point[0]
        if not isinstance(point, list) or len(point) < 2 or isinstance(point[0], list):
            point = [Unreadable(f"the geometry is a {shown(geometry.get('type'))}, not a point")] * 2
        record = {name: cell for name, cell in record.items() if name.lower() not in ("lat", "lon")}
        record["lon"], record["lat"] = point[:2]
    return record


def _flat(item: dict[str, Any], prefix: str = "", depth: int = 0) -> dict[str, Cell]:
    record = {}
    for name, value in item.items():
        if isinstance(value, dict) and depth < _MAX_DEPTH:
            record.update(_flat(value, f"{prefix}{name}.", depth + 1))
        else:
            record[prefix + name] = value
    return record
