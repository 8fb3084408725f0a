"""Compiled functions on disk, so that only a first start compiles.

With numba's own cache, a read-only installation could not load the kernels that were compiled into it: that cache reads
only the one folder that it can write to, and fails where there is none. Nor does it tell code with bounds checks from
code without. This one reads several folders, and names each file after everything that the machine code depends on.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult


class KernelCache(NullCache):
    """Stands in for the cache of one numba dispatcher."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._source = Path(function.__code__.co_filename)
        # The modules that it imports from hold its compiler options and the layout of its arguments.
        imported = {getattr(value, "__module__", None) or "" for value in function.__globals__.values()}
        files = {sys.modules[name].__file__ for name in imported if name.startswith("solvers.")}
        self._version = _digest(sorted(_file_digest(file) for file in files | {str(self._source)}))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        name = self._file_name(sig, target_context.codegen())
        for folder in _folders(self._source):
            try:
                content = (folder / name).read_bytes()
            except OSError:
                continue
            checksum, payload = content[:32], content[32:]
            if hashlib.sha256(payload).digest() == checksum:  # damaged machine code would crash the process
                return CompileResult._rebuild(target_context, *pickle.loads(payload))  # type: ignore[no-untyped-call]
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # it holds addresses of this process
            return
        payload = serialize.dumps(cres._reduce())  # type: ignore[no-untyped-call]
        for folder in _folders(self._source):
            with contextlib.suppress(OSError):
                _write(folder / self._file_name(sig, cres.codegen), hashlib.sha256(payload).digest() + payload)
                if folder.name == "__pycache__":  # the other folders may serve several installations
                    for file in folder.glob(f"{self._name}-*.kernel"):
                        if self._version not in file.name:
                            file.unlink(missing_ok=True)
                return

    def _file_name(self, sig: Any, codegen: Any) -> str:
        settings = [getattr(config, name) for name in ("BOUNDSCHECK", "OPT")]
        build = [sig, codegen.magic_tuple(), numba.__version__, sys.implementation.cache_tag, *settings]
        return f"{self._name}-{self._version}-{_digest(build)}.kernel"


def _folders(source: Path) -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield source.parent / "__pycache__"
    with contextlib.suppress(RuntimeError):  # no home
        if (own := platformdirs.user_cache_path("swapdispatch", appauthor=False)).is_absolute():
            yield own / "kernels"
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            folder = Path(tempfile.gettempdir()) / f"swapdispatch-kernels-{os.geteuid()}"
            folder.mkdir(mode=0o700, exist_ok=True)
            found = folder.lstat()
            # Loading runs code, so nobody else may have been able to put a file here.
            if stat.S_ISDIR(found.st_mode) and found.st_uid == os.geteuid() and not found.st_mode & 0o022:
                yield folder


def _write(path: Path, content: bytes) -> None:
    """Another process sees the whole file or none."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.urandom(8).hex()}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@functools.cache
def _file_digest(path: str) -> str:
    return _digest(Path(path).read_bytes())


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
