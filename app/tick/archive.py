"""A tick's input as bytes, and back.

The format is zlib over a line of JSON followed by the arrays' memory. In the JSON, a dataclass is its fields and
its name under "@", and an array its type, shape and offset. Fields added later must have a default.
"""

import json
import zlib
from dataclasses import dataclass, fields, is_dataclass
from math import prod
from typing import Any

import numpy as np

from app.decision import snapshot
from app.decision.snapshot import Snapshot
from app.routing import Router, StraightLine
from app.routing.roads import RecordedRoads


@dataclass(frozen=True)
class TickInput:
    snapshot: Snapshot
    router: Router


_KINDS = {
    kind.__name__: kind
    for kind in (*vars(snapshot).values(), StraightLine, RecordedRoads, TickInput)
    if isinstance(kind, type)
}


def pack(tick_input: TickInput) -> bytes:
    memory = bytearray()

    def describe(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            offset = len(memory)
            memory.extend(value.tobytes())
            return {"@": "array", "type": value.dtype.str, "shape": value.shape, "offset": offset}
        if is_dataclass(value):
            return {"@": type(value).__name__} | {f.name: describe(getattr(value, f.name)) for f in fields(value)}
        return value

    header = json.dumps(describe(tick_input)).encode()
    return zlib.compress(header + b"\n" + memory, level=1)


def unpack(archive: bytes) -> TickInput:
    header, _, memory = zlib.decompress(archive).partition(b"\n")

    def restore(described: dict[str, Any]) -> Any:
        kind = described.pop("@")
        if kind != "array":
            return _KINDS[kind](**described)
        shape = described["shape"]
        return np.frombuffer(memory, described["type"], prod(shape), described["offset"]).reshape(shape).copy()

    tick_input: TickInput = json.loads(header, object_hook=restore)
    return tick_input
