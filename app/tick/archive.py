"""A tick's input as bytes, and back.

Its parts are a line of JSON and each array's memory. In the JSON, a dataclass is its fields and its name under "@",
and an array its type and shape. Fields added later must have a default.

An archive holds either all parts, or what they add to an earlier tick's. It begins with its kind, and a bit for each
part that is as it was. The others follow, compressed by Zstandard with what they were as its dictionary.
"""

import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass
from itertools import accumulate, pairwise, zip_longest
from math import prod
from typing import Any

import numpy as np
import zstandard

from app.decision import snapshot
from app.decision.snapshot import Snapshot
from app.routing import Router, StraightLine
from app.routing.roads import RecordedRoads

Parts = Sequence[bytes]
WHOLE, CHANGES = b"W", b"C"


@dataclass(frozen=True)
class TickInput:
    snapshot: Snapshot
    router: Router


_KINDS = {
    kind.__name__: kind
    for kind in (*vars(snapshot).values(), StraightLine, RecordedRoads, TickInput)
    if isinstance(kind, type)
}


def parts_of(tick_input: TickInput) -> Parts:
    arrays: list[bytes] = []
    return [json.dumps(_described(tick_input, arrays)).encode(), *arrays]


def _described(value: Any, arrays: list[bytes]) -> Any:
    """Not a closure: one that calls itself would keep every tick's arrays until the collector's next round."""
    if isinstance(value, np.ndarray):
        arrays.append(value.tobytes())
        return {"@": "array", "type": value.dtype.str, "shape": value.shape}
    if is_dataclass(value):
        return {"@": type(value).__name__} | {f.name: _described(getattr(value, f.name), arrays) for f in fields(value)}
    return value


def input_of(parts: Parts) -> TickInput:
    arrays = iter(parts[1:])

    def restore(described: dict[str, Any]) -> Any:
        kind = described.pop("@")
        if kind != "array":
            return _KINDS[kind](**described)
        shape, memory = described["shape"], parts[1] if "offset" in described else next(arrays)
        return np.frombuffer(memory, described["type"], prod(shape), described.get("offset", 0)).reshape(shape).copy()

    tick_input: TickInput = json.loads(parts[0], object_hook=restore)
    return tick_input


def pack(parts: Parts, earlier: Parts = ()) -> bytes:
    is_same = [part == old for part, old in zip(parts, earlier, strict=False)]
    new, dictionary = list(_others(parts, is_same)), _dictionary(earlier, is_same)
    content = b"".join([json.dumps(list(map(len, new))).encode(), b"\n", *new])
    # The level's own window and table are too small to find a row again in a dictionary of megabytes.
    bits = min(max((len(content) + len(dictionary)).bit_length(), 16), 27)
    options = zstandard.ZstdCompressionParameters.from_level(1, window_log=bits, hash_log=bits - 4, write_checksum=1)
    flags = np.packbits(np.array(is_same, bool)).tobytes().hex().encode()
    compressed = zstandard.ZstdCompressor(dict_data=dictionary, compression_params=options).compress(content)
    return (CHANGES if earlier else WHOLE) + flags + b"\n" + compressed


def unpack(archive: bytes, earlier: Parts = ()) -> Parts:
    if archive[:1] not in (WHOLE, CHANGES):  # the first release's: zlib, with all arrays in one part, found by offset
        return zlib.decompress(archive).split(b"\n", 1)
    earlier, (flags, compressed) = earlier if archive[:1] == CHANGES else (), archive[1:].split(b"\n", 1)
    is_same = np.unpackbits(np.frombuffer(bytes.fromhex(flags.decode()), np.uint8)).astype(bool).tolist()
    sizes, content = zstandard.ZstdDecompressor(_dictionary(earlier, is_same)).decompress(compressed).split(b"\n", 1)
    parts = [content[first:stop] for first, stop in pairwise(accumulate(json.loads(sizes), initial=0))]
    for place in np.flatnonzero(is_same).tolist():
        parts.insert(place, earlier[place])
    return parts


def _others(parts: Parts, is_same: Sequence[bool]) -> Iterator[bytes]:
    return (part for part, same in zip_longest(parts, is_same[: len(parts)]) if not same)


def _dictionary(earlier: Parts, is_same: Sequence[bool]) -> zstandard.ZstdCompressionDict:
    return zstandard.ZstdCompressionDict(b"".join(_others(earlier, is_same)), zstandard.DICT_TYPE_RAWCONTENT)
