"""Dates and times as people and spreadsheets write them. A column's order of day and month is never guessed.

dateutil would lose that, since it settles each cell alone. It also dates a bare time today, and reads neither
`31 janvier` nor `下午 06:30`.
"""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

from app.files.choices import DateOrder
from app.files.reader.cells import NO_VALUE, Cell, Context, Doubt, key, plain, shown

_MONTH_NAMES = [
    "january januar janvier enero janeiro gennaio januari jänner",
    "february februar février febrero fevereiro febbraio februari",
    "march märz mrz mars marzo março maart maret",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august août agosto augustus agustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dezembro dicembre desember",
]
_MONTHS = {
    key(name)[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if key(name)[:length] != "jui"  # juin or juillet
}
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:?\d\d)?", re.ASCII).fullmatch
_CLOCK = re.compile(
    r"(?P<before>上午|下午|午前|午後|오전|오후)? ?(?<![\d:])(?P<hour>\d{1,2})"
    r"(?:[:时時](?P<minute>\d\d)分?(?::?(?P<second>\d\d)秒?(?P<fraction>[.,]\d+)?)?|(?= ?[ap]\.? ?m\b))"
    r" ?(?:(?P<after>[ap])\.? ?m\b\.?)?"
    r" ?(?P<zone>(?:z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<hours>\d{1,2}?):?(?P<minutes>\d\d)??)?)$"
)
_AFTERNOON = ("p", "下午", "午後", "오후")
_NUMERIC_DATE = re.compile(r"(\d{1,4}) ?([-/. 年년]) ?(\d{1,2}) ?[-/. 月월] ?(\d{1,4})[.日일]?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEARS = range(1971, 2199)  # what the API takes, in any time zone


def moment(context: Context) -> Callable[[Cell], datetime | None]:
    """A point in time, returned in UTC."""
    zone = context.options.time_zone
    days = _Days(context)

    def read(cell: Cell) -> datetime | None:
        try:
            found = _moment(cell, days, context.from_1904)
        except _DateError as error:
            raise ValueError(f"{shown(cell)} {error}") from None
        except (ValueError, OverflowError):
            raise ValueError(f"{shown(cell)} is not a date and time, such as 2026-01-31 18:30") from None
        if found is None:
            return None
        if found.year not in _YEARS:
            raise ValueError(f"{shown(cell)} is not between the years {_YEARS[0]} and {_YEARS[-1]}")
        if found.tzinfo is None:
            found = found.replace(tzinfo=zone)
            if found.utcoffset() != found.replace(fold=1).utcoffset():
                message = f"{shown(cell)} falls in a clock change in {zone}, and was read as {found.isoformat()}"
                raise Doubt(found.astimezone(UTC), message)
        return found.astimezone(UTC)

    return read


class _DateError(ValueError):
    """A cause that is worth more than "not a date"."""


class _Days:
    """Reads the dates of one column, in the one order of day and month that fits them all."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._known: dict[str, date] = {}
        self._orders: list[DateOrder] = []
        self._warned = False

    def read(self, written: str) -> date:
        if written not in self._known:
            self._known[written] = self._read(written)
        return self._known[written]

    def _read(self, written: str) -> date:
        match = _NUMERIC_DATE.fullmatch(written)
        if not match:
            return _named_date(written)
        if len(match[1]) == 4:
            return date(int(match[1]), int(match[3]), int(match[4]))
        self._orders = self._orders or self._possible_orders()
        readings = {day for order in self._orders if (day := _in_order(match, order))}
        if len(readings) > 1:
            first, second = sorted(readings)
            raise _DateError(
                f"could be {first.day} {first:%B} or {second.day} {second:%B}; "
                "say which with --date-order dmy or --date-order mdy"
            )
        if not readings:
            raise _DateError(f"is not a date in the order {' or '.join(self._orders)}")
        day = readings.pop()
        if len(match[4]) < 4 and not self._context.options.date_order and not self._warned:
            self._warned = True
            self._context.warn(f"years have two digits: {shown(written)} was read as {day}; --date-order changes that")
        return day

    def _possible_orders(self) -> list[DateOrder]:
        if self._context.options.date_order:
            return [self._context.options.date_order]
        dates = {_split(plain(cell))[0] for cell in self._context.cells if isinstance(cell, str)}
        matches = [match for day in dates if (match := _NUMERIC_DATE.fullmatch(day)) and len(match[1]) < 4]
        both: list[DateOrder] = ["dmy", "mdy"]
        fits = [[order for order in both if _in_order(match, order)] for match in matches]
        proven = [order for order in both if [order] in fits]
        if not proven and all(match[2] == "." for match in matches):
            return ["dmy"]  # no country writes the month first with dots
        return proven or both


def _in_order(match: re.Match[str], order: DateOrder) -> date | None:
    parts = dict(zip(order, (match[1], match[3], match[4]), strict=True))
    try:
        return date(_year(parts["y"]), int(parts["m"]), int(parts["d"]))
    except ValueError:
        return None


def _year(digits: str) -> int:
    return int(digits) + 2000 * (len(digits) == 2)


def _named_date(written: str) -> date:
    if re.fullmatch(r"\d{8}", written):
        return date.fromisoformat(written)
    words = [word for word in re.findall(r"[^\W\d]+", written) if word not in ("st", "nd", "rd", "th", "de", "of")]
    numbers = re.findall(r"\d+", written)
    if len(words) != 1 or key(words[0]) not in _MONTHS or len(numbers) != 2:
        raise ValueError(written)
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return date(_year(year), _MONTHS[key(words[0])], int(day))


def _split(written: str) -> tuple[str, re.Match[str] | None]:
    clock = _CLOCK.search(written, max(0, len(written) - 40))
    day = written[: clock.start()] if clock else written
    return _WEEKDAY.sub("", day.rstrip(" ,-").removesuffix(" at").removesuffix("t")), clock


def _moment(cell: Cell, days: _Days, from_1904: bool) -> datetime | None:
    if isinstance(cell, str) and _ISO(cell):
        return datetime.fromisoformat(cell)
    if isinstance(cell, datetime):
        return cell
    written = plain(cell)
    if written in NO_VALUE:
        return None
    if re.fullmatch(r"(?:19|20)\d{6}t?\d{4}(?:\d\d)?z?", written):
        return datetime.fromisoformat(f"{written[:8]}T{written[8:].lstrip('t').upper()}")
    if re.fullmatch(r"(?:\d{5}|\d{10}|\d{13})(?:[.,]\d+)?", written):
        return _counted(float(written.replace(",", ".")), from_1904)
    day, clock = _split(written)
    if not day:
        raise _DateError("has a time of day but no date")
    return datetime.combine(days.read(day), _time(clock) if clock else time())


def _counted(count: float, from_1904: bool) -> datetime:
    """A spreadsheet's day numbers, which are local, or Unix seconds or milliseconds."""
    if count < 1e5:
        day_zero = date(1904, 1, 1) if from_1904 else date(1899, 12, 30)
        return datetime.combine(day_zero, time()) + timedelta(seconds=round(count * 86400))
    return datetime.fromtimestamp(count if count < 1e10 else count / 1000, UTC)


def _time(clock: re.Match[str]) -> time:
    hour = int(clock["hour"])
    if (half := clock["before"] or clock["after"]) and (hour <= 12 or half not in _AFTERNOON):
        if hour > 12:
            raise ValueError(clock[0])
        hour = hour % 12 + 12 * (half in _AFTERNOON)
    zone: tzinfo | None = None
    if clock["zone"].strip():
        offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
        zone = timezone(-offset if clock["sign"] == "-" else offset)
    microsecond = int((clock["fraction"] or ".")[1:7].ljust(6, "0"))
    return time(hour, int(clock["minute"] or 0), int(clock["second"] or 0), microsecond, zone)


def is_time_of_day(cell: Cell) -> bool:
    day, clock = _split(plain(cell))
    return clock is not None and not day
