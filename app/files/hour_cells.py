"""Cells that hold opening hours: as text, as a time of day, or as a structure such as OCPI's, which is put in words."""

import re
from collections.abc import Callable
from datetime import datetime, time, timedelta
from typing import Any

from app.files.hours import Hours, clock, read_hours
from app.files.reader.cells import NO_VALUE, YES, Cell, Context, Doubt, clean, key, plain, shown
from app.files.reader.files import nested
from app.network.hours import WEEKDAYS, Period

_PARTS_OF_A_PERIOD = ("day", "begin|start|open|from", "(?<!week)end|clos|^to|until")


def opening_hours(context: Context) -> Callable[[Cell], Hours | None]:
    return read_hours_cell


def read_hours_cell(cell: Cell) -> Hours | None:
    cell = nested(cell)
    if isinstance(cell, list) and all(isinstance(p, dict) and _is_api_period(p) for p in cell):
        return cell  # checked with the rest of the station
    if cell == 24 or plain(cell) == "24":
        return []
    if isinstance(cell, list | dict):
        doubts: list[str] = []
        hours = read_hours(_in_words(cell, doubts))
        if doubts:
            raise Doubt(hours, doubts[0])
        return hours
    return None if plain(cell) in NO_VALUE else read_hours(str(cell))


def _is_api_period(period: dict[str, Any]) -> bool:
    return "opens" in period and period.keys() <= Period.model_fields.keys()


def _in_words(part: Cell, doubts: list[str], depth: int = 0) -> str:
    part = nested(part)
    if depth > 4 or not isinstance(part, list | dict):
        return str(part)
    if isinstance(part, list):
        separator = ", " if any(isinstance(item, dict) for item in part) else "; " if depth == 0 else ", "
        return separator.join(_in_words(item, doubts, depth + 1) for item in part)
    members = {key(str(name)): value for name, value in part.items() if value not in (None, "", [], "[]")}
    days, opens, closes = (
        next(
            (value for name, value in members.items() if re.search(pattern, name) and not name.startswith("exception")),
            None,
        )
        for pattern in _PARTS_OF_A_PERIOD
    )
    if isinstance(opens, str) and isinstance(closes, str):
        return f"{_days(days, 'periodbegin' in members, doubts)} {opens}-{closes}"
    clauses = []
    for name, value in members.items():
        if name.startswith("exception"):
            doubts.append("only the weekly hours were read, not the exceptions on single dates")
        elif re.search("twentyfour|247|24h", name):
            clauses += ["24/7"] * (plain(value) in YES)
        else:
            label = "" if re.search("hours|periods|times|text|descriptions", name) else name
            clauses.append(f"{label} {_in_words(value, doubts, depth + 1)}")
    return "; ".join(clauses)


def _days(days: Cell, is_ocpi: bool, doubts: list[str]) -> str:
    names = []
    for day in map(str, days if isinstance(days, list) else [] if days is None else [days]):
        if re.fullmatch("[0-7]", day):
            if not is_ocpi:  # which counts from Monday as 1; others begin at 0, or on Sunday
                doubts.append(
                    f"days were read as numbered from Monday as 1, so {shown(day)} is {WEEKDAYS[int(day) - 1]}"
                )
            day = WEEKDAYS[int(day) - 1]
        names.append(day.rpartition("/")[2])  # schema.org writes a day as an address
    return " ".join(names)


def time_of_day(context: Context) -> Callable[[Cell], str | None]:
    """An opening or closing time as text, however a workbook holds it."""

    def read(cell: Cell) -> str | None:
        if isinstance(cell, str) and re.fullmatch(r"0[.,]\d{3,}|0[.,]\d", cell):
            cell = float(cell.replace(",", "."))
        if isinstance(cell, timedelta):
            cell = cell / timedelta(days=1) % 1.0
        if isinstance(cell, float) and 0 <= cell < 1:
            return clock(round(cell * 1440))
        if isinstance(cell, datetime | time):
            return f"{cell:%H:%M}"
        if isinstance(cell, float) and cell <= 24:
            return f"{cell:.2f}"  # typed as 9.30
        return None if plain(cell) in NO_VALUE else clean(str(cell))

    return read
