"""Each file format as grids of cells. A file may offer several; the one with the wanted header is read."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

from app.errors import InvalidInputError, TooLargeError
from app.ingest.reader import limits
from app.ingest.reader.cells import Cell

NumberedRows: TypeAlias = Iterator[tuple[int, Sequence[Cell]]]


@dataclass(frozen=True)
class Sheet:
    format: str
    rows: Callable[[], NumberedRows]
    name: str | None = None
    separator: str | None = None


def delimited_sheets(text: str) -> list[Sheet]:
    """The text under each usual separator, or under the one that Excel's `sep=` line names."""
    declared = re.match(r'"?sep=([^\w"\n])"?[,;\t]*\n', text, re.IGNORECASE)
    separators = declared[1] if declared else ",;\t|，"
    return [Sheet("tsv" if s == "\t" else "csv", partial(_delimited_rows, text, s), separator=s) for s in separators]


def _delimited_rows(text: str, separator: str) -> NumberedRows:
    record: list[str] = []

    def lines() -> Iterator[str]:
        for line in re.finditer(r"[^\n]*\n|[^\n]+", text):
            record.append(line[0])
            yield line[0]

    number = 0
    try:
        for number, row in enumerate(csv.reader(lines(), delimiter=separator, skipinitialspace=True), 1):
            # A stray quote within a line is harmless, but one that stays open swallows the rows below.
            if len(record) > 1 and not _is_well_quoted(record, separator):
                raise InvalidInputError(f"row {number} opens a quotation mark that is never closed")
            record.clear()
            yield number, row
    except csv.Error:
        raise InvalidInputError(f"row {number + 1} has a very long cell, or a quotation mark left open") from None


def _is_well_quoted(lines: list[str], separator: str) -> bool:
    try:
        list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


_DAMAGED = "the file is a zip archive, but no readable xlsx workbook; save it again as xlsx or CSV"


def workbook_sheets(data: bytes) -> list[Sheet]:
    import openpyxl  # slow to import, and most files do without it

    try:
        # The sizes that an archive declares can be trusted: zipfile reads no further.
        unpacked_bytes = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked_bytes <= limits.MAX_UNPACKED_BYTES:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            visible_first = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
            return [Sheet("xlsx", partial(_worksheet_rows, sheet), sheet.title) for sheet in visible_first]
    except Exception as error:  # openpyxl lets out whatever its zip and XML layers raise
        raise InvalidInputError(_DAMAGED) from error
    raise TooLargeError(f"the workbook unpacks to more than {limits.MAX_UNPACKED_BYTES / 1e6:g} MB; split it")


def _worksheet_rows(sheet: Any) -> NumberedRows:
    sheet.reset_dimensions()  # many programs write wrong ones, which would cut the table short
    try:
        for number, row in enumerate(sheet.iter_rows(), 1):
            yield number, [_as_displayed(cell) if cell.data_type == "n" else cell.value for cell in row]
    except Exception as error:
        raise InvalidInputError(_DAMAGED) from error


def _as_displayed(cell: Any) -> Cell:
    """A workbook holds 80% as 0.8, and the id 007 as 7."""
    if cell.value is not None and cell.has_style:
        pattern = cell.number_format
        if pattern.endswith("%") and not pattern.endswith("\\%"):
            return f"{cell.value * 100:.10f}%"
        if isinstance(cell.value, int) and len(pattern) > 1 and not pattern.strip("0"):
            return str(cell.value).zfill(len(pattern))
    return cell.value
