"""Grids of cells, and delimited text as such. A file may offer several; the one with the wanted header is read."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

from app.errors import InvalidInputError
from app.files.reader.cells import Cell

NumberedRows: TypeAlias = Iterator[tuple[int, Sequence[Cell]]]


@dataclass(frozen=True)
class Sheet:
    format: str
    rows: Callable[[], NumberedRows]
    name: str | None = None
    separator: str | None = None
    from_1904: bool = False  # a workbook whose day numbers count from then, not from 1900
    wraps_lists: bool = False  # a JSON document read as one item, though a list in it is likelier the table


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
