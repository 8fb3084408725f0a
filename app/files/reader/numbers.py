"""Numbers as people write them: either decimal mark, grouped thousands, units, degrees and minutes."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice

from app.files.choices import DecimalMark
from app.files.reader.cells import NO_VALUE, Cell, Context, OtherMeaning, plain, shown


def _spellings(factors: dict[str, float]) -> dict[str, float]:
    return {word: factor for words, factor in factors.items() for word in words.split()}


_SECONDS = _spellings(
    {"s sec secs second seconds 秒": 1, "min mins minute minutes 分 分钟 分鐘": 60, "h hr hrs hour hours 小时": 3600}
)
# For each of our units, what may be written beside a number or in its header, and the factor to ours.
UNITS: dict[str, dict[str, float]] = {
    "km": _spellings({"km kms kilometres kilometers 公里 千米": 1, "mi mile miles": 1.609344, "m metres meters": 1e-3}),
    "kw": _spellings({"kw 千瓦": 1, "w watt watts": 1e-3, "mw": 1e3}),
    "kwh": _spellings({"kwh": 1, "wh": 1e-3, "mwh": 1e3}),
    "seconds": _SECONDS,
    "minutes": {word: factor / 60 for word, factor in _SECONDS.items()},
    "percent": _spellings({"% percent pct": 1}),
}
_ANY_UNIT = {"ah", "mah", "v", "kw", "kwh", "km", "%"}

_NUMBER = re.compile(r"([-+]?) ?([.,]?\d[\d.,'’ ]*+)(e[-+]?\d{1,3})?(-?) ?(\D*)", re.ASCII)
_FORMS: dict[DecimalMark, re.Pattern[str]] = {
    # Indian grouping, 1,23,456, is among the forms with a decimal point.
    "point": re.compile(r"(\d*|[1-9]\d{0,2}(?:[,'’ ]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d*))?"),
    "comma": re.compile(r"(\d*|[1-9]\d{0,2}(?:[.'’ ]\d{3})+)(?:,(\d*))?"),
}
_PART = r"(\d+(?:[.,]\d+)?)"
_DEGREES = re.compile(rf"(-?){_PART} ?(?:[°o度d: ] ?(?:{_PART} ?(?:['′’分m: ] ?(?:{_PART} ?(?:\"|''|′′|”|秒)?)?)?)?)?")


def _readings(digits: str) -> dict[DecimalMark, str]:
    """The digits in Python's notation, under each decimal mark that they fit."""
    matches = {mark: form.fullmatch(digits.strip()) for mark, form in _FORMS.items()}
    return {mark: re.sub(r"\D", "", m[1]) + "." + (m[2] or "0") for mark, m in matches.items() if m}


def decimal_mark_of(cells: Iterable[Cell]) -> DecimalMark | None:
    """The mark that these cells prove, if they agree: 12,5 proves a comma, and 1,234 proves nothing."""
    marks: set[DecimalMark] = set()
    for cell in islice((cell for cell in cells if isinstance(cell, str) and not cell.isdigit()), 2000):
        if (match := _NUMBER.fullmatch(plain(cell))) and len(readings := _readings(match[2])) == 1:
            marks.update(readings)
    return marks.pop() if len(marks) == 1 else None


def _unit_words(header: str) -> list[str]:
    """A header's words, without those that only look like a unit: `Min. swap time`, `driver's`. `k W` is one."""
    written = re.sub(r"^min\b\W*_?(?=\w)|^min_|['’]s\b", "_", plain(header))
    written = re.sub(
        r"(?<![a-z])(k|m|kilo|mega)[ ._-]*(w(?:att)?)s?(?:[ ._·-]*(h)(?:ours?)?)?(?![a-z])", _power, written
    )
    return re.findall(r"[^\W\d_]+|%", re.sub(r"(?<![a-z])([kw])[ ._·-]+([mh])(?![a-z])", r"\1\2", written))


def _power(unit: re.Match[str]) -> str:
    return f"{unit[1][0]}w{unit[3] or ''}"


def _signed(written: str) -> str:
    return "-" + written[1:-1] if written.startswith("(") and written.endswith(")") else written


