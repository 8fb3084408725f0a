"""Bytes to text, when nothing says which encoding they are in.

A table is mostly digits, which leaves general detectors little to go on. So each likely code page is priced by how
surprising its reading of the few other bytes would be, in bits, and the cheapest wins.
"""

from __future__ import annotations

import codecs
import re
import unicodedata
from functools import cache
from itertools import islice
from typing import NamedTuple

from charset_normalizer.constant import FREQUENCIES

from app.errors import InvalidInputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WORDS_BEYOND_ASCII = re.compile(rb"[A-Za-z]?[\x80-\xff][\x40-\xff]{0,60}")


class Decoded(NamedTuple):
    text: str
    encoding: str
    guessed: bool


class _CodePage(NamedTuple):
    name: str
    prior_bits: float
    frequent: str
    latin: bool = False
    everyday: range | None = None  # the two-byte codes that the standard gives to characters in daily use


def _letters(*languages: str) -> str:
    return "".join(letter for name in FREQUENCIES if name.startswith(languages) for letter in FREQUENCIES[name])


# Running text has other frequent characters than the names of places and columns do.
_SIMPLIFIED = "站路街区市电换号店经纬度名称东西南北山湖河江海园场机车广厦楼村镇县省新安心门桥城港口加油停充池状态"
_TRADITIONAL = "站路街區市電換號店經緯度名稱東西南北山湖河江海園場機車廣廈樓村鎮縣鄉新安心門橋城港口加油停充池狀態"
_KOREAN = "충전소역점위경도강남북동서구군읍면산천주차장청공원센터명호"

_CODE_PAGES = [
    _CodePage("cp1252", 0, "àáâãäåæçèéêëíîñóôõöøúüß", latin=True),
    _CodePage("gb18030", 0, _letters("Chinese") + _SIMPLIFIED, everyday=range(0xB0A1, 0xD7FA)),
    _CodePage("cp950", 1, _letters("Chinese") + _TRADITIONAL, everyday=range(0xA440, 0xC67F)),
    _CodePage("cp932", 3, _letters("Japanese") + "ー駅店緯経度", everyday=range(0x829F, 0x9873)),
    _CodePage("cp949", 5, _letters("Korean") + _KOREAN, everyday=range(0xB0A1, 0xC8FF)),
    _CodePage("cp1251", 3, _letters("Russian", "Ukrainian")),
    # A file is in one language. With all their letters pooled, this code page would fit anything.
    *(
        _CodePage("cp1250", 5, letters, latin=True)
        for letters in ("ąćęłńóśźż", "áäčďéěíľňóôřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž")
    ),
    _CodePage("cp1254", 5, "âçğıİöşü", latin=True),
    _CodePage("cp1257", 9, "āąäčēėęģīįķļņõöšūųüž", latin=True),
    _CodePage("cp1253", 9, _letters("Greek")),
    _CodePage("cp1255", 12, _letters("Hebrew")),
    _CodePage("cp1256", 12, _letters("Arabic")),
    _CodePage("cp874", 12, _letters("Thai")),
]


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    if encoding := encoding or _declared(data):
        return Decoded(_decode_as(data, encoding), encoding, guessed=False)
    try:
        return Decoded(data.decode(), "utf-8", guessed=False)
    except UnicodeDecodeError:
        pass
    if not _is_damaged_utf8(data):
        words = [match[0] for match in islice(_WORDS_BEYOND_ASCII.finditer(data), 1000)]
        for page in sorted(_CODE_PAGES, key=lambda page: page.prior_bits + sum(_bits(w, page) for w in words)):
            try:
                return Decoded(data.decode(page.name), page.name, guessed=True)
            except UnicodeDecodeError:
                continue
    return Decoded(_decode_as(data, "utf-8"), "utf-8", guessed=False)


def _declared(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    # UTF-16 without a mark: digits and separators leave every other byte zero.
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 6 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InvalidInputError(
            f"line {line} is not valid {encoding}; save the file as UTF-8, or name its encoding with --encoding"
        ) from None
    except (LookupError, ValueError):
        raise InvalidInputError.at("encoding", f"{encoding!r} is not a known text encoding") from None


def _is_damaged_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    damaged = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", errors="ignore")) - damaged
    return sound > 4 * damaged


def _bits(word: bytes, page: _CodePage) -> float:
    text = word.decode(page.name, errors="replace")
    bits = 0.0
    for before, char, after in zip(" " + text, text, text[1:] + " ", strict=False):
        if char.isascii():
            bits += 4.5  # or a code page that swallows a letter as its second byte would pay for both
            continue
        bits += _character_bits(char, page)
        if before.islower() and char.isupper():
            bits += 8
        if page.latin:
            bits += 3 * (not before.isascii())
        elif char.isalpha() and any(c.isascii() and c.isalpha() for c in (before, after)):
            bits += 7
    return bits


@cache
def _character_bits(char: str, page: _CodePage) -> float:
    if char == "\ufffd":
        return 40
    frequent = char in page.frequent or char.lower() in page.frequent
    if page.everyday is None:
        if frequent:
            return 5 + 2 * char.isupper()
        return 9 if unicodedata.category(char)[0] in "LM" or char in "\xa0°–—‘’“”€«»·№" else 13
    if frequent or char in "，。、：；（）～－\u3000":
        return 9
    code = int.from_bytes(char.encode(page.name, errors="replace"))
    in_gb2312_rows = page.name not in ("gb18030", "cp949") or code & 0xFF > 0xA0
    return 13 if code in page.everyday and in_gb2312_rows else 20
