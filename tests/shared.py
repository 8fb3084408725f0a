"""Access to what tests need from outside the repository."""

import importlib.util
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"


def missing(reason):
    """Skip on a laptop that lacks a program; CI installs them all."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def shared(path):
    """That folder is no part of the repository, so CI may lack it too."""
    if not (SHARED / path).exists():
        pytest.skip(f"../shared/{path} is not there")
    return SHARED / path


def shared_module(path):
    spec = importlib.util.spec_from_file_location(Path(path).stem, shared(path))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
