"""Finding the table in a file: its format, sheet, separator and header row."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from app.errors import InvalidInputError, TooLargeError
from app.files.reader import limits
from app.files.reader.cells import Cell, ReadOptions, clean, key, shown
from app.files.reader.columns import Column, match_headers
from app.files.reader.combined import POSITION
from app.files.reader.encoding import Decoded, decode
from app.files.reader.files import tidy
from app.files.reader.json_sheets import json_sheets, looks_like_json
from app.files.reader.sheets import NumberedRows, Sheet, delimited_sheets

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password",
    b"%PDF": "a PDF document",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"<?xml": "XML",
}


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    header_row: int
    headers: list[str]
    places: dict[str, list[int]]  # our column → where the file has it
    missing: list[str]

    @property
    def score(self) -> tuple[int, int]:
        return -len(self.missing), len(self.places)


def open_sheets(data: bytes, options: ReadOptions) -> tuple[list[Sheet], Decoded | None]:
    """The format is told by the content, since names lie and uploads have none."""
    for signature, what in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InvalidInputError(f"the file is {what}; save it as CSV, xlsx, JSON or GeoJSON")
    if data.startswith(b"PK\x03\x04"):
        from app.files.reader.workbook import workbook_sheets  # openpyxl is slow to import

        return workbook_sheets(data), None
    decoded = decode(data, options.encoding)
    text = tidy(decoded.text)
    if not text.strip():
        raise InvalidInputError("the file is empty")
    return json_sheets(text) if looks_like_json(text) else delimited_sheets(text), decoded._replace(text="")


def find_layout(
    sheets: list[Sheet], columns: Sequence[Column], options: ReadOptions, subject: str
) -> tuple[Layout, NumberedRows, list[str]]:
    """The best layout, the rows below its header, and the names of other sheets that would do as well."""
    if options.sheet is not None:
        names = [sheet.name for sheet in sheets if sheet.name]
        sheets = [sheet for sheet in sheets if sheet.name and key(sheet.name) == key(options.sheet)]
        if not sheets:
            raise InvalidInputError.at("sheet", f"there is none named {shown(options.sheet)}, only {_listed(names)}")
    found: list[tuple[Layout, NumberedRows]] = []
    failure = InvalidInputError("the file has no table in it")
    for sheet in sheets:
        try:
            found += _best_header(sheet, columns, options)
        except InvalidInputError as error:
            if sheet.separator is None:
                raise
            failure = error  # perhaps only because this is the wrong separator
    if not found:
        raise failure

    def merit(layout: Layout) -> tuple[int, bool, bool, int, int]:
        named = bool(subject) and key(subject) in key(layout.sheet.name or "")
        width = len(layout.headers) if layout.sheet.separator else 0
        return layout.score[0], named, not layout.sheet.wraps_lists, layout.score[1], width

    best, rows = max(found, key=lambda pair: merit(pair[0]))
    _check_complete(best, options)
    others = [other for other, _ in found if other is not best and merit(other)[:2] == merit(best)[:2]]
    return best, rows, [other.sheet.name for other in others if other.sheet.name]


def _best_header(sheet: Sheet, columns: Sequence[Column], options: ReadOptions) -> list[tuple[Layout, NumberedRows]]:
    rows = sheet.rows()
    head: list[tuple[int, Sequence[Cell]]] = []
    failure = None
    try:
        head.extend(islice(rows, limits.HEADER_SEARCH_ROWS))
    except InvalidInputError as error:
        failure = error
    # JSON objects carry their own header, numbered 0.
    candidates = head[:1] if head and head[0][0] == 0 else head
    layouts = [_layout(sheet, number, row, columns, options) for number, row in candidates]
    layouts = [layout for layout in layouts if layout.headers]
    if not layouts:
        if failure:
            raise failure
        no_features = sheet.format == "geojson" and len(head) == 1
        return [(Layout(sheet, 0, [], {}, []), rows)] if no_features else []
    best = max(layouts, key=lambda layout: (layout.score, 0 if layout.places else sum(map(bool, layout.headers))))

    def below() -> NumberedRows:
        yield from (pair for pair in head if pair[0] > best.header_row)
        if failure:
            raise failure
        yield from rows

    return [(best, below())]


def _layout(sheet: Sheet, number: int, row: Sequence[Cell], columns: Sequence[Column], options: ReadOptions) -> Layout:
    headers = ["" if cell is None else clean(str(cell)) for cell in row[: limits.MAX_COLUMNS + 1]]
    while headers and not headers[-1]:
        headers.pop()
    places: dict[str, list[int]] = {}
    missing = []
    for name, wanted in options.mapping.items():
        exact = [place for place, header in enumerate(headers) if wanted and header == wanted]
        loose = [place for place, header in enumerate(headers) if key(wanted) and key(header) == key(wanted)]
        if exact or loose:
            places[name] = exact or loose
        elif wanted:
            missing.append(name)
    unmapped = [column for column in columns if column.name not in options.mapping]
    places |= match_headers(headers, unmapped, _taken(places))
    if {"lat", "lon"} <= {column.name for column in unmapped}:
        # A header such as `lat_lon` has the words of both, and goes to one of them.
        rest = {name: found for name, found in places.items() if name not in ("lat", "lon")}
        if len(places) - len(rest) < 2 and "position" not in options.mapping:
            pairs = match_headers(headers, [POSITION], _taken(rest))
            if pairs and _taken(places) <= _taken(rest | pairs):
                places = rest | pairs
    given = places.keys() | options.constants.keys() | ({"lat", "lon"} if "position" in places else set())
    missing += [column.name for column in columns if column.required and column.name not in {*given, *missing}]
    return Layout(sheet, number, headers, places, missing)


def _taken(places: dict[str, list[int]]) -> set[int]:
    return {place for found in places.values() for place in found}


def _check_complete(layout: Layout, options: ReadOptions) -> None:
    if len(layout.headers) > limits.MAX_COLUMNS:
        raise TooLargeError(f"the file has more than {limits.MAX_COLUMNS:,} columns")
    seen = f"the headers are {_listed(layout.headers)}"
    for name in layout.missing:
        if options.mapping.get(name):
            cause = f"there is no column {shown(options.mapping[name])} for {name}; {seen}"
            raise with_headers(InvalidInputError.at("map", cause), layout.headers)
    if layout.missing:
        raise no_column(layout.missing, layout.headers)
    if layout.headers and not layout.places:
        raise with_headers(InvalidInputError(f"no column is known; {seen}"), layout.headers)


def no_column(missing: Sequence[str], headers: Sequence[str]) -> InvalidInputError:
    name = missing[0]
    constant = "" if name in ("id", "lat", "lon", "time", "at") else f", or give a value with --set {name}=VALUE"
    error = InvalidInputError(
        f"no column for {' and '.join(missing)}; the headers are {_listed(headers)}. "
        f"Rename the column, or name it with --map {name}=HEADER{constant}"
    )
    return with_headers(error, headers)


def with_headers(error: InvalidInputError, headers: Sequence[str]) -> InvalidInputError:
    """For an error that choosing columns by hand would mend."""
    error.extra["headers"] = [header[:200] for header in headers if header]
    return error


def _listed(names: Sequence[str]) -> str:
    names = [name for name in names if name]
    return (", ".join(map(shown, names[:30])) or "none") + (", ..." if len(names) > 30 else "")
