"""Opening hours from free text, and back to text that reads the same.

A parser of OpenStreetMap's syntax alone would lose what people type: `9AM-5PM M-F`, `周一至周五 8:00-18:00`.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Final, Literal, NamedTuple, TypeAlias

from app.files.hour_words import WEEK, Token, tokens
from app.files.reader.cells import Doubt, plain, shown
from app.files.statuses import known_status
from app.network.hours import WEEKDAYS, Period, Weekday

_MAX_CHARACTERS = 2000
_PARTLY = "was only partly understood"
_MISTYPED = "looks mistyped (AM for PM?)"
_NOON = 12 * 60
_DAY = 24 * 60
_OSM_DAYS = "Mo|Tu|We|Th|Fr|Sa|Su"
_IS_OSM = re.compile(rf"(?=.*(?:{_OSM_DAYS}))(?:{_OSM_DAYS}|\d\d:\d\d|24/7|off|closed|open|[-,; ])*").fullmatch
_HOLIDAY_AMONG_DAYS = re.compile(rf"(?<={_OSM_DAYS}), ?[PS]H\b|\b[PS]H, ?(?={_OSM_DAYS})")


class Span(NamedTuple):
    """Minutes of the day. Closing before opening runs past midnight, and at opening means 24 hours."""

    opens: int
    closes: int

    @property
    def ends(self) -> int:
        return self.closes + _DAY * (self.closes <= self.opens)


Week: TypeAlias = tuple[frozenset[Span], ...]  # from Monday
Periods: TypeAlias = list[Period]  # none means always open
NEVER: Final = "never"
Hours: TypeAlias = Periods | Literal["never"]


@dataclass
class _Rule:
    days: set[int] = field(default_factory=set)
    spans: set[Span] = field(default_factory=set)
    closed: bool = False
    after_comma: bool = False

    @property
    def has_hours(self) -> bool:
        return self.closed or bool(self.spans)


def read_hours(written: str) -> Hours:
    """Raises Doubt for hours that are unreadable (always open), never open, partly read, or ambiguous."""
    periods, doubt = _read(written[: _MAX_CHARACTERS + 1])
    if doubt:
        raise Doubt(periods, f"{shown(written)} {doubt}")
    return periods


def read_opening_and_closing(opens: str | None, closes: str | None) -> Hours:
    if opens is None or closes is None or plain(opens) == plain(closes):
        one = opens or closes or ""
        if [token.kind for token in tokens(one)] == ["all_day"]:
            return []
        if _says_closed(one):
            return read_hours(one)
    return read_hours(f"{opens or '?'} to {closes or '?'}")


def _says_closed(written: str) -> bool:
    kinds = [word.kind for word in tokens(written) if word.kind != "all_day" and word.days != WEEK]
    # "Temporarily closed" does, but not "closed on holidays".
    return kinds == ["closed"] or (kinds == ["unknown", "closed"] and known_status(written) == "closed")


@lru_cache(maxsize=4096)
def _read(written: str) -> tuple[Hours, str | None]:
    text = _HOLIDAY_AMONG_DAYS.sub("", written)
    rules: list[_Rule] = []
    doubts = [_PARTLY] * (text != written)
    for clause in re.split(r"[;；\n]", text):
        items = _items(list(tokens(clause)), doubts)
        found = _rules(items)
        if None in items:
            has_hours = any(rule.has_hours for rule in found)
            if has_hours or (any(rule.days for rule in found) and re.search(r"\d ?[-~:] ?\d|\d ?[ap]m", clause)):
                doubts.append(_PARTLY)
            if rules or not has_hours:
                continue  # a remark, which may mention times, such as "staff only 5am-5pm"
        rules += found
    week = _week(rules, bool(_IS_OSM(text)), doubts)
    if _says_closed(written) or (week and not any(week) and _PARTLY not in doubts):
        return NEVER, "leaves no hour open, so the station is closed"
    if week is None or not any(week) or len(written) > _MAX_CHARACTERS:
        return [], "cannot be read as opening hours, so the station is always open"
    periods = periods_of(week)
    if all(_looks_mistyped(span) for span in frozenset().union(*week)):
        doubts.append(_MISTYPED)
    return periods, f"{doubts[0]}, and was read as {write_hours(periods) or 'always open'}" if doubts else None


_Item: TypeAlias = frozenset[int] | Span | str | None  # days, hours, "closed" or "comma", or not understood


def _items(words: list[Token], doubts: list[str]) -> list[_Item]:
    items: list[_Item] = []
    place = 0
    while place < len(words):
        kinds = [word.kind for word in words[place : place + 3]]
        first, last = words[place], words[place + len(kinds) - 1]
        place += 1
        if kinds == ["time", "through", "time"]:
            items.append(_span(first, last, doubts))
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


def _span(opens: Token, closes: Token, doubts: list[str]) -> Span:
    start, end = opens.minute, closes.minute
    if not opens.half and closes.half == "p" and 60 <= start < end - _NOON < 7 * 60:
        start += _NOON  # 1-5pm starts in the afternoon, and 9-5pm in the morning
    elif closes.bare and end < _NOON and (end <= start < 13 * 60 or (opens.bare and start < 4 * 60)):
        # 9-3 is a day's work, but 6:00-1:00 may well be on the 24-hour clock.
        if closes.bare == "hour":
            start, end = start + _NOON * (start < end), end + _NOON
        doubts.append("has no AM or PM" if closes.bare == "hour" else _MISTYPED)
    return Span(start % _DAY, end % _DAY)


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
            elif item == "closed" and place == len(piece) - 1 and isinstance(piece[place - 1], Span):
                starts = False  # "12:00-13:00 off"
            elif rule.days and rule.has_hours:
                starts = is_days != days_came_last or item == "closed" or (place == 0 and stands_alone)
            else:
                starts = rule.has_hours and (item == "closed" or (is_days and place == 0 and stands_alone))
            if starts:
                rules.append(_Rule(after_comma=bool(rules) and place == 0))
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


def _week(rules: list[_Rule], is_osm: bool, doubts: list[str]) -> Week | None:
    """In OpenStreetMap's syntax a comma adds hours and a semicolon replaces them. People are less exact: hours for
    some of the days named before replace those, unless they follow a comma and lie at another time of day."""
    rules = [rule for rule in rules if rule.has_hours or rule.days != WEEK]
    week: list[set[Span]] = [set() for _ in WEEK]
    earlier: list[set[int]] = []
    for rule in rules:
        if not rule.has_hours or (rule.closed and not rule.days and not rule.spans):
            return None
        days = rule.days or set(WEEK)
        if rule.closed and rule.spans:
            week = _without(week, days, rule.spans)
            continue
        for day in days:
            apart = not any(new.opens < old.ends and old.opens < new.ends for new in rule.spans for old in week[day])
            if is_osm:
                replaces = not rule.after_comma
            else:
                replaces = any(days < wider for wider in earlier) and not (rule.after_comma and apart)
            if replaces and apart and week[day] and not rule.closed:
                doubts.append("names a day twice, where the later hours replace the earlier (a comma would add them)")
            week[day] = rule.spans if replaces or rule.closed else week[day] | rule.spans
        earlier.append(days)
    closed_days = {day for rule in rules if not rule.spans for day in rule.days}
    is_known = any(not rule.closed for rule in rules) or closed_days == WEEK
    return tuple(map(frozenset, week)) if is_known else None


def _without(week: list[set[Span]], days: set[int], breaks: set[Span]) -> list[set[Span]]:
    pieces = [(day * _DAY + span.opens, day * _DAY + span.ends) for day, spans in enumerate(week) for span in spans]
    for midnight in (day * _DAY for day in range(-1, 8) if day % 7 in days):  # nights run into the next week
        for pause in breaks:
            around = (((a, min(b, midnight + pause.opens)), (max(a, midnight + pause.ends), b)) for a, b in pieces)
            pieces = [(start, end) for pair in around for start, end in pair if start < end]
    return [{Span(start % _DAY, end % _DAY) for start, end in pieces if start // _DAY % 7 == day} for day in range(7)]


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
    return [Period(days=days, opens=clock(s.opens), closes=clock(s.closes)) for s, days in days_by_span.items()]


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
        _day_names(days) + ", ".join(f"{clock(span.opens)}-{clock(span.closes)}" for span in sorted(spans))
        for spans, days in days_by_spans.items()
    )


def _day_names(days: list[int]) -> str:
    names = [WEEKDAYS[day].title() for day in days]
    if len(days) == len(WEEK):
        return ""
    return f"{names[0]}-{names[-1]} " if len(days) == days[-1] - days[0] + 1 > 2 else ", ".join(names) + " "


def clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


def _minute(clock: str) -> int:
    return (int(clock[:2]) * 60 + int(clock[3:])) % 1440
