"""The reader's front door: a file and the columns wanted go in; typed rows and numbered problems come out."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import repeat
from pathlib import Path
from typing import Any, Literal, NamedTuple

from app.errors import FieldProblem, InvalidInputError, TooLargeError
from app.files.choices import DecimalMark
from app.files.reader import limits
from app.files.reader.cells import (
    Cell,
    Context,
    Doubt,
    OtherMeaning,
    ReadOptions,
    Unreadable,
    key,
    plain,
    shown,
)
from app.files.reader.columns import Column, match_headers
from app.files.reader.combined import DAY, has_positions, join_days_and_times, split_positions
from app.files.reader.files import check_size, read_bytes
from app.files.reader.layout import Layout, find_layout, open_sheets, with_headers
from app.files.reader.numbers import UNITS, Degrees, Number, decimal_mark_of
from app.files.reader.sheets import NumberedRows
from app.files.reader.times import is_time_of_day, moment

_TOTAL = re.compile(r"(?:grand )?(?:totals?|totale|sum|summe|gesamt|итого|合计|合計|总计|總計|합계):?")
_UNIT = re.compile(r"[(\[]\D*[)\]]|°[ne]?|deg(?:rees?)?|text|count|units?|[-$€£¥₹]|[ymdhs:/. -]{5,}|wgs ?84|utc")


class Problem(NamedTuple):
    row: int | None  # as a spreadsheet numbers it, or a JSON item's place from 1; None for a whole column or file
    column: str | None  # the file's header
    message: str
    severity: Literal["error", "warning"] = "error"

    @property
    def place(self) -> str:
        parts = [f"row {self.row}" if self.row else "", f"column {shown(self.column)}" if self.column else ""]
        return ", ".join(filter(None, parts)) or "file"


class Row(NamedTuple):
    number: int
    values: dict[str, Any]  # by our column names; an empty cell leaves its name out


@dataclass
class Table:
    format: str
    encoding: str | None
    separator: str | None
    sheet: str | None
    header_row: int | None
    headers: dict[str, str] = field(default_factory=dict)  # our column → the file's header
    ignored: list[str] = field(default_factory=list)  # the file's other headers
    extras: dict[int, dict[str, Cell]] = field(default_factory=dict)  # by row, cells of those that were asked for
    rows: list[Row] = field(default_factory=list)  # those without an error
    problems: list[Problem] = field(default_factory=list)

    @property
    def errors(self) -> list[Problem]:
        return [problem for problem in self.problems if problem.severity == "error"]

    @property
    def warnings(self) -> list[Problem]:
        return [problem for problem in self.problems if problem.severity == "warning"]

    def column(self, name: str, default: Any = None) -> list[Any]:
        return [row.values.get(name, default) for row in self.rows]

    def warn(self, row: int | None, name: str | None, message: str) -> None:
        self.problems.append(Problem(row, self.headers.get(name or "", name), message, "warning"))

    def refuse(self, row: int | None, name: str | None, message: str) -> None:
        self.problems.append(Problem(row, self.headers.get(name or "", name), message))

    def doubt_unread(self, columns: Sequence[Column], options: ReadOptions) -> None:
        """Name each unread header that looks like one of the columns which the file seems to lack."""
        settled = {*self.headers, *options.mapping, *options.constants}
        for column in (column for column in columns if column.name not in settled):
            for header in [header for header in self.ignored if column.resembles(header)][:3]:
                advice = f"not read, but it looks like {column.name}; if so, name it with --map {column.name}=HEADER"
                self.problems.append(Problem(None, header, advice, "warning"))


def read_table(path: Path, columns: Sequence[Column], options: ReadOptions | None = None, subject: str = "") -> Table:
    """Read a file whose every row must be good; otherwise raise an error that names the file, row and cause."""
    return parse_whole_table(str(path), read_bytes(path), columns, options, subject)


def parse_whole_table(
    name: str, data: bytes, columns: Sequence[Column], options: ReadOptions | None = None, subject: str = ""
) -> Table:
    """The same for a file that has been loaded."""
    try:
        table = parse_table(data, columns, options, subject)
    except InvalidInputError as error:
        raise type(error)(f"{name}: {error.detail}", **error.extra) from None
    if table.errors:
        raise InvalidInputError.of([FieldProblem(f"{name}, {error.place}", error.message) for error in table.errors])
    return table


def parse_table(
    data: bytes,
    columns: Sequence[Column],
    options: ReadOptions | None = None,
    subject: str = "",
    is_extra: Callable[[str], bool] = lambda header: False,
) -> Table:
    """Read what can be read, and list the rest as problems. Only a file with no usable table raises.

    Among several sheets or JSON lists with the required columns, one with `subject` in its name is preferred.
    The headers that `is_extra` takes are no columns, and their cells are kept as they are.
    """
    options = options or ReadOptions()
    check_size(len(data))
    _check_names(columns, options)
    sheets, decoded = open_sheets(data, options)
    layout, rows, other_sheets = find_layout(sheets, columns, options, subject)
    sheet = layout.sheet
    table = Table(sheet.format, decoded and decoded.encoding, sheet.separator, sheet.name, layout.header_row or None)
    if decoded and decoded.guessed:
        table.warn(None, None, f"not UTF-8, so it was read as {decoded.encoding}; if names look wrong, use --encoding")
    if other_sheets:
        others = ", ".join(map(shown, other_sheets[:5]))
        table.warn(None, None, f"only the sheet {shown(sheet.name)} was read, not {others}; choose with --sheet")

    for name, places in list(layout.places.items()):
        if name not in options.mapping and all(is_extra(layout.headers[place]) for place in places):
            del layout.places[name]  # `hours.monday.open` is not when every day opens
    numbers, grid = _body(table, layout, rows)
    cells = _cells_by_column(table, layout, grid, columns, options.mapping)
    extras = [(name, [row[place] for row in grid]) for place, name in enumerate(layout.headers) if is_extra(name)]
    del grid  # so that each column's text can go as soon as it has been read
    table.rows = _typed_rows(table, numbers, cells, columns, options, sheet.from_1904)
    if extras := [(name, column) for name, column in extras if name in table.ignored]:
        for index, number in enumerate(numbers):
            table.extras[number] = {name: column[index] for name, column in extras if column[index] is not None}
    table.problems.sort(key=lambda problem: problem.row or 0)
    return table


def _check_names(columns: Sequence[Column], options: ReadOptions) -> None:
    names = [column.name for column in columns]
    for option, given in (("map", options.mapping), ("set", options.constants)):
        for name in given:
            if name not in names and not (option == "map" and name == "position" and "lat" in names):
                raise InvalidInputError.at(option, f"{shown(name)} is none of the columns {', '.join(names)}")


def _body(table: Table, layout: Layout, rows: NumberedRows) -> tuple[list[int], list[tuple[Cell, ...]]]:
    """The data rows, trimmed and as wide as the header, without what people put between and below them."""
    width = len(layout.headers)
    header = [name or None for name in layout.headers]
    numbers: list[int] = []
    grid: list[tuple[Cell, ...]] = []
    cell_count = 0
    for number, row in rows:
        cell_count += len(row) or 1
        if len(grid) >= limits.MAX_ROWS or number > 2 * limits.MAX_ROWS or cell_count > limits.MAX_CELLS:
            raise TooLargeError(f"the file has over {limits.MAX_ROWS:,} rows or {limits.MAX_CELLS:,} cells; split it")
        cells = [cell.strip() or None if type(cell) is str else cell for cell in row]
        if cells.count(None) == len(cells) or cells[:width] == header:
            continue
        # In a workbook a note beside the table shifts nothing; in text, it may be half of a split value.
        if table.separator and len(cells) > width and any(cells[width:]):
            cause = f"a value with {table.separator!r} in it needs quotation marks"
            table.refuse(number, None, f"it has {len(cells)} cells, and the header {width}; {cause}")
            continue
        numbers.append(number)
        grid.append(tuple(cells if len(cells) == width else (cells + [None] * width)[:width]))

    if layout.header_row and grid and _is_units(grid[0]):
        layout.headers[:] = [f"{h} ({unit})" if unit else h for h, unit in zip(layout.headers, grid[0], strict=True)]
        table.warn(numbers.pop(0), None, "read as the columns' units")
        del grid[0]
    while layout.header_row and len(grid) > 1 and _is_footer(grid, layout):
        table.warn(numbers.pop(), None, f"left out as a total or a note: {shown(_filled(grid.pop())[0])}")
    return numbers, grid


def _filled(row: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in row if cell is not None]


def _is_units(row: Sequence[Cell]) -> bool:
    words = [plain(cell) for cell in _filled(row)]
    return all(_UNIT.fullmatch(word) or any(word in units for units in UNITS.values()) for word in words)


def _is_footer(grid: list[tuple[Cell, ...]], layout: Layout) -> bool:
    filled = [plain(cell) for cell in _filled(grid[-1])]
    if len(filled) == 1 and len(layout.places) > 1 and re.match(r"#|[^\W\d][^:]*: |注|备注|備註", filled[0]):
        return True
    labels = [word for word in filled if re.search(r"[^\W\d_]", word)]
    if len(labels) != 1 or not _TOTAL.fullmatch(labels[0]):
        return False
    # Total also runs filling stations. Such a row has a position, which is near that of the row above.
    try:
        places = [layout.places[name][0] for name in ("lat", "lon")]
        last, above = ([Degrees(180, "ew").read(row[place]) or 0 for place in places] for row in (grid[-1], grid[-2]))
    except (KeyError, ValueError):
        return True
    return max(abs(a - b) for a, b in zip(last, above, strict=True)) > 10 or not any(last)


def _cells_by_column(
    table: Table, layout: Layout, grid: list[tuple[Cell, ...]], columns: Sequence[Column], mapping: Mapping[str, str]
) -> dict[str, list[Cell]]:
    cells: dict[str, list[Cell]] = {}
    used = set()
    for name, places in layout.places.items():
        rivals = {place: [row[place] for row in grid] for place in places}
        place, *others = [place for place in places if _filled(rivals[place])] or places
        if any(rivals[other] != rivals[place] for other in others):
            if any(column.name == name and _is_guess(column, layout.headers[place], mapping) for column in columns):
                continue
            headers = [layout.headers[place] for place in (place, *others)]
            fix = f"choose with --map {name}=HEADER" if len(set(headers)) > 1 else "rename one"
            doubt = f"{' and '.join(map(shown, headers))} could each be {name}"
            vital = name in ("lat", "lon") or all(column.required for column in columns if column.name == name)
            if vital or len(set(map(key, headers))) == 1:
                raise with_headers(InvalidInputError(f"the columns {doubt}; {fix}"), layout.headers)
            table.warn(None, None, f"the columns {doubt}, and the first was read; {fix}")
        cells[name], table.headers[name] = rivals[place], layout.headers[place]
        used.add(place)
    positions_wanted = "position" in mapping or any(column.name == "lat" and column.required for column in columns)
    if "position" in cells and not positions_wanted and not has_positions(cells["position"]):
        del cells["position"], table.headers["position"]  # a `Location` that names a place
        used -= set(layout.places["position"])
    if "position" in cells:
        header = table.headers["lat"] = table.headers["lon"] = table.headers.pop("position")
        cells["lat"], cells["lon"] = split_positions(header, cells.pop("position"), _warner(table, "lat"))
    for name in (column.name for column in columns if column.parser is moment and column.name in cells):
        days = match_headers(layout.headers, [DAY], used).get(DAY.name)
        if days and any(map(is_time_of_day, _filled(cells[name][:20]))):
            cells[name] = join_days_and_times([row[days[0]] for row in grid], cells[name])
            table.headers[name] = f"{layout.headers[days[0]]} + {table.headers[name]}"
            used.add(days[0])
    table.ignored = [header for place, header in enumerate(layout.headers) if header and place not in used]
    return cells


def _is_guess(column: Column, header: str, mapping: Mapping[str, str]) -> bool:
    return column.name not in mapping and not column.required and column.is_guess(header)


def _check_guess(column: Column, cells: list[Cell], read: Callable[[Cell], Any]) -> None:
    try:
        values = [read(cell) for cell in _filled(cells)]
    except (ValueError, Doubt):
        raise OtherMeaning from None
    if any(type(cell) is Unreadable for cell in cells) or (column.name == "id" and len(set(values)) < len(cells)):
        raise OtherMeaning


def _warner(table: Table, name: str) -> Callable[[str], None]:
    return lambda message: table.warn(None, name, message)


def _typed_rows(
    table: Table,
    numbers: list[int],
    cells: dict[str, list[Cell]],
    columns: Sequence[Column],
    options: ReadOptions,
    from_1904: bool,
) -> list[Row]:
    numeric = [cells[c.name] for c in columns if c.name in cells and isinstance(c.parser, Number | Degrees)]
    mark: DecimalMark | None = decimal_mark_of(cell for column in numeric for cell in column[:200])
    if mark is None and (table.separator == "," or table.format.endswith("json")):
        mark = None if any("," in str(cell) for column in numeric for cell in column[:200]) else "point"
    del numeric
    typed: dict[str, Iterable[Any]] = {}
    for column in columns:
        context = Context([], table.headers.get(column.name, ""), options, mark, _warner(table, column.name))
        constant = _constant(column, context)
        if column.name in cells:
            try:
                read = column.parser(replace(context, cells=cells[column.name], from_1904=from_1904))
                if _is_guess(column, context.header, options.mapping):
                    _check_guess(column, cells[column.name], read)
            except OtherMeaning:
                table.ignored.append(table.headers.pop(column.name))
            else:
                typed[column.name] = list(_values(table, numbers, column, cells.pop(column.name), read, constant))
                continue
        if constant is not None:
            typed[column.name] = repeat(constant)
    bad = {error.row for error in table.errors}
    return [
        Row(number, {name: value for name, value in zip(typed, values, strict=True) if value is not None})
        for number, *values in zip(numbers, *typed.values(), strict=False)
        if number not in bad
    ]


def _constant(column: Column, context: Context) -> Any:
    written = context.options.constants.get(column.name, "").strip()
    try:
        value = None
        if written:
            value = column.parser(replace(context, cells=[written], header=column.name, decimal_mark="point"))(written)
    except (ValueError, Doubt) as error:
        raise InvalidInputError.at("set", f"{column.name}: {error}") from None
    if value is None and column.name in context.options.constants:
        raise InvalidInputError.at("set", f"{column.name} needs a value")
    return value


def _values(
    table: Table, numbers: list[int], column: Column, cells: list[Cell], read: Callable[[Cell], Any], constant: Any
) -> Iterator[Any]:
    name = column.name
    for number, cell in zip(numbers, cells, strict=True):
        try:
            if type(cell) is Unreadable:
                raise ValueError(cell.cause)
            value = None if cell is None else read(cell)
        except Doubt as doubt:
            value = doubt.value
            table.warn(number, name, str(doubt))
        except ValueError as error:
            table.refuse(number, name, str(error))
            yield None
            continue
        if value is None and constant is None and column.required:
            table.refuse(number, name, f"{name} is required, and the cell is {shown(cell) if cell else 'empty'}")
        yield constant if value is None else value
