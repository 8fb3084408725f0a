"""An xlsx workbook's sheets as grids of what they display.

The XML is read here, and only number formats and dates are openpyxl's, since either library would lose something.
python-calamine gives no number formats (80%, 007), and reads `#REF!` or a formula with no result as an empty cell.
openpyxl finds no sheet in a Strict Open XML workbook, and refuses one for a style that it does not expect.
"""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from xml.parsers import expat

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from openpyxl.utils.escape import unescape

from app.errors import InvalidInputError, TooLargeError
from app.files.reader import limits
from app.files.reader.cells import Cell, Unreadable, shown
from app.files.reader.sheets import NumberedRows, Sheet

_CHUNK_BYTES = 2**16
_LAST_COLUMN = 16_384
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_EAST_ASIAN_DATES = dict.fromkeys([*range(27, 37), *range(50, 59)], "yyyy-mm-dd")  # built in, in those languages
_NOT_CALCULATED = Unreadable("the formula has no saved result; open the workbook in a spreadsheet and save it")
_Attributes = dict[str, str]


def workbook_sheets(data: bytes) -> list[Sheet]:
    with _explaining_damage():
        archive = zipfile.ZipFile(io.BytesIO(data))
        # The sizes that an archive declares can be trusted: zipfile reads no further.
        most = min(limits.MAX_UNPACKED_BYTES, max(limits.MAX_STYLE_BYTES, limits.MAX_PACKING_RATIO * len(data)))
        if sum(member.file_size for member in archive.infolist()) > most:
            raise TooLargeError(f"the workbook unpacks to more than {most / 1e6:.3g} MB; split it, or save it as CSV")
        return _Workbook(archive).sheets


@contextmanager
def _explaining_damage() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, OSError, RuntimeError, LookupError, ValueError):
        raise InvalidInputError(
            "the file is a zip archive, but no readable xlsx workbook; save it again as xlsx or CSV"
        ) from None


class _Workbook:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        main = dict(self._parts("").values())["officeDocument"]
        parts, elements = self._parts(main), self._elements(main)
        paths = dict(parts.values())
        from_1904 = any(found.get("date1904") in ("1", "true") for _, found in elements)
        # A program that cannot calculate saves 0 for each formula, and asks the spreadsheet to do so on opening.
        self._is_uncalculated = any(found.get("fullCalcOnLoad") in ("1", "true") for _, found in elements)
        self._epoch = MAC_EPOCH if from_1904 else WINDOWS_EPOCH
        self._styles = self._displays(paths["styles"]) if "styles" in paths else {}
        self._strings: list[str] = []
        if "sharedStrings" in paths:
            for _ in _scan(
                archive.read(paths["sharedStrings"]), "si", lambda _, text: self._strings.append(text or "")
            ):
                pass
        sheets = [found for tag, found in elements if tag == "sheet"]
        self.sheets = []
        for sheet in sorted(sheets, key=lambda sheet: sheet.get("state", "visible") != "visible"):
            kind, path = parts[{name.rpartition(":")[2]: value for name, value in sheet.items()}["id"]]
            if kind == "worksheet":
                self.sheets.append(Sheet("xlsx", partial(self._rows, path), sheet["name"], from_1904=from_1904))
        if len({path for kind, path in parts.values()}) < len(self.sheets):
            raise ValueError  # sheets that share their cells would unpack past the limit

    def _elements(self, path: str) -> list[tuple[str, _Attributes]]:
        with self._archive.open(path) as part:
            xml = part.read(limits.MAX_STYLE_BYTES + 1)
        if len(xml) > limits.MAX_STYLE_BYTES or xml.count(b"<") > limits.MAX_STYLE_TAGS:
            raise TooLargeError(f"the workbook's {shown(path)} is too large; save the sheet as CSV")
        elements: list[tuple[str, _Attributes]] = []
        parser = _parser()
        parser.StartElementHandler = lambda tag, attributes: elements.append((tag.rpartition(":")[2], attributes))
        parser.Parse(xml, True)
        return elements

    def _parts(self, owner: str) -> dict[str, tuple[str, str]]:
        """What a part of the archive refers to, by id: the kind and the path."""
        folder, name = posixpath.split(owner)
        links = self._elements(posixpath.join(folder, "_rels", f"{name}.rels"))
        return {
            link["Id"]: (
                link["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/"),
            )
            for tag, link in links
            if tag == "Relationship"
        }

    def _displays(self, path: str) -> dict[str, Callable[[float], Cell]]:
        """By style, what a number stands for: a workbook holds 80% as 0.8, the id 007 as 7, and a date as days."""
        patterns, section = {**BUILTIN_FORMATS, **_EAST_ASIAN_DATES}, ""
        styles: list[int] = []
        for tag, found in self._elements(path):
            if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
                section = tag
            elif (section, tag) == ("numFmts", "numFmt"):
                patterns[int(found["numFmtId"])] = found.get("formatCode", "")
            elif (section, tag) == ("cellXfs", "xf"):
                styles.append(int(found.get("numFmtId", 0)))
        displays = {number: self._display(patterns.get(number, "")) for number in set(styles)}
        return {str(style): display for style, number in enumerate(styles) if (display := displays[number])}

    def _display(self, pattern: str) -> Callable[[float], Cell] | None:
        if is_date_format(pattern):
            return partial(self._date, is_timedelta_format(pattern))
        if pattern.endswith("%") and not pattern.endswith("\\%"):
            return lambda number: f"{number * 100:.10f}%"
        if 1 < len(pattern) <= 30 and not pattern.strip("0"):
            return lambda number: str(number).zfill(len(pattern)) if isinstance(number, int) else number
        return None

    def _date(self, is_duration: bool, days: float) -> Cell:
        try:
            return from_excel(days, self._epoch, is_duration)
        except (OverflowError, ValueError):
            return days

    def _value(self, cell: _Attributes, text: str) -> Cell:
        kind = cell.get("t", "n")
        if kind == "s":
            return self._strings[int(text)]
        if kind == "n":
            number = int(text) if text.removeprefix("-").isdigit() and len(text) < 100 else float(text)
            display = self._styles.get(cell.get("s", "0"))
            return display(number) if display else number
        return text.strip() in ("1", "true") if kind == "b" else text

    def _rows(self, path: str) -> NumberedRows:
        rows: list[tuple[int, list[Cell]]] = [(0, [])]

        def start_row(row: _Attributes) -> None:
            rows.append((int(row.get("r", rows[-1][0] + 1)), []))

        def add_cell(cell: _Attributes, text: str | None) -> None:
            cells = rows[-1][1]
            place = column_index_from_string(cell["r"].rstrip("0123456789")) - 1 if "r" in cell else len(cells)
            if place >= _LAST_COLUMN or place < len(cells):
                raise ValueError
            if text == "" and "r" in cell:
                return  # it has only a style
            if place > len(cells):
                cells += [None] * (place - len(cells))
            cells.append(self._value(cell, text) if text else _NOT_CALCULATED if text is None else None)

        def complete_rows(xml: bytes) -> Iterator[tuple[int, list[Cell]]]:
            for _ in _scan(xml, "c", add_cell, start_row, "0" if self._is_uncalculated else None):
                yield from rows[:-1]
                del rows[:-1]
            yield from rows

        with _explaining_damage():
            xml = self._archive.read(path)
            yield from _fill_merged((row for row in complete_rows(xml) if row[0]), xml)


