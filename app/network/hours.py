"""Opening hours: weekly periods on the wall clock, turned into spans of real time."""

from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from math import inf
from typing import Annotated, Any, Literal, get_args
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field

from app.fields import Input

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
Span = tuple[float, float]  # from, until; in seconds since the epoch
_DAYS_AHEAD = 8


def _check_wall_time(text: str) -> str:
    if not (text == "24:00" or (int(text[:2]) < 24 and int(text[3:]) < 60)):
        raise ValueError("must be a time from 00:00 to 24:00")
    return text


WallTime = Annotated[str, Field(pattern=r"^[0-9]{2}:[0-9]{2}$"), AfterValidator(_check_wall_time)]


class Period(Input):
    days: Annotated[list[Weekday], Field(min_length=1, max_length=7)] = list(WEEKDAYS)
    """The days on which it begins."""
    opens: WallTime
    closes: WallTime
    """Before `opens`: on the next day. Equal to it: 24 hours later."""


def merged(spans: Iterable[Span]) -> list[Span]:
    """The same time, as sorted spans that do not touch."""
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(result[-1][1], end))
        elif start < end:
            result.append((start, end))
    return result


def shut_spans(opening_hours: Sequence[Mapping[str, Any]], zone: ZoneInfo, now: datetime) -> Sequence[Span]:
    """When a station with these hours is shut, from yesterday to a week ahead."""
    if not opening_hours:
        return ()
    periods = tuple((tuple(period["days"]), period["opens"], period["closes"]) for period in opening_hours)
    return _shut_spans(periods, zone, now.astimezone(zone).date())


@lru_cache(maxsize=4096)
def _shut_spans(periods: tuple[tuple[tuple[str, ...], str, str], ...], zone: ZoneInfo, today: date) -> list[Span]:
    def moment(day: date, wall_time: str) -> float:
        # Adding to an aware datetime moves the wall clock, which is what a sign on the door means.
        since_midnight = timedelta(hours=int(wall_time[:2]), minutes=int(wall_time[3:]))
        local = datetime.combine(day, time(), zone) + since_midnight
        early, late = int(local.replace(fold=1).timestamp()), int(local.timestamp())
        if early >= late:
            return late
        # The clocks skip this time, so it comes at the moment when they jump.
        offset = local.utcoffset()
        return early + bisect(
            range(early, late), False, key=lambda at: datetime.fromtimestamp(at, zone).utcoffset() != offset
        )

    days = [today + timedelta(days=offset) for offset in range(-2, _DAYS_AHEAD + 1)]
    open_spans = merged(
        (moment(day, opens), moment(day + timedelta(days=closes <= opens), closes))
        for day in days
        for weekdays, opens, closes in periods
        if WEEKDAYS[day.weekday()] in weekdays
    )
    ends, starts = [-inf, *(end for _, end in open_spans)], [*(start for start, _ in open_spans), inf]
    return list(zip(ends, starts, strict=True))
