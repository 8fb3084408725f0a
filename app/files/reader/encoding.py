"""Bytes to text."""

from typing import NamedTuple

import chardet

from app.errors import InvalidInputError

# What spreadsheets save. A table is mostly digits, which leaves too little to tell rarer encodings from these.
_UNICODE = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
_CODE_PAGES = ["gb18030", "cp874", "cp932", "cp949", "cp950", *(f"cp{page}" for page in range(1250, 1258))]
_REPORTED_AS = {None: "utf-8", "ascii": "utf-8", "utf-8-sig": "utf-8"}  # None: it has control characters


class Decoded(NamedTuple):
    text: str
    encoding: str
    guessed: bool


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    name = encoding or _detect(data)
    try:
        return Decoded(data.decode(name).lstrip("\ufeff"), name, guessed=not encoding and name not in _UNICODE)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InvalidInputError(
            f"line {line} is not valid {name}; save the file as UTF-8, or name its encoding with --encoding"
        ) from None
    except (LookupError, ValueError):
        raise InvalidInputError.at("encoding", f"{name!r} is not a known text encoding") from None


def _detect(data: bytes) -> str:
    name = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_UNICODE + _CODE_PAGES, compat_names=False)[
        "encoding"
    ]
    return _REPORTED_AS.get(name) or str(name)
