"""The names, commands and example on offer, as plain data, and what a later release has taken from them."""

import inspect
import json
import os
import subprocess
import sys
from enum import EnumType
from pkgutil import resolve_name
from typing import Literal, get_args, get_origin

import typer

from app.cli import cli
from tests.shared import ROOT

MODULES = (
    *("solvers", "solvers.warming", "solvers.certify", "solvers.assignment.warm"),
    *("app.dispatch.snapshot", "app.routing", "app.errors"),
)
FUNCTIONS = ("app.api:create_app", "app.dispatch.decide:decide", "app.cli.setup:warm_up")


def describe_names():
    """Each name's arguments. A class's fields and methods are names too."""
    names = list(FUNCTIONS)
    for path in MODULES:
        module = resolve_name(path)
        own = [name for name, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
        for name in getattr(module, "__all__", own):
            members = vars(found) if inspect.isclass(found := getattr(module, name)) else ()
            names += [f"{path}:{name}", *(f"{path}:{name}.{member}" for member in members)]
    return {name: arguments(resolve_name(name)) for name in names if ":_" not in name and "._" not in name}


def arguments(value):
    """Name, kind and default of each."""
    try:
        found = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):  # not callable, or built in
        return []
    return [[each.name, each.kind.name, None if each.default is each.empty else repr(each.default)] for each in found]


def broken_arguments(old, new):
    def in_place(listed):
        return [name for name, kind, _ in listed if kind.startswith("POSITIONAL")]

    was, now = ({name: (kind, default) for name, kind, default in listed} for listed in (old, new))
    if in_place(new)[: len(in_place(old))] != in_place(old):
        yield f"takes {in_place(new)} in place of {in_place(old)}"
    for name, (_, default) in was.items():
        if name not in now:
            yield f"has no argument {name}"
        elif default not in (None, now[name][1]):
            yield f"has another default for {name}"
    for name, (kind, default) in now.items():
        if name not in was and default is None and not kind.startswith("VAR"):
            yield f"needs {name}"


def describe_commands(command=None, path="swapdispatch"):
    """Each flag, and each argument by its place, with what it takes."""
    command, found = command or typer.main.get_command(cli), {}
    places = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        for name in [f"<{places.index(each) + 1}>"] if each in places else each.opts + each.secondary_opts:
            choices = _choices(each.type_descriptor.annotation)
            default = None if each.default is None else str(each.default)
            found[f"{path} {name}"] = {"required": each.required, "default": default, "choices": choices}
    found[path] = {"required": False, "default": None, "choices": []}
    for name, inner in getattr(command, "commands", {}).items():
        found |= describe_commands(inner, f"{path} {name}")
    return found


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    if isinstance(annotation, EnumType):
        return [member.value for member in annotation]
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def broken_commands(old, new):
    for name, was in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif was["default"] not in (None, new[name]["default"]):
            yield f"{name} has another default"
        elif new[name]["choices"] and not set(was["choices"] or ["anything"]) <= set(new[name]["choices"]):
            yield f"{name} takes fewer values"
    for name, now in new.items():
        if now["required"] and name.rpartition(" ")[0] in old and not old.get(name, {}).get("required"):
            yield f"{name} is now required"


def played(release, url, key):
    """What the release's example prints, when it runs on the code of this checkout."""
    command = [sys.executable, release / "replay_day.py", release / "scenario/scenario.toml", "--policy", "optimal"]
    command += ["--json", "--url", str(url), "--key", key]
    return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(ROOT)}))
