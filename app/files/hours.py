"""Opening hours from free text, and back to text that reads the same.

A parser of OpenStreetMap's syntax alone would lose what people type: `9AM-5PM M-F`, `周一至周五 8:00-18:00`.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from app.files.hour_words import WEEK, Token, tokens
from app.files.reader.cells import NO_VALUE, Cell, Context, Doubt, clean, plain, shown
from app.network.hours import WEEKDAYS, Period, Weekday

_MAX_CHARACTERS = 2000
_NOON = 12 * 60


class Span(NamedTuple):
    """Minutes of the day. Closing before opening runs past midnight, and at opening means 24 hours."""

    opens: int
    closes: int


Week: TypeAlias = tuple[frozenset[Span], ...]  # from Monday
Periods: TypeAlias = list[Period]  # none means always open


@dataclass
class _Rule:
    days: set[int] = field(default_factory=set)
    spans: set[Span] = field(default_factory=set)
    closed: bool = False

    @property
    def has_hours(self) -> bool:
        return self.closed or bool(self.spans)


def opening_hours(context: Context) -> Callable[[Cell], Periods | None]:
    def read(cell: Cell) -> Periods | None:
        if isinstance(cell, list):
            if all(isinstance(period, dict) for period in cell):
                return cell  # already in the API's form, and checked with the rest of the station
            cell = "; ".join(map(str, cell))
        if cell == 24 or plain(cell) == "24":
            return []
        return None if plain(cell) in NO_VALUE else read_hours(str(cell))

    return read


def time_of_day(context: Context) -> Callable[[Cell], str | None]:
    """An opening or closing time as text, however a workbook holds it."""

    def read(cell: Cell) -> str | None:
        if isinstance(cell, str) and re.fullmatch(r"0[.,]\d{3,}|0[.,]\d", cell):
            cell = float(cell.replace(",", "."))
        if isinstance(cell, timedelta):
            cell = cell / timedelta(days=1) % 1.0
        if isinstance(cell, float) and 0 <= cell < 1:
            return _clock(round(cell * 1440))
        if isinstance(cell, datetime | time):
            return f"{cell:%H:%M}"
        if isinstance(cell, float) and cell <= 24:
            return f"{cell:.2f}"  # typed as 9.30
        return None if plain(cell) in NO_VALUE else clean(str(cell))

    return read


def read_hours(written: str) -> Periods:
    """Raises Doubt for hours that are unreadable (always open), partly read, or look mistyped (kept as typed)."""
    periods, doubt = _read(written[: _MAX_CHARACTERS + 1])
    if doubt:
        raise Doubt(periods, f"{shown(written)} {doubt}")
    return periods


def read_opening_and_closing(opens: str | None, closes: str | None) -> Periods:
    if opens is None or closes is None or plain(opens) == plain(closes):
        one = opens or closes or ""
        if [token.kind for token in tokens(one)] == ["all_day"]:
            return []
    return read_hours(f"{opens or '?'} to {closes or '?'}")


@lru_cache(maxsize=4096)
def _read(written: str) -> tuple[Periods, str | None]:
    rules: list[_Rule] = []
    partly = False
    for clause in re.split(r"[;；\n]", written):
        items = _items(list(tokens(clause)))
        found = _rules(items)
        if any(item is None for item in items) and any(rule.has_hours for rule in found):
            partly = True
            if rules:
                continue  # a remark that mentions times, such as "staff only 5am-5pm"
        elif any(item is None for item in items):
            partly |= any(rule.days for rule in found) and bool(re.search(r"\d ?[-~:] ?\d|\d ?[ap]m", clause))
            continue
        rules += found
    week = _week(rules)
    if week is None or len(written) > _MAX_CHARACTERS:
        return [], "cannot be read as opening hours, so the station is always open"
    periods = periods_of(week)
    if partly:
        return periods, f"was only partly understood, and read as {write_hours(periods) or 'always open'}"
    spans = frozenset().union(*week)
    if all(_looks_mistyped(span) for span in spans):
        return periods, f"looks mistyped (AM for PM?), and was kept as {write_hours(periods)}"
    return periods, None


_Item: TypeAlias = frozenset[int] | Span | str | None  # days, hours, "closed" or "comma", or not understood


def _items(words: list[Token]) -> list[_Item]:
    items: list[_Item] = []
    place = 0
    while place < len(words):
        kinds = [word.kind for word in words[place : place + 3]]
        first, last = words[place], words[place + len(kinds) - 1]
        place += 1
        if kinds == ["time", "through", "time"]:
            items.append(_span(first, last))
            place += 2
        elif kinds == ["days", "through", "days"]:
            start, end = min(first.days), max(last.days)
            items.append(frozenset((start + step) % 7 for step in range((end - start) % 7 + 1)))
            place += 2
        elif first.kind == "days":
            items.append(first.days)
        elif first.kind == "all_day":
            items.append(Span(0, 0))
        elif first.kind != "through":
            items.append(first.kind if first.kind in ("closed", "comma") else None)
    return items


def _span(opens: Token, closes: Token) -> Span:
    # 1-5pm starts in the afternoon, and 9-5pm in the morning.
    afternoon = not opens.half and closes.half == "p" and 60 <= opens.minute < closes.minute - _NOON < 7 * 60
    return Span((opens.minute + _NOON * afternoon) % 1440, closes.minute % 1440)


def _rules(items: list[_Item]) -> list[_Rule]:
    """Pair days with hours, whichever come first: "Mon, Tue 9-12, 14-18" and "9-17 M-F, closed Sat-Sun"."""
    pieces: list[list[_Item]] = [[]]
    for item in items:
        if item == "comma":
            pieces.append([])
        elif item is not None:
            pieces[-1].append(item)
    rules: list[_Rule] = []
    days_came_last = False
    for piece in pieces:
        stands_alone = len({isinstance(item, frozenset) for item in piece}) == 2
        for place, item in enumerate(piece):
            rule, is_days = rules[-1] if rules else None, isinstance(item, frozenset)
            if rule is None:
                starts = True
            elif rule.days and rule.has_hours:
                starts = is_days != days_came_last or item == "closed" or (place == 0 and stands_alone)
            else:
                starts = rule.has_hours and (item == "closed" or (is_days and place == 0 and stands_alone))
            if starts:
                rules.append(_Rule())
            if isinstance(item, frozenset):
                # In "Mon-Fri daily", the narrower counts.
                days = rules[-1].days
                rules[-1].days = set(item) if days == WEEK else days if days and item == WEEK else days | item
            elif isinstance(item, Span):
                rules[-1].spans.add(item)
            else:
                rules[-1].closed = True
            days_came_last = is_days
    return rules


def _week(rules: list[_Rule]) -> Week | None:
    rules = [rule for rule in rules if rule.has_hours or rule.days != WEEK]
    week: list[set[Span]] = [set() for _ in WEEK]
    earlier: list[set[int]] = []
    for rule in rules:
        if rule.closed == bool(rule.spans) or (rule.closed and not rule.days):
            return None
        days = rule.days or set(WEEK)
        is_exception = rule.closed or any(days < wider for wider in earlier)
        for day in days:
            week[day] = rule.spans if is_exception else week[day] | rule.spans
        earlier.append(days)
    return tuple(map(frozenset, week)) if any(week) else None


def _looks_mistyped(span: Span) -> bool:
    """Opening in the morning and closing in the morning, be it the same one or the next."""
    return span.opens != span.closes and span.opens <= _NOON and 4 * 60 < span.closes <= _NOON


def periods_of(week: Week) -> Periods:
    if any(all(span in spans for spans in week) for span in week[0] if span.opens == span.closes):
        return []
    days_by_span: dict[Span, list[Weekday]] = {}
    for name, spans in zip(WEEKDAYS, week, strict=True):
        for span in sorted(spans):
            days_by_span.setdefault(span, []).append(name)
    return [Period(days=days, opens=_clock(s.opens), closes=_clock(s.closes)) for s, days in days_by_span.items()]


def week_of(periods: Iterable[object]) -> Week:
    """From periods, or from their stored form."""
    week: dict[str, set[Span]] = {name: set() for name in WEEKDAYS}
    for period in map(Period.model_validate, periods):
        for day in period.days:
            week[day].add(Span(_minute(period.opens), _minute(period.closes)))
    return tuple(map(frozenset, week.values()))


def write_hours(periods: Iterable[object]) -> str:
    """Such as "Mon-Fri 09:00-12:00, 14:00-18:00; Sat 09:00-12:00". Each day is named once at most."""
    days_by_spans: dict[frozenset[Span], list[int]] = {}
    for day, spans in enumerate(week_of(periods)):
        if spans:
            days_by_spans.setdefault(spans, []).append(day)
    return "; ".join(
        _day_names(days) + ", ".join(f"{_clock(span.opens)}-{_clock(span.closes)}" for span in sorted(spans))
        for spans, days in days_by_spans.items()
    )


def _day_names(days: list[int]) -> str:
    names = [WEEKDAYS[day].title() for day in days]
    if len(days) == len(WEEK):
        return ""
    return f"{names[0]}-{names[-1]} " if len(days) == days[-1] - days[0] + 1 > 2 else ", ".join(names) + " "


def _clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


def _minute(clock: str) -> int:
    return (int(clock[:2]) * 60 + int(clock[3:])) % 1440
