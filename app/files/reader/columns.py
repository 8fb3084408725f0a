"""Columns that a caller wants, and finding them among a file's headers."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from app.files.reader.cells import Parser, key, text
from app.files.reader.numbers import UNITS, Degrees, Number
from app.files.reader.times import moment

_GUESS = 3  # the worst rank
_COUNTING = (
    "{}s",
    "n{}s",
    "num{}s",
    "numof{}s",
    "noof{}s",
    "numberof{}s",
    "total{}s",
    "{}count",
    "{}scount",
    "{}stotal",
)


@dataclass(frozen=True)
class Column:
    name: str
    parser: Parser = text
    required: bool = False  # the file must have the column, and every row a value
    aliases: str = ""  # other headers, separated by commas, the likeliest first; case, accents and spaces do not count
    words: str = ""  # failing those, a header that contains one of these words, such as `pickup_lat`
    never: str = ""  # a header that would match, such as the name without its unit, but says too little
    guesses: str = ""  # last of all, a header that ends in one of these, such as `swap_station_id`, if every cell fits

    @cached_property
    def _ranks(self) -> dict[str, int]:
        names = [key(name) for name in (self.name, *self.aliases.split(","))]
        if isinstance(self.parser, Number) and self.parser.unit:
            stems = [key(self.name.removesuffix("_" + self.parser.unit)), *names[1:]]
            names += [stem + key(unit) for stem in stems if stem for unit in ("", *UNITS[self.parser.unit])]
        return {name: rank for rank, name in enumerate(dict.fromkeys(names)) if name not in ("", key(self.never))}

    @cached_property
    def _word_keys(self) -> list[str]:
        return [key(word) for word in self.words.split()]

    def rank(self, header: str) -> tuple[int, int] | None:
        """How well a header names this column; lower is better."""
        for closeness, spellings in enumerate(_spellings(header)):
            if ranks := [self._ranks[spelling] for spelling in spellings if spelling in self._ranks]:
                # `Name (English)` is nearly as good as `Name`, but `owner.name` is a last resort.
                return closeness // 2, 2 * min(ranks) + closeness % 2
        for word in self._word_keys:
            if word in _words(header) or (not word.isascii() and word in _spellings(header)[0][0]):
                return 2, 0
        return (_GUESS, 0) if self._guessed(header) else None

    def is_guess(self, header: str) -> bool:
        return self.rank(header[:200]) == (_GUESS, 0)

    def _guessed(self, header: str) -> bool:
        whole = _spellings(header)[0][0]
        return whole in self._counting_names or whole.endswith(self._endings)

    @cached_property
    def _endings(self) -> tuple[str, ...]:
        return tuple(filter(None, map(key, self.guesses.split(","))))

    @cached_property
    def _counting_names(self) -> set[str]:
        """What is counted may be headed `counts`, `n_swaps` or `Total bays`."""
        if not isinstance(self.parser, Number) or self.parser.unit:
            return set()
        stems = {name.removesuffix("s") for name in self._ranks}
        return {form.format(stem) for stem in stems for form in _COUNTING}

    def resembles(self, header: str) -> bool:
        """Too unsure to read: the header ends in a name of this column, begins with its own, or mistypes one."""
        if (self.rank(header[:200]) or (_GUESS, 0)) < (_GUESS, 0):
            return False  # its cells have spoken against it
        words = _words(re.split(r"[(\[（]", header[:200])[0])
        whole, endings = "".join(words), ("".join(words[first:]) for first in range(len(words)))
        return (
            self._guessed(header[:200])
            or any(ending in self._ranks or ending in self._counting_names for ending in endings)
            or words[:1] == [self.name]
            or any(name in whole for name in self._ranks if len(name) > 1 and not name.isascii())
            or (len(whole) > 4 and bool(difflib.get_close_matches(whole, self._ranks.keys() - {whole + "s"}, 1, 0.87)))
        )


@lru_cache(maxsize=4096)
def _spellings(header: str) -> tuple[list[str], list[str], list[str]]:
    """The whole header; its parts in two languages or before a unit; the last step of a path into JSON."""
    parts = re.split(r"[(\[（/\n]", header)
    bracketed = [part for part in parts[1:] if part.isascii() != parts[0].isascii()]
    whole = [key(header), key(header.replace("#", "no"))]
    return whole, [key(part) for part in (parts[0], *bracketed)], [key(header.rpartition(".")[2])]


@lru_cache(maxsize=4096)
def _words(header: str) -> list[str]:
    return [key(word) for word in re.split(r"[\W_\d]+|(?<=[a-z])(?=[A-Z])", header) if word]


def match_headers(headers: Sequence[str], columns: Sequence[Column], taken: set[int]) -> dict[str, list[int]]:
    """For each column that is found, the places of its best headers: more than one if they tie."""
    candidates = sorted(
        (rank, order, place)
        for order, column in enumerate(columns)
        for place, header in enumerate(headers)
        if header and (rank := column.rank(header[:200])) is not None
    )
    found: dict[str, list[int]] = {}
    best: dict[str, tuple[int, int]] = {}
    taken = set(taken)
    for rank, order, place in candidates:
        name = columns[order].name
        if place not in taken and best.setdefault(name, rank) == rank:
            found.setdefault(name, []).append(place)
            taken.add(place)
    return found


LAT = Column(
    "lat",
    Degrees(90, "ns"),
    required=True,
    aliases="latitude, latitud, latitudine, lattitude, breitengrad, breite, geographische breite, breedtegraad, "
    "breddegrad, leveysaste, szerokość, szerokość geograficzna, enlem, lintang, vĩ độ, широта, 纬度, 緯度, 北緯, 위도, "
    "ละติจูด, अक्षांश, خط العرض, ylat, ylatitude, gpslat, wgs84lat, y, y coord, coord y, point y, y坐标, y座標",
    words="lat latitude latitud latitudine breitengrad широта 纬度 緯度 위도",
)
LON = Column(
    "lon",
    Degrees(180, "ew"),
    required=True,
    aliases="longitude, lng, long, longitud, longitudine, longtitude, längengrad, laengengrad, länge, "
    "geographische länge, lengtegraad, lengdegrad, pituusaste, długość, długość geograficzna, boylam, bujur, kinh độ, "
    "долгота, 经度, 經度, 経度, 東経, 경도, ลองจิจูด, देशांतर, خط الطول, xlong, xlongitude, gpslon, gpslng, wgs84lon, "
    "x, x coord, coord x, point x, x坐标, x座標",
    words="lon lng long longitude longitud longitudine längengrad долгота 经度 經度 経度 경도",
)
TIME = Column(
    "time",
    moment,
    required=True,
    aliases="at, timestamp, date time, requested at, request time, created at, time stamp, ts, zeitpunkt, zeitstempel, "
    "date heure, horodatage, fecha hora, fecha y hora, data hora, 请求时间, 换电时间, 时间, 時間, 日時, "
    "일시, zeit, uhrzeit, heure, hora, ora, waktu, время, 时刻, 時刻, 시간, "
    "date, datum, fecha, data, tanggal, дата, 日期, 日付, day",
    words="time timestamp datetime 时间 時間",
)
STATION_ID_ALIASES = (
    "station id, site id, station code, site code, station no, station number, location id, cabinet id, uid, uuid, "
    "vm id, id station, id estación, stations id, stationsnummer, standort id, 站点编号, 站点id, 站点编码, 换电站编号, "
    "电站编号, 站點編號, 站點代號, 站点代码, 站號, 站号, 编号, 編號, 代碼, 충전소id, 충전소아이디, identifier, "
    "identifiant, identificador, kennung, код, code, código, codice, kode, mã trạm, ref, idx, objectid, fid"
)
VEHICLE_ID_ALIASES = (
    "vehicle id, vehicle no, vehicle number, vin, plate, license plate, taxi, taxi id, 车辆编号, 车牌号"
)
STATION_ID_ENDINGS = "station id, station code, station no, station number, site id, site code, location id, cabinet id"
REQUEST_ENDINGS = "swaps, requests, trips, rides, demand, quantity, qty, anzahl, 次数, 次數"