def _fill_merged(rows: Iterator[tuple[int, list[Cell]]], xml: bytes) -> NumberedRows:
    """A cell that is merged over several rows, such as the station of its packs, belongs to each."""
    merges: dict[int, list[tuple[int, int]]] = {}
    for column, first, last in _MERGED.findall(xml):
        merges.setdefault(int(first), []).append((column_index_from_string(column.decode()) - 1, int(last)))
    carried: dict[int, tuple[int, Cell]] = {}
    for number, cells in rows:
        if merges:
            carried = {place: until for place, until in carried.items() if number <= until[0]}
            for place, (_, cell) in carried.items() if cells else ():
                cells += [None] * (place + 1 - len(cells))
                cells[place] = cell
            carried |= {place: (last, cells[place]) for place, last in merges.get(number, ()) if place < len(cells)}
        yield number, cells


def _parser() -> expat.XMLParserType:
    def refuse(*_: object) -> None:
        raise ValueError  # no workbook declares entities, and they could unpack past any limit

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    return parser


def _scan(
    xml: bytes,
    holder: str,
    on_text: Callable[[_Attributes, str | None], None],
    on_row: Callable[[_Attributes], None] | None = None,
    no_result: str | None = None,
) -> Iterator[None]:
    """Report the text of each `holder` element, or None for a formula with no result. Pauses after each chunk."""
    parser = _parser()
    parts: list[str] = []
    attributes: _Attributes = {}
    is_formula = has_value = is_pronunciation = False

    def start(tag: str, found: _Attributes) -> None:
        nonlocal attributes, is_formula, has_value, is_pronunciation
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        if tag == holder:
            attributes, is_formula, has_value, is_pronunciation = found, False, False, False
            parts.clear()
        elif tag in ("v", "t"):
            has_value = True
            parser.CharacterDataHandler = None if is_pronunciation else parts.append
        elif tag == "row" and on_row:
            on_row(found)
        elif tag == "f":
            is_formula = True
        elif tag == "rPh":  # Japanese workbooks keep it after the text
            is_pronunciation = True

    def end(tag: str) -> None:
        if tag == holder or (":" in tag and tag.endswith(":" + holder)):
            text = "".join(parts)
            if is_formula and (text == no_result or not (text or (has_value and attributes.get("t") == "str"))):
                on_text(attributes, None)
            else:
                on_text(attributes, unescape(text) if "_x" in text else text)
        else:
            parser.CharacterDataHandler = None

    parser.StartElementHandler, parser.EndElementHandler = start, end
    for offset in range(0, len(xml), _CHUNK_BYTES):
        parser.Parse(xml[offset : offset + _CHUNK_BYTES], offset + _CHUNK_BYTES >= len(xml))
        yield
