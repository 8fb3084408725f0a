"""What a user may choose. It imports nothing, so that the command line can offer these without delay."""

from typing import Literal, TypeAlias

KindName: TypeAlias = Literal["stations", "battery-models", "vehicles", "batteries", "demand-history"]
ExportName: TypeAlias = Literal[KindName, "swaps", "swap-requests"]
Format: TypeAlias = Literal["csv", "geojson"]
Datum: TypeAlias = Literal["wgs84", "gcj02", "bd09"]
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]
DecimalMark: TypeAlias = Literal["point", "comma"]
