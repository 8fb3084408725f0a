"""Files as bytes, text and JSON, with errors that say where."""

import ast
import json
import re
import unicodedata
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from app.errors import InvalidInputError, TooLargeError
from app.files.reader import limits
from app.files.reader.encoding import decode

_MAX_NESTED_CHARACTERS = 10_000
_STRING = r'("(?:[^"\\\n]|\\.)*+"?)'
_COMMENT = re.compile(_STRING + r"|//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_TRAILING_COMMA = re.compile(_STRING + r"|,(?=\s*+[\]}])")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limits.MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InvalidInputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError:
        raise InvalidInputError(f"{str(path)!r} is not a file name") from None
    check_size(len(data))
    return data


def check_size(size_bytes: int) -> None:
    if size_bytes > limits.MAX_FILE_BYTES:
        raise TooLargeError(f"the file is larger than {limits.MAX_FILE_BYTES / 1e6:g} MB; split it")


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """The text of a file in any usual encoding, with plain line ends, composed accents and no code fence."""
    return unicodedata.normalize("NFC", tidy(decode(data, encoding).text))


def tidy(text: str) -> str:
    text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    if text.lstrip().startswith("```") and text.rstrip().endswith("```"):
        # The fence's line stays, empty, so that line numbers hold.
        text = re.sub(r"```[^\n]*", "", text.rstrip().removesuffix("```"), count=1)
    return text


def parse_json(text: str) -> Any:
    """Parse JSON that may have comments and trailing commas. A key given twice is refused."""
    if not text.strip():
        raise InvalidInputError("the file is empty")
    try:
        try:
            return json.loads(text, object_pairs_hook=_without_repeats)
        except json.JSONDecodeError:
            for pattern in (_COMMENT, _TRAILING_COMMA):
                text = pattern.sub(lambda match: match[1] or re.sub(r"[^\n]", " ", match[0]), text)
            return json.loads(text, object_pairs_hook=_without_repeats, strict=False)
    except json.JSONDecodeError as error:
        raise InvalidInputError(f"not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}") from None
    except RecursionError:
        raise InvalidInputError("the JSON is nested too deeply") from None
    except ValueError:
        raise InvalidInputError("the JSON has a number with thousands of digits") from None


def nested(cell: Any) -> Any:
    """The list or object that a cell holds as text, in JSON or as pandas writes it; any other cell as it is."""
    if isinstance(cell, str) and re.match(r"\[\s*[\]\[{\"']|\{\s*[\"']", cell) and len(cell) <= _MAX_NESTED_CHARACTERS:
        for parse in (json.loads, ast.literal_eval):
            with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                return parse(cell)
    return cell


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        key, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise InvalidInputError(f"the JSON has the key {key[:60]!r} twice in one object")
    return members
