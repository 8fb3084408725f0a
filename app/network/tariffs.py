"""The price of electricity over time."""

import math
from datetime import datetime
from typing import Annotated, Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from app.fields import AS_OUTPUT, Input, Named, Text, Time, Whole, changes_to, example
from app.network.arrays import Floats
from app.network.hours import WEEKDAYS, WallTime, Weekday

MAX_PRICES = 20_000
SLOT_SECONDS = 900  # of plans and of peaks, as meters count them
_LONGEST_PRICE_SECONDS = 3600  # of a dated one that names no end
Price = Annotated[float, Field(ge=-1e9, le=1e9)]


class TariffPeriod(Input):
    starts: WallTime
    ends: WallTime
    """By the network's wall clock. Before `starts`: on the next day. Equal to it: 24 hours later."""
    price_per_kwh: Price
    days: Annotated[list[Weekday], Field(min_length=1, max_length=7)] | None = None
    """On which it begins. Null: all, as for the months."""
    months: Annotated[list[Annotated[Whole, Field(ge=1, le=12)]], Field(min_length=1, max_length=12)] | None = None


class DatedPrice(Input):
    starts_at: Time
    ends_at: Time | None = None
    """Default: when the next begins, but an hour later at most."""
    price_per_kwh: Price

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.ends_at and self.ends_at <= self.starts_at:
            raise ValueError("ends_at must be after starts_at")
        return self


class TariffSpec(Input):
    """A dated price comes before a period, and a period before `price_per_kwh`, which fills the gaps.

    Of periods that overlap, the later in the list holds; of dated prices, the one that starts later.
    """

    model_config = example(
        currency="TWD", price_per_kwh=2.9, periods=[{"starts": "15:00", "ends": "21:00", "price_per_kwh": 12.14}]
    )

    name: Text | None = None
    currency: Annotated[Text, Field(min_length=1, max_length=20)]
    price_per_kwh: Price
    periods: Annotated[list[TariffPeriod], Field(max_length=200)] = []
    prices: Annotated[list[DatedPrice], Field(max_length=MAX_PRICES)] = []
    price_per_peak_kw: Annotated[float, Field(ge=0, le=1e9)] = 0
    """For a station's highest quarter of an hour in each month."""


@changes_to(TariffSpec)
class TariffChanges(Input):
    model_config = example(price_per_peak_kw=47.2)


class Tariff(TariffSpec, Named):
    model_config = AS_OUTPUT


class Prices:
    """A tariff from one time to another, minute by minute."""

    def __init__(self, tariff: TariffSpec, zone: ZoneInfo, start: float, end: float) -> None:
        self._edges = np.arange(start // SLOT_SECONDS * 15, math.ceil(end / SLOT_SECONDS) * 15 + 1) * 60
        at = self._edges[:-1]
        offsets = [datetime.fromtimestamp(each, zone).utcoffset() for each in at[::15].tolist()]
        local = at + np.repeat([each.total_seconds() if each else 0 for each in offsets], 15)
        day, minute = np.divmod((local // 60).astype(np.int64), 1440)
        price = np.full(len(at), float(tariff.price_per_kwh))
        for period in tariff.periods:
            starts, ends = (60 * int(text[:2]) + int(text[3:]) for text in (period.starts, period.ends))
            begun_on = day - (minute < starts)
            holds = (day - begun_on) * 1440 + minute < ends + 1440 * (ends <= starts)
            holds &= np.isin((begun_on + 3) % 7, [WEEKDAYS.index(name) for name in period.days or WEEKDAYS])
            month = begun_on.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
            price[holds & np.isin(month, period.months or range(1, 13))] = period.price_per_kwh
        dated = sorted(tariff.prices, key=lambda each: each.starts_at)
        begins = [each.starts_at.timestamp() for each in dated]
        for each, first, following in zip(dated, begins, [*begins[1:], math.inf], strict=False):
            last = each.ends_at.timestamp() if each.ends_at else min(following, first + _LONGEST_PRICE_SECONDS)
            if last > start and first < end:
                price[slice(*np.searchsorted(at, [first, last]))] = each.price_per_kwh
        self._so_far = np.append(0, price.cumsum() * 60)

    def mean(self, starts_at: ArrayLike, ends_at: ArrayLike) -> Floats:
        """For each span, the price of a kWh that is drawn evenly over it."""
        first, last = np.asarray(starts_at, float), np.maximum(np.asarray(ends_at, float), np.add(starts_at, 1))
        return np.asarray(
            (np.interp(last, self._edges, self._so_far) - np.interp(first, self._edges, self._so_far)) / (last - first)
        )
