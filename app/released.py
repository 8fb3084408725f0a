"""Modules that an earlier release offered under another name. Importing the old name gives the present module."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGES_GONE = ("app.dispatch", "app.fleet")
MOVED = {
    "app.dispatch.decide": "app.decision.decide",
    "app.dispatch.decision": "app.decision.decision",
    "app.dispatch.snapshot": "app.decision.snapshot",
    "app.fleet.network_settings": "app.network.settings",
    "app.sim.client": "app.sim.services.client",
    "app.sim.comparison": "app.sim.study.comparison",
    "app.sim.day": "app.sim.scenario.day",
    "app.sim.network_api": "app.sim.services.network_api",
    "app.sim.progress": "app.sim.study.progress",
    "app.sim.reading": "app.sim.scenario.reading",
    "app.sim.replay": "app.sim.world.replay",
    "app.sim.score": "app.sim.study.score",
    "app.sim.settings": "app.sim.scenario.settings",
    "app.sim.terminal": "app.sim.study.terminal",
}


class OldNames(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        if name in MOVED or name in _PACKAGES_GONE:
            return ModuleSpec(name, self, is_package=name in _PACKAGES_GONE)
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MOVED:
            sys.modules[module.__name__] = import_module(MOVED[module.__name__])
