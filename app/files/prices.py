"""Dated prices of electricity from a file, as day-ahead markets publish them."""

import re

from app.errors import InvalidInputError
from app.fields import validated
from app.files.reader import TIME, Column, Number, Table, moment
from app.network.tariffs import MAX_PRICES, DatedPrice

COLUMNS = (
    Column(
        "starts_at",
        moment,
        required=True,
        aliases=f"start, start time, start date, from, valid from, delivery start, time, {TIME.aliases}",
    ),
    Column("ends_at", moment, aliases="end, end time, end date, to, valid to, until, delivery end"),
    Column(
        "price_per_kwh",
        Number(-1e9, 1e9),
        required=True,
        aliases="price, price per mwh",
        words="price preis prix precio 电价 電價",
    ),
)
_UNITS = {r"mwh": 1000, r"(?<![a-z])(c|ct|cents?|p|pence|øre|öre)\W*(/|per)\W*kwh": 100}


def dated_prices(name: str, table: Table) -> list[DatedPrice]:
    """A header such as `EUR/MWh` or `ct/kWh` says that the prices are not those of a kWh in whole money."""
    if not 0 < len(table.rows) <= MAX_PRICES:
        raise InvalidInputError(f"{name}: it must have from 1 to {MAX_PRICES:,} prices, not {len(table.rows):,}")
    header = table.headers.get("price_per_kwh", "").lower().replace("_", " ")
    divisor = next((factor for unit, factor in _UNITS.items() if re.search(unit, header)), 1)
    prices, first_row = [], dict[float, int]()
    for number, values in table.rows:
        try:
            prices.append(validated(DatedPrice, values | {"price_per_kwh": values["price_per_kwh"] / divisor}))
        except InvalidInputError as error:
            raise InvalidInputError.at(f"{name}, row {number}", error.detail) from None
        if (first := first_row.setdefault(prices[-1].starts_at.timestamp(), number)) != number:
            cause = f"it starts at the same time as row {first}; where the clocks go back, give times with their offset"
            raise InvalidInputError.at(f"{name}, row {number}", cause)
    return prices
