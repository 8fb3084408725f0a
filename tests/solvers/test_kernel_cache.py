"""Each start is a new process, on a copy of the package that has one small kernel more."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.shared import ROOT

KERNEL = """
from solvers.compiler import inlined, kernel

@inlined
def _item(values, index):
    return values[index]

@kernel
def doubled(values, index):
    return 2 * _item(values, index)
"""
START = """
import json, os, numpy
{prelude}
from solvers.sample import doubled
if os.geteuid() == 0:  # root may write anywhere, so it gives up that right and keeps its identity
    import ctypes
    assert ctypes.CDLL(None).capset((ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)(4, 4)) == 0
try:
    answer = int(doubled(numpy.arange(9)[:3], {index}))
except IndexError:
    answer = "out of bounds"
print(json.dumps([answer, "loaded" if doubled.stats.cache_hits else "compiled"]))
"""


@pytest.fixture
def machine(tmp_path):
    shutil.copytree(ROOT / "solvers", tmp_path / "site/solvers", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "site/solvers/sample.py").write_text(KERNEL)
    (tmp_path / "home").mkdir()
    (tmp_path / "tmp").mkdir()
    yield tmp_path
    set_mode(tmp_path, 0o755)


def set_mode(top, mode):
    for folder in [top, *top.rglob("*")]:
        if folder.is_dir():
            folder.chmod(mode)


def start(machine, index=2, prelude="", **settings):
    environment = {"HOME": str(machine / "home"), "TMPDIR": str(machine / "tmp"), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", START.format(index=index, prelude=prelude)]
    done = subprocess.run(command, cwd=machine / "site", env=environment | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return tuple(json.loads(done.stdout))


def folders_with_kernels(machine):
    return {file.relative_to(machine).parts[0] for file in machine.rglob("*.kernel")}


@pytest.mark.parametrize(("read_only", "kept_in"), [(["site"], "home"), (["site", "home"], "tmp")])
def test_a_second_start_loads_from_the_first_folder_that_can_be_written(machine, read_only, kept_in):
    for name in read_only:
        set_mode(machine / name, 0o555)

    assert [start(machine), start(machine)] == [(4, "compiled"), (4, "loaded")]
    assert folders_with_kernels(machine) == {kept_in}


def test_kernels_compiled_into_an_image_load_when_nothing_can_be_written(machine):
    start(machine)
    assert folders_with_kernels(machine) == {"site"}
    set_mode(machine, 0o555)

    assert start(machine) == (4, "loaded")


def test_a_temporary_folder_that_others_can_write_is_not_used(machine):
    set_mode(machine / "site", 0o555)
    set_mode(machine / "home", 0o555)
    (machine / f"tmp/swapdispatch-kernels-{os.geteuid()}").mkdir()
    set_mode(machine / "tmp", 0o777)

    assert start(machine) == (4, "compiled")
    assert folders_with_kernels(machine) == set()


def test_bounds_checks_a_damaged_file_and_new_source_each_compile_afresh(machine):
    start(machine)
    assert start(machine, index=5, NUMBA_BOUNDSCHECK="1") == ("out of bounds", "compiled")

    for file in machine.rglob("*.kernel"):
        file.write_bytes(file.read_bytes()[:-100])
    assert start(machine) == (4, "compiled")

    (machine / "site/solvers/sample.py").write_text(KERNEL.replace("2 *", "3 *"))
    assert start(machine) == (6, "compiled")
    assert len(list(machine.rglob("*doubled*.kernel"))) == 1


def test_kernels_work_with_a_numba_that_lacks_the_private_option(machine):
    prelude = (
        "from numba.core.cpu import CPUTargetOptions as options\n"
        "del next(kind for kind in options.__mro__ if '_nrt' in vars(kind))._nrt"
    )
    assert start(machine, prelude=prelude) == (4, "compiled")
