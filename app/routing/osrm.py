"""OSRM's table service: drives between pairs of points, asked for in allowed sizes, cached, and under a deadline."""

import json
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import cache
from typing import Any, NamedTuple

import httpx
import numpy as np

from app import __version__

Place = tuple[int, int]  # latitude and longitude in steps of about a metre
Pair = tuple[Place, Place]
STEPS_PER_DEGREE = 100_000

_TABLE_SIDE = 100  # OSRM's default limit; the URL then has under 6 kB, which proxies also let through
_CALLS_AT_ONCE = 4
_MAX_ANSWER_BYTES = 2**22
_MAX_CACHED = 200_000
_MOST_SECONDS, _MOST_METRES = 1e7, 1e8
_BAND_STEPS = 2000


class RouterError(Exception):
    """Why there are no drives. The message never holds the URL, which may have a password in it."""


class _TooBigError(RouterError):
    pass


class Drive(NamedTuple):
    """Between the points of the road network that are nearest to a pair's. Infinite where there is no route."""

    seconds: float
    km: float
    origin_off_road_km: float
    destination_off_road_km: float


class Osrm:
    """One server, for any number of threads."""

    def __init__(self, url: str, *, cache_seconds: float, retry_seconds: float) -> None:
        self._cache_seconds, self._retry_seconds = cache_seconds, retry_seconds
        self._client = httpx.Client(
            base_url=url,
            headers={"User-Agent": f"swapdispatch/{__version__}", "Accept-Encoding": "identity"},
            transport=httpx.HTTPTransport(limits=httpx.Limits(keepalive_expiry=2)),  # OSRM hangs up after 5 s
        )
        self._threads = ThreadPoolExecutor(_CALLS_AT_ONCE, thread_name_prefix="osrm")
        self._side = _TABLE_SIDE
        self._lock = threading.Lock()
        # Two generations, of which the older is dropped whole: no entry needs a time of its own.
        self._cached: dict[Pair, Drive] = {}
        self._cached_earlier: dict[Pair, Drive] = {}
        self._began_at = self._earlier_began_at = time.monotonic()
        self._failure, self._retry_at = "", 0.0

    def drives(self, pairs: Sequence[Pair], seconds: float) -> list[Drive]:
        """After a failure the server is left alone for a while, so that not every tick waits out its deadline."""
        with self._lock:
            self._age_cache()
            known = {
                pair: drive for pair in pairs if (drive := self._cached.get(pair) or self._cached_earlier.get(pair))
            }
        if len(known) < len(set(pairs)):
            if time.monotonic() < self._retry_at:
                raise RouterError(self._failure)
            try:
                self._fetch_missing(pairs, known, time.monotonic() + seconds)
            except RouterError as error:
                self._failure, self._retry_at = str(error), time.monotonic() + self._retry_seconds
                raise
        return [known[pair] for pair in pairs]

    def _age_cache(self) -> None:
        now = time.monotonic()
        if now - self._began_at >= self._cache_seconds / 2 or len(self._cached) >= _MAX_CACHED // 2:
            self._cached_earlier, self._earlier_began_at = self._cached, self._began_at
            self._cached, self._began_at = {}, now
        if now - self._earlier_began_at >= self._cache_seconds:
            self._cached_earlier = {}

    def _fetch_missing(self, pairs: Sequence[Pair], known: dict[Pair, Drive], deadline: float) -> None:
        while missing := [pair for pair in pairs if pair not in known]:
            side = self._side
            calls = [self._threads.submit(self._table, part, deadline) for part in split(missing, side)]
            try:
                for call in as_completed(calls, deadline - time.monotonic()):
                    known |= call.result()
                    with self._lock:
                        self._cached |= call.result()
            except TimeoutError:
                raise RouterError("OSRM did not answer in time") from None
            except _TooBigError:
                if side == 1:
                    raise
                self._side = side // 2
            finally:
                for call in calls:
                    call.cancel()

    def _table(self, pairs: list[Pair], deadline: float) -> dict[Pair, Drive]:
        origins = {place: row for row, place in enumerate(dict.fromkeys(origin for origin, _ in pairs))}
        ends = {place: column for column, place in enumerate(dict.fromkeys(end for _, end in pairs))}
        places = (f"{lon / STEPS_PER_DEGREE:.5f},{lat / STEPS_PER_DEGREE:.5f}" for lat, lon in (*origins, *ends))
        numbers = [str(number) for number in range(len(origins) + len(ends))]
        path = (
            f"/table/v1/driving/{';'.join(places)}?annotations=duration,distance&generate_hints=false"
            f"&sources={';'.join(numbers[: len(origins)])}&destinations={';'.join(numbers[len(origins) :])}"
        )
        cells = [(origins[origin], ends[end]) for origin, end in pairs]
        return dict(zip(pairs, _read_table(*self._get(path, deadline), cells), strict=True))

    def _get(self, path: str, deadline: float, *, retry: bool = True) -> tuple[int, bytes]:
        body = bytearray()
        try:
            with self._client.stream("GET", path, timeout=max(deadline - time.monotonic(), 0.001)) as response:
                for chunk in response.iter_bytes():
                    body += chunk
                    if time.monotonic() > deadline:
                        raise TimeoutError
                    if len(body) > _MAX_ANSWER_BYTES:
                        break
                return response.status_code, bytes(body)
        except httpx.TimeoutException:
            raise TimeoutError from None
        except httpx.ConnectError:
            raise RouterError("cannot connect to OSRM") from None
        except httpx.RequestError:
            if retry:  # OSRM closes a connection after 512 calls without saying so
                return self._get(path, deadline, retry=False)
            raise RouterError("the connection to OSRM broke") from None