@dataclass(frozen=True)
class Number:
    """A finite number from `low` to `high`. `unit` is a key of UNITS; other units of its kind are converted."""

    low: float = -math.inf
    high: float = math.inf
    whole: bool = False
    unit: str | None = None

    def __call__(self, context: Context) -> Callable[[Cell], float | None]:
        mark = context.options.decimal_mark or decimal_mark_of(context.cells) or context.decimal_mark
        factor = self._header_factor(context)

        def read(cell: Cell) -> float | None:
            if type(cell) in (int, float) or (type(cell) is str and cell.isdecimal()):
                return self._checked(float(str(cell)) * factor, cell)
            written = plain(cell)
            return None if written in NO_VALUE else self._checked(self._written(written, mark, factor), cell)

        return read

    def _header_factor(self, context: Context) -> float:
        units = UNITS.get(self.unit or "", {})
        words = _unit_words(context.header)
        factor = next((units[word] for word in reversed(words) if word in units), None)
        if factor is None and units and _ANY_UNIT.intersection(words[1:]):
            context.warn(f"not read, since its unit is not {self.unit}")
            raise OtherMeaning
        if factor is None and self.unit == "percent" and _are_fractions(context.cells):
            context.warn("every value is from 0 to 1, so 0.8 was read as 80%; put % in the header if it means 0.8%")
            return 100
        return factor or 1

    def _written(self, written: str, mark: DecimalMark | None, factor: float) -> float:
        if self.unit == "seconds" and (clock := re.fullmatch(r"(\d{1,2}):([0-5]\d):([0-5]\d)", written)):
            return int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3])
        match = _NUMBER.fullmatch(_signed(written))
        if not match or not (readings := _readings(match[2])):
            raise ValueError(f"{shown(written)} is not a number")
        sign, _, exponent, trailing_minus, unit = match.groups("")
        if unit:
            factor = UNITS.get(self.unit or "", {}).get(unit.rstrip(".").replace(" ", ""), 0)
            if not factor:
                raise ValueError(f"{shown(written)} is not a number" + (f" of {self.unit}" if self.unit else ""))
        if mark in readings:
            readings = {mark: readings[mark]}
        values = sorted({float((trailing_minus or sign) + digits + exponent) * factor for digits in readings.values()})
        possible = [v for v in values if self.low <= v <= self.high and (v.is_integer() or not self.whole)]
        if len(possible) > 1:
            raise ValueError(
                f"{shown(written)} could be {possible[0]:g} or {possible[1]:g}; "
                "say which with --decimal-mark point or --decimal-mark comma"
            )
        return (possible or values)[0]

    def _checked(self, value: float, cell: Cell) -> float:
        if not math.isfinite(value):
            raise ValueError(f"{shown(cell)} is not a finite number")
        if value < self.low:
            raise ValueError(f"{shown(cell)} is less than {self.low:g}")
        if value > self.high:
            raise ValueError(f"{shown(cell)} is more than {self.high:g}")
        if not self.whole:
            return value
        if abs(value - round(value)) > 1e-9:
            raise ValueError(f"{shown(cell)} is not a whole number")
        return round(value)


def _are_fractions(cells: Iterable[Cell]) -> bool:
    try:
        written = (str(cell).replace(",", ".") for cell in cells if cell is not None and plain(cell) not in NO_VALUE)
        return 0 < max(map(float, written), default=0) <= 1
    except ValueError:
        return False


@dataclass(frozen=True)
class Degrees:
    """A latitude or longitude: 22.5, 22,5, 22.5° N or 22°30'00"N. Degrees have no thousands, so no mark is in doubt."""

    limit: int
    hemispheres: str  # the positive one's letter, then the negative one's

    def __call__(self, context: Context) -> Callable[[Cell], float | None]:
        return self.read

    def read(self, cell: Cell) -> float | None:
        try:
            value = float(cell if type(cell) is str and "_" not in cell else repr(cell))
        except ValueError:
            written = plain(cell)
            if written in NO_VALUE:
                return None
            value = self._written(written)
        if -self.limit <= value <= self.limit:
            return value
        if not math.isfinite(value):
            raise ValueError(f"{shown(cell)} is not a finite number")
        hint = "are latitude and longitude swapped?" if abs(value) <= 180 else "positions must be in degrees"
        raise ValueError(f"{shown(cell)} is outside -{self.limit} to {self.limit}; {hint}")

    def _written(self, written: str) -> float:
        rest, sign = _signed(written).lstrip("'+").removesuffix("degrees").removesuffix("deg"), 1
        if rest.endswith("-"):
            rest = "-" + rest[:-1]
        for letter, letter_sign in zip(self.hemispheres, (1, -1), strict=True):
            if letter in (rest[:1], rest[-1:]) and "-" not in rest:
                rest, sign = rest.strip(letter), letter_sign
                break
        if re.fullmatch(r"-?\d+(?:[.,]\d+)?e[-+]?\d+", rest):
            return sign * float(rest.replace(",", "."))
        if match := _DEGREES.fullmatch(rest.strip()):
            parts = [float(part.replace(",", ".")) for part in match.groups()[1:] if part]
            if all(part.is_integer() for part in parts[:-1]) and all(part < 60 for part in parts[1:]):
                return (-1 if match[1] else sign) * sum(part / 60.0**place for place, part in enumerate(parts))
        raise ValueError(f"{shown(written)} is not a number of degrees")
