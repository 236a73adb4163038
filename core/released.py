"""Modules that scripts import by the names that they were released under, such as `drumhead.core.tension`."""

from __future__ import annotations

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each released name, and where that module is now. Both are within the core.
MODULES = {
    "automatic": "search",
    "blocks": "data.blocks",
    "contours": "model.contours",
    "curves": "methods.curves",
    "globalspline": "methods.globalspline",
    "greenspline": "methods.greenspline",
    "profile": "methods.profile",
    "rst": "methods.rst",
    "tension": "methods.tension",
    "terrain": "model.terrain",
    "volume": "methods.volume",
}


def make_importable() -> None:
    """Let `import` find the `MODULES`. Nothing is loaded until it is asked for."""
    # QGIS reloads a plugin by forgetting its modules, which leaves the older finder behind.
    older = [finder for finder in sys.meta_path if type(finder).__module__ == __name__]
    for finder in older:
        sys.meta_path.remove(finder)
    # It comes first, so that a file within a released package is not loaded a second time under the old name.
    sys.meta_path.insert(0, _ReleasedNames())


class _ReleasedNames(MetaPathFinder, Loader):
    """Answers an import of a released name with the very module that has its contents now."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        prefix = f"{__package__}."
        if not name.startswith(prefix):
            return None
        released, dot, rest = name.removeprefix(prefix).partition(".")
        if released not in MODULES:
            return None
        return ModuleSpec(name, self, loader_state=prefix + MODULES[released] + dot + rest)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)