@cache
def server_at(url: str, cache_seconds: float, retry_seconds: float) -> Osrm:
    """A process keeps one client, and so one cache, for each server."""
    return Osrm(url, cache_seconds=cache_seconds, retry_seconds=retry_seconds)


def split(pairs: Sequence[Pair], side: int) -> Iterator[list[Pair]]:
    """Groups with at most `side` origins and as many destinations.

    OSRM searches once from each point of a table. Origins that are close together want the same stations, so they
    are taken in bands across the map.
    """
    part: list[Pair] = []
    origins: set[Place] = set()
    ends: set[Place] = set()
    for origin, end in sorted(set(pairs), key=lambda pair: (pair[0][0] // _BAND_STEPS, pair[0][1], pair)):
        if (len(origins) == side and origin not in origins) or (len(ends) == side and end not in ends):
            yield part
            part, origins, ends = [], set(), set()
        part.append((origin, end))
        origins.add(origin)
        ends.add(end)
    if part:
        yield part


def _read_table(status: int, body: bytes, cells: list[tuple[int, int]]) -> list[Drive]:
    try:
        answer: Any = json.loads(body)
        code = answer["code"]
    except (ValueError, LookupError, TypeError, RecursionError):
        code = None
    if code == "TooBig" or status in (414, 431):
        raise _TooBigError("OSRM takes no table of any size")
    if code != "Ok":
        is_a_code = isinstance(code, str) and code.isascii() and code.isalpha() and len(code) < 30
        raise RouterError(f"OSRM answered {status} " + (code if is_a_code else "without a table"))
    try:
        durations, distances, origins, ends = (answer[n] for n in ("durations", "distances", "sources", "destinations"))
        rows = [(durations[i][j], distances[i][j], origins[i]["distance"], ends[j]["distance"]) for i, j in cells]
        values = np.array(rows, dtype=np.float64)  # null becomes NaN
        if np.isnan(values[:, 2:]).any() or (np.abs(values) > [_MOST_SECONDS, *[_MOST_METRES] * 3]).any():
            raise ValueError
    except (ValueError, LookupError, TypeError, OverflowError):
        raise RouterError("OSRM's table is incomplete, or holds impossible figures") from None
    values[np.isnan(values).any(axis=1), :2] = np.inf
    return list(map(Drive._make, (np.maximum(values, 0) / [1, 1000, 1000, 1000]).tolist()))
