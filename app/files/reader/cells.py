"""What every kind of column shares: cells, the options of a reading, and text."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from typing import Any, TypeAlias

from app.files.choices import DateOrder, DecimalMark

# Text from a CSV file; also a number, boolean, date or time from a workbook, and a list from JSON. None is empty.
Cell: TypeAlias = Any


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file, where the file does not say it."""

    mapping: Mapping[str, str] = field(default_factory=dict)  # our column → its header in the file; "" ignores it
    constants: Mapping[str, str] = field(default_factory=dict)  # our column → the value where the file has none
    encoding: str | None = None
    sheet: str | None = None
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    time_zone: tzinfo = UTC  # of times written without an offset


@dataclass(frozen=True)
class Context:
    """What a parser may know about its column before it reads the cells."""

    cells: Sequence[Cell]
    header: str
    options: ReadOptions
    decimal_mark: DecimalMark | None  # as the whole file shows it
    warn: Callable[[str], None]  # about the column as a whole
    from_1904: bool = False  # as the sheet says


# A parser looks at a column and returns the function that reads one of its cells. That function returns None for
# "no value", raises ValueError with the cause, or raises Doubt to keep a value under a warning.
Parser: TypeAlias = Callable[[Context], Callable[[Cell], Any]]


class Doubt(Exception):
    def __init__(self, value: Any, message: str) -> None:
        super().__init__(message)
        self.value = value


class OtherMeaning(Exception):
    """From a parser whose column has a fitting header but holds something else, as `State` may. It is ignored."""


@dataclass(frozen=True)
class Unreadable:
    """A cell that its format's reader already knows to be bad."""

    cause: str


NO_VALUE = frozenset({"", "-", "--", "–", "—", "n/a", "na", "n.a.", "null", "none", "nil", "\\n", "无", "無"})
_SPREADSHEET_ERROR = r"#(?:N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|#{3,})"
# What a spreadsheet or this reader would take for something else than text. An apostrophe in front protects it.
_NEEDS_APOSTROPHE = re.compile(rf"'*(?:\s*[=+\-@＝＋－＠]|[\t\r]|{_SPREADSHEET_ERROR}\Z|\d+\.0+\Z)")
_IS_ERROR = re.compile(_SPREADSHEET_ERROR).fullmatch
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00\u200b\ufeff\ud800-\udfff]")
_ODD_SPACE = re.compile(r"[\x01-\x1f\x7f-\xa0\u2028\u2029\u202f]+")
_WHOLE_WITH_POINT = re.compile(r"\d+\.0+").fullmatch


def shown(cell: Cell) -> str:
    """A cell, short and printable, for a message."""
    written = str(cell)
    return repr(written if len(written) <= 60 else written[:57] + "...")


def clean(written: str) -> str:
    if written.isascii() and written.isprintable():
        return written.strip()
    return unicodedata.normalize("NFC", _ODD_SPACE.sub(" ", _INVISIBLE.sub("", written))).strip()


def plain(cell: Cell) -> str:
    """A cell in lower case, with full-width and typographic forms made ordinary."""
    written = clean(str(cell))
    if not written.isascii():
        written = unicodedata.normalize("NFKC", written).replace("−", "-")
    return written.lower()


def key(written: str) -> str:
    """What is left of a word when case, accents, spaces and punctuation do not count."""
    return "".join(char for char in unicodedata.normalize("NFKD", written).casefold() if char.isalnum())


def protect(written: str) -> str:
    """Text that stays text in a spreadsheet; `as_text` undoes it."""
    return "'" + written if _NEEDS_APOSTROPHE.match(written) else written


def protect_in_json(written: str) -> str:
    """JSON has no formulas, so only text that this reader would alter needs the apostrophe."""
    return protect(written) if written.startswith(("'", "#")) or _WHOLE_WITH_POINT(written) else written


def as_text(cell: Cell) -> str | None:
    if isinstance(cell, str):
        written = clean(cell)
        if written.startswith("'") and (_NEEDS_APOSTROPHE.match(written) or _NEEDS_APOSTROPHE.match(cell)):
            return written[1:].strip() or None
        if written.startswith("#") and _IS_ERROR(written):
            raise ValueError(f"{shown(cell)} is a spreadsheet's error, not a value")
        return written or None
    if isinstance(cell, list | dict):
        raise ValueError(f"{shown(cell)} is a list, where one value is expected")
    if isinstance(cell, float) and math.isnan(cell):
        return None  # how pandas writes an empty cell to JSON
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def text(context: Context) -> Callable[[Cell], str | None]:
    return as_text


def identifier(context: Context) -> Callable[[Cell], str | None]:
    """Text that names something. Tools that hold ids as floats write 7 as 7.0, and that is undone."""
    floats = all(_WHOLE_WITH_POINT(cell) for cell in context.cells if isinstance(cell, str))

    def read(cell: Cell) -> str | None:
        name = as_text(cell)
        if name and floats and isinstance(cell, str):
            return name.partition(".")[0]
        if name and "+" in name and re.fullmatch(r"\d[.,]\d+[Ee]\+\d+", name):
            raise Doubt(name, f"{shown(name)} looks like a long number that a spreadsheet has rounded")
        return name

    return read


def choice(words: Mapping[str, Any]) -> Parser:
    """One of the given words, in any letter case; the mapping gives each word's value."""
    values = {key(word): value for word, value in words.items()}

    def read(cell: Cell) -> Any:
        word = key(str(as_text(cell)))
        if word in values:
            return values[word]
        if plain(cell) in NO_VALUE:
            return None
        raise ValueError(f"{shown(cell)} is none of {', '.join(dict.fromkeys(map(str, words.values())))}")

    return lambda context: read


YES = ("true", "yes", "y", "1", "ja", "oui", "sí", "sim", "wahr", "vrai", "verdadero", "是")
NO = ("false", "no", "n", "0", "nein", "non", "não", "falsch", "faux", "falso", "否")
boolean = choice(dict.fromkeys(YES, True) | dict.fromkeys(NO, False))
